"""A model: a frozen dataclass of its options, which can fit data and open what it saved.

The command lists those options before JAX is loaded, so a model's own `model.py` defers the import
of its sampler.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, get_args

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, number_between, whole_number

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior, Result
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_COUNT, MAX_EXPECTED = 10**9, 12


class Option(NamedTuple):
    """An option's one definition, from which its check, its flag and its saved value all come."""

    kind: type  # as the command reads it
    check: Callable[[str, Any], Any]  # takes the name and the value, and returns the value
    help: str
    flag: str | None = None  # by default its name, with hyphens
    is_saved: bool = True


def count_option(least: int, help: str, flag: str | None = None) -> Option:
    return Option(int, partial(whole_number, least=least, most=MAX_COUNT), help, flag)


SEED = Option(
    int, partial(whole_number, least=0, most=2**32 - 1), "On a CPU, a seed repeats a result."
)
NUM_SAMPLES = count_option(
    1, "Draws from each chain. By default a sampler runs until converged.", "--samples"
)
EXPECTED_LAGS = Option(
    float,
    partial(number_between, least=1e-6, most=MAX_EXPECTED),
    "How many of the candidates are expected to matter.",
)


class Limits(NamedTuple):
    takes_weights: bool = False
    takes_id: bool = False
    takes_smooth: bool = False
    usual_positions: float = float("inf")  # `auto` and `compare` do not try it on more


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """Each field is `Annotated` with its `Option`. One whose default is None may be left out."""

    name: ClassVar[str]
    limits: ClassVar[Limits] = Limits()
    usual_incomplete: ClassVar[str] = "drop"
    latent: ClassVar[str | None] = None  # the name of a covariate that its fit adds to the data

    seed: Annotated[int, SEED] = 0

    @abstractmethod
    def fit(self, setup: Setup, run: "Run") -> "Result": ...

    @abstractmethod
    def restored(self, setup: Setup, stored: "Stored") -> "Result | Checkpoint":
        """The inverse of its result's `stored`. The options have been restored already."""

    def check_size(self, positions: int, candidates: int) -> None:  # noqa: B027
        """Refuse data of at least this size if it is too much, before any work is done."""

    def check_setup(self, setup: Setup) -> None:  # noqa: B027
        """The same for any limit that depends on more than those two sizes."""

    @classmethod
    def options(cls) -> dict[str, Option]:
        options = {field.name: get_args(field.type)[1] for field in fields(cls)}
        return {
            k: x._replace(flag=x.flag or f"--{k.replace('_', '-')}") for k, x in options.items()
        }

    def __post_init__(self) -> None:
        for name, option in self.options().items():
            if (value := getattr(self, name)) is not None or getattr(type(self), name) is not None:
                object.__setattr__(self, name, option.check(name, value))


@dataclass(frozen=True, kw_only=True, eq=False)
class BayesianModel(Model):
    num_chains: Annotated[int, count_option(1, "How many chains to run.", "--chains")] = 4
    num_samples: Annotated[int | None, NUM_SAMPLES] = 1000

    @abstractmethod
    def fit(self, setup: Setup, run: "Run") -> "Posterior": ...

    def unchecked(self, setup: Setup, run: "Run") -> "Posterior":
        """`fit`, without any comparison with other models."""
        return self.fit(setup, run)

    def can_fit(self, setup: Setup) -> bool:
        try:
            self.check_setup(setup)
        except InputError:
            return False
        return True

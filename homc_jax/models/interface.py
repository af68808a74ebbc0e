"""What every model offers. Nothing outside a model's folder reads more of it than this.

Predictors are numbered with the lags first and then the covariates, and their values are levels.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.derived.continuation import Continuation, Sojourn
from homc_jax.data.observations import Observations
from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Diagnostics, Measures, Trace, assess

LEAST_LAWS = 200  # however costly they are, a summary rests on this many
UNUSED = -1

Levels = Int[np.ndarray, "predictor row"]
Blocks = Iterator[tuple[Int[np.ndarray, " law"], slice, Float[np.ndarray, "law state row"]]]
Copies = Iterator[tuple[Int[np.ndarray, " law"], Int[np.ndarray, "law position"]]]
Pause = Callable[[Callable[[], "Posterior"]], None]


class Batch(NamedTuple):
    """Some laws, by number, and their distributions at the levels of their own predictors."""

    members: Int[np.ndarray, " law"]
    predictor: Int[np.ndarray, "law axis"]
    at: Callable[[Int[np.ndarray, "law axis row"]], Float[np.ndarray, "law state row"]]


class Template(NamedTuple):
    """The data, with `MISSING` at the positions to be drawn."""

    lags: Int[np.ndarray, " predictor"]
    codes: Int[np.ndarray, " position"]
    steps: Int[np.ndarray, " step"]
    fixed: Int[np.ndarray, "predictor step"]  # a level, or `MISSING` where it is read from the copy
    sojourn: Sojourn | None = None  # for a predictor that is read from the copy, and has no lag


class Laws(ABC):
    """Draws of the transition law along one axis, chain after chain."""

    num_states: int
    dtype: np.dtype

    @property
    @abstractmethod
    def predictors(self) -> Int[np.ndarray, "law slot"]:
        """Those that each law depends on, with `UNUSED` in its other slots."""

    @abstractmethod
    def __getitem__(self, index: Any) -> Self:
        """Some of the laws, by a slice, a mask or an array of numbers."""

    @abstractmethod
    def num_affordable(self, num_rows: int) -> int:
        """How many of the laws are quick to evaluate on this many rows."""

    @abstractmethod
    def blocks(self, levels: Levels) -> Blocks:
        """P(y | w) for every law and every column w of `levels`, as (laws, columns, values)."""

    @abstractmethod
    def batches(
        self, num_levels: Int[np.ndarray, " predictor"], rows_at_once: int, rows_in_all: int
    ) -> Iterator[Batch]:
        """The laws, ready to be evaluated step after step at any of so many levels."""

    @abstractmethod
    def effects(
        self, data: Observations, of_all: bool = False
    ) -> Float[np.ndarray, "law predictor"]:
        """The effects that `Fit.lag_effects` defines, of all the laws or of evenly spaced ones."""

    @abstractmethod
    def copies(self, setup: Setup, template: Template, rng: np.random.Generator) -> Copies:
        """The template as each law fills it in, a batch of laws at a time."""

    @abstractmethod
    def path(
        self, lags: tuple[int, ...], ahead: Continuation, rng: np.random.Generator
    ) -> Int[np.ndarray, " step"]:
        """Values for all the steps ahead, from the first law."""

    @property
    def of_groups(self) -> Self:
        """The laws that the individuals' own are shrunk to, where they have their own."""
        return self

    def unpooled(self, covariate: int) -> Self:
        """The laws without the shrinkage of this covariate's levels toward one another."""
        return self

    def mean(self, levels: Levels) -> Float[np.ndarray, "row state"]:
        """The posterior mean of P(y | w) for each column w of `levels`."""
        totals = np.zeros((self.num_states, levels.shape[1]))
        for _, columns, values in self.blocks(levels):
            totals[:, columns] += values.sum(axis=0, dtype=np.float64)
        return (totals / totals.sum(axis=0)).T

    def probabilities(self, levels: Levels) -> Float[np.ndarray, "law state row"]:
        """The `blocks` as one array, for a caller that has seen to its size."""
        result = np.empty((len(self), self.num_states, levels.shape[1]), self.dtype)
        for members, columns, values in self.blocks(levels):
            result[members, :, columns] = values
        return result

    def __len__(self) -> int:
        return len(self.predictors)

    @property
    def in_use(self) -> Int[np.ndarray, " predictor"]:
        """The predictors that any of the laws depends on."""
        return np.setdiff1d(self.predictors, [UNUSED])

    @property
    def mostly_used(self) -> Int[np.ndarray, " used"]:
        """The predictors that at least half of the laws depend on."""
        uses = np.bincount(self.predictors[self.predictors != UNUSED])
        return np.flatnonzero(2 * uses >= len(self))

    def lags(self, candidates: tuple[int, ...]) -> Int[np.ndarray, "law slot"]:
        """The lag in each slot, or 0 where the slot is unused or holds a covariate."""
        found = np.append(candidates, 0).take(self.predictors, mode="clip")
        return np.where(self.predictors == UNUSED, 0, found)

    def evenly(self, most: int) -> Self:
        """At most so many of the laws, evenly spaced."""
        if most >= len(self):
            return self
        return self[np.linspace(0, len(self) - 1, most).round().astype(int)]

    def affordable(self, num_rows: int, most: int) -> Self:
        """`evenly`, with no more laws than are quick to evaluate on this many rows."""
        return self.evenly(min(max(self.num_affordable(num_rows), LEAST_LAWS), most))

    def parts(self, most: int) -> Iterator[tuple[int, Self]]:
        """At most so many laws at a time, but at least one, each with the number of the first."""
        for start in range(0, len(self), size := max(most, 1)):
            yield start, self[start : start + size]

    def distinct(
        self, levels: Levels
    ) -> tuple[Int[np.ndarray, "predictor distinct"], Int[np.ndarray, " row"]]:
        """The columns that these laws can tell apart, and which of them each column is."""
        used = np.union1d(self.in_use, [0])
        columns, inverse, _ = distinct_columns(levels[used].astype(np.int16))
        distinct = np.zeros((len(levels), columns.shape[1]), np.int16)
        distinct[used] = columns
        return distinct, inverse


class InclusionPrior(Protocol):
    """The prior probabilities that predictors matter, in logs."""

    @property
    def log_inclusion(self) -> Float[np.ndarray, " predictor"]: ...

    def log_probability(
        self, on: Bool[np.ndarray, " first"], off: Bool[np.ndarray, " first"]
    ) -> float:
        """That those `on` matter and those `off` do not. Later predictors may do either."""


class Stored(NamedTuple):
    """A model's part of a saved file: groups of arrays, and entries of its JSON record."""

    groups: dict[str, xr.Dataset]
    record: dict[str, Any]


def as_group(
    arrays: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]], *leading: str
) -> xr.Dataset:
    """An array that is None is left out, and a scalar has no axis."""
    present = {name: x for name, x in arrays.items() if x is not None}
    return xr.Dataset({k: ((*leading, *axes[k])[: np.ndim(x)], x) for k, x in present.items()})


def arrays_in(group: xr.Dataset) -> dict[str, Any]:
    return {str(name): values.to_numpy() for name, values in group.items()}


class Result(ABC):
    """What a model has made of some data."""

    model: ClassVar[str]
    setup: Setup

    @property
    @abstractmethod
    def laws(self) -> Laws: ...

    @property
    def num_positions(self) -> int:
        return len(self.setup.index)

    @abstractmethod
    def stored(self) -> Stored: ...

    @classmethod
    @abstractmethod
    def restored(cls, setup: Setup, stored: Stored, trace: Trace) -> Self: ...


class Wording(NamedTuple):
    """How a summary describes a run."""

    model: str
    prior: str
    prior_in_full: str  # for a reader who has not seen the manual
    chain: str  # what one chain is
    length: str  # of each chain
    credit: str


class Posterior(Result):
    """A posterior's draws, or the plan or the checkpoint of a run that is to make them.

    Its trace has at least `lag_included`, by predictor, and `log_likelihood_total`.
    """

    option_names: ClassVar[tuple[str, ...]]  # the arguments of `homc.fit` that it takes
    trace_axes: ClassVar[Mapping[str, str]]  # the last axis of each summary that has three
    sample_stats: ClassVar[tuple[str, ...]] = ()  # the summaries that are about the run
    # For `plots.summary`, the names and labels of a likelihood and of two sizes in the trace.
    plotted: ClassVar[Mapping[str, str]]

    @classmethod
    @abstractmethod
    def check(cls, **options: Any) -> None:
        """Refuse options that no data could be fitted with."""

    @classmethod
    @abstractmethod
    def planned(cls, setup: Setup, **options: Any) -> Self:
        """A run that has not started. Data that is past the model's limits is refused here."""

    @abstractmethod
    def completed(
        self, progress_bar: bool | None = None, devices: Any = None, pause: Pause | None = None
    ) -> Self:
        """Run to the end. Whenever the run could stop, `pause` is given a maker of checkpoints."""

    @abstractmethod
    def extended(self, num_samples: int) -> Self:
        """A run that is to add to these draws."""

    @property
    @abstractmethod
    def trace(self) -> Trace:
        """Summaries of every draw so far. A file keeps them as ArviZ's groups."""

    @property
    @abstractmethod
    def is_finished(self) -> bool: ...

    @property
    @abstractmethod
    def options(self) -> dict[str, Any]:
        """What must be the same for a run to be resumed. It includes the `seed`."""

    @property
    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """What ArviZ's groups say of the run."""

    @property
    @abstractmethod
    def record(self) -> dict[str, Any]:
        """What the JSON summary says of the run."""

    @property
    @abstractmethod
    def wording(self) -> Wording: ...

    @property
    @abstractmethod
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        """Which of each chain's draws have laws."""

    @abstractmethod
    def prior_draws(self, count: int, seed: int) -> tuple[Trace, Laws]:
        """One chain of independent draws from the prior, with the summaries of the trace."""

    @abstractmethod
    def log_prior(self, kept: Int[np.ndarray, " draw"]) -> dict[str, Float[np.ndarray, " law"]]:
        """The terms of the log prior density of `laws_of(kept)`."""

    @property
    @abstractmethod
    def inclusion_prior(self) -> InclusionPrior: ...

    @property
    @abstractmethod
    def is_truncated(self) -> bool:
        """Whether a limit on the size of a law has shifted the posterior."""

    @abstractmethod
    def problems(self, lead: str = "The chains have not converged:") -> list[str]:
        """Each reason for doubt, with its cure. `lead` comes before the diagnostics' reasons."""

    @property
    def remarks(self) -> list[str]:
        """What else a reader should know of how far the fit can be trusted."""
        return []

    @cached_property
    def assessment(self) -> tuple[Diagnostics, Measures]:
        predictors = self.setup.predictors
        return assess(self.trace, predictors.lags, tuple(predictors.covariates), self.is_truncated)

    @property
    def num_chains(self) -> int:
        return len(self.trace["lag_included"])

    def laws_of(self, kept: Int[np.ndarray, " draw"]) -> Laws:
        """The laws at these places among each chain's `law_draws`."""
        firsts = len(self.law_draws) * np.arange(self.num_chains)
        return self.laws[(firsts[:, None] + kept).ravel()]

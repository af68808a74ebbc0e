"""The tensor model's options and limits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from homc_jax.data.arrays import padded_size
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.models.model import NUM_SAMPLES, BayesianModel, Limits, Option, count_option

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_THINNING = 200  # for a run of no set length
NAMED_PRIORS: dict[str, dict[str, Any]] = {
    "paper": {},
    "adaptive": {"learn": True, "expected_lags": 3},
}


def check_sampler(name: str, value: object) -> str:
    if not isinstance(value, str) or value not in ("mixing", "paper"):
        raise InputError(f"{name} must be 'mixing' or 'paper', not {value!r}.")
    return value


def _check_prior(name: str, value: object) -> object:
    """A saved fit's own prior comes back as its arrays."""
    if not (isinstance(value, str) and value in NAMED_PRIORS):
        from .prior.hyperparameters import Hyperparameters
        from .prior.options import as_prior

        return value if isinstance(value, Hyperparameters) else as_prior(value)
    return value


PRIOR = Option(
    str, _check_prior, "paper, or adaptive to learn it and let distant lags in.", is_saved=False
)
SAMPLER = Option(str, check_sampler, "mixing, or paper for its six steps alone.")
WARMUP = count_option(0, "Sweeps of each chain to discard.", "--warmup")


@dataclass(frozen=True, kw_only=True, eq=False)
class TensorModel(BayesianModel):
    name = "tensor"
    limits = Limits(usual_positions=1200)  # on more real data than this, its chains seldom agree

    prior: Annotated[Any, PRIOR] = "paper"
    sampler: Annotated[str, SAMPLER] = "mixing"
    num_warmup: Annotated[int | None, WARMUP] = None
    num_samples: Annotated[int | None, NUM_SAMPLES] = None
    thinning: Annotated[int, count_option(1, "Keep one sweep in so many.")] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.num_samples is not None and self.thinning > self.num_samples:
            raise InputError(
                f"thinning={self.thinning} would keep none of num_samples={self.num_samples}."
            )
        if self.num_samples is None and self.thinning > MAX_THINNING:
            raise InputError(f"With thinning above {MAX_THINNING}, give num_samples too.")

    def check_size(self, positions: int, candidates: int) -> None:
        check_sweeps(self.num_chains, positions, None)

    def fit(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import sample

        return sample(self, setup, run)

    def restored(self, setup: Setup, stored: "Stored") -> "Posterior | Checkpoint":
        from .posterior import restored

        return restored(self, setup, stored)


MODEL = TensorModel


def check_sweeps(
    num_chains: int, positions: int, devices: Any, max_classes: int = 2, other_bytes: int = 0
) -> None:
    """Refuse a tensor whose sweeps would not fit on the devices, by a generous estimate."""
    from homc_jax.models.devices import check_devices, memory_of

    size = num_chains * (padded_size(positions) * (128 + 8 * max_classes) + other_bytes)
    chosen = devices or check_devices(None)
    if size > (room := memory_of(chosen)):
        raise InputError(
            f"{num_chains:,} chains on {positions:,} positions would take about "
            f"{size / 2**30:,.0f} GB, beyond the memory limit of {room / 2**30:,.0f} GB on the "
            f"{chosen[0].platform.upper()}. Use fewer chains, less data, or homc.fit_map."
        )

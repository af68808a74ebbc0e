"""The hierarchical model's options and limits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.machine import available_bytes
from homc_jax.models.model import EXPECTED_LAGS, NUM_SAMPLES, BayesianModel, Limits

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_DEPTH = 12  # predictors in use at once
MAX_POSITIONS = 5_000_000
# The peak memory of a fit is at most about this, with so much for each position and lagged value.
BASE_BYTES, POSITION_BYTES, VALUE_BYTES = 1.0e9, 1500, 12
DRAW_BYTES = 1500


@dataclass(frozen=True, kw_only=True, eq=False)
class HierarchicalModel(BayesianModel):
    name = "hierarchical"
    limits = Limits(takes_weights=True, takes_id=True)

    num_samples: Annotated[int, NUM_SAMPLES] = 1000
    expected_lags: Annotated[float, EXPECTED_LAGS] = 3.0  # covariates among them

    def check_size(self, positions: int, candidates: int) -> None:
        cure = "Fit a part of the data, or use homc.fit_map."
        num_draws = self.num_chains * self.num_samples
        if positions > MAX_POSITIONS:
            raise InputError(
                f"{positions:,} positions are beyond the hierarchical model's limit of "
                f"{MAX_POSITIONS:,}. {cure}"
            )
        needed = BASE_BYTES + positions * (POSITION_BYTES + VALUE_BYTES * candidates)
        if (for_draws := num_draws * (DRAW_BYTES + 4 * candidates)) > needed:
            cure = "Lower num_samples or num_chains."
        if (needed := needed + for_draws) > (available := available_bytes()):
            raise InputError(
                f"{positions:,} positions with {candidates:,} candidates and {num_draws:,} draws "
                f"may need {needed / 1e9:.1f} GB of memory, and there are {available / 1e9:.1f} "
                f"GB. {cure}"
            )

    def fit(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import search

        self.check_size(len(setup.index), len(setup.predictors.num_levels))
        return search(self, setup, run)

    def restored(self, setup: Setup, stored: "Stored") -> "Posterior | Checkpoint":
        from .posterior import restored

        return restored(self, setup, stored)


MODEL = HierarchicalModel

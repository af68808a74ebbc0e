"""The options and limits of the model of change points."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from homc_jax.data.sequences import SEGMENT
from homc_jax.data.setup import Setup
from homc_jax.errors import whole_number
from homc_jax.models.model import EXPECTED_LAGS, NUM_SAMPLES, BayesianModel, Limits, Option

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_CHANGES = 50
CHANGES = Option(int, partial(whole_number, least=1, most=MAX_CHANGES), "The most changes.")


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentModel(BayesianModel):
    name = "segments"
    limits = Limits(takes_weights=True)
    latent = SEGMENT

    num_samples: Annotated[int, NUM_SAMPLES] = 1000
    expected_lags: Annotated[float, EXPECTED_LAGS] = 3.0
    max_changes: Annotated[int, CHANGES] = 10

    def fit(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import checked, fitted

        return checked(fitted(self, setup, run), run)

    def unchecked(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import fitted

        return fitted(self, setup, run)

    def restored(self, setup: Setup, stored: "Stored") -> "Posterior | Checkpoint":
        from .posterior import restored

        return restored(self, setup, stored)


MODEL = SegmentModel

"""The additive model's options and limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.machine import available_bytes
from homc_jax.models.findings import Contest
from homc_jax.models.model import EXPECTED_LAGS, NUM_SAMPLES, BayesianModel, Limits

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior, Rival
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_ADDITIVE_STATES = 64
MAX_COLUMNS = 2500  # of the design, before any interactions are found
MAX_LOGITS = 40_000_000  # positions x states
# Peak memory is at most about this: at the start, and for each position, logit, column of a row,
# entry of the curvature, and individual's entry beside it.
BASE_BYTES, POSITION_BYTES, LOGIT_BYTES, SLOT_BYTES = 1.0e9, 500, 100, 30
CURVATURE_BYTES, INDIVIDUAL_BYTES = 50, 80

# From which fitted positions are kept, the prediction at all of them.
Refit = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False)
class AdditiveModel(BayesianModel):
    name = "additive"
    limits = Limits(takes_weights=True, takes_id=True, takes_smooth=True)
    usual_incomplete = "level"

    num_samples: Annotated[int | None, NUM_SAMPLES] = None
    expected_lags: Annotated[float, EXPECTED_LAGS] = 3.0

    def check_setup(self, setup: Setup) -> None:
        from .design import Design
        from .terms import Terms

        num_states, num_positions = len(setup.predictors.states), len(setup.index)
        other = 'or use model="hierarchical" (--model hierarchical)'
        if num_states > MAX_ADDITIVE_STATES:
            raise InputError(
                f"There are {num_states} states, and the additive model's limit is "
                f"{MAX_ADDITIVE_STATES}. Merge rare states, {other}."
            )
        if num_positions * num_states > MAX_LOGITS:
            raise InputError(
                f"{num_positions:,} positions of {num_states} states are beyond the additive "
                f"model's limit of {MAX_LOGITS // num_states:,}. Fit a part of the data, {other}."
            )
        terms = Terms(Design.of(setup))
        if terms.num_free > MAX_COLUMNS:
            raise InputError(
                f"The additive model's terms would have {terms.num_free:,} columns, and the limit "
                f"is {MAX_COLUMNS:,}. Each lag has one for each state, and each covariate one for "
                f"each level, alone and after each state. Use fewer of them, {other}."
            )
        width = terms.directions.shape[1]
        each = POSITION_BYTES + LOGIT_BYTES * num_states + SLOT_BYTES * len(terms.design.offsets)
        each += 8 * terms.design.curve_contexts * sum(len(x.basis[0]) for x in terms.design.curves)
        beside = CURVATURE_BYTES * terms.num_free + INDIVIDUAL_BYTES * terms.num_individuals
        needed = BASE_BYTES + num_positions * each + beside * width * terms.num_shared
        if needed > (available := available_bytes()):
            raise InputError(
                f"The additive model may need {needed / 1e9:.1f} GB of memory for this data, and "
                f"there are {available / 1e9:.1f} GB. Use fewer lags, states or sequences, {other}."
            )

    def predictor_chance(self, setup: Setup) -> float:
        return min(self.expected_lags / len(setup.predictors.num_levels), 0.5)

    def fit(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import fitted

        return fitted(self, setup, run)

    def contest(
        self, setup: Setup, rivals: "list[Rival]", context: tuple[int, ...], run: "Run"
    ) -> tuple[Contest, Refit]:
        """Its terms against the `rivals`, and against the tables of the predictors in `context`."""
        from .contest import contested

        return contested(self, setup, rivals, context, run)

    def restored(self, setup: Setup, stored: "Stored") -> "Posterior | Checkpoint":
        from .posterior import restored

        return restored(self, setup, stored)


MODEL = AdditiveModel

"""The next state's probabilities along a smooth covariate."""

import numpy as np
from jaxtyping import Float
from scipy import sparse

from homc_jax.analysis.limits import TRANSITION_LAWS
from homc_jax.data.grids import Grid
from homc_jax.data.observations import systematic_rows
from homc_jax.models.laws import Laws

CURVE_ROWS = 1024


def curve_draws(
    laws: Laws, predictor: int
) -> tuple[Float[np.ndarray, " value"], Float[np.ndarray, "law value state"]]:
    """Evenly spaced values, each set on the same sample of the fitted positions."""
    data, grid = laws.data, laws.setup.predictors.labels[predictor]
    assert isinstance(grid, Grid)
    values, (rows, share) = grid.spaced(), systematic_rows(data, CURVE_ROWS)
    share = share * data.mass[rows] / data.count[rows]
    levels = grid.codes(values).repeat(len(rows))
    cases = data.cases[np.tile(rows, len(values))].setting({predictor: levels})
    mixing = sparse.kron(sparse.eye_array(len(values)), share[:, None] / share.sum(), "csr")
    return values, laws.affordable(len(cases), TRANSITION_LAWS).mixed(cases, mixing).swapaxes(1, 2)

"""How far predictions move when one level of a predictor is put in place of another."""

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import pdist, squareform

from homc_jax.data.observations import Observations, systematic_rows
from homc_jax.modeling.law import Law
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable
from homc_jax.posterior.prediction import probability_blocks

MOST_LAWS = 500
MOST_ROWS, LEAST_ROWS = 512, 16
MAX_VALUES = 2**22  # laws x levels x rows x states, unless that would leave too few rows


def level_distances(
    laws: Law, data: Observations, predictor: int, num_levels: int
) -> Float[np.ndarray, "level level"]:
    """The mean, over laws and fitted positions, of the total variation between two predictions."""
    each = num_levels * laws.num_states
    num_rows = int(np.clip(MAX_VALUES // (LEAST_LAWS * each), LEAST_ROWS, MOST_ROWS))
    levels, share = systematic_rows(data, num_rows)
    levels = np.tile(levels, num_levels)
    levels[predictor] = np.arange(num_levels).repeat(len(share))
    most = int(np.clip(MAX_VALUES // (len(share) * each), LEAST_LAWS, MOST_LAWS))
    laws = affordable(laws, levels.shape[1], most)

    totals = np.zeros(num_levels * (num_levels - 1) // 2)
    # A batch of laws is seen through all of its columns before the next begins.
    blocks = []
    for _, columns, values in probability_blocks(laws, levels):
        blocks.append(values)
        if columns.stop >= levels.shape[1]:
            table, blocks = np.concatenate(blocks, axis=2).reshape(-1, num_levels, len(share)), []
            totals += pdist((table * share).swapaxes(0, 1).reshape(num_levels, -1), "cityblock")
    return squareform(totals / (2 * len(laws.predictor)))

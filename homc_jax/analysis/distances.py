"""How far predictions move, in total variation, when one state takes another's place."""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.distance import pdist, squareform

from homc_jax.analysis.limits import DISTANCE_LAWS
from homc_jax.data.observations import Observations, systematic_rows
from homc_jax.models.interface import LEAST_LAWS, Laws

DISTANCE_ROWS = 16, 512  # the least and the most
DISTANCE_VALUES = 2**22  # laws x rows x states at once


def level_distances(
    laws: Laws, data: Observations, predictor: int, states: Int[np.ndarray, " level"]
) -> Float[np.ndarray, "level level"]:
    """Between these states of one predictor: the mean over laws and fitted positions.

    The laws and positions that are sampled do not depend on which states are asked for.
    """
    each, num_levels = laws.num_states**2, len(states)
    num_rows = int(np.clip(DISTANCE_VALUES // (LEAST_LAWS * each), *DISTANCE_ROWS))
    levels, share = systematic_rows(data, num_rows)
    levels = np.tile(levels, num_levels)
    levels[predictor] = states.repeat(len(share))
    most = int(np.clip(DISTANCE_VALUES // (len(share) * each), LEAST_LAWS, DISTANCE_LAWS))
    laws = laws.affordable(laws.num_states * len(share), most)

    totals = np.zeros(num_levels * (num_levels - 1) // 2)
    for _, part in laws.parts(DISTANCE_VALUES // (levels.shape[1] * laws.num_states)):
        table = part.probabilities(levels).reshape(-1, num_levels, len(share)) * share
        totals += pdist(table.swapaxes(0, 1).reshape(num_levels, -1), "cityblock")
    return squareform(totals / (2 * len(laws)))

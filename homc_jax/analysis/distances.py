"""How far predictions move, in total variation, when one state takes another's place."""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.distance import pdist, squareform

from homc_jax.analysis.limits import DISTANCE_LAWS
from homc_jax.data.arrays import TINY
from homc_jax.data.averaging import Combinations
from homc_jax.models.laws import LEAST_LAWS, Laws

DISTANCE_ROWS = 16, 512  # the least and the most
FEWEST_LAWS = 8
DISTANCE_VALUES = 2**22  # laws x rows x states at once


def level_distances(
    laws: Laws, predictor: int, states: Int[np.ndarray, " level"], share: float = 1.0
) -> Float[np.ndarray, "level level"]:
    """Between these states of one predictor: the mean over laws and fitted positions.

    A position counts in proportion to the chance of both states there, given the other predictors.
    The laws and positions that are sampled do not depend on which states are asked for.
    `share` is the part of the usual number of laws to use.
    """
    each, num_levels = laws.num_states**2, len(states)
    num_rows = int(np.clip(DISTANCE_VALUES // (LEAST_LAWS * each), *DISTANCE_ROWS))
    rows, weights = _weighted_rows(laws, predictor, num_rows)
    num_rows = len(rows)
    cases = laws.data.cases[rows.repeat(num_levels)].setting({predictor: np.tile(states, num_rows)})
    most = int(np.clip(DISTANCE_VALUES // (num_rows * each), LEAST_LAWS, DISTANCE_LAWS))
    laws = laws.affordable(laws.num_states * num_rows, most)
    laws = laws.evenly(max(int(share * len(laws)), FEWEST_LAWS))

    first, second = (weights[:, states[side]] for side in np.triu_indices(num_levels, 1))
    totals = np.zeros(first.shape)
    for _, part in laws.parts(DISTANCE_VALUES // (len(cases) * laws.num_states)):
        tables = part.table(cases).T.reshape(num_rows, num_levels, -1)
        totals += [pdist(table, "cityblock") for table in tables]
    return squareform(np.average(totals, 0, first * second) / (2 * len(laws)))


def _weighted_rows(
    laws: Laws, predictor: int, most: int
) -> tuple[Int[np.ndarray, " row"], Float[np.ndarray, "row level"]]:
    """Some fitted rows, and for each level a factor of the weights of the pairs that have it."""
    data = laws.data
    given, real = np.union1d(laws.mostly_used, [predictor]), np.flatnonzero(data.count)
    histories = Combinations(
        data.levels[np.ix_(given, real)].astype(int),
        data.count[real].astype(float),
        data.num_levels[given].astype(int),
    )
    rows, share = histories.sample(most)
    chances = histories.chances(int(np.searchsorted(given, predictor)), rows)
    # A level that never occurs goes with every history alike.
    return real[rows], np.maximum(chances, TINY) * np.sqrt(share)[:, None]

"""How far predictions move, in total variation, when one predictor is changed."""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.distance import pdist, squareform

from homc_jax.data.observations import Observations, level_counts, systematic_rows
from homc_jax.modeling.law import Law
from homc_jax.posterior.evaluation import probabilities
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable, averaged, in_use, parts, some

EFFECT_LAWS, EFFECT_ROWS = 2000, 2048
DISTANCE_LAWS, DISTANCE_ROWS, LEAST_ROWS = 500, 512, 16
MAX_VALUES = 2**22  # laws x rows x states at once


def effect_draws(laws: Law, data: Observations) -> Float[np.ndarray, "draw predictor"]:
    """When the predictor is averaged over its observed frequencies.

    The mean is over the fitted positions, or over a sample of them where they have many rows.
    """
    levels, share = systematic_rows(data, EFFECT_ROWS)
    frequencies = level_counts(data) / data.count.sum()
    laws = affordable(laws, len(share) * len(in_use(laws)) + 1, EFFECT_LAWS)
    effects = np.zeros((len(laws.predictor), len(levels)))
    for start, part in parts(laws, MAX_VALUES // (len(share) * laws.num_states)):
        predictions, is_active = probabilities(part, levels), part.num_classes > 1
        for slot in np.flatnonzero(is_active.any(axis=0)):
            members = np.flatnonzero(is_active[:, slot])
            blind = some(part, members)
            predictor, logs = blind.predictor[:, slot], blind.log_class_weights[:, slot]
            logs[:] = averaged(np.asarray(logs), frequencies[predictor])
            gaps = np.abs(probabilities(blind, levels) - predictions[members]).sum(axis=1)
            effects[start + members, predictor] = gaps @ share / 2
    return effects


def level_distances(
    laws: Law, data: Observations, predictor: int, states: Int[np.ndarray, " level"]
) -> Float[np.ndarray, "level level"]:
    """When one of these states takes another's place: the mean over laws and fitted positions.

    The laws and positions that are sampled do not depend on which states are asked for.
    """
    each, num_levels = laws.num_states**2, len(states)
    num_rows = int(np.clip(MAX_VALUES // (LEAST_LAWS * each), LEAST_ROWS, DISTANCE_ROWS))
    levels, share = systematic_rows(data, num_rows)
    levels = np.tile(levels, num_levels)
    levels[predictor] = states.repeat(len(share))
    most = int(np.clip(MAX_VALUES // (len(share) * each), LEAST_LAWS, DISTANCE_LAWS))
    laws = affordable(laws, laws.num_states * len(share), most)

    totals = np.zeros(num_levels * (num_levels - 1) // 2)
    for _, part in parts(laws, MAX_VALUES // (levels.shape[1] * laws.num_states)):
        table = probabilities(part, levels).reshape(-1, num_levels, len(share)) * share
        totals += pdist(table.swapaxes(0, 1).reshape(num_levels, -1), "cityblock")
    return squareform(totals / (2 * len(laws.predictor)))

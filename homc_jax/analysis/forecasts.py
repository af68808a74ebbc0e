"""Many steps ahead: each law's distribution of every step."""

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.limits import MAX_HELD_VALUES, SIMULATED_LAWS
from homc_jax.data.arrays import padded_size
from homc_jax.data.continuation import Continuation
from homc_jax.models.interface import Laws
from homc_jax.models.walks import walk

# A step is exact while the unknown values that it looks back on have this many combinations.
MAX_WINDOWS = 1024
NUM_PATHS = 256


def forecast_draws(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation, share: float = 1.0
) -> list[Float[np.ndarray, "law step state"]]:
    """Each law's distribution of each step: the exact steps, and then any simulated ones.

    `share` is the part of the usual work that this forecast may take.
    """
    num_states, num_steps = laws.num_states, len(ahead.covariates)
    reach = max((lags[j] for j in laws.in_use if j < len(lags)), default=0)
    depth = 0
    while depth < min(reach, num_steps - 1) and num_states ** (depth + 1) <= MAX_WINDOWS:
        depth += 1
    exact = num_steps if depth == reach else depth + 1
    most = max(MAX_HELD_VALUES // (num_steps * num_states), 1)
    rows = padded_size(num_states**depth) * min(exact, depth + 1)
    found = [_exact(laws.affordable(int(rows / share), most), lags, ahead, depth, exact)]
    if exact < num_steps:
        few = laws.affordable(int(NUM_PATHS * num_steps / share), min(most, SIMULATED_LAWS))
        found.append(_simulated(few, lags, ahead)[:, exact:])
    return found


def _window_levels(
    lags: tuple[int, ...], ahead: Continuation, step: int, depth: int, num_states: int
) -> Int[np.ndarray, "predictor window"]:
    """The levels at one step, for each window. Its digits are the last values, latest lowest."""
    windows = np.arange(num_states**depth)
    levels = np.zeros((len(lags) + ahead.covariates.shape[1], len(windows)), np.int16)
    levels[len(lags) :] = ahead.covariates[step, :, None]
    for row, lag in zip(levels, lags, strict=False):
        if lag > step:
            row[:] = ahead.past[max(len(ahead.past) + step - lag, 0)]
        elif lag <= depth:  # no law uses a deeper one
            row[:] = windows // num_states ** (lag - 1) % num_states
    return levels


def _exact(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Each law carries only as many values as it looks back on, and at most `depth`."""
    depths = np.minimum(laws.lags(lags).max(axis=1), depth)
    result = np.zeros((len(depths), num_steps, laws.num_states))
    for own in np.unique(depths).tolist():
        members = np.flatnonzero(depths == own)
        size = max(MAX_HELD_VALUES // (8 * laws.num_states ** (own + 1)), 1)
        for part in np.split(members, range(size, len(members), size)):
            result[part] = _carried(laws[part], lags, ahead, own, num_steps)
    return result


def _carried(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Carry the joint distribution of the last `depth` new values forward."""
    num_laws, num_states, used = len(laws), laws.num_states, laws.in_use
    result = np.zeros((num_laws, num_steps, num_states))
    weights, tabled = np.ones((num_laws, 1)), None
    for step in range(num_steps):
        levels = _window_levels(lags, ahead, step, min(step, depth), num_states)
        if tabled is None or not np.array_equal(levels[used], tabled[used]):
            tabled, table = levels, laws.probabilities(levels).astype(float)
            table /= table.sum(axis=1, keepdims=True)
        joint = weights[:, None] * table
        result[:, step] = joint.sum(axis=2)
        windows = num_states ** min(step + 1, depth)
        weights = joint.swapaxes(1, 2).reshape(num_laws, -1, windows).sum(axis=1)
    return result


def _simulated(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation
) -> Float[np.ndarray, "law step state"]:
    """For each step, the mean of its distribution over simulated paths."""
    num_steps, rng = len(ahead.covariates), np.random.default_rng(0)
    result = np.zeros((len(laws), num_steps, laws.num_states))
    constants = np.arange(ahead.covariates.max(initial=0) + 1, dtype=np.int16)
    of_lags = np.full(len(lags), laws.num_states + 1)
    num_levels = np.append(of_lags, ahead.covariates.max(axis=0) + 1)
    for start, part in laws.parts(MAX_HELD_VALUES // ((len(ahead.past) + num_steps) * NUM_PATHS)):
        for batch in part.batches(num_levels, NUM_PATHS, NUM_PATHS * num_steps):
            # One uniform from each of equal strata, in random order, has less noise than free ones.
            strata = np.tile(np.arange(NUM_PATHS), (len(batch.members), 1))
            uniforms = (
                (rng.permuted(strata, axis=1) + rng.random(strata.shape)) / NUM_PATHS
                for _ in range(num_steps)
            )
            past, given = (np.tile(x[:, None, None], strata.shape) for x in (ahead.past, constants))
            steps = walk(batch, np.array(lags), past, given, ahead.covariates, uniforms)
            result[start + batch.members] = np.stack([x.mean(axis=2) for x in steps], axis=1)
    return result / result.sum(axis=2, keepdims=True)

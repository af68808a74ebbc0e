"""Many steps ahead: each law's distribution of every step, and simulated paths."""

from functools import partial

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.continuation import Continuation
from homc_jax.data.observations import pad_last_axis, padded_size
from homc_jax.modeling.law import Law
from homc_jax.posterior.law_batches import affordable, batches, evenly, in_use, some
from homc_jax.posterior.prediction import probability_blocks
from homc_jax.posterior.walks import walk

# A step is exact while the unknown values that it looks back on have this many combinations.
MAX_WINDOWS = 1024
NUM_PATHS = 256
SIMULATED_LAWS = 400
MAX_VALUES = 2**25  # laws x steps x states


def forecast_draws(
    laws: Law, lags: tuple[int, ...], ahead: Continuation, share: float = 1.0
) -> list[Float[np.ndarray, "law step state"]]:
    """Each law's distribution of each step: the exact steps, and then any simulated ones.

    `share` is the part of the usual work that this forecast may take.
    """
    num_states, num_steps = laws.log_kernels.shape[-1], len(ahead.covariates)
    reach = max((lags[j] for j in in_use(laws) if j < len(lags)), default=0)
    depth = 0
    while depth < min(reach, num_steps - 1) and num_states ** (depth + 1) <= MAX_WINDOWS:
        depth += 1
    exact = num_steps if depth == reach else depth + 1
    most = max(MAX_VALUES // (num_steps * num_states), 1)
    rows = padded_size(num_states**depth) * min(exact, depth + 1)
    parts = [_exact(affordable(laws, int(rows / share), most), lags, ahead, depth, exact)]
    if exact < num_steps:
        few = affordable(laws, int(NUM_PATHS * num_steps / share), min(most, SIMULATED_LAWS))
        parts.append(_simulated(few, lags, ahead)[:, exact:])
    return parts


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
    laws: Law, lags: tuple[int, ...], ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Carry the joint distribution of the last `depth` values forward."""
    num_laws, _, num_states = laws.log_kernels.shape
    num_windows, used = num_states**depth, in_use(laws)
    result = np.zeros((num_laws, num_steps, num_states))
    group = max(MAX_VALUES // (8 * num_windows * num_states), 1)
    for start in range(0, num_laws, group):
        part = some(laws, slice(start, start + group))
        table = np.zeros((len(part.predictor), num_windows, num_states))
        weights, tabled = np.eye(1, num_windows), None
        for step in range(num_steps):
            levels = _window_levels(lags, ahead, step, depth, num_states)
            if tabled is None or (levels[used] != tabled[used]).any():
                tabled = levels
                for index, columns, values in probability_blocks(part, levels):
                    table[index, columns] = values.swapaxes(1, 2)
                table /= table.sum(axis=2, keepdims=True)
            joint = weights[..., None] * table
            result[start : start + group, step] = joint.sum(axis=1)
            weights = joint.reshape(len(joint), num_states, num_windows).sum(axis=1)
    return result


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, None, None, None))
def _walk(
    law: Law,
    uniform: Float[Array, "step path"],
    lags: Int[Array, " lag"],
    past: Int[Array, " value"],
    covariates: Int[Array, "step covariate"],
) -> tuple[Int[Array, "step path"], Float[Array, "step state"]]:
    """Simulated paths, and for each step the mean over them of its distribution."""
    given = covariates.T[..., None]
    return walk(law, uniform, lags, past[:, None], given, lambda each: each.mean(axis=1))


def _walk_arguments(lags: tuple[int, ...], ahead: Continuation) -> tuple[np.ndarray, ...]:
    """Histories of like length share compiled code. A lag past their start reads `past[0]`."""
    past = np.pad(ahead.past, (padded_size(len(ahead.past)) - len(ahead.past), 0), "edge")
    return np.minimum(lags, len(past) + len(ahead.covariates)), past, ahead.covariates


def _simulated(
    laws: Law, lags: tuple[int, ...], ahead: Continuation
) -> Float[np.ndarray, "law step state"]:
    num_steps, rng = len(ahead.covariates), np.random.default_rng(0)
    result = np.zeros((len(laws.predictor), num_steps, laws.log_kernels.shape[-1]))
    for batch, index in batches(laws, NUM_PATHS * max(num_steps // 32, 1)):
        # One uniform from each of equal strata, in random order, leaves less noise than free ones.
        strata = np.tile(np.arange(NUM_PATHS), (len(batch.predictor), num_steps, 1))
        uniform = (rng.permuted(strata, axis=2) + rng.random(strata.shape)) / NUM_PATHS
        _, means = _walk(batch, uniform, *_walk_arguments(lags, ahead))
        result[index] = np.asarray(means)[: len(index)]
    return result / result.sum(axis=2, keepdims=True)


def simulate_path(
    laws: Law, lags: tuple[int, ...], ahead: Continuation, rng: np.random.Generator
) -> Int[np.ndarray, " step"]:
    """A path from one of the laws, picked at random."""
    laws, num_steps = evenly(laws), len(ahead.covariates)
    pick = rng.integers(len(laws.predictor), size=1)
    law, _ = next(batches(some(laws, pick), 1))
    ahead = ahead._replace(covariates=pad_last_axis(ahead.covariates.T).T)
    uniform = rng.random((1, len(ahead.covariates), 1))
    values, _ = _walk(law, uniform, *_walk_arguments(lags, ahead))
    return np.asarray(values)[0, ahead.gap : num_steps, 0]

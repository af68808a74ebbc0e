"""Many steps ahead: each law's distribution of every step."""

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.limits import MAX_HELD_VALUES, SIMULATED_LAWS
from homc_jax.data.arrays import padded_size
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.labels import MISSING
from homc_jax.models.interface import Laws
from homc_jax.models.walks import walk

# A step is exact while the unknown values that it looks back on have this many combinations.
MAX_WINDOWS = 1024
FREE_RUNS = 8  # with more lengths of run than this to tell apart, it has fewer
NUM_PATHS = 256


def forecast_draws(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation, share: float = 1.0
) -> list[Float[np.ndarray, "law step state"]]:
    """Each law's distribution of each step: the exact steps, and then any simulated ones.

    `share` is the part of the usual work that this forecast may take.
    """
    num_states, num_steps = laws.num_states, len(ahead.covariates)
    if not np.isin(len(lags) + np.flatnonzero(ahead.covariates[0] == MISSING), laws.in_use).any():
        ahead = ahead._replace(covariates=np.maximum(ahead.covariates, 0), sojourn=None)
    reach, num_runs = int(_reaches(laws, lags, ahead).max(initial=0)), len(_run_levels(ahead))
    depth, windows = 0, MAX_WINDOWS * FREE_RUNS // max(num_runs, FREE_RUNS)
    while depth < min(reach, num_steps - 1) and num_states ** (depth + 1) <= windows:
        depth += 1
    exact = num_steps if depth == reach else depth + 1
    most = max(MAX_HELD_VALUES // (num_steps * num_states), 1)
    rows = padded_size(num_states**depth * num_runs) * min(exact, depth + 1)
    parts = [_exact(laws.affordable(int(rows / share), most), lags, ahead, depth, exact)]
    if exact < num_steps:
        few = laws.affordable(int(NUM_PATHS * num_steps / share), min(most, SIMULATED_LAWS))
        parts.append(_simulated(few, lags, ahead)[:, exact:])
    return parts


def _reaches(laws: Laws, lags: tuple[int, ...], ahead: Continuation) -> Int[np.ndarray, " law"]:
    """How many values each law looks back on. Whether a run goes on depends on the last one."""
    return np.maximum(laws.lags(lags).max(axis=1), int(ahead.sojourn is not None))


def _run_levels(ahead: Continuation) -> Int[np.ndarray, " length"]:
    return np.zeros(1, np.int16) if ahead.sojourn is None else ahead.sojourn.level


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
    depths = np.minimum(_reaches(laws, lags, ahead), depth)
    result = np.zeros((len(depths), num_steps, laws.num_states))
    for own in np.unique(depths).tolist():
        members = np.flatnonzero(depths == own)
        each = 8 * laws.num_states ** (own + 1) * len(_run_levels(ahead))
        size = max(MAX_HELD_VALUES // each, 1)
        for part in np.split(members, range(size, len(members), size)):
            result[part] = _carried(laws[part], lags, ahead, own, num_steps)
    return result


def _carried(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Carry forward the joint distribution of the last `depth` new values and the run's length."""
    num_laws, num_states, used = len(laws), laws.num_states, laws.in_use
    result = np.zeros((num_laws, num_steps, num_states))
    bands, band_of_run = np.unique(np.maximum(_run_levels(ahead), 0), return_inverse=True)
    weights, tabled = np.zeros((num_laws, 1, num_runs := len(band_of_run))), None
    weights[..., min(ahead.sojourn.before[0], num_runs - 1) if ahead.sojourn else 0] = 1
    for step in range(num_steps):
        levels = _window_levels(lags, ahead, step, min(step, depth), num_states)
        levels = levels.repeat(len(bands), axis=1)
        levels = np.where(levels == MISSING, np.resize(bands, levels.shape[1]), levels)
        if tabled is None or not np.array_equal(levels[used], tabled[used]):
            tabled, table = levels, laws.probabilities(levels).astype(float)
            table /= table.sum(axis=1, keepdims=True)
            table = table.reshape(num_laws, num_states, -1, len(bands))[..., band_of_run]
        joint = weights[:, None] * table
        result[:, step] = joint.sum(axis=(2, 3))
        if ahead.sojourn:
            last = np.arange(joint.shape[2]) % num_states if step else ahead.past[-1:]
            joint = _with_runs_advanced(joint, last)
        windows = num_states ** min(step + 1, depth)
        weights = joint.swapaxes(1, 2).reshape(num_laws, -1, windows, num_runs).sum(axis=1)
    return result


def _with_runs_advanced(
    joint: Float[np.ndarray, "law state window run"], last: Int[np.ndarray, " window"]
) -> Float[np.ndarray, "law state window run"]:
    """A run grows by one where the new state is the window's last, and otherwise starts again."""
    stays = np.arange(joint.shape[1])[:, None] == last
    advanced = np.zeros_like(joint)
    advanced[:, stays, 1:] = joint[:, stays, :-1]
    advanced[:, stays, -1] += joint[:, stays, -1]
    advanced[:, ~stays, 1] = joint[:, ~stays].sum(axis=-1)
    return advanced


def _simulated(
    laws: Laws, lags: tuple[int, ...], ahead: Continuation
) -> Float[np.ndarray, "law step state"]:
    """For each step, the mean of its distribution over simulated paths."""
    num_steps, rng = len(ahead.covariates), np.random.default_rng(0)
    result = np.zeros((len(laws), num_steps, laws.num_states))
    constants = np.setdiff1d(ahead.covariates, [MISSING]).astype(np.int16)
    is_read = ahead.covariates == MISSING
    places = np.where(is_read, MISSING, np.searchsorted(constants, ahead.covariates))
    highest = np.where(is_read, _run_levels(ahead).max(), ahead.covariates).max(axis=0)
    of_lags = np.full(len(lags), laws.num_states + 1)
    num_levels = np.append(of_lags, highest + 1)
    for start, part in laws.parts(MAX_HELD_VALUES // ((len(ahead.past) + num_steps) * NUM_PATHS)):
        for batch in part.batches(num_levels, NUM_PATHS, NUM_PATHS * num_steps):
            # One uniform from each of equal strata, in random order, has less noise than free ones.
            strata = np.tile(np.arange(NUM_PATHS), (len(batch.members), 1))
            uniforms = (
                (rng.permuted(strata, axis=1) + rng.random(strata.shape)) / NUM_PATHS
                for _ in range(num_steps)
            )
            past, given = (np.tile(x[:, None, None], strata.shape) for x in (ahead.past, constants))
            steps = walk(batch, np.array(lags), past, given, places, uniforms, ahead.sojourn)
            result[start + batch.members] = np.stack([x.mean(axis=2) for x in steps], axis=1)
    return result / result.sum(axis=2, keepdims=True)

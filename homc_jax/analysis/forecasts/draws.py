"""After one history: exactly while that is quick, and then by simulated paths."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.limits import MAX_HELD_VALUES, SIMULATED_LAWS
from homc_jax.data.arrays import padded_size
from homc_jax.data.derived.continuation import Continuation, recent_levels
from homc_jax.data.labels import MISSING
from homc_jax.data.observations import Cases
from homc_jax.data.predictors import Predictors
from homc_jax.machine import on_threads
from homc_jax.models.laws import Laws
from homc_jax.models.walks import Process, walk_ahead
from homc_jax.models.windows import WindowLaws

# A step is exact while the unknown values that it looks back on have this many combinations.
MAX_WINDOWS = 1024
FREE_RUNS = 8  # with more lengths of run than this to tell apart, it has fewer
NUM_PATHS, PATHS_AT_ONCE = 256, 2**16


def distinct_futures(
    laws: Laws, futures: Iterable[Continuation]
) -> tuple[list[Continuation], list[int]]:
    """Those that the laws can tell apart, without what none of them reads; and which each is."""
    predictors, in_use = laws.setup.predictors, laws.in_use
    is_read = np.isin(len(predictors.lags) + np.arange(len(predictors.covariates)), in_use)
    reach = laws.lags.max(initial=1) if isinstance(laws, WindowLaws) else None
    numbers: dict[tuple, int] = {}
    distinct, which = list[Continuation](), []
    for ahead in futures:
        sojourn = ahead.sojourn if predictors.time_in_state in in_use else None
        ahead = ahead._replace(covariates=ahead.covariates * is_read, sojourn=sojourn)
        past = ahead.codes if reach is None else ahead.codes[-reach:]
        run = sojourn and min(sojourn.before[0], len(sojourn.level))
        key = past.tobytes(), ahead.covariates.tobytes(), ahead.gap, run
        which.append(numbers.setdefault(key, len(numbers)))
        if len(distinct) < len(numbers):
            distinct.append(ahead)
    return distinct, which


def forecast_draws(
    laws: Laws, ahead: Continuation, share: float = 1.0
) -> list[Float[np.ndarray, "law step state"]]:
    """Each law's distribution of each step: the exact steps, and then any simulated ones.

    `share` is the part of the usual work that this forecast may take.
    """
    num_steps = len(ahead.covariates)
    most = max(MAX_HELD_VALUES // (num_steps * laws.num_states), 1)
    if isinstance(laws, WindowLaws):
        parts = [_exact_steps(laws, ahead, share, most)]
    else:  # the first step needs no paths
        parts = [simulated(laws.affordable(int(1 / share), most), [ahead], 1, 1)[:, 0]]
    if (exact := parts[0].shape[1]) < num_steps:
        few = laws.affordable(int(NUM_PATHS * num_steps / share), min(most, SIMULATED_LAWS))
        parts.append(simulated(few, [ahead], NUM_PATHS, num_steps)[:, 0, exact:])
    return parts


def simulated(
    laws: Laws, futures: list[Continuation], num_paths: int, num_steps: int
) -> Float[np.ndarray, "law history step state"]:
    """For each step, the mean of its distribution over simulated paths."""
    means = np.zeros((len(laws), len(futures), num_steps, laws.num_states))
    size = min(max(PATHS_AT_ONCE // (len(laws) * num_paths), 1), len(futures))

    def walks() -> Iterator[tuple[np.ndarray, Process, slice, np.random.Generator]]:
        rngs = map(np.random.default_rng, count())
        for members, process in laws.processes(size * num_paths, num_steps * len(futures) // size):
            for start in range(0, len(futures), size):
                yield members, process, slice(start, start + size), next(rngs)

    def follow(given: tuple[np.ndarray, Process, slice, np.random.Generator]) -> None:
        members, process, part, rng = given
        # One uniform from each of equal strata, in random order, has less noise than free ones.
        strata = np.tile(np.arange(num_paths), (len(members), 1))
        uniforms = (
            np.tile((rng.permuted(strata, axis=1) + rng.random(strata.shape)), len(futures[part]))
            / num_paths
            for _ in range(num_steps)
        )
        steps = walk_ahead(process, futures[part], (len(members), num_paths), uniforms)
        for step, (values, _) in enumerate(steps):
            values = values.reshape(*values.shape[:2], -1, num_paths) @ np.ones(num_paths, "f4")
            means[members, part, step] = values.swapaxes(1, 2)

    list(on_threads(follow, walks()))
    return means / means.sum(axis=3, keepdims=True)


def _exact_steps(
    laws: WindowLaws, ahead: Continuation, share: float, most: int
) -> Float[np.ndarray, "law step state"]:
    """As many steps as look back on few enough combinations of unknown values."""
    num_states, num_steps = laws.num_states, len(ahead.covariates)
    reach, num_runs = int(reaches(laws, ahead).max(initial=0)), len(_run_levels(ahead))
    depth, windows = 0, MAX_WINDOWS * FREE_RUNS // max(num_runs, FREE_RUNS)
    while depth < min(reach, num_steps - 1) and num_states ** (depth + 1) <= windows:
        depth += 1
    exact = num_steps if depth == reach else depth + 1
    rows = padded_size(num_states**depth * num_runs) * min(exact, depth + 1)
    return _exact(laws.affordable(int(rows / share), most), ahead, depth, exact)


def reaches(laws: WindowLaws, ahead: Continuation) -> Int[np.ndarray, " law"]:
    """How many values each law looks back on. Whether a run goes on depends on the last one."""
    return np.maximum(laws.lags.max(axis=1), int(ahead.sojourn is not None))


def _run_levels(ahead: Continuation) -> Int[np.ndarray, " length"]:
    return np.zeros(1, np.int16) if ahead.sojourn is None else ahead.sojourn.level


def _window_levels(
    predictors: Predictors, ahead: Continuation, step: int, depth: int
) -> Int[np.ndarray, "predictor window"]:
    """The levels at one step, for each window. Its digits are the last values, latest lowest."""
    lags, num_states = predictors.lags, len(predictors.states)
    windows, past = np.arange(num_states**depth), recent_levels(ahead.codes, predictors)
    levels = np.zeros((len(lags) + ahead.covariates.shape[1], len(windows)), np.int16)
    levels[len(lags) :] = ahead.covariates[step, :, None]
    for row, lag in zip(levels, lags, strict=False):
        if lag > step:
            row[:] = past[max(len(past) + step - lag, 0)]
        elif lag <= depth:  # no law uses a deeper one
            row[:] = windows // num_states ** (lag - 1) % num_states
    return levels


def _exact(
    laws: WindowLaws, ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Each law carries only as many values as it looks back on, and at most `depth`."""
    depths = np.minimum(reaches(laws, ahead), depth)
    result = np.zeros((len(depths), num_steps, laws.num_states))
    for own in np.unique(depths).tolist():
        members = np.flatnonzero(depths == own)
        each = 8 * laws.num_states ** (own + 1) * len(_run_levels(ahead))
        size = max(MAX_HELD_VALUES // each, 1)
        for part in np.split(members, range(size, len(members), size)):
            result[part] = _carried(laws[part], ahead, own, num_steps)
    return result


def _carried(
    laws: WindowLaws, ahead: Continuation, depth: int, num_steps: int
) -> Float[np.ndarray, "law step state"]:
    """Carry forward the joint distribution of the last `depth` new values and the run's length."""
    num_laws, num_states, used = len(laws), laws.num_states, laws.in_use
    result = np.zeros((num_laws, num_steps, num_states))
    bands, band_of_run = np.unique(np.maximum(_run_levels(ahead), 0), return_inverse=True)
    weights, tabled = np.zeros((num_laws, 1, num_runs := len(band_of_run))), None
    weights[..., min(ahead.sojourn.before[0], num_runs - 1) if ahead.sojourn else 0] = 1
    for step in range(num_steps):
        levels = _window_levels(laws.setup.predictors, ahead, step, min(step, depth))
        levels = levels.repeat(len(bands), axis=1)
        levels = np.where(levels == MISSING, np.resize(bands, levels.shape[1]), levels)
        if tabled is None or not np.array_equal(levels[used], tabled[used]):
            tabled, table = levels, laws.table(Cases(levels)).astype(float)
            table /= table.sum(axis=1, keepdims=True)
            table = table.reshape(num_laws, num_states, -1, len(bands))[..., band_of_run]
        joint = weights[:, None] * table
        result[:, step] = joint.sum(axis=(2, 3))
        if ahead.sojourn:
            last = (
                np.arange(joint.shape[2]) % num_states
                if step
                else np.append(MISSING, ahead.codes)[-1:]
            )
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

"""Paths simulated side by side from many laws, a step at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import pad_last_axis
from homc_jax.data.columns import starts_of
from homc_jax.data.derived.continuation import Continuation, Sojourn, band_levels, path_histories
from homc_jax.data.derived.runs import run_lengths
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories
from homc_jax.data.sequences import TIME_IN_STATE
from homc_jax.data.setup import Setup

BLOCK = 16  # states
DRAWN = -2  # in place of a value that is kept


class Process(NamedTuple):
    """The three methods of some laws, ready to be called step after step."""

    start: Callable[[Histories], Any]
    probabilities: Callable[[Any, np.ndarray], np.ndarray]
    advance: Callable[[Any, np.ndarray], Any]


class Step(NamedTuple):
    """What paths are given at one step. The arrays need only broadcast to these shapes."""

    covariates: Int[np.ndarray, "law path covariate"]  # `MISSING` for the time in the current state
    uniform: Float[np.ndarray, "law path"]
    run: Any = MISSING  # how long the last state has lasted, where the paths cannot tell
    kept: Int[np.ndarray, "*law path"] | None = None


class Template(NamedTuple):
    """The data, with `MISSING` at the positions to be drawn."""

    lags: Int[np.ndarray, " predictor"]
    codes: Int[np.ndarray, " position"]
    steps: Int[np.ndarray, " step"]
    fixed: Int[np.ndarray, "predictor step"]  # a level, or `MISSING` where it is read from the copy
    sojourn: Sojourn | None = None  # for a predictor that is read from the copy, and has no lag


def draw_states(
    distributions: Float[np.ndarray, "law state path"], uniform: Float[np.ndarray, "law path"]
) -> Int[np.ndarray, "law path"]:
    """The state that each uniform picks."""
    if distributions.shape[1] > 2 * BLOCK and uniform.size > BLOCK:
        return _draw_by_blocks(distributions.swapaxes(1, 2), uniform)
    # In float32, rounding would now and then pick a last state whose probability is 0.
    left = uniform * distributions.sum(axis=1, dtype=float)
    states = np.zeros(uniform.shape, np.int16)
    if distributions.shape[1] > left.size:  # a loop over the longer axis is the slower way
        passed = distributions[:, :-1].cumsum(axis=1, dtype=float) <= left[:, None]
        return passed.sum(axis=1, dtype=np.int16)
    for state in range(distributions.shape[1] - 1):
        left -= distributions[:, state]
        states += left >= 0
    return states


def _draw_by_blocks(
    distributions: Float[np.ndarray, "law path state"], uniform: Float[np.ndarray, "law path"]
) -> Int[np.ndarray, "law path"]:
    """Among many states: a block of them, and then one within it."""
    rows, size = distributions.reshape(uniform.size, -1), distributions.shape[2]
    each, blocks = np.arange(len(rows)), np.arange(-1, -(-size // BLOCK))
    ends = ((np.arange(size) // BLOCK == blocks[:, None]).astype(rows.dtype) @ rows.T).astype(float)
    for before, own in pairwise(ends):  # `cumsum` is slow along a short axis
        own += before
    point = uniform.ravel() * ends[-1]
    block = (ends[1:-1] <= point).sum(axis=0, dtype=np.int16)
    start, end = ends[block, each], ends[block + 1, each]
    places = BLOCK * block + np.arange(BLOCK, dtype=np.int16)[:, None]
    weights = rows.take(each * size + places, mode="clip") * (places < size)
    within = np.tri(BLOCK, dtype=rows.dtype) @ weights
    passed = within[:-1] <= (point - start) / (end - start) * within[-1]
    return (BLOCK * block + passed.sum(axis=0, dtype=np.int16)).reshape(uniform.shape)


def walk(
    process: Process, histories: Histories, steps: Iterable[Step], sojourn: Sojourn | None
) -> Iterator[tuple[Float[np.ndarray, "law state path"], Int[np.ndarray, "law path"]]]:
    """Yield the distributions of each step after some histories, and the values drawn from them."""
    memory, last, run = process.start(histories), histories.lagged(1), np.zeros((1, 1), int)
    for covariates, uniform, known_run, kept in steps:
        if sojourn:
            run = np.where(known_run == MISSING, run, known_run)
            level = sojourn.level.take(run, mode="clip")[..., None]
            covariates = np.where(covariates == MISSING, level, covariates)
        covariates = np.broadcast_to(covariates, (*uniform.shape, covariates.shape[-1]))
        distributions = process.probabilities(memory, covariates).swapaxes(1, 2)
        if kept is None or (kept == DRAWN).any():
            values = draw_states(distributions, uniform)
            values = values if kept is None else np.where(kept == DRAWN, values, kept)
        else:
            values = np.broadcast_to(kept, uniform.shape)
        if sojourn:
            run, last = 1 + run * (values == last), values
        memory = process.advance(memory, values)
        yield distributions, values


def walk_ahead(
    process: Process,
    futures: Sequence[Continuation],
    shape: tuple[int, int],
    uniforms: Iterable[np.ndarray],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """So many laws, with so many paths from each history in turn. All have as many steps."""
    own = np.arange(len(futures)).repeat(shape[1])
    covariates = np.stack([x.covariates for x in futures], axis=1)
    runs = [x.sojourn.before if x.sojourn else np.zeros(len(covariates), int) for x in futures]
    given = zip(covariates, uniforms, np.transpose(runs), strict=False)
    steps = (Step(levels[own], uniform, run[own]) for levels, uniform, run in given)
    return walk(process, path_histories(futures, shape), steps, futures[0].sojourn)


def template_of(setup: Setup) -> Template:
    """The fitted positions are to be drawn in turn.

    The others, the gaps and the covariates stay, but the time in a state follows the copy.
    """
    sequences, predictors = setup.sequences, setup.predictors
    index, num_lags = setup.index, len(predictors.lags)
    fixed = predictors.levels(sequences, index)
    fixed[:num_lags][fixed[:num_lags] < len(sequences.states)] = MISSING
    # A drawn position reads no gap, so gaps and padding can pass for known values.
    codes = np.maximum(sequences.codes, 0)
    codes[index] = MISSING
    lags = pad_last_axis(np.minimum(predictors.lags, len(codes)), len(fixed))
    if predictors.time_in_state is None:
        return Template(lags, codes, index, fixed)
    fixed[predictors.time_in_state] = MISSING
    runs = run_lengths(sequences) * (sequences.covariates[TIME_IN_STATE].codes != MISSING)
    follows_drawn = (runs[index] > 0) & (runs[index - 1] > 0) & (codes[index - 1] == MISSING)
    before = np.where(follows_drawn, MISSING, runs[index])
    return Template(lags, codes, index, fixed, Sojourn(band_levels(sequences, predictors), before))


def walk_data(
    process: Process, num_laws: int, setup: Setup, rng: np.random.Generator
) -> Int[np.ndarray, "law position"]:
    """A copy of the data from each law. Sequences of like length take each step together."""
    codes, lengths, template = setup.sequences.codes, setup.sequences.lengths, template_of(setup)
    # One more place takes the steps past a sequence's end.
    kept, runs = np.append(codes, np.int16(MISSING)), np.zeros(len(codes) + 1, int)
    covariates = np.zeros((len(kept), len(setup.predictors.covariates)), np.int16)
    kept[setup.index] = DRAWN
    covariates[setup.index] = template.fixed[len(setup.predictors.lags) :].T
    if template.sojourn:
        runs[setup.index] = template.sojourn.before
    copies, sizes = np.tile(kept, (num_laws, 1)), np.frexp(lengths)[1]
    for size in np.unique(sizes[lengths > 0]):
        starts, own = starts_of(lengths)[sizes == size], lengths[sizes == size]
        positions = np.arange(own.max())[:, None]
        places = np.where(positions < own, starts + positions, len(codes))
        starts = np.tile(starts, (num_laws, 1))
        steps = (Step(covariates[x], rng.random(starts.shape), runs[x], kept[x]) for x in places)
        paths = walk(process, Histories(codes, starts, starts), steps, template.sojourn)
        for now, (_, values) in zip(places, paths, strict=True):
            copies[:, now] = values
    return copies[:, :-1]

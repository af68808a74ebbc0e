"""Paths simulated side by side from many laws, a step at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import pad_last_axis, padded_size
from homc_jax.data.derived.continuation import Continuation, Lasting
from homc_jax.data.labels import MISSING
from homc_jax.models.interface import Batch, Blank


def blank_after(ahead: Continuation, lags: tuple[int, ...], predictors: Sequence[int]) -> Blank:
    """A history and the steps after it, for these predictors alone."""
    num_steps, start = len(ahead.covariates), len(ahead.past)
    given = [np.full(num_steps, MISSING, np.int16)] * len(lags) + list(ahead.covariates.T)
    fixed = np.array([given[j] for j in predictors], np.int16).reshape(-1, num_steps)
    reaches = np.array([lags[j] if j < len(lags) else 0 for j in predictors], int)
    codes = np.pad(ahead.past, (0, num_steps), constant_values=MISSING)
    steps = np.arange(start, len(codes), dtype=np.int32)
    return Blank(np.minimum(reaches, len(codes)), codes, steps, fixed, ahead.lasting)


def padded_lasting(lasting: Lasting | None, num_steps: int) -> Lasting | None:
    """In sizes that share compiled code."""
    if lasting is None:
        return None
    level = np.pad(lasting.level, (0, padded_size(len(lasting.level)) - len(lasting.level)), "edge")
    return Lasting(
        level.astype(np.int32), pad_last_axis(lasting.before, num_steps).astype(np.int32)
    )


def draw_states(
    distributions: Float[np.ndarray, "law state path"], uniform: Float[np.ndarray, "law path"]
) -> Int[np.ndarray, "law path"]:
    """The state that each uniform picks."""
    left, states = uniform * distributions.sum(axis=1), np.zeros(uniform.shape, np.int16)
    if distributions.shape[1] > left.size:  # a loop over the longer axis is the slower way
        passed = distributions[:, :-1].cumsum(axis=1) <= left[:, None]
        return passed.sum(axis=1, dtype=np.int16)
    for state in range(distributions.shape[1] - 1):
        left -= distributions[:, state]
        states += left >= 0
    return states


def walk(
    batch: Batch,
    lags: Int[np.ndarray, " lag"],
    past: Int[np.ndarray, "value law path"],
    given: Int[np.ndarray, "place law path"],
    covariates: Int[np.ndarray, "step covariate"],
    uniforms: Iterable[Float[np.ndarray, "law path"]],
    lasting: Lasting | None = None,
) -> Iterator[Float[np.ndarray, "law state path"]]:
    """Yield the distributions of each step after a history, and go on with a draw from them.

    `covariates` names the place in `given` that holds each one's level, or is `MISSING` for the
    time in the current state. A lag that reaches past the history's start reads its first value.
    """
    # The last row, which `MISSING` reads, holds the level of the time in the current state.
    room = np.zeros((len(covariates) + 1, *past.shape[1:]), np.int16)
    values = np.concatenate([given, past, room])
    laws, first = np.arange(len(batch.members))[:, None], len(given) + len(past)
    run = lasting.before[0] if lasting else 0
    for now, (places, uniform) in enumerate(zip(covariates, uniforms, strict=True), first):
        if lasting:
            values[MISSING] = lasting.level.take(run, mode="clip")
        sources = np.concatenate([np.maximum(now - lags, len(given)), places])
        distributions = batch.at(values[sources[batch.predictor], laws])
        values[now] = draw_states(distributions, uniform)
        if lasting:
            run = 1 + run * (values[now] == values[now - 1])
        yield distributions

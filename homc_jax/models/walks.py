"""Paths simulated side by side from many laws, a step at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import pad_last_axis, padded_size
from homc_jax.data.derived.continuation import Continuation, Sojourn
from homc_jax.data.labels import MISSING
from homc_jax.models.interface import Batch, Template


def template_after(
    ahead: Continuation, lags: tuple[int, ...], predictors: Sequence[int]
) -> Template:
    """A history and the steps after it, for these predictors alone."""
    num_steps, start = len(ahead.covariates), len(ahead.past)
    given = [np.full(num_steps, MISSING, np.int16)] * len(lags) + list(ahead.covariates.T)
    fixed = np.array([given[j] for j in predictors], np.int16).reshape(-1, num_steps)
    reaches = np.array([lags[j] if j < len(lags) else 0 for j in predictors], int)
    codes = np.pad(ahead.past, (0, num_steps), constant_values=MISSING)
    steps = np.arange(start, len(codes), dtype=np.int32)
    return Template(np.minimum(reaches, len(codes)), codes, steps, fixed, ahead.sojourn)


def padded_sojourn(sojourn: Sojourn | None, num_steps: int) -> Sojourn | None:
    """In sizes that share compiled code."""
    if sojourn is None:
        return None
    level = np.pad(sojourn.level, (0, padded_size(len(sojourn.level)) - len(sojourn.level)), "edge")
    return Sojourn(
        level.astype(np.int32), pad_last_axis(sojourn.before, num_steps).astype(np.int32)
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
    sojourn: Sojourn | None = None,
) -> Iterator[Float[np.ndarray, "law state path"]]:
    """Yield the distributions of each step after a history, and go on with a draw from them.

    `covariates` names the place in `given` that holds each one's level, or is `MISSING` for the
    time in the current state. A lag that reaches past the history's start reads its first value.
    """
    # The last row, which `MISSING` reads, holds the level of the time in the current state.
    room = np.zeros((len(covariates) + 1, *past.shape[1:]), np.int16)
    values = np.concatenate([given, past, room])
    laws, first = np.arange(len(batch.members))[:, None], len(given) + len(past)
    run = sojourn.before[0] if sojourn else 0
    for now, (places, uniform) in enumerate(zip(covariates, uniforms, strict=True), first):
        if sojourn:
            values[MISSING] = sojourn.level.take(run, mode="clip")
        sources = np.concatenate([np.maximum(now - lags, len(given)), places])
        distributions = batch.at(values[sources[batch.predictor], laws])
        values[now] = draw_states(distributions, uniform)
        if sojourn:
            run = 1 + run * (values[now] == values[now - 1])
        yield distributions

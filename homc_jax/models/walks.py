"""Paths simulated side by side from many laws, a step at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.continuation import Continuation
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
    return Blank(np.minimum(reaches, len(codes)), codes, steps, fixed)


def draw_states(
    distributions: Float[np.ndarray, "law state path"], uniform: Float[np.ndarray, "law path"]
) -> Int[np.ndarray, "law path"]:
    """The state that each uniform picks."""
    left, states = uniform * distributions.sum(axis=1), np.zeros(uniform.shape, np.int16)
    for state in range(distributions.shape[1] - 1):  # far quicker than `cumsum` on a short axis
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
) -> Iterator[Float[np.ndarray, "law state path"]]:
    """Yield the distributions of each step after a history, and go on with a draw from them.

    `covariates` names the place in `given` that holds each one's level. A lag that reaches past
    the history's start reads its first value.
    """
    values = np.concatenate([given, past, np.zeros((len(covariates), *past.shape[1:]), np.int16)])
    laws, first = np.arange(len(batch.members))[:, None], len(given) + len(past)
    for now, (places, uniform) in enumerate(zip(covariates, uniforms, strict=True), first):
        sources = np.concatenate([np.maximum(now - lags, len(given)), places])
        distributions = batch.at(values[sources[batch.predictor], laws])
        values[now] = draw_states(distributions, uniform)
        yield distributions

"""Sequences drawn from stored laws: one long path, or a copy of the data from each."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.continuation import Continuation
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.observations import pad_last_axis, padded_size
from homc_jax.data.setup import Setup
from homc_jax.modeling.arrays import take
from homc_jax.modeling.draws import choose
from homc_jax.modeling.law import Law, transition_probabilities
from homc_jax.modeling.simulation import fill_in
from homc_jax.models.interface import Batch, Blank, Copies
from homc_jax.models.tensor.evaluation import count_tabled, evaluators
from homc_jax.models.tensor.law_batches import batches, some
from homc_jax.models.walks import drawn

MAX_WALKED = 30_000  # steps, over all batches; past that, compiled code wins back its compilation

_fill_in = jax.jit(jax.vmap(fill_in, (0, 0, None, None, None, None)))


@jax.jit
def _path(
    law: Law,
    uniform: Float[Array, " step"],
    lags: Int[Array, " lag"],
    past: Int[Array, " value"],
    covariates: Int[Array, "step covariate"],
) -> Int[Array, " step"]:
    by_slot = law._replace(predictor=jnp.arange(len(law.predictor)))
    is_lag, lag = law.predictor < len(lags), take(lags, law.predictor)
    given = take(jnp.pad(covariates, ((0, 0), (1, 0))).T, law.predictor - len(lags) + 1).T

    def advance(values: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        now, uniform, given = step
        levels = jnp.where(is_lag, take(values, now - lag), given)
        drawn = choose(uniform, transition_probabilities(by_slot, levels[:, None])[:, 0])
        return jax.lax.dynamic_update_index_in_dim(values, drawn.astype(values.dtype), now, 0), None

    steps = len(past) + jnp.arange(len(uniform)), uniform, given
    return jax.lax.scan(advance, jnp.pad(past, (0, len(uniform))), steps)[0][len(past) :]


def path(
    laws: Law, lags: tuple[int, ...], ahead: Continuation, rng: np.random.Generator
) -> Int[np.ndarray, " step"]:
    """A path from the only one of the laws."""
    batch, _ = next(batches(laws, 1))
    # Histories of like length share compiled code. A lag past their start reads `past[0]`.
    past = np.pad(ahead.past, (padded_size(len(ahead.past)) - len(ahead.past), 0), "edge")
    covariates = pad_last_axis(ahead.covariates.T).T
    reaches = np.minimum(lags, len(past) + len(covariates))
    values = _path(some(batch, 0), rng.random(len(covariates)), reaches, past, covariates)
    return np.asarray(values)[: len(ahead.covariates)]


def copies(laws: Law, setup: Setup, blank: Blank, rng: np.random.Generator) -> Copies:
    position = locate(setup.sequences, blank.steps)[1]
    at_once = max(np.bincount(position).max(), len(blank.codes) // 64)
    sizes = setup.predictors.num_levels, at_once, len(position)
    if 0 < count_tabled(laws, *sizes) * setup.sequences.lengths.max() <= MAX_WALKED:
        order = np.argsort(position, kind="stable")
        turns = np.split(order, np.flatnonzero(np.diff(position[order])) + 1)
        return _side_by_side(evaluators(laws, *sizes), blank, turns, rng)
    return _compiled(laws, blank, rng)


def _side_by_side(
    tabled: Iterator[Batch], blank: Blank, turns: list[np.ndarray], rng: np.random.Generator
) -> Copies:
    """All of the sequences take each step together. A turn lists the steps at one position."""
    for batch in tabled:
        copies = np.tile(blank.codes, (len(batch.members), 1))
        starts = np.arange(len(copies))[:, None] * copies.shape[1] - blank.lags[batch.predictor]
        for turn in turns:
            now, fixed = blank.steps[turn], blank.fixed[:, turn][batch.predictor]
            earlier = copies.take(starts[..., None] + now, mode="clip")
            distributions = batch.at(np.where(fixed == MISSING, earlier, fixed))
            copies[:, now] = drawn(distributions, rng.random((len(copies), len(now))))
        yield batch.members, copies


def _compiled(laws: Law, blank: Blank, rng: np.random.Generator) -> Copies:
    lags, codes, steps, fixed = blank
    steps = np.pad(steps, (0, padded_size(len(steps)) - len(steps)), "edge")
    arrays = jax.device_put((lags, pad_last_axis(codes), steps, pad_last_axis(fixed)))
    for batch, members in batches(laws, max(len(steps) // 8, 1)):
        keys = jax.random.split(jax.random.key(rng.integers(2**31)), len(batch.predictor))
        yield members, np.asarray(_fill_in(keys, batch, *arrays))[: len(members), : len(codes)]

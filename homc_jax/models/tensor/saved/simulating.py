"""Sequences drawn from stored laws: one long path, or a copy of the data from each."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import pad_last_axis, padded_size
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.predictors import Predictors
from homc_jax.data.setup import Setup
from homc_jax.models.laws import Copies
from homc_jax.models.walks import Template, draw_states, template_of
from homc_jax.models.windows import Batch, padded_sojourn, template_after

from ..law import Law
from ..simulation import fill_by_inversion, fill_in
from .batches import batches, laws_at
from .evaluation import count_tabled, evaluators

MAX_WALKED = 30_000  # steps, over all batches; past that, compiled code wins back its compilation

_fill_in = jax.jit(jax.vmap(fill_in, (0, 0, None, None, None, None, None)))


def path(
    laws: Law, predictors: Predictors, ahead: Continuation, rng: np.random.Generator
) -> Int[np.ndarray, " step"]:
    """A path from the only one of the laws."""
    law = laws_at(next(batches(laws, 1))[0], 0)
    covariates = pad_last_axis(ahead.covariates.T).T
    sojourn = padded_sojourn(ahead.sojourn, len(covariates))
    padded = ahead._replace(covariates=covariates, sojourn=sojourn)
    template = template_after(padded, predictors, law.predictor.tolist())
    codes = fill_by_inversion(rng.random(len(template.steps)), law, *template)
    return np.asarray(codes)[template.steps[: len(ahead.covariates)]]


def copies(laws: Law, setup: Setup, rng: np.random.Generator) -> Copies:
    template = template_of(setup)
    position = locate(setup.sequences, template.steps)[1]
    at_once = max(np.bincount(position).max(), len(template.codes) // 64)
    sizes = setup.predictors.num_levels, at_once, len(position)
    is_short = 0 < count_tabled(laws, *sizes) * setup.sequences.lengths.max() <= MAX_WALKED
    if is_short and template.sojourn is None:
        order = np.argsort(position, kind="stable")
        turns = np.split(order, np.flatnonzero(np.diff(position[order])) + 1)
        return _side_by_side(evaluators(laws, *sizes), template, turns, rng)
    return _compiled(laws, template, rng)


def _side_by_side(
    tabled: Iterator[Batch], template: Template, turns: list[np.ndarray], rng: np.random.Generator
) -> Copies:
    """All of the sequences take each step together. A turn lists the steps at one position."""
    for batch in tabled:
        copies = np.tile(template.codes, (len(batch.members), 1))
        starts = np.arange(len(copies))[:, None] * copies.shape[1] - template.lags[batch.predictor]
        for turn in turns:
            now, fixed = template.steps[turn], template.fixed[:, turn][batch.predictor]
            earlier = copies.take(starts[..., None] + now, mode="clip")
            distributions = batch.at(np.where(fixed == MISSING, earlier, fixed))
            copies[:, now] = draw_states(distributions, rng.random((len(copies), len(now))))
        yield batch.members, copies


def _compiled(laws: Law, template: Template, rng: np.random.Generator) -> Copies:
    lags, codes, steps, fixed, sojourn = template
    steps = np.pad(steps, (0, padded_size(len(steps)) - len(steps)), "edge")
    padded = pad_last_axis(codes), steps, pad_last_axis(fixed), padded_sojourn(sojourn, len(steps))
    arrays = jax.device_put((lags, *padded))
    for batch, members in batches(laws, max(len(steps) // 8, 1)):
        keys = jax.random.split(jax.random.key(rng.integers(2**31)), len(batch.predictor))
        yield members, np.asarray(_fill_in(keys, batch, *arrays))[: len(members), : len(codes)]

"""Posterior predictive copies of the data.

The fitted positions are drawn in turn. The others, the gaps and the covariates stay.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.observations import pad_last_axis, padded_size
from homc_jax.modeling.law import Law
from homc_jax.modeling.simulation import fill_in
from homc_jax.posterior.evaluation import Batch, count_tabled, evaluators
from homc_jax.posterior.law_batches import batches
from homc_jax.posterior.setup import Setup
from homc_jax.posterior.walks import drawn

MAX_WALKED = 30_000  # steps, over all batches; past that, compiled code wins back its compilation

Copies = Iterator[tuple[np.ndarray, Int[np.ndarray, "law position"]]]

_fill_in = jax.jit(jax.vmap(fill_in, (0, 0, None, None, None, None)))


class _Blank(NamedTuple):
    """The data, with `MISSING` at the positions to be drawn."""

    lags: Int[np.ndarray, " predictor"]
    codes: Int[np.ndarray, " position"]
    steps: Int[np.ndarray, " step"]
    fixed: Int[np.ndarray, "predictor step"]  # a level, or `MISSING` where a lag reads the copy


def replicates(laws: Law, setup: Setup, seed: int) -> Copies:
    """One copy from each law, a batch at a time, with the numbers of its laws."""
    sequences, predictors, rng = setup.sequences, setup.predictors, np.random.default_rng(seed)
    index, num_lags = predictors.observed(sequences), len(predictors.lags)
    fixed = predictors.levels(sequences, index)
    fixed[:num_lags][fixed[:num_lags] < len(sequences.states)] = MISSING
    # A drawn position reads no gap, so gaps and padding can pass for known values.
    codes = np.maximum(sequences.codes, 0)
    codes[index] = MISSING
    lags = pad_last_axis(np.minimum(predictors.lags, len(codes)), len(fixed))
    blank = _Blank(lags, codes, index, fixed)
    position = locate(sequences, index)[1]
    order = np.argsort(position, kind="stable")
    sizes = predictors.num_levels, max(np.bincount(position).max(), len(codes) // 64), len(index)
    if 0 < count_tabled(laws, *sizes) * sequences.lengths.max() <= MAX_WALKED:
        turns = np.split(order, np.flatnonzero(np.diff(position[order])) + 1)
        found = _side_by_side(evaluators(laws, *sizes), blank, turns, rng)
    else:
        found = _compiled(laws, blank, rng)
    for members, copies in found:
        yield members, np.where(sequences.codes == MISSING, MISSING, copies).astype(codes.dtype)


def _side_by_side(
    tabled: Iterator[Batch], blank: _Blank, turns: list[np.ndarray], rng: np.random.Generator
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


def _compiled(laws: Law, blank: _Blank, rng: np.random.Generator) -> Copies:
    lags, codes, steps, fixed = blank
    steps = np.pad(steps, (0, padded_size(len(steps)) - len(steps)), "edge")
    arrays = jax.device_put((lags, pad_last_axis(codes), steps, pad_last_axis(fixed)))
    for batch, members in batches(laws, max(len(steps) // 8, 1)):
        keys = jax.random.split(jax.random.key(rng.integers(2**31)), len(batch.predictor))
        yield members, np.asarray(_fill_in(keys, batch, *arrays))[: len(members), : len(codes)]

"""Chains of draws of the clusters, and the arrays that they work from."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import softmax

from homc_jax.data.arrays import distinct_columns, padded_size, power_of_two
from homc_jax.models.pooling import Candidates, Pool
from homc_jax.models.tensor.variates import KEY_KIND

from .gibbs import Entries, Problem, State, run_chains
from .mixtures import STRENGTHS, Panel, shrinkages

BATCH = 25  # sweeps in one compiled call. The first batch is the warm-up.
# A term of a dense product costs so many times less than one of a sparse one.
DENSE_SAVING, MAX_DENSE = 30, 2**25


def problem_of(
    panel: Panel, candidates: Candidates, pools: list[Pool], logs: list[float], count: int
) -> Problem:
    """A set is proposed by its weight in `logs`, or half of the time by chance alone."""
    of_rows = np.array([pool.cell_of_row for pool in pools])
    cell, pattern, _ = distinct_columns(of_rows)
    keys = panel.owner * cell.shape[1] + pattern[panel.setup.data.row[: len(panel.owner)]]
    keys, times = np.unique(keys, return_counts=True)
    # A last context takes the spare cells.
    num_cells = padded_size(max(len(pool.keys) for pool in pools))
    num_contexts = power_of_two(max(pool.context[-1] for pool in pools) + 2, 16)
    size = power_of_two(len(pools), 4), len(STRENGTHS)
    context, log_prior = np.full((size[0], num_cells), num_contexts - 1), np.zeros(size)
    shapes, rest = np.ones((*size, num_cells)), np.ones((*size, num_contexts))
    for number, pool in enumerate(pools):
        context[number, : len(pool.keys)] = pool.context
        for place, prior in enumerate(shrinkages(pool, count)):
            left = np.maximum(prior.strength - pool.totals(prior.shapes), 1e-6)
            shapes[number, place, : len(pool.keys)] = prior.shapes
            rest[number, place, : len(left)] = left
            log_prior[number, place] = prior.offset + candidates.log_prior(pool.used)
    shape = padded_size(len(panel.weight)), padded_size(cell.shape[1])
    entries = *np.divmod(keys, cell.shape[1]), 1.0 * times
    counts: Any = Entries(*(_padded(x, padded_size(len(keys))) for x in entries))
    if shape[0] * shape[1] <= min(DENSE_SAVING * len(keys), MAX_DENSE):
        counts = sparse.coo_array((entries[2], entries[:2]), shape).toarray()
    problem = Problem(
        counts,
        _padded(panel.weight, shape[0]),
        _padded(cell, size[0], shape[1]),
        context,
        shapes.clip(1e-20),
        rest,
        STRENGTHS * pools[0].num_states,
        log_prior,
        _padded(softmax(logs) + 1 / len(pools), size[0]),
    )
    real = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda x: x.astype("i4" if x.dtype.kind == "i" else real), problem)


def _padded(array: np.ndarray, *shape: int) -> np.ndarray:
    return np.pad(array, [(0, size - own) for size, own in zip(shape, array.shape, strict=True)])


class Chains:
    """Each has its own stream of numbers, so a longer run begins as a shorter one does."""

    def __init__(
        self,
        problem: Problem,
        starts: Int[np.ndarray, "chain sequence"],
        count: int,
        rngs: list[np.random.Generator],
        device: Any,
    ) -> None:
        self._problem, self._count, self._rngs = jax.device_put(problem, device), count, rngs
        self._size, first = starts.shape[1], np.zeros(len(starts), np.int32)
        clusters = _padded(starts, len(starts), len(problem.weight)).astype(np.int32)
        self._states = jax.device_put(State(clusters, first, first), device)
        self.advance()

    def advance(
        self,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Float[np.ndarray, "chain sweep"]]:
        """The parts of a `State` by chain and sweep, and the log likelihood."""
        words = np.array([rng.integers(2**32, size=4) for rng in self._rngs], np.uint32)
        keys = jax.random.wrap_key_data(jax.device_put(words), impl=KEY_KIND)
        self._states, (draws, logs) = run_chains(
            keys, self._states, self._problem, self._count, BATCH
        )
        cluster, lags, strength = map(np.asarray, draws)
        return cluster[..., : self._size], lags, strength, np.array(logs, float)

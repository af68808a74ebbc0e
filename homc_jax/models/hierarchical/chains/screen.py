"""A quick guess, from counts alone, at what each predictor would add to a set.

It says which tuples to score first and which to propose. The posterior does not depend on it.
"""

import math
import threading
from collections.abc import Iterable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.columns import starts_of

from ..prior import Selection
from ..tasks import Request, Task
from ..trees import Forest, ranked

STRENGTHS = np.exp([-1.5, 0.0, 1.5, 3.0, 4.5, 6.0])  # for each state
MOST_TRIPLES = 2000  # with more, only pairs are looked for
# Rows x predictors for one set, and in all for the joint sets. Past that, the rows are sampled.
MOST_VALUES, JOINT_VALUES, LEAST_SCREENED = 2**23, 4 * 10**9, 2000


def _members(group: np.ndarray, member: np.ndarray, weight: np.ndarray, size: int) -> Any:
    return sparse.csr_array((weight.astype(np.float32), (group, member)), (group.max() + 1, size))


def _log_rising(
    counts: Any, totals: Int[np.ndarray, " kind"], shapes: Float[np.ndarray, "kind strength"]
) -> Float[np.ndarray, "level strength"]:
    """For sparse counts n by kind and level, the sum over kinds of log a(a + 1)...(a + n - 1).

    No count is above its kind's total, so one running sum holds every term.
    """
    starts, kind = starts_of(totals), np.arange(len(totals)).repeat(totals)
    sums = np.zeros((len(kind) + 1, shapes.shape[1]))
    np.log(shapes[kind] + (np.arange(len(kind)) - starts[kind])[:, None]).cumsum(0, out=sums[1:])
    ends = (firsts := starts[counts.row]) + counts.data.astype(np.intp)
    return _sums(counts.col, (x[ends] - x[firsts] for x in sums.T), counts.shape[1])


def _sums(group: np.ndarray, by_strength: Iterable[np.ndarray], size: int) -> np.ndarray:
    return np.column_stack([np.bincount(group, values, size) for values in by_strength])


class Splits:
    """The log Bayes factor of splitting the contexts of a set by each predictor.

    The parts are Dirichlet about their context's own frequencies, at the best of a few strengths.
    Those frequencies are not known, and the parts pin them down less than the whole does, which
    Laplace's method credits to the split.
    """

    def __init__(self, forest: Forest) -> None:
        self._forest, self._firsts = forest, starts_of(forest.num_levels)
        num_predictors, num_rows = forest.levels.shape
        self._predictor_of_level = np.arange(num_predictors).repeat(forest.num_levels)
        # However many threads there are, the calls under way hold few values between them.
        self._room = threading.Semaphore(max(2 * MOST_VALUES // forest.levels.size, 2))
        columns = (forest.levels.T + self._firsts).astype(np.int32).ravel()
        self._indicators = sparse.csr_array(
            (np.ones(len(columns), np.float32), columns, np.arange(num_rows + 1) * num_predictors),
            (num_rows, forest.num_levels.sum()),
        )

    def __call__(self, base: Selection) -> Float[np.ndarray, " predictor"]:
        with self._room:
            return self._gains(base)

    def _gains(self, base: Selection) -> Float[np.ndarray, " predictor"]:
        forest, layer = self._forest, self._forest.layer(base)
        if not len(layer.rows):
            return np.zeros(len(self._firsts))
        count, context = forest.count[layer.rows], layer.context_of_cell
        in_cell = np.bincount(layer.cell_of_row, count).astype(int)
        in_context = np.bincount(context, in_cell).astype(int)
        cells = _members(layer.cell_of_row, layer.rows, count, len(forest.count)) @ self._indicators
        contexts = _members(context, np.arange(len(context)), np.ones(len(context)), len(context))
        parts, size = (contexts @ cells).tocoo(), len(self._firsts)
        share, strengths = in_cell / in_context[context], STRENGTHS * forest.num_states
        logs = _log_rising(cells.tocoo(), in_cell, np.outer(share, strengths))
        logs -= _log_rising(parts, in_context, np.tile(strengths, (len(in_context), 1)))

        keys = parts.row.astype(np.intp) * size + self._predictor_of_level[parts.col]
        keys, split = ranked(keys, len(in_context) * size)
        (whole, predictor), n = np.divmod(keys, size), parts.data
        effective = _sums(split, (n * (1 + s) / (n + s) for s in strengths), len(keys))
        total, freedom = in_context[whole] + forest.num_states, np.bincount(context)[whole] - 1
        credits = (freedom * np.log(total / (x + forest.num_states)) / 2 for x in effective.T)
        credit = _sums(predictor, credits, size)
        return (np.add.reduceat(logs, self._firsts) + credit).max(axis=1) - in_cell @ np.log(share)


class Screen:
    def __init__(self, forest: Forest, seed: int) -> None:
        self._rng, self._size = np.random.default_rng(seed), len(forest.levels)
        self._forest = forest.sampled(MOST_VALUES // self._size, self._rng)
        self._splits = Splits(self._forest)
        self._individual, self._of_groups = forest.individual, list(forest.of_groups)
        self._gains: dict[Selection, np.ndarray] = {}
        self.joint: list[Selection] = []  # sets that add more together than apart, the best first

    def gains(self, base: Selection) -> Task[Float[np.ndarray, " predictor"]]:
        """The members of the set have a gain of minus infinity."""
        if (base := tuple(sorted(base))) not in self._gains:
            (gains,) = yield [_request("gains", self._splits, base)]
            gains = gains.copy()
            if self._individual in base:  # a group splits no individual, but comes before them
                gains[self._of_groups] = (yield from self.gains(base[:-1]))[self._of_groups]
            gains[list(base)] = -np.inf
            self._gains[base] = gains
        return self._gains[base]

    def ranked(self, base: Selection) -> Task[dict[int, float]]:
        """The gain of each other predictor, the largest first."""
        gains = yield from self.gains(base)
        order = np.argsort(-gains, kind="stable")[: self._size - len(base)]
        return dict(zip(order.tolist(), gains[order].tolist(), strict=True))

    def find_joint_sets(self) -> Task[None]:
        """Look at every pair, and at every triple if they are few."""
        largest = 3 if math.comb(self._size, 3) <= MOST_TRIPLES else 2
        bases = [x for size in range(largest) for x in combinations(range(self._size - 1), size)]
        most = max(JOINT_VALUES // (len(bases) * self._size), LEAST_SCREENED)
        forest = self._forest.sampled(most, self._rng)
        splits = self._splits if forest is self._forest else Splits(forest)
        answers = yield [_request("joint", splits, base) for base in bases]
        gains, synergies = dict(zip(bases, answers, strict=True)), {}
        for base in bases[1:]:
            apart = [gains[x] for x in combinations(base, len(base) - 1)]
            synergy = gains[base] - np.max(apart, axis=0, initial=0)
            for other in np.flatnonzero(synergy > math.log(len(bases) * self._size)).tolist():
                if other > base[-1]:
                    synergies[*base, other] = synergy[other]
        self.joint = sorted(synergies, key=synergies.__getitem__, reverse=True)


def _request(kind: str, splits: Splits, base: Selection) -> Request:
    return Request(repr((kind, base)).encode(), partial(splits, base))

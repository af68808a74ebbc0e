"""The posterior of the changes, by forward and backward sums over a grid of cuts (Fearnhead, 2006).

The prior probability halves with each change. Given their number, that of their places is
proportional to the product of the segments' sizes, which makes very short ones rare (Green, 1995).
Both sizes and places are counted in fitted values, of which a step of a panel has many.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.models.pooling import Pool, Selection, Shrinkage, log_rising

NEVER = -1e300  # a log weight, which unlike -inf can be subtracted from itself
PAIR_VALUES = 2**18  # pairs of cuts x cells, at once


def log_sum(logs: np.ndarray, axis: int) -> np.ndarray:
    """SciPy's `logsumexp` takes several times as long on arrays of this size."""
    largest = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(np.maximum(logs - largest, -50)).sum(axis=axis)) + largest.squeeze(axis)


class Timeline(NamedTuple):
    """A step is a position at which some sequence has a fitted value."""

    positions: Int[np.ndarray, " step"]
    step: Int[np.ndarray, " position"]  # of each fitted value
    passed: Int[np.ndarray, " boundary"]  # the fitted values before each step, and then in all
    mass: Float[np.ndarray, " position"]

    @classmethod
    def of(cls, setup: Setup) -> "Timeline":
        position = locate(setup.sequences, setup.index)[1]
        positions, step, counts = np.unique(position, return_inverse=True, return_counts=True)
        mass = np.ones(len(step)) if setup.weights is None else setup.weights
        return cls(positions, step, np.append(0, counts.cumsum()), mass)

    def evenly(self, count: int) -> Int[np.ndarray, " cut"]:
        """About so many cuts with equally many values between them, and both ends."""
        return np.unique(self.passed.searchsorted(np.linspace(0, self.passed[-1], count + 2)))


class Grid:
    """Each cut comes before a step, and stands for the steps that are nearer to it than to others.

    The first and the last are the ends of the data.
    """

    def __init__(self, timeline: Timeline, cuts: Int[np.ndarray, " cut"], most: int) -> None:
        self.timeline, self.cuts, self.most = timeline, cuts, min(most, len(cuts) - 2)
        inner = (cuts[1:-2] + cuts[2:-1]) // 2 + 1
        # The steps of cut j run from edges[j] up to edges[j + 1].
        self.edges = np.concatenate([[0, 1], inner, cuts[-1:], cuts[-1:] + 1])[-len(cuts) - 1 :]
        passed = timeline.passed[cuts]
        widths = np.append(np.diff(timeline.passed[self.edges[:-1]]), 1)
        sizes = passed - passed[:, None]
        self.log_shape = np.where(sizes > 0, np.log(np.maximum(sizes * widths, 1)), NEVER)
        self.first, self.second = np.triu_indices(len(cuts), 1)

    @cached_property
    def log_prior(self) -> Float[np.ndarray, " number"]:
        """What makes the `log_shape` of so many changes their prior probability."""
        totals = sums(self.log_shape, self.most)[:, -1]
        return np.log(prior_of_numbers(self.most)) - totals

    @cached_property
    def _piece(self) -> Int[np.ndarray, " position"]:
        return self.cuts.searchsorted(np.arange(self.cuts[-1]), "right")[self.timeline.step]

    def running(self, pool: Pool) -> Int[np.ndarray, "cut cell"]:
        """The counts before each cut. Weighted ones are rounded, so that they can be looked up."""
        size, places = len(pool.keys), self._piece * len(pool.keys) + pool.cell
        counts = np.bincount(places, self.timeline.mass, len(self.cuts) * size).reshape(-1, size)
        return np.rint(counts.cumsum(axis=0)).astype(int)

    def pieces(self, pool: Pool, prior: Shrinkage) -> Float[np.ndarray, "cut cut"]:
        """The log weight of a segment from each cut to each later one."""
        cells = self.running(pool)
        running = np.hstack([cells, pool.totals(cells.T).T])
        sizes, num_contexts = running[-1] + 1, running.shape[1] - cells.shape[1]
        starts = sizes.cumsum() - sizes
        counts = np.arange(sizes.sum()) - starts.repeat(sizes)
        signs = np.repeat([1, -1], [cells.shape[1], num_contexts]).repeat(sizes)
        shapes = np.append(prior.shapes, [prior.strength] * num_contexts).repeat(sizes)
        table = signs * log_rising(shapes, counts)
        logs = self.log_shape.copy()
        ends = running + starts
        size = max(PAIR_VALUES // len(sizes), 1)
        for start in range(0, len(self.first), size):
            first, second = self.first[start : start + size], self.second[start : start + size]
            logs[first, second] += table.take(ends[second] - running[first]).sum(axis=1)
        return logs


def strengths(used: Selection) -> list[float]:
    """For each state; they are equally probable.

    A change is taken to be large, or a slow drift would be cut into as many small ones as are
    allowed. But each further predictor thins the data in a context, and so admits a stronger prior.
    """
    return [0.5 * 4**power for power in range(np.clip(len(used), 1, 4))]


def prior_of_numbers(most: int) -> Float[np.ndarray, " number"]:
    return (halves := 0.5 ** np.arange(most + 1)) / halves.sum()


def sums(pieces: Float[np.ndarray, "cut cut"], most: int) -> Float[np.ndarray, "number cut"]:
    """By number of changes, the log weight of all the ways from the start to each cut."""
    totals = [pieces[0]]
    for _ in range(most):
        totals.append(log_sum(totals[-1][:, None] + pieces, 0))
    return np.array(totals)


class Cuts:
    """The posterior under one set of predictors and one strength.

    `by_number` has the log joint probability of the data and each number of changes.
    """

    def __init__(self, grid: Grid, pool: Pool, strength: float) -> None:
        self.pool, self.prior = pool, pool.shrinkage(strength, 2)
        self.pieces = grid.pieces(pool, self.prior)
        self._log_prior = grid.log_prior + self.prior.offset
        self.forward = sums(self.pieces, grid.most)
        self.by_number = self.forward[:, -1] + self._log_prior
        self.by_number[0] = pool.log_evidence + np.log(prior_of_numbers(grid.most)[0])

    @cached_property
    def _backward(self) -> Float[np.ndarray, "number cut"]:
        return sums(self.pieces[::-1, ::-1].T, len(self.forward) - 1)[:, ::-1]

    def places(self, number: int) -> Float[np.ndarray, "change cut"]:
        """The log weight that there are so many changes, and that each is at each cut."""
        return self.forward[:number] + self._backward[:number][::-1] + self._log_prior[number]

    def draw(self, number: int, uniforms: Float[np.ndarray, "draw most"]) -> np.ndarray:
        """For each draw, the cuts of so many changes between those of the two ends."""
        cuts = np.zeros((len(uniforms), number + 2), int)
        cuts[:, -1] = len(self.pieces) - 1
        for change in range(number, 0, -1):
            logs = self.forward[change - 1] + self.pieces.T[cuts[:, change + 1]]
            ends = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
            cuts[:, change] = (ends <= uniforms[:, change - 1, None] * ends[:, -1:]).sum(axis=1)
        return cuts

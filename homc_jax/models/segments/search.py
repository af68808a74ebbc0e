"""The joint posterior of the predictors and the changes.

Sets of predictors are compared on a coarse grid, and the grid is refined where the changes are.
"""

from functools import partial

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from homc_jax.models.pooling import Candidates, Pool, Selection, heaviest

from .cuts import NEVER, Cuts, Grid, Timeline, log_sum, strengths

COARSE_CUTS, FIRST_CUTS, MOST_CUTS = 40, 100, 500
SPLIT_FROM = 0.04  # the probability of a change from which a cut's steps are divided
STEERING, LEFT_OUT = 4, 0.002  # sets, and a share of the mass


class Segmentations:
    def __init__(self, candidates: Candidates, grid: Grid, pools: list[Pool]) -> None:
        self.grid = grid
        self.choices = [Cuts(grid, pool, x) for pool in pools for x in strengths(pool.used)]
        sets = [choice.pool.used for choice in self.choices]
        priors = np.array([candidates.log_prior(x) - np.log(len(strengths(x))) for x in sets])
        logs = np.array([x.by_number for x in self.choices]) + priors[:, None]
        self._shifts = priors - log_sum(logs.ravel(), 0)
        self.chances = softmax(logs)  # by choice and number of changes

    @property
    def likeliest(self) -> int:
        return int(self.chances.sum(axis=0).argmax())

    def places(self, number: int) -> Float[np.ndarray, "change cut"]:
        """The probability that there are so many changes, and that each is at each cut."""
        total = np.zeros((number, len(self.grid.cuts)))
        for choice, shift in zip(self.choices, self._shifts, strict=True):
            total += np.exp(np.maximum(choice.places(number) + shift, -200))
        return total

    def of_any_change(self) -> Float[np.ndarray, " cut"]:
        return np.vstack([self.places(x) for x in range(self.grid.most + 1)]).sum(axis=0)

    def modes(self) -> Int[np.ndarray, " change"]:
        """The likeliest step of each change of the likeliest number, each after the one before."""
        logs = np.log(self.places(self.likeliest) / np.diff(self.grid.edges).clip(1) + 1e-300)
        for change in range(1, len(logs)):
            logs[change] += np.append(NEVER, np.maximum.accumulate(logs[change - 1])[:-1])
        cuts = [len(self.grid.cuts) - 1]
        for row in logs[::-1]:
            cuts.append(int(row[: cuts[-1]].argmax()))
        return self.grid.cuts[cuts[:0:-1]]


class Search:
    def __init__(self, candidates: Candidates, most: int) -> None:
        self._candidates, self._most = candidates, most
        self._timeline = Timeline.of(candidates.setup)

    def result(self) -> Segmentations:
        """A change between two coarse cuts is poorly fitted, so the search is made again."""
        coarse, candidates = self._timeline.evenly(COARSE_CUTS), self._candidates
        first = candidates.search(partial(self._score, self._grid(coarse)), candidates.first_sets())
        grid = self._grid(np.union1d(coarse, self._refined(heaviest(first, 0.5)[:1]).modes()))
        logs = first
        if len(grid.cuts) > len(coarse):
            logs = candidates.search(partial(self._score, grid), list(first)[:COARSE_CUTS])
        return self._refined(heaviest(logs, LEFT_OUT))

    def _grid(self, cuts: np.ndarray) -> Grid:
        return Grid(self._timeline, cuts, self._most)

    def _score(self, grid: Grid, used: Selection) -> float:
        pool = Pool(self._candidates.setup, used)
        logs = np.array([Cuts(grid, pool, x).by_number for x in strengths(used)])
        return float(log_sum(logs.ravel(), 0) - np.log(len(logs)))

    def _refined(self, sets: list[Selection]) -> Segmentations:
        """The heaviest sets steer the refinement, and all are weighed on its result."""
        pools = [Pool(self._candidates.setup, used) for used in sets]
        weighed, cuts = partial(Segmentations, self._candidates), self._timeline.evenly(FIRST_CUTS)
        while True:
            found = weighed(self._grid(cuts), pools[:STEERING])
            if len(cuts := _finer(found)) == len(found.grid.cuts):
                return found if len(pools) <= STEERING else weighed(found.grid, pools)


def _finer(found: Segmentations) -> Int[np.ndarray, " cut"]:
    """With two more cuts on each side of each heavy one, as far as there is room."""
    cuts, chances = found.grid.cuts, found.of_any_change()
    beside = np.maximum(chances[:-1], chances[1:]) * (np.diff(cuts) > 1)
    gaps = np.argsort(-beside)[: min((beside > SPLIT_FROM).sum(), (MOST_CUTS - len(cuts)) // 2)]
    thirds = cuts[gaps] + np.diff(cuts)[gaps] * np.array([[1], [2]]) // 3
    return np.union1d(cuts, thirds)

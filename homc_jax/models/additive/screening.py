"""The search for interactions, by the score of each one's table against a fit that lacks it.

A beam search grows tuples of predictors one at a time. The best are then taken in turn, each
against the residuals that the ones before it leave.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import logsumexp

from homc_jax.data.grids import Grid
from homc_jax.data.setup import Setup

from .design import MAX_COMBINATIONS, Design, Table, commonest
from .prior import SCALE_CHANCES, SCALES, term_chance

MAX_INTERACTIONS, MAX_DEGREE = 6, 5
SCREENED_ROWS, SCREENED_LEVELS = 100_000, 256
WORK = 4e8  # for each degree: tuples grown x rows x predictors x states
MOST_GROWN, DEEP_BEAM, SHORTLIST = 200, 3, 24  # the second applies past three predictors
LEAST_LOG_ODDS = -3.0

Selection = tuple[int, ...]


class Screen:
    """`log_odds` has what it costs each predictor to matter, given the fit."""

    def __init__(self, setup: Setup, chances: np.ndarray, log_odds: np.ndarray) -> None:
        data, predictors = setup.positions, setup.predictors
        rows = np.linspace(0, len(setup.index) - 1, min(len(setup.index), SCREENED_ROWS)).astype(
            int
        )
        self._levels, self._mass = data.levels[:, rows], data.mass[rows, None]
        self._chances, self._log_odds = chances[rows], log_odds
        self._seen = data.response[rows, None] == np.arange(chances.shape[1])
        self._width = data.num_levels
        self.candidates = [
            j
            for j, labels in enumerate(predictors.labels)
            if j != predictors.individual and not isinstance(labels, Grid)
            if len(labels) <= SCREENED_LEVELS
        ]
        self._cells_of: dict[Selection, np.ndarray] = {(): np.zeros(len(rows), np.int32)}
        self._update()

    def _update(self) -> None:
        moments = self._seen - self._chances, self._chances * (1 - self._chances)
        self._moments = (self._mass * np.hstack(moments)).astype(np.float32)

    def _cells(self, which: Selection) -> Int[np.ndarray, " row"]:
        """The commonest combinations count from 0, and all the others are the last."""
        if which not in self._cells_of:
            keys = self._cells(which[:-1]) * self._width[which[-1]] + self._levels[which[-1]]
            ranks = np.argsort(np.argsort(-np.bincount(keys), kind="stable"))
            self._cells_of[which] = np.minimum(ranks, MAX_COMBINATIONS).astype(np.int32)[keys]
        return self._cells_of[which]

    def _sums(self, cells: Int[np.ndarray, "row table"], size: int) -> list[np.ndarray]:
        """The residuals and their variances, by table, cell and state."""
        (num_rows, count), ones = cells.shape, np.ones(cells.size, np.float32)
        places = (cells + size * np.arange(count, dtype=np.int32)).ravel()
        starts = count * np.arange(num_rows + 1, dtype=np.int32)
        sums = sparse.csc_array((ones, places, starts), (count * size, num_rows)) @ self._moments
        return np.split(sums.reshape(count, size, -1), 2, axis=2)

    def _log_factors(self, residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """By table and scale. A row of K states has K - 1 free coefficients."""
        share, squares = 1 - 1 / residuals.shape[2], SCALES[1:, None, None, None] ** 2
        kept = np.argsort(-variances.sum(axis=2), axis=1)[:, :MAX_COMBINATIONS, None]
        residuals, variances = (np.take_along_axis(x, kept, 1) for x in (residuals, variances))
        growth = 1 + squares * variances / share
        return (squares * residuals**2 / growth - share * np.log(growth)).sum(axis=(2, 3)).T / 2

    def _posterior_odds(self, which: Selection, factor: float) -> float:
        return factor + math.log(term_chance(len(which))) + self._log_odds[list(which)].sum()

    def grown(self, bases: list[Selection]) -> Iterator[tuple[Selection, float]]:
        """Each base with each other predictor, and its log odds."""
        levels, width = self._levels[self.candidates].T.copy(), self._width[self.candidates].max()
        for base in bases:
            cells = self._cells(base)
            sums = self._sums(cells[:, None] * width + levels, (cells.max() + 1) * width)
            factors = logsumexp(self._log_factors(*sums), axis=1, b=SCALE_CHANCES)
            for j, factor in zip(self.candidates, factors.tolist(), strict=True):
                if j not in base:
                    yield (which := tuple(sorted((*base, j)))), self._posterior_odds(which, factor)

    def log_factors(self, tuples: list[Selection]) -> Float[np.ndarray, " tuple"]:
        """For each one's table, against none."""
        sums = self._sums(np.column_stack(list(map(self._cells, tuples))), MAX_COMBINATIONS + 1)
        logs = self._log_factors(*(x[:, :MAX_COMBINATIONS] for x in sums))
        return logsumexp(logs, axis=1, b=SCALE_CHANCES)

    def take_best(self, shortlist: list[Selection]) -> tuple[Selection, float]:
        """The best and its log odds. Its estimate is taken out of the residuals."""
        cells = np.column_stack([self._cells(which) for which in shortlist])
        residuals, variances = (
            x[:, :MAX_COMBINATIONS] for x in self._sums(cells, MAX_COMBINATIONS + 1)
        )
        logs = self._log_factors(residuals, variances)
        factors = logsumexp(logs, axis=1, b=SCALE_CHANCES)
        odds = list(map(self._posterior_odds, shortlist, factors))
        best, share = int(np.argmax(odds)), 1 - 1 / residuals.shape[2]
        steps = residuals[best] / (variances[best] / share + SCALES[1 + logs[best].argmax()] ** -2)
        self._chances = (
            self._chances * np.exp(np.pad(steps.clip(-2, 2), [(0, 1), (0, 0)]))[cells[:, best]]
        )
        self._chances /= self._chances.sum(axis=1, keepdims=True)
        self._update()
        return shortlist[best], odds[best]

    @property
    def num_affordable(self) -> int:
        each = self._moments.size * len(self.candidates)
        return int(np.clip(WORK // each, DEEP_BEAM, MOST_GROWN))


def interactions(
    setup: Setup,
    design: Design,
    chances: Float[np.ndarray, "row state"],
    log_odds: np.ndarray,
    leads: Sequence[Selection] = (),
) -> list[Table]:
    """`log_odds` is that each predictor matters, in the fit that gave the `chances`.

    The `leads` are on the shortlist whatever their score.
    """
    screen, odds = Screen(setup, chances, log_odds), dict[Selection, float]()
    ranked: list[Selection] = [(j,) for j in sorted(screen.candidates, key=lambda j: -log_odds[j])]
    for degree in range(2, MAX_DEGREE + 1):
        grown = dict(screen.grown(ranked[: screen.num_affordable if degree <= 3 else DEEP_BEAM]))
        odds, ranked = odds | grown, sorted(grown, key=grown.__getitem__, reverse=True)
    known = {table.predictors for table in design.tables}
    likely = (x for x in odds if odds[x] > LEAST_LOG_ODDS and x not in known)
    shortlist = sorted(likely, key=odds.__getitem__, reverse=True)[:SHORTLIST]
    shortlist += [
        x
        for x in leads
        if len(x) > 1 and x not in {*known, *shortlist} and {*x} <= {*screen.candidates}
    ]
    chosen: list[Selection] = []
    while shortlist and len(chosen) < MAX_INTERACTIONS:
        best, value = screen.take_best(shortlist)
        if value < LEAST_LOG_ODDS:
            break
        shortlist.remove(best)
        chosen.append(best)
    tables = []
    for which in chosen:
        # Which states came may matter more than their order, and so rare orders share strength.
        orders = (True, False) if which[-1] < len(setup.predictors.lags) else (True,)
        tables += [commonest(setup, which, is_ordered) for is_ordered in orders]
    return [table for table in tables if table.keys]

"""The columns of the additive model. Its logits are a row of them times a table of coefficients.

First come the columns that are looked up: each lag's, the time in state's, and each other table's.
The numeric ones follow: the level's, the curves', any drift's, the fading shares', heterogeneity's,
any rivals', and an individual's habits'.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.grids import Grid
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.observations import Cases
from homc_jax.data.predictors import Predictors
from homc_jax.data.setup import Setup
from homc_jax.models.findings import SEGMENTS
from homc_jax.models.posterior import Rival

from .memory import Fading, Past

HALF_LIVES, POOLED_WEIGHT = (2, 8, 32, 128, 512), 0.5
# For a sequence's own transitions: a half-life, and how many of them the pooled shares are worth.
OWN_TRANSITIONS = (16, 2), (128, 2), (128, 16), (1024, 16)
HABIT_WEIGHTS = 1.0, 8.0
HABIT_SPAN = 3.0  # logits, from a share of 0 to one of 1, for a coefficient of 1
NUM_HABITS = 6 * len(HABIT_WEIGHTS)
MAX_COMBINATIONS = 64  # the commonest combinations, which an interaction keeps
HARMONICS = 6
LEVEL_COLUMNS = 2  # a constant, and whether the last value is unknown


class Table(NamedTuple):
    """A look-up by some predictors. It has a column for each of some combinations of levels.

    An unordered one follows the ordered table of the same lags, and belongs to the same term.
    """

    predictors: tuple[int, ...]
    keys: list[int]  # sorted
    is_ordered: bool = True


class Curve(NamedTuple):
    """A smooth covariate's basis, whose first columns are its trend."""

    predictor: int
    basis: list[list[float]]  # by level
    num_trend: int


class Rows(NamedTuple):
    cells: Int[np.ndarray, "row slot"]
    values: Float[np.ndarray, "row slot"]  # 0 where a slot adds nothing
    numeric: Float[np.ndarray, "row column"]


@dataclass(frozen=True, eq=False)
class Design:
    """All but the predictors, the rivals and the drift is plain data, and is saved as it stands."""

    predictors: Predictors
    tables: Sequence[Table]
    curves: Sequence[Curve]
    half_lives: list[int]
    own_transitions: list[tuple[int, int]]
    pooled: list[list[float]]  # the shares of the states after each state, and then overall
    has_time_in_state: bool
    # These have columns only at the fitted positions, and serve only in a contest.
    rivals: Sequence[Rival] = ()
    drift: Sequence[Float[np.ndarray, "position wave"]] = ()

    @classmethod
    def of(cls, setup: Setup) -> "Design":
        """The terms that need no screening. What depends on lag 1 needs it to be a candidate."""
        predictors, data = setup.predictors, setup.positions
        size, has_first = len(predictors.states), predictors.lags[0] == 1
        assert data.histories is not None
        counts = np.zeros((size + 1, size))
        np.add.at(counts, (data.histories.lagged(1), data.response), data.mass)
        counts[-1] = counts.sum(axis=0)
        pooled = (counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)
        # Past a tenth of the data, a faded share and the pooled one would give the answer away.
        longest, tenth = int(setup.sequences.lengths.max()), len(setup.index) / 10
        half_lives = [x for x in HALF_LIVES if x <= min(2 * longest, tenth)]
        own = [x for x in OWN_TRANSITIONS if has_first and x[0] <= max(16, min(8 * longest, tenth))]

        tables, curves = [], []
        for number, levels in enumerate(predictors.covariates.values(), len(predictors.lags)):
            if isinstance(levels, Grid):
                curves.append(_curve(setup, number, levels))
            elif number != predictors.individual:
                tables.append(Table((number,), list(range(predictors.num_levels[number]))))
                tables += [commonest(setup, (0, number))] * has_first
        tables += [commonest(setup, (0, 1))] if len(predictors.lags) > 1 else []
        tables = [table for table in tables if table.keys]
        has_runs = has_first and predictors.time_in_state is None
        return cls(predictors, tables, curves, half_lives, own, pooled.tolist(), has_runs)

    def against(self, rivals: Sequence[Rival], setup: Setup) -> "Design":
        """Changes must also beat a smooth drift: a line and two waves in the positions' ranks."""
        if SEGMENTS not in {rival.name for rival in rivals}:
            return replace(self, rivals=rivals)
        position = locate(setup.sequences, setup.index)[1]
        place = np.sort(position).searchsorted(position) / len(position)
        waves = 2 * place - 1, np.cos(2 * np.pi * place) / 2, np.cos(3 * np.pi * place) / 3
        return replace(self, rivals=rivals, drift=[np.column_stack(waves)])

    @property
    def record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:-2]}

    @classmethod
    def restored(cls, predictors: Predictors, record: dict[str, Any]) -> "Design":
        tables = [Table(tuple(which), *rest) for which, *rest in record["tables"]]
        curves = [Curve(*curve) for curve in record["curves"]]
        return replace(cls(predictors, **record), tables=tables, curves=curves)

    @property
    def num_states(self) -> int:
        return len(self.predictors.states)

    @property
    def num_by_state(self) -> int:
        """The first slots, which have a column for each state."""
        return len(self.predictors.lags) + self.has_time_in_state

    @cached_property
    def offsets(self) -> Int[np.ndarray, " slot"]:
        """Where each slot's columns start, and then the numeric ones."""
        sizes = [self.num_states] * self.num_by_state + [len(x.keys) for x in self.tables]
        return np.cumsum([0, *sizes])

    @property
    def curve_contexts(self) -> int:
        """A curve stands alone, and again after each state."""
        return 1 + self.num_states * (self.predictors.lags[0] == 1)

    @cached_property
    def fading(self) -> Fading:
        """A transition's surprise is 1 if the state before it makes no difference."""
        pooled = self._arrays[0]
        surprise = np.log2(1 + pooled[-1] / pooled[:-1])
        return Fading(surprise, self.half_lives, [x for x, _ in self.own_transitions])

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        bases = [np.array(curve.basis, np.float32) for curve in self.curves]
        return np.array(self.pooled, np.float32), bases, [np.array(x.keys) for x in self.tables]

    def past(self, cases: Cases) -> Past:
        histories, lags = cases.histories, self.predictors.lags
        assert histories is not None
        levels = cases.levels[: len(lags)]
        given = np.where(levels < self.num_states, levels, np.int16(MISSING))
        is_changed = (given != histories.lagged(np.array(lags)[:, None])).any(axis=1)
        return self.fading.past(histories, {lags[j]: given[j] for j in np.flatnonzero(is_changed)})

    def rows(
        self, levels: Int[np.ndarray, "predictor row"], past: Past, fitted: slice = slice(0)
    ) -> Rows:
        """With rivals, `fitted` says which of the fitted positions these are."""
        (pooled, bases, keys), size = self._arrays, len(past.last)
        lags = levels[: len(self.predictors.lags)]
        cells = np.zeros((len(self.offsets) - 1, size), np.int32)
        values = np.zeros(cells.shape, np.float32)
        cells[: len(lags)], values[: len(lags)] = lags % self.num_states, lags < self.num_states
        if self.has_time_in_state:
            cells[len(lags)], values[len(lags)] = cells[0], np.log(np.maximum(past.run, 1))
        for slot, (table, own) in enumerate(zip(self.tables, keys, strict=True), self.num_by_state):
            key = keys_at(self.predictors, table, levels)
            cells[slot] = own[:-1].searchsorted(key)
            values[slot] = own[cells[slot]] == key

        numeric = [np.ones((size, 1), bool), past.last[:, None] == MISSING]
        curves = [x[levels[curve.predictor]] for curve, x in zip(self.curves, bases, strict=True)]
        for basis in curves + [x[fitted] for x in self.drift]:
            contexts = np.arange(-1, self.curve_contexts - 1)
            is_in = (past.last[:, None] == contexts) | (contexts < 0)
            numeric.append(is_in[..., None] * basis[:, None])
        weights = np.array([x for _, x in self.own_transitions], np.float32)[:, None]
        numeric.append(_surplus(past.states, pooled[-1], POOLED_WEIGHT))
        numeric.append(_surplus(past.followers, pooled[past.last][:, None], weights))
        numeric += [rival.logits[fitted] for rival in self.rivals]
        if self.predictors.individual is not None:
            numeric += _habits(past, pooled)
        flat = np.hstack([x.reshape(size, x.size // size) for x in numeric], dtype=np.float32)
        return Rows(cells.T + self.offsets[:-1].astype(np.int32), values.T, flat)


def _surplus(counts: np.ndarray, pooled: np.ndarray, weight: Any) -> np.ndarray:
    """The log of a sequence's own shares, shrunk to the pooled ones, over the pooled ones."""
    totals = np.einsum("rhs->rh", counts)[..., None]
    return np.log((counts / pooled + weight) / (totals + weight))


def _habits(past: Past, pooled: np.ndarray) -> list[Float[np.ndarray, "row state"]]:
    """A sequence's unfaded shares of the states and of stays, as they are and as logarithms.

    Where individuals' effects are not normal, as with one favourite state, the past says more than
    those effects allow, and each lag would take a part of that. But it is these shares that say it.
    The states are also counted by their surprise, since one that its predecessor made likely shows
    no taste.
    """
    size, columns = len(pooled[-1]), []
    stay, is_last = pooled[-1] @ np.diag(pooled), past.last[:, None] == np.arange(size)
    for weight in HABIT_WEIGHTS:
        logs = _surplus(past.surprises[:, None], pooled[-1], weight)[:, 0]
        columns += [logs, HABIT_SPAN * pooled[-1] * np.expm1(logs)]
        parts = zip(
            np.hsplit(past.totals, [size]), (pooled[-1], np.array([1 - stay, stay])), strict=True
        )
        logs, stays = (_surplus(x[:, None], usual, weight)[:, 0] for x, usual in parts)
        columns += [logs, HABIT_SPAN * pooled[-1] * np.expm1(logs)]
        columns += [
            is_last * x for x in (np.diff(stays), HABIT_SPAN * stay * np.expm1(stays[:, 1:]))
        ]
    return columns


def keys_at(
    predictors: Predictors, table: Table, levels: Int[np.ndarray, "predictor row"]
) -> Int[np.ndarray, " row"]:
    """A number for each row's combination, or `MISSING` where a lag in it has no value."""
    keys, is_known = np.zeros(levels.shape[1], int), np.ones(levels.shape[1], bool)
    own = levels[list(table.predictors)]
    own = own if table.is_ordered else np.sort(own, axis=0)
    for number, level in zip(table.predictors, own, strict=True):
        keys = keys * (len(predictors.labels[number]) + 1) + level
        if number < len(predictors.lags):
            is_known &= level < len(predictors.states)
    return np.where(is_known, keys, MISSING)


def commonest(setup: Setup, which: tuple[int, ...], is_ordered: bool = True) -> Table:
    keys = keys_at(setup.predictors, table := Table(which, [], is_ordered), setup.positions.levels)
    keys, counts = np.unique(keys[keys != MISSING], return_counts=True)
    kept = keys[np.argsort(-counts, kind="stable")[:MAX_COMBINATIONS]]
    return table._replace(keys=np.sort(kept).tolist())


def _curve(setup: Setup, predictor: int, grid: Grid) -> Curve:
    """Waves whose sizes fall with their frequency, after a straight line if there is no period.

    Those waves run along the mean of the value's place in the range and of its rank.
    """
    has_unknown = bool(setup.predictors.has_unknown[predictor])
    levels = setup.data.levels[predictor]
    nodes, turns = grid.nodes, np.arange(1, HARMONICS + 1)
    if grid.period is None:
        trend = (2 * (nodes - nodes[0]) / (nodes[-1] - nodes[0]) - 1)[:, None]
        seen = np.unique([0, len(grid) - 1, *levels[levels < len(grid)]])
        knots = np.quantile(nodes[seen], np.linspace(0, 1, 9))
        places = (1 + trend[:, 0]) / 4 + np.interp(nodes, knots, np.linspace(0, 0.5, 9))
        waves = np.cos(np.outer(np.pi * places, np.arange(1, 2 * HARMONICS)))
        waves /= np.arange(1, 2 * HARMONICS)
    else:
        angles = np.outer(2 * np.pi * nodes / grid.period, turns)
        waves = (np.stack([np.cos(angles), np.sin(angles)], 2) / turns[:, None]).reshape(
            len(nodes), -1
        )
        trend, waves = waves[:, :2], waves[:, 2:]
    basis = np.hstack([trend, waves])
    if has_unknown:  # a missing value has an effect of its own
        basis = np.pad(basis, [(0, 1), (1, 0)])
        basis[-1, 0] = 1
    return Curve(predictor, basis.round(6).tolist(), trend.shape[1] + has_unknown)

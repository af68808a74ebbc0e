"""Draws of the transition law, which carry a memory along a sequence.

A model gives three methods, and everything else here is written on those. It may override any of
the rest with a quicker way, which the contract suite holds equal to this one. Predictors are
numbered with the lags first and then the covariates, and their values are levels.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.averaging import Averaging
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.derived.latent import unlabelled
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories
from homc_jax.data.observations import Cases, Observations, systematic_rows
from homc_jax.data.setup import Setup
from homc_jax.models.walks import Process, draw_states, walk_ahead, walk_data

LEAST_LAWS = 200  # however costly they are, a summary rests on this many
AT_ONCE = 2**22  # laws x rows x states, which are also quick to evaluate
EFFECT_LAWS, EFFECT_ROWS, EFFECT_VALUES = 1000, 1024, 2**18  # the last is rows x levels x states
UNUSED = -1

Blocks = Iterator[tuple[Int[np.ndarray, " law"], slice, Float[np.ndarray, "law state row"]]]
EffectGroups = Iterator[tuple[Int[np.ndarray, " law"], np.ndarray, np.ndarray]]
Copies = Iterator[tuple[Int[np.ndarray, " law"], Int[np.ndarray, "law position"]]]


@dataclass(eq=False)
class Laws(ABC):
    """Each field that is an array has a first axis of laws.

    The three methods work on arrays of (law, row). Where all the laws see the same rows, the first
    axis has length 1. A memory may be anything, and is never used again once it has been advanced.
    """

    setup: Setup

    @abstractmethod
    def start(self, histories: Histories) -> Any:
        """The memory of each history."""

    @abstractmethod
    def probabilities(
        self, memory: Any, covariates: Int[np.ndarray, "#law row covariate"]
    ) -> Float[np.ndarray, "law row state"]:
        """The distribution of the next value."""

    @abstractmethod
    def advance(self, memory: Any, values: Int[np.ndarray, "#law row"]) -> Any:
        """With one more value, which may be missing. Gaps before the first value count for none."""

    def __len__(self) -> int:
        return len(next(iter(self._arrays().values())))

    def __getitem__(self, index: Any) -> Self:
        """Some of the laws, by a slice, a mask or an array of numbers."""
        return replace(self, **{name: x[index] for name, x in self._arrays().items()})

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: x for name, x in values.items() if isinstance(x, np.ndarray)}

    @property
    def num_states(self) -> int:
        return len(self.setup.predictors.states)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float32)

    @property
    def used(self) -> Int[np.ndarray, "law slot"]:
        """The predictors that each law depends on, with `UNUSED` in its other slots."""
        return np.tile(np.arange(len(self.setup.predictors.has_unknown)), (len(self), 1))

    @property
    def in_use(self) -> Int[np.ndarray, " predictor"]:
        """The predictors that any of the laws depends on."""
        return np.setdiff1d(self.used, [UNUSED])

    @property
    def mostly_used(self) -> Int[np.ndarray, " used"]:
        """The predictors that at least half of the laws depend on."""
        return np.flatnonzero(2 * np.bincount(self.used[self.used != UNUSED]) >= len(self))

    @property
    def of_groups(self) -> Self:
        """The laws that the individuals' own are shrunk to, where they have their own."""
        return self

    def unpooled(self, covariate: int) -> Self:
        """The laws without the shrinkage of this covariate's levels toward one another."""
        return self

    def evenly(self, most: int) -> Self:
        """At most so many of the laws, evenly spaced."""
        if most >= len(self):
            return self
        return self[np.linspace(0, len(self) - 1, most).round().astype(int)]

    def num_affordable(self, num_rows: int) -> int:
        """How many of the laws are quick to evaluate on this many rows."""
        return AT_ONCE // (num_rows * self.num_states)

    def affordable(self, num_rows: int, most: int) -> Self:
        """`evenly`, with no more laws than are quick to evaluate on this many rows."""
        return self.evenly(min(max(self.num_affordable(num_rows), LEAST_LAWS), most))

    def parts(self, most: int) -> Iterator[tuple[Int[np.ndarray, " law"], Self]]:
        """At most so many laws at a time, but at least one, each with their numbers."""
        for start in range(0, len(self), size := max(most, 1)):
            yield np.arange(start, min(start + size, len(self))), self[start : start + size]

    @property
    def data(self) -> Observations:
        """The fitted positions, merged where no law could tell them apart."""
        return self.setup.positions

    def distinct(self, cases: Cases) -> tuple[Cases, Int[np.ndarray, " row"]]:
        """The cases that these laws can tell apart, and which of them each case is."""
        return cases, np.arange(len(cases))

    def blocks(self, cases: Cases) -> Blocks:
        """Every law's distribution in every case, as (laws, cases, values)."""
        num_lags, size = len(self.setup.predictors.lags), AT_ONCE // self.num_states
        for rows in (slice(start, start + size) for start in range(0, len(cases), size)):
            own = cases[rows]
            histories, values = _rewound(own, self.setup.predictors.lags, self.num_states)
            for members, laws in self.parts(size // len(own)):
                memory = laws.start(histories[None])
                for value in values:
                    memory = laws.advance(memory, value[None])
                table = laws.probabilities(memory, own.levels[num_lags:].T[None])
                yield members, rows, table.swapaxes(1, 2)

    def table(self, cases: Cases) -> Float[np.ndarray, "law state row"]:
        """The `blocks` as one array, for a caller that has seen to its size."""
        table = np.empty((len(self), self.num_states, len(cases)), self.dtype)
        for members, rows, values in self.blocks(cases):
            table[members, :, rows] = values
        return table

    def mean(self, cases: Cases) -> Float[np.ndarray, "row state"]:
        """The posterior predictive distribution in each case."""
        cases, inverse = self.distinct(cases)
        totals = np.zeros((self.num_states, len(cases)))
        for _, rows, values in self.blocks(cases):
            totals[:, rows] += values.sum(axis=0, dtype=np.float64)
        return (totals / totals.sum(axis=0)).T[inverse]

    def processes(self, num_paths: int, num_steps: int) -> Iterator[tuple[np.ndarray, Process]]:
        """Some laws at a time, with their numbers, ready to take so many steps."""
        for members, laws in self.parts(AT_ONCE // (num_paths * self.num_states)):
            yield members, Process(laws.start, laws.probabilities, laws.advance)

    def path(self, ahead: Continuation, rng: np.random.Generator) -> Int[np.ndarray, " step"]:
        """Values for all the steps ahead, from the first law."""
        uniforms = rng.random((len(ahead.covariates), 1, 1))
        ((_, process),) = self[:1].processes(1, len(uniforms))
        return np.array([x[0, 0] for _, x in walk_ahead(process, [ahead], (1, 1), uniforms)])

    def copies(self, rng: np.random.Generator, part: Setup | None = None) -> Copies:
        """The data, or a part of it, with its fitted positions drawn anew by each law in turn."""
        setup = part or self.setup
        lengths = setup.sequences.lengths
        for numbers, laws in self.parts(8 * AT_ONCE // int(lengths.sum())):
            for members, process in laws.processes(len(lengths), int(lengths.max())):
                yield numbers[members], walk_data(process, len(members), setup, rng)

    def at_positions(self, index: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Some laws, some of these indices of the data, each one's column, and the values."""
        sequences = unlabelled(self.setup.sequences, self.setup.sequences)
        distinct, column = self.distinct(self.setup.predictors.cases(sequences, index))
        for members, block, values in self.blocks(distinct):
            here = np.flatnonzero((column >= block.start) & (column < block.stop))
            yield members, here, column[here] - block.start, values

    def next_values(self, rng: np.random.Generator) -> Copies:
        """As `copies`, but each value is drawn given the observed values before it."""
        codes, index = self.setup.sequences.codes, self.setup.index
        for numbers, laws in self.parts(8 * AT_ONCE // len(codes)):
            drawn = np.tile(codes, (len(laws), 1))
            for members, here, column, values in laws.at_positions(index):
                for member, own in zip(members, values, strict=True):
                    uniform = rng.random((1, len(here)))
                    drawn[member, index[here]] = draw_states(own[None, :, column], uniform)[0]
            yield numbers, drawn

    def effects(self, of_all: bool = False) -> Float[np.ndarray, "law predictor"]:
        """The effects that `Fit.lag_effects` defines, of all the laws or of evenly spaced ones.

        A group's effect is on the groups' laws, since no individual is in two groups.
        """
        laws = self if of_all else self.affordable(EFFECT_ROWS, EFFECT_LAWS)
        individual = self.setup.predictors.individual
        averaging = Averaging(self.data, self.mostly_used, individual)
        effects = laws._effects(averaging)
        if individual is not None and (groups := list(self.setup.of_groups)):
            effects[:, groups] = laws.of_groups._effects(averaging)[:, groups]
        return effects

    def effect_groups(self) -> EffectGroups:
        """Some laws, the predictors that are held as one is averaged, and those to average."""
        sets, set_of, _ = distinct_columns(np.sort(self.used).T)
        for number, used in enumerate(sets.T):
            yield np.flatnonzero(set_of == number), used[used != UNUSED], used[used != UNUSED]

    def _effects(self, averaging: Averaging) -> Float[np.ndarray, "law predictor"]:
        data, individual = self.data, self.setup.predictors.individual
        effects = np.zeros((len(self), len(data.levels)))
        for same, given, wanted in self.effect_groups():
            width = data.num_levels[wanted[wanted != individual]].max(initial=1) * self.num_states
            rows, share = systematic_rows(data, min(EFFECT_VALUES // width + 1, EFFECT_ROWS))
            rows, share = rows[share > 0], share[share > 0]
            share = share * data.mass[rows] / data.count[rows]
            for predictor, weights in zip(
                wanted, averaging.weights(given, rows, wanted), strict=True
            ):
                row, level = np.nonzero(weights)
                if not len(row):  # the predictor never varies
                    continue
                cases = data.cases[rows[row]].setting({predictor: level})
                where = np.arange(len(row)), row
                mixing = sparse.csr_array((weights[row, level], where), (len(row), len(rows)))
                for members, laws in self[same].parts(AT_ONCE // (len(rows) * self.num_states)):
                    distances = abs(laws.mixed(cases, mixing)).sum(axis=1) / 2
                    effects[same[members], predictor] = distances @ share / share.sum()
        return effects

    def mixed(self, cases: Cases, mixing: Any) -> Float[np.ndarray, "law state mixture"]:
        """The `table` times a sparse matrix of cases by mixtures."""
        sums = np.zeros((len(self), self.num_states, mixing.shape[1]), np.float32)
        for members, rows, values in self.blocks(cases):
            product = values.reshape(-1, values.shape[2]) @ mixing[rows]
            sums[members] += product.reshape(len(members), *sums.shape[1:])
        return sums


def _rewound(
    cases: Cases, lags: tuple[int, ...], num_states: int
) -> tuple[Histories, list[Int[np.ndarray, " row"]]]:
    """The histories before the farthest lag that was set to another value, and the values since."""
    histories = cases.histories
    assert histories is not None
    levels = cases.levels[: len(lags)]
    given = dict(zip(lags, np.where(levels < num_states, levels, np.int16(MISSING)), strict=True))
    depth = max((lag for lag, x in given.items() if (x != histories.lagged(lag)).any()), default=0)
    values = [given[lag] if lag in given else histories.lagged(lag) for lag in range(depth, 0, -1)]
    return histories.earlier(depth), values

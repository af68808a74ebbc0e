"""The terms of a design, and their blocks: the sets of coefficients that share a scale."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.linalg import helmert

from homc_jax.models.findings import FADING, HETEROGENEITY, TIME_IN_STATE_TERM

from .design import LEVEL_COLUMNS, NUM_HABITS, Design

LEVEL_SCALE = 3.0
MAX_FADING_TABLES = 20  # states. With more, each state's share acts only on that state.
MAX_EXACT = 1200  # coefficients. With more, the curvature is taken state by state.
FREE, TIED, OWN_LEVELS, OWN_STAY = "free", "tied", "own levels", "own stay"


class Term(NamedTuple):
    """It is in the model if any of its blocks has a scale. Two terms may share a name."""

    name: str
    predictors: tuple[int, ...]  # which matter wherever it does
    is_main: bool = False  # whether it is its one predictor's own term


class Block(NamedTuple):
    """A free block has a coefficient for each column and next state.

    A tied one has a column for each state, which acts on that state, and one coefficient in all.
    """

    term: int
    kind: str
    columns: np.ndarray
    half_life: int = 0


class Coefficients(NamedTuple):
    table: Float[np.ndarray, "column state *draw"]
    own_levels: Float[np.ndarray, "individual state *draw"]
    own_stay: Float[np.ndarray, " individual *draw"]


class Terms:
    """Coefficients run: the free ones by group, column and direction; the tied; the individuals'.

    Where the curvature is exact there is one group, whose directions are contrasts of the states.
    Otherwise each state is a group with one direction.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.terms, self.blocks = design, list[Term](), list[Block]()
        predictors, size = design.predictors, design.num_states
        names = [f"lag {lag}" for lag in predictors.lags] + list(predictors.covariates)
        slots = map(np.arange, design.offsets[:-1], design.offsets[1:])
        own = [Term(name, (j,), True) for j, name in enumerate(names[: len(predictors.lags)])]
        for term in own + [Term(TIME_IN_STATE_TERM, (0,))] * design.has_time_in_state:
            self._add(term, (FREE, columns := next(slots)), (TIED, columns))
        for (which, _, is_ordered), columns in zip(design.tables, slots, strict=True):
            if not is_ordered:
                self.blocks.append(Block(len(self.terms) - 1, FREE, columns))
                continue
            is_covariate = which[:-1] in ((), (0,)) and which[-1] >= len(predictors.lags)
            name = " x ".join(names[j] for j in (which[-1:] if is_covariate else which))
            self._add(Term(name, which, len(which) == 1), (FREE, columns))

        self.num_columns = int(design.offsets[-1]) + LEVEL_COLUMNS
        for j, basis, num_trend in design.curves:
            self._add_curve(Term(names[j], (j,), True), len(basis[0]), num_trend)
        self.rivals = list[int]()  # the terms that the additive model lacks by itself
        for waves in design.drift:
            self.rivals += self._add_curve(Term(HETEROGENEITY, ()), waves.shape[1], 1)
        kinds = (FREE, TIED) if size <= MAX_FADING_TABLES else (TIED,)
        shares = zip(self._take(len(design.half_lives), size), design.half_lives, strict=True)
        self._add(Term(FADING, ()), *((kind, *x) for x in shares for kind in kinds))
        followers = self._take(len(design.own_transitions), size)
        each = zip(followers, design.own_transitions, strict=True)
        self._add(Term(HETEROGENEITY, (0,)), *((TIED, x, life) for x, (life, _) in each))
        self.rivals += range(len(self.terms), len(self.terms) + len(design.rivals))
        for rival, which, _ in design.rivals:
            term = Term(rival or " x ".join(names[j] for j in which), which)
            self._add(term, (TIED, *self._take(1, size)))
        self.num_individuals = 0
        if (who := predictors.individual) is not None:
            self.num_individuals, none = len(predictors.labels[who]), np.arange(0)
            habits = ((TIED, x) for x in self._take(NUM_HABITS, size))
            self._add(Term(names[who], (who,), True), *habits, (OWN_LEVELS, none), (OWN_STAY, none))

        # The level's columns have a fixed scale, which stands after those of the blocks.
        last = max(x.columns[-1] for x in self.blocks if x.kind == FREE)
        self.num_free = int(max(last + 1, design.offsets[-1] + LEVEL_COLUMNS))
        self.block_of_column = np.full(self.num_free, len(self.blocks))
        for number in self.of_kind(FREE):
            self.block_of_column[self.blocks[number].columns] = number
        self.tied_columns = np.array([self.blocks[x].columns for x in self.of_kind(TIED)])
        self.is_exact = self.num_free * (size - 1) <= MAX_EXACT or size == 2
        self.directions = helmert(size)[None] if self.is_exact else np.eye(size)[:, None]

    def _add(self, term: Term, *parts: tuple) -> None:
        self.blocks += [Block(len(self.terms), *part) for part in parts]
        self.terms += [term] * bool(parts)

    def _add_curve(self, alone: Term, width: int, num_trend: int) -> range:
        """And the same after each state. It gives the numbers of those terms."""
        first, columns = len(self.terms), self._take(self.design.curve_contexts, width)
        by_state = Term(alone.name, (0, *alone.predictors))
        for term, rows in (alone, columns[:1]), (by_state, columns[1:]):
            if len(rows):
                self._add(term, *((FREE, x.ravel()) for x in np.hsplit(rows, [num_trend])))
        return range(first, len(self.terms))

    def _take(self, count: int, width: int) -> Int[np.ndarray, "count width"]:
        first, self.num_columns = self.num_columns, self.num_columns + count * width
        return np.arange(first, self.num_columns).reshape(count, width)

    def of_kind(self, kind: str) -> list[int]:
        return [number for number, block in enumerate(self.blocks) if block.kind == kind]

    @cached_property
    def members(self) -> Bool[np.ndarray, "block term"]:
        return np.array([x.term for x in self.blocks])[:, None] == np.arange(len(self.terms))

    @cached_property
    def parents(self) -> Bool[np.ndarray, "term predictor"]:
        table = np.zeros((len(self.terms), len(self.design.predictors.num_levels)), bool)
        for row, term in zip(table, self.terms, strict=True):
            row[list(term.predictors)] = True
        return table

    @cached_property
    def block_of(self) -> Int[np.ndarray, " coefficient"]:
        num_groups, width = self.directions.shape[:2]
        free = np.tile(self.block_of_column.repeat(width), num_groups)
        levels = np.repeat(self.of_kind(OWN_LEVELS), self.num_individuals * num_groups * width)
        stay = np.repeat(self.of_kind(OWN_STAY), self.num_individuals)
        return np.concatenate([free, self.of_kind(TIED), levels, stay]).astype(int)

    @property
    def num_shared(self) -> int:
        """The coefficients that are not an individual's own."""
        return self.num_free * self.directions[..., 0].size + len(self.tied_columns)

    def spread(self, scales: Float[np.ndarray, " block"]) -> Float[np.ndarray, " coefficient"]:
        return np.append(scales, LEVEL_SCALE)[self.block_of]

    def split(self, values: Shaped[np.ndarray, " coefficient *draw"]) -> list[np.ndarray]:
        """As (group, column, direction), tied, (individual, group, direction) and individual."""
        (num_groups, width, _), rest = self.directions.shape, values.shape[1:]
        ends = self.num_shared - len(self.tied_columns), self.num_shared
        free, tied, levels, stay = np.split(values, [*ends, len(values) - self.num_individuals])
        free = free.reshape(num_groups, self.num_free, width, *rest)
        return [free, tied, levels.reshape(len(stay), num_groups, width, *rest), stay]

    def coefficients(self, values: Float[np.ndarray, " coefficient *draw"]) -> Coefficients:
        """With a last individual who has no effects."""
        levels, stay = self.split(values)[2:]
        own = (np.insert(x, len(x), 0, 0) for x in (self._by_state(levels), stay))
        return Coefficients(self.table(values), *(x.astype(np.float32) for x in own))

    def table(self, values: np.ndarray) -> Float[np.ndarray, "column state *draw"]:
        """From the shared coefficients, which is all that `values` need have."""
        (num_groups, width, size), rest = self.directions.shape, values.shape[1:]
        free, tied = np.split(values[: self.num_shared], [-len(self.tied_columns)])
        free = free.reshape(num_groups, self.num_free, width, *rest)
        table = np.zeros((self.num_columns, size, *rest), np.float32)
        table[: self.num_free] = self._by_state(free.swapaxes(0, 1))
        table[self.tied_columns, np.arange(size)] += tied[:, None]
        return table

    def _by_state(self, values: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.tensordot(values, self.directions, ((1, 2), (0, 1))), -1, 1)

    def pulled_back(self, slope: Coefficients) -> Float[np.ndarray, " coefficient"]:
        """The transpose of `coefficients`."""
        table, levels, stay = slope
        free = table[: self.num_free] @ self.directions.swapaxes(1, 2)
        tied = table[self.tied_columns, np.arange(table.shape[1])].sum(axis=1)
        own = np.tensordot(levels[:-1], self.directions, (1, 2))
        return np.concatenate([free.ravel(), tied, own.ravel(), stay[:-1]])

"""Draws of the hierarchical model's transition law, made on demand.

A stored draw is a tuple, its hyperparameters and a name. The name and a context's levels settle
that context's distribution, so a law is the same at every call.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int, UInt64
from scipy import sparse

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.averaging import Averaging
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.observations import Cases
from homc_jax.data.setup import Setup
from homc_jax.machine import on_threads
from homc_jax.models.laws import UNUSED, Blocks, Copies
from homc_jax.models.permutations import group_sizes
from homc_jax.models.walks import template_of
from homc_jax.models.windows import Batch, WindowLaws, template_after

from .contexts import Branch, Counts, Fitted, NoCounts, branches, distributions
from .dirichlet import mean_squares
from .prior import MAX_DEPTH, VAGUE, Selection
from .tables import (
    BLOCK_VALUES,
    DRAWN_ROWS,
    NONE,
    ContextTable,
    Links,
    any_histories,
    descend,
    in_blocks,
)

WORK = 2e7  # contexts x states that are quick to draw
TUPLE_WORK = 5e4  # what it costs to turn to another tuple
WALK_VALUES = 2**25  # in the tables of the laws that walk together


@dataclass(eq=False)
class HierarchicalLaws(WindowLaws):
    counts: Counts
    tuples: Int[np.ndarray, "law depth"]
    shrinkage: Float[np.ndarray, "law depth 2"]
    mode: Float[np.ndarray, "law depth 2"]
    names: UInt64[np.ndarray, " law"]
    has_individuals: bool = True  # without them, a law ends at the depth before the id
    freedom: int | None = None  # of the spread between individuals, if `blocks` is to allow for it

    def __post_init__(self) -> None:
        predictors = self.setup.predictors
        self._widths, self._individual = predictors.num_levels, predictors.individual

    @property
    def used(self) -> Int[np.ndarray, "law slot"]:
        if self.has_individuals:
            return self.tuples
        return np.where(self.tuples == self._individual, UNUSED, self.tuples)

    @property
    def of_groups(self) -> "HierarchicalLaws":
        return replace(self, has_individuals=False)

    def unpooled(self, covariate: int) -> "HierarchicalLaws":
        """Every tuple has the covariate, with a vague prior at its depth.

        One strength serves all the contexts of a depth. Where few of them differ by the covariate
        it is large, and the intervals of those few would miss the truth. Few individuals show their
        spread poorly, so a group's laws are widened as Student's t widens the normal.
        """
        if covariate == self._individual:
            return self
        used, shrinkage, mode = self.tuples.copy(), self.shrinkage.copy(), self.mode.copy()
        lacks = np.flatnonzero((used != covariate).all(axis=1) & (used[:, -1] == UNUSED))
        place = ((used[lacks] != UNUSED) & (used[lacks] != self._individual)).sum(axis=1)
        for values, new in (used, covariate), (shrinkage, VAGUE), (mode, VAGUE):
            values[lacks, np.minimum(place + 1, MAX_DEPTH - 1)] = values[lacks, place]  # any id
            values[lacks, place] = new
        for values in shrinkage, mode:
            values[used == covariate] = VAGUE
        setup, freedom = self.setup, None
        if self._individual is not None and covariate in setup.of_groups:
            freedom = max(int((group_sizes(setup, covariate) - 1).sum()), 1)
        return replace(self, tuples=used, shrinkage=shrinkage, mode=mode, freedom=freedom)

    def num_affordable(self, num_rows: int) -> int:
        widths = np.where(self.used == UNUSED, 0.0, self._widths[self.tuples])
        contexts = np.minimum(widths.cumprod(axis=1), num_rows).sum(axis=1).mean() + num_rows / 20
        tuples = distinct_columns(self.tuples.T)[0].shape[1]
        return int(WORK / (contexts * self.num_states + TUPLE_WORK * tuples / len(self)))

    def blocks(self, cases: Cases) -> Blocks:
        def at_rows(rows: slice, context: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            return lambda values: values.take(context, axis=1).swapaxes(1, 2)

        return self._drawn(cases, at_rows)

    def mixed(self, cases: Cases, mixing: Any) -> Float[np.ndarray, "law state mixture"]:
        """The weights are first added up by context, of which a short tuple has few."""

        def mixer(rows: slice, context: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            places = context, np.arange(len(context))
            weights = (sparse.csr_array((np.ones(len(context)), places)) @ mixing[rows]).T
            weights = weights.tocsr().astype(np.float32)
            return lambda values: np.array([weights @ own for own in values])

        sums = np.zeros((len(self), mixing.shape[1], self.num_states), np.float32)
        for members, _, values in self._drawn(cases, mixer):
            sums[members] += values
        return sums.swapaxes(1, 2)

    def _drawn(self, cases: Cases, reader: Callable[[slice, np.ndarray], Callable]) -> Blocks:
        """`reader(rows, their contexts)` is applied to the deepest contexts' distributions."""

        def parts() -> Iterator[tuple[np.ndarray, slice, list[Branch], Callable]]:
            for members, rows, tree in self._branches(cases.levels):
                read = reader(rows, tree[-1].of_row)
                for part in in_blocks(members, len(tree[0].of_row) * self.num_states):
                    yield part, rows, tree, read

        def draw(given: tuple[np.ndarray, slice, list[Branch], Callable]) -> tuple:
            part, rows, tree, read = given
            shrinkage, names = self.shrinkage[part, : len(tree) - 1], self.names[part]
            precision = None if self.freedom is None else mean_squares(self.freedom, names)
            return part, rows, read(distributions(tree, shrinkage, names, precision=precision)[-1])

        return on_threads(draw, parts())

    def mean(self, cases: Cases) -> Float[np.ndarray, "row state"]:
        """Each tuple's mean needs no draws. It is taken at the mode of the hyperparameters."""
        cases, inverse = self.distinct(cases)
        totals = np.zeros((len(cases), self.num_states))
        for members, columns, tree in self._branches(cases.levels):
            values = distributions(tree, self.mode[members[:1], : len(tree) - 1])[-1][0]
            totals[columns] += len(members) * values[tree[-1].of_row]
        return (totals / totals.sum(axis=1, keepdims=True))[inverse]

    def batches(self, rows_at_once: int, rows_in_all: int) -> Iterator[Batch]:
        waiting: list[tuple[np.ndarray, ContextTable, np.ndarray]] = []
        for part in self._tables():
            waiting.append(part)
            sizes = (table.links.child.size + values.size for _, table, values in waiting)
            if sum(sizes) > WALK_VALUES:
                yield self._batch(waiting)
                waiting = []
        if waiting:
            yield self._batch(waiting)

    def _effects(self, averaging: Averaging) -> Float[np.ndarray, "law predictor"]:
        data = self.data
        effects = np.zeros((len(self), len(data.levels)))
        for members, used, depths in self._tuples():
            if used:
                contrasts = averaging.contrasts(used, DRAWN_ROWS)
                table = ContextTable(data, used, depths, self.num_states, contrasts.levels)
                given = self.shrinkage[members, : len(used)], self.names[members]
                effects[members[:, None], table.used] = table.effects(contrasts, *given)
        return effects

    def copies(self, rng: np.random.Generator, part: Setup | None = None) -> Copies:
        """A law that is listed several times is written out once."""
        template = template_of(part or self.setup)
        _, first, which = np.unique(self.names, return_index=True, return_inverse=True)
        for members, table, values in self[first]._tables():
            own = template._replace(
                lags=template.lags[table.used], fixed=template.fixed[table.used]
            )
            for member, law in zip(members, values, strict=True):
                same = np.flatnonzero(which == member)
                yield same, table.filled(law, own, rng, len(same))

    def path(self, ahead: Continuation, rng: np.random.Generator) -> Int[np.ndarray, " step"]:
        _, table, (values,) = next(self[:1]._tables())
        template = template_after(ahead, self.setup.predictors, table.used)
        return table.filled(values, template, rng)[0, template.steps]

    def modes(self) -> Iterator[tuple[np.ndarray, Selection, np.ndarray]]:
        """Each tuple's laws, with the tuple and its mode. Like tuples come together."""
        # A fit that was extended has a mode from each run, which its strengths tell apart.
        _, which, sizes = distinct_columns(np.column_stack([self.tuples, self.mode[..., 0]]).T)
        for members in np.split(np.argsort(which, kind="stable"), sizes.cumsum()[:-1]):
            used = tuple(x for x in self.tuples[members[0]].tolist() if x != UNUSED)
            yield members, used, self.mode[members[0], : len(used)]

    def _tuples(self) -> Iterator[tuple[np.ndarray, Selection, list[Fitted]]]:
        for members, used, mode in self.modes():
            depths = self.counts.of(used, mode)
            size = len(used) - (self._individual in used and not self.has_individuals)
            yield members, used[:size], depths[: size + 1]

    def _branches(self, levels: np.ndarray) -> Iterator[tuple[np.ndarray, slice, list[Branch]]]:
        size = BLOCK_VALUES // self.num_states
        for members, used, depths in self._tuples():
            for start in range(0, levels.shape[1], size):
                columns = slice(start, start + size)
                own = self._widths[list(used)], levels[list(used), columns]
                yield members, columns, branches(depths, *own, self.num_states)

    def _tables(self) -> Iterator[tuple[np.ndarray, ContextTable, np.ndarray]]:
        for members, used, depths in self._tuples():
            data, drawn = self.setup.data, None
            if isinstance(self.counts, NoCounts):  # a path from the prior may go anywhere
                data = data._replace(count=0 * data.count)
                drawn = any_histories(self._widths[list(used)])
            table = ContextTable(data, used, depths, self.num_states, drawn)
            for part in in_blocks(members, table.size * self.num_states):
                yield part, table, table.values(self.shrinkage[part, : len(used)], self.names[part])

    def _batch(self, parts: list[tuple[np.ndarray, ContextTable, np.ndarray]]) -> Batch:
        """The tables laid end to end. A law's values are those of its nodes, plus a shift."""
        members = np.concatenate([own for own, _, _ in parts])
        tables = list(dict.fromkeys(table for _, table, _ in parts))
        starts = np.cumsum([0, *(table.size for table in tables)]).tolist()
        root, end, firsts, children = dict(zip(tables, starts, strict=False)), 0, [], []
        for table, start in root.items():
            first, child = table.links
            firsts.append(first + end)
            children.append(np.where(child == NONE, NONE, child + start))
            end += len(child)
        links = Links(np.concatenate(firsts), np.concatenate(children))
        roots, sizes = np.array([(root[x], x.size) for laws, x, _ in parts for _ in laws]).T
        shifts = sizes.cumsum() - sizes - roots
        values = np.vstack([own.reshape(-1, self.num_states) for _, _, own in parts])
        used = self.used[members, : max(len(table.used) for table in tables)]

        def at(levels: np.ndarray) -> np.ndarray:
            levels = np.where(used[..., None] == UNUSED, 0, levels).swapaxes(0, 1)
            nodes = descend(links, roots[:, None].repeat(levels.shape[2], 1), levels)
            return values.take(nodes + shifts[:, None], axis=0).swapaxes(1, 2)

        return Batch(members, np.maximum(used, 0).astype(int), at)

"""A tuple's fitted counts, and the distributions that they give the contexts of any histories."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt64

from homc_jax.data.arrays import TINY
from homc_jax.data.setup import Setup

from .dirichlet import child_names, dirichlet
from .passes import Passes
from .prior import Selection, Shrinkage, natural
from .trees import Forest, ranked

CACHED_CELLS = 2**23  # summed over the tuples whose counts are kept

Key = tuple[Selection, bytes]  # a tuple, and its mode


class Fitted(NamedTuple):
    """The contexts that occur at one depth, and the n and m of their cells."""

    context_keys: Int[np.ndarray, " context"]
    context_of_cell: Int[np.ndarray, " cell"]
    state_of_cell: Int[np.ndarray, " cell"]
    counts: Float[np.ndarray, "2 cell"]
    worth: Float[np.ndarray, " context"]  # of each of its counts, in independent observations


class Branch(NamedTuple):
    """The contexts of some histories at one depth. One that was never fitted has no counts."""

    parent: Int[np.ndarray, " context"]
    level: Int[np.ndarray, " context"]
    names: UInt64[np.ndarray, " context"]
    counts: Float[np.ndarray, "2 context state"]
    of_row: Int[np.ndarray, " row"]
    worth: Float[np.ndarray, " context"]


def fitted_depths(
    forest: Forest, used: Selection, mode: Shrinkage, counts: Float[np.ndarray, "2 cell"]
) -> list[Fitted]:
    layers = forest.layers(used)
    ends = np.cumsum([len(x.state_of_cell) for x in layers])
    parts = np.split(counts.astype(float), ends[:-1], axis=1)
    depths = [
        Fitted(
            x.context_keys, x.context_of_cell, x.state_of_cell, own, np.ones(len(x.context_keys))
        )
        for x, own in zip(layers, parts, strict=True)
    ]
    if forest.individual in used:
        strengths, discounts = natural(mode, forest.num_states)
        for depth in range(len(used), 0, -1):
            parent = depths[depth].context_keys // forest.num_levels[used[depth - 1]]
            correlation = (1 - discounts[depth]) / (1 + strengths[depth])
            _set_worth(depths[depth - 1], depths[depth], parent, float(correlation))
    return depths


def _set_worth(above: Fitted, below: Fitted, parent: np.ndarray, correlation: float) -> None:
    """A long sequence passes up more tables than it has information on its group's law.

    Their number is uncertain, which a draw given their expected number would ignore. So they count
    as a cluster does in a survey: n observations with correlation r are worth n / (1 + (n - 1) r).
    """
    n, m = (np.bincount(below.context_of_cell, x) for x in below.counts)
    n = n * below.worth
    effective = n / (1 + np.maximum(n - 1, 0) * correlation)
    totals = [np.bincount(parent, x, len(above.worth)) for x in (effective, m)]
    above.worth[:] = np.minimum(totals[0] / np.maximum(totals[1], TINY), 1)


class Counts:
    """The counts of any tuple at a mode: those that a file `saved`, or else from one pass."""

    def __init__(self, setup: Setup, seed: int, saved: Mapping[Key, np.ndarray] = {}) -> None:
        self.setup, self.seed, self._saved = setup, seed, saved
        self._kept: dict[Key, list[Fitted]] = {}
        self._num_cells = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Counts, (self.setup, self.seed, self._saved)

    @cached_property
    def _passes(self) -> Passes:
        return Passes(Forest.of(self.setup, prune=False), self.seed)

    def cells(self, used: Selection, mode: Shrinkage) -> Float[np.ndarray, "2 cell"]:
        """The n and m of every depth in turn, as a file holds them."""
        if (key := (used, mode.tobytes())) in self._saved:
            return self._saved[key]
        if key in self._kept:
            return np.hstack([x.counts for x in self._kept[key]], dtype=np.float32)
        return self._passes.cell_counts(used, mode.astype(float)).astype(np.float32)

    def of(self, used: Selection, mode: Shrinkage) -> list[Fitted]:
        if (depths := self._kept.get(key := (used, mode.tobytes()))) is None:
            depths = fitted_depths(self._passes.forest, used, mode, self.cells(used, mode))
            if self._num_cells > CACHED_CELLS:
                self._kept, self._num_cells = {}, 0
            self._kept[key] = depths
            self._num_cells += sum(len(depth.state_of_cell) for depth in depths)
        return depths


class NoCounts(Counts):
    """For laws that are drawn from the prior."""

    def of(self, used: Selection, mode: Shrinkage) -> list[Fitted]:
        none = np.zeros(0, int)
        return [Fitted(none, none, none, np.zeros((2, 0)), np.zeros(0))] * (len(used) + 1)


def branches(
    depths: list[Fitted],
    widths: Int[np.ndarray, " depth"],
    levels: Int[np.ndarray, "depth row"],
    num_states: int,
) -> list[Branch]:
    """From the root down. `levels` and `widths` are those of the tuple's own predictors."""
    of_row = np.zeros(levels.shape[1], np.intp)
    fitted = np.zeros(1, int)
    names = np.zeros(1, np.uint64)
    tree = []
    # The root is the only child of a context above it, by a predictor with one level.
    for depth, width, own in zip(depths, [1, *widths], [0, *levels], strict=True):
        keys, of_row = ranked(of_row * width + own, len(names) * width)
        parent, level = np.divmod(keys, width)
        keys, known = fitted[parent] * width + level, np.append(depth.context_keys, -width - 1)
        place = np.searchsorted(depth.context_keys, keys)
        fitted, names = np.where(known[place] == keys, place, -1), child_names(names[parent], level)
        local = np.full(len(known), -1)
        local[fitted] = np.arange(len(fitted))
        cells = np.flatnonzero((context := local[depth.context_of_cell]) >= 0)
        counts = np.zeros((2, len(fitted), num_states), np.float32)
        counts[:, context[cells], depth.state_of_cell[cells]] = depth.counts[:, cells]
        worth = np.append(depth.worth, 1)[fitted].astype(np.float32)
        tree.append(Branch(parent, level, names, counts, of_row, worth))
    return tree


def distributions(
    tree: list[Branch],
    shrinkage: Float[np.ndarray, "law depth 2"],
    names: UInt64[np.ndarray, " law"] | None = None,
    is_drawn: list[Bool[np.ndarray, " context"]] | None = None,
    precision: Float[np.ndarray, " law"] | None = None,
) -> list[Float[np.ndarray, "law context state"]]:
    """At each depth, every context's mean given its parent; or with `names`, a draw about that.

    `is_drawn` limits the draws to some contexts, and `precision` scales what each law's counts are
    worth.
    """
    num_states = tree[0].counts.shape[2]
    strengths, discounts = (
        x.T[..., None, None].astype(np.float32) for x in natural(shrinkage, num_states)
    )
    values = [np.full((len(shrinkage), 1, num_states), 1 / num_states, np.float32)]
    for depth, (branch, s, d) in enumerate(zip(tree, strengths, discounts, strict=True)):
        (n, m), (n_u, m_u) = branch.counts, branch.counts @ np.ones((num_states, 1), np.float32)
        above, total = values[-1][:, branch.parent], s + n_u
        inherited = (s + d * m_u) / total
        mean = np.maximum(n - d * m, 0) / total + inherited * above
        if names is not None:
            own = np.s_[:, slice(None) if is_drawn is None else is_drawn[depth]]
            # The inherited part is a Pitman-Yor draw, whose variance is 1 - d times a Dirichlet's.
            # This concentration gives the whole its right variance.
            share = inherited[own] * _spread(above[own]) / _spread(mean[own])
            worth = branch.worth[:, None] * (1 if precision is None else precision[:, None, None])
            concentration = ((total - (1 - worth) * n_u)[own] + 1) / (
                1 - d * np.minimum(share, 1)
            ) - 1
            mean[own] = dirichlet(concentration * mean[own], names[:, None] ^ branch.names[own[1]])
        values.append(mean)
    return values[1:]


def _spread(probabilities: np.ndarray) -> np.ndarray:
    spread = np.einsum("...s,...s->...", probabilities, 1 - probabilities)
    return np.maximum(spread[..., None], 1e-12)

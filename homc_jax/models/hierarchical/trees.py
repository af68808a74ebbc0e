"""The contexts that a tuple of predictors makes of the fitted rows, numbered for a pass.

A context at depth k is a combination of the first k predictors' levels that occurs, and a cell is
a context with a next value that occurs after it. Nothing here has a place for the others.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations
from homc_jax.data.setup import Setup

from .prior import Selection

DENSE = 16  # keys are ranked by a table if it has at most this many entries for each of them
CACHED_ROWS = 2**23  # summed over the layers that are kept for the next tuple with their prefix


def ranked(keys: Int[np.ndarray, " row"], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and which of them each key is. Keys lie below `size`."""
    if size > DENSE * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    distinct = np.flatnonzero(present)
    rank = np.empty(size, np.intp)
    rank[distinct] = np.arange(len(distinct))
    return distinct, rank[keys]


class Layer(NamedTuple):
    """The contexts and cells at one depth, each numbered from 0."""

    rows: Int[np.ndarray, " member"]  # the rows that reach this depth
    cell_of_row: Int[np.ndarray, " member"]
    context_keys: Int[np.ndarray, " context"]  # parent context * number of levels + level
    context_of_cell: Int[np.ndarray, " cell"]
    parent_of_cell: Int[np.ndarray, " cell"]
    state_of_cell: Int[np.ndarray, " cell"]


class Tree(NamedTuple):
    """Contexts and cells as nodes in one numbering, shallowest first. Node 0 stands for none."""

    leaf: Int[np.ndarray, " row"]  # where each row's path begins
    paths: Int[np.ndarray, " place"]  # a cell and its context at every depth, the deepest first
    starts: Int[np.ndarray, " depth"]  # the first node at each depth, and last the number of nodes


class Forest:
    """Makes the trees of one table of rows.

    A context that occurs once predicts as its parent does, and passes its count straight up. So
    with `prune`, a row leaves the tree where it is alone, and the evidence stays the same.
    """

    individual: int | None = None
    of_groups: tuple[int, ...] = ()  # the other predictors that are fixed for each individual
    weights: Float[np.ndarray, " position"] | None = None

    def __init__(self, data: Observations, num_states: int, prune: bool = True) -> None:
        size = int(np.count_nonzero(data.count))
        self.levels, self.num_levels = data.levels[:, :size], data.num_levels.astype(int)
        self.response, self.count = data.response[:size].astype(np.intp), data.count[:size]
        self.num_states, self._data, self._prune = num_states, data, prune
        self.layer = lru_cache(max(CACHED_ROWS // size, 16))(self._layer)

    @classmethod
    def of(cls, setup: Setup, prune: bool = True) -> "Forest":
        forest = cls(setup.data, len(setup.predictors.states), prune)
        forest.individual, forest.of_groups = setup.predictors.individual, setup.of_groups
        forest.weights = setup.weights
        return forest

    @property
    def row_of_position(self) -> Int[np.ndarray, " position"]:
        return self._data.row[: self.count.sum()]

    def sampled(self, most: int, rng: np.random.Generator) -> "Forest":
        """This forest, or if it has more rows than `most`, that of so many positions at random."""
        if len(self.count) <= most:
            return self
        count = rng.multivariate_hypergeometric(self.count, most)
        rows = np.flatnonzero(count)
        data = self._data._replace(levels=self.levels[:, rows], response=self.response[rows])
        return Forest(data._replace(count=count[rows]), self.num_states)

    def _layer(self, used: Selection) -> Layer:
        if not used:
            states, cell = ranked(self.response, self.num_states)
            none = np.zeros_like(states)
            return Layer(np.arange(len(cell)), cell, none[:1], none, none, states)
        above, width = self.layer(used[:-1]), self.num_levels[used[-1]]
        rows = above.rows
        keys, cell = ranked(
            above.cell_of_row * width + self.levels[used[-1]][rows],
            len(above.state_of_cell) * width,
        )
        parent, level = np.divmod(keys, width)
        context_keys, context = ranked(
            above.context_of_cell[parent] * width + level, len(above.context_keys) * width
        )
        if self._prune:
            shared = np.bincount(context, np.bincount(cell, self.count[rows])) > 1
            if not shared.all():
                kept = shared[context]
                stays = kept[cell]
                rows, cell = rows[stays], (kept.cumsum() - 1)[cell[stays]]
                context, parent = (shared.cumsum() - 1)[context[kept]], parent[kept]
                context_keys = context_keys[shared]
        return Layer(rows, cell, context_keys, context, parent, above.state_of_cell[parent])

    def layers(self, used: Selection) -> list[Layer]:
        return [self.layer(used[:depth]) for depth in range(len(used) + 1)]

    def tree(self, used: Selection) -> Tree:
        """At each depth the contexts come first, and then the cells."""
        layers = self.layers(used)
        starts = np.cumsum([1, *(len(x.context_keys) + len(x.state_of_cell) for x in layers)])
        node = np.empty(len(self.count), np.intp)
        for depth, layer in enumerate(layers):
            if depth == len(used) or len(layers[depth + 1].rows) < len(layer.rows):
                node[layer.rows] = starts[depth] + len(layer.context_keys) + layer.cell_of_row
        leaves, leaf = ranked(node, starts[-1])
        # Deeper leaves come later, so those that reach a depth are the last so many.
        paths, cell = np.zeros((len(leaves), len(layers), 2), np.uint32), leaves[:0]
        for step, (layer, start) in enumerate(zip(layers[::-1], starts[-2::-1], strict=True)):
            first, own = start + len(layer.context_keys), leaves.searchsorted(start)
            cell = np.append(leaves[own : len(leaves) - len(cell)] - first, cell)
            paths[own:, step, 0], paths[own:, step, 1] = (
                first + cell,
                start + layer.context_of_cell[cell],
            )
            cell = layer.parent_of_cell[cell]
        return Tree((2 * len(layers) * leaf).astype(np.uint32), paths.ravel(), starts)

"""Passes prepared on the host, padded to a few shapes, and run on the CPU."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from homc_jax.data.arrays import pad_last_axis, power_of_two
from homc_jax.models.devices import cpu_device

from . import evidence
from .evidence import Pass, Sizes
from .prior import MAX_DEPTH, Selection, Shrinkage, natural
from .trees import Forest, Tree

Shuffle = tuple[int, ...]  # names an order of the fitted positions
Logs = Float[np.ndarray, "block lane"]

# Each size is compiled, so there are few.
LEAST_POSITIONS, LEAST_COUNTS = 2**10, 2**13
LEAST_LANES, LANE_STEP = 16, 8  # whole vectors; fewer lanes, unless just one, take as long
CACHED_POSITIONS = 2**25  # summed over the shuffles that are kept
COUNT_BYTES = 2**30  # for the counts of all the passes that run at once


class Job(NamedTuple):
    """The evidence of one tuple on one shuffle, at some lanes of hyperparameters."""

    used: Selection
    shrinkage: Shrinkage
    shuffle: Shuffle


class Passes:
    """Runs passes over one forest's rows. Several threads may call it, `at_once` at the most."""

    def __init__(self, forest: Forest, seed: int, at_once: int = 1, device: Any = None) -> None:
        self.forest, self._seed, self._at_once = forest, seed, at_once
        self._device = device or cpu_device()
        self.num_positions = int(forest.count.sum())
        self._size = power_of_two(self.num_positions, LEAST_POSITIONS)
        self._order = lru_cache(max(CACHED_POSITIONS // self._size, 2))(self._shuffled)
        self._tree = lru_cache(2 * at_once)(self._padded)

    def logs(self, job: Job) -> Logs:
        """The log probability of each block of rows."""
        parts, sizes, room = self._prepared(job)
        with jax.enable_x64(True), jax.default_device(self._device):
            each = [np.asarray(evidence.block_scales(x, sizes, room)) for x in parts]
        blocks = np.hstack(each)[: self.num_positions, : len(job.shrinkage)]
        return -np.log(blocks) if self.forest.weights is None else -blocks

    def cell_counts(
        self,
        used: Selection,
        shrinkage: Shrinkage,
        kept: Bool[np.ndarray, " position"] | None = None,
    ) -> Float[np.ndarray, "2 cell"]:
        """Depth by depth, every cell's n and m after a pass over the positions, or those `kept`."""
        (part,), sizes, room = self._prepared(Job(used, shrinkage[None], ()))
        if kept is not None:
            order, weight = self._shuffled((), kept)
            part = part._replace(order=order, weight=weight)
            sizes = sizes._replace(num_positions=np.uint32(kept.sum()))
        with jax.enable_x64(True), jax.default_device(self._device):
            counts = np.asarray(evidence.node_counts(part, sizes, room)).reshape(-1, 2).T
        ends, layers = self._tree(used).starts[1:].tolist(), self.forest.layers(used)
        cells = [
            slice(end - len(x.state_of_cell), end) for end, x in zip(ends, layers, strict=False)
        ]
        return np.maximum(np.hstack([counts[:, own] for own in cells]), 0)

    def _shuffled(self, shuffle: Shuffle, kept: Any = slice(None)) -> tuple[np.ndarray, Any]:
        """Each position's row and weight. They are sorted first, so their order changes nothing."""
        rows, weights = self.forest.row_of_position[kept], self.forest.weights
        # Before format 5 a file had no counts, and only this generator's stream never changes.
        order = np.random.RandomState([self._seed, len(shuffle), *shuffle]).permutation(len(rows))
        if weights is not None:
            weights = weights[kept][np.lexsort([weights[kept], rows])]
            weights = pad_last_axis(weights[order], self._size)
        count = np.bincount(rows)
        rows = np.arange(len(count), dtype=np.uint32).repeat(count)
        return pad_last_axis(rows[order], self._size), weights

    def _padded(self, used: Selection) -> Tree:
        leaf, paths, starts = self.forest.tree(used)
        size = power_of_two(len(paths), 2 * _room(starts))
        return Tree(pad_last_axis(leaf, self._size), pad_last_axis(paths, size), starts)

    def _prepared(self, job: Job) -> tuple[list[Pass], Any, int]:
        """One pass, or several where the counts of all the lanes would take too much memory."""
        tree = self._tree(job.used)
        order, weight = self._order(job.shuffle)
        shared_depths = len(job.used) + (self.forest.individual not in job.used)
        weighting = () if weight is None else (weight, np.uint32(tree.starts[shared_depths]))
        num_states, room, wanted = self.forest.num_states, _room(tree.starts), len(job.shrinkage)
        lanes = 1 if wanted == 1 else max(wanted + -wanted % LANE_STEP, LEAST_LANES)
        lanes = min(lanes, max(COUNT_BYTES // (8 * self._at_once * room), 1))
        values = np.ones((2, MAX_DEPTH + 1, -(-len(job.shrinkage) // lanes) * lanes))
        values[:, : len(job.used) + 1, : len(job.shrinkage)] = np.swapaxes(
            natural(job.shrinkage, num_states), 1, 2
        )
        each = np.split(values, values.shape[2] // lanes, axis=2)
        parts = [Pass(tree.leaf, tree.paths, order, *own, *weighting) for own in each]
        sizes = np.array([self.num_positions, len(job.used) + 1, num_states], np.uint32)
        return parts, Sizes(*sizes), room


def _room(starts: np.ndarray) -> int:
    """For the n and m of every node."""
    return power_of_two(2 * starts[-1], LEAST_COUNTS)

"""Small laws written out as tables, which NumPy reads sooner than JAX could compile the law."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import distinct_columns

from ..law import Law


class TableLevels(NamedTuple):
    """The levels to tabulate: the first `counts` of each predictor's `levels`."""

    counts: Int[np.ndarray, " predictor"]
    levels: Int[np.ndarray, "predictor level"]


def first_levels(counts: Int[np.ndarray, " predictor"]) -> TableLevels:
    return TableLevels(counts, np.tile(np.arange(counts.max()), (len(counts), 1)))


def table_sizes(laws: Law, wanted: TableLevels) -> Float[np.ndarray, " law"]:
    """About how many values it takes to tabulate each law."""
    sides = np.where(laws.active, np.maximum(wanted.counts[laws.predictor], laws.num_classes), 1)
    return sides.prod(axis=1, dtype=float) * laws.num_states


class Tables:
    """For each law, P(y | w) at every combination w of its active predictors' wanted levels."""

    def __init__(self, laws: Law, wanted: TableLevels) -> None:
        heights = np.where(laws.active, wanted.counts[laws.predictor], 0)
        num_axes = np.count_nonzero(heights, 1).max()
        slots = np.lexsort(-np.array([laws.num_classes, heights]))[:, :num_axes]
        self.predictor = np.take_along_axis(np.asarray(laws.predictor), slots, axis=1)
        self._strides = np.zeros(slots.shape, np.int32)
        self._starts = np.zeros(len(slots), np.int32)
        # Laws are tabulated together if their tables have one shape, and their cores nearly so.
        sides = np.array([heights, np.ceil(np.log2(laws.num_classes))], np.int16)
        shapes, shape_of, _ = distinct_columns(
            np.hstack([*np.take_along_axis(sides, slots[None], 2)]).T
        )
        parts, used = [], 0
        for number, padded in enumerate(shapes[: slots.shape[1]].T.astype(int)):
            members, shape = np.flatnonzero(shape_of == number), padded[padded > 0]
            self._strides[members, : len(shape)] = shape.cumprod() // shape
            self._starts[members] = used + np.arange(len(members)) * shape.prod()
            parts.append(_tabulated(laws, members, slots[members, : len(shape)], shape, wanted))
            used += parts[-1].shape[1]
        self._values = np.concatenate(parts, axis=1)

    def at(self, places: Int[np.ndarray, "law axis row"]) -> Float[np.ndarray, "law state row"]:
        """The distributions where each law's own `predictor`s have these of the wanted levels."""
        entry = np.repeat(self._starts[:, None], places.shape[2], axis=1)
        for axis in range(places.shape[1]):
            entry += places[:, axis] * self._strides[:, axis, None]
        return self._values.take(entry, axis=1).swapaxes(0, 1)


def _tabulated(
    laws: Law,
    members: np.ndarray,
    slots: Int[np.ndarray, "member axis"],
    shape: Int[np.ndarray, " axis"],
    wanted: TableLevels,
) -> Float[np.ndarray, "state entry"]:
    """Multiply each core by its class weights, one axis at a time. The first axis varies fastest.

    The cores are padded to one shape. A class that is absent has no weight, so its cells may hold
    anything.
    """
    count, rows = len(members), members[:, None]
    classes = laws.num_classes[rows, slots]
    strides = laws.num_classes.cumprod(1) // laws.num_classes
    widths, cells = classes.max(axis=0), np.zeros((count, 1), np.int32)
    for own, width, stride in zip(classes.T, widths, strides[rows, slots].T, strict=True):
        steps = np.minimum(np.arange(width), own[:, None] - 1) * stride[:, None]
        cells = (steps[:, :, None] + cells[:, None]).reshape(count, -1)
    table = np.exp(laws.log_kernels[rows, laws.kernel_of_cell[rows, cells]])
    # Each product takes the slowest axis of classes, and puts its levels last.
    for slot, width, height in zip(slots.T[::-1], widths[::-1], shape[::-1], strict=True):
        levels = wanted.levels[laws.predictor[members, slot], :height]
        weights = np.exp(laws.log_class_weights[rows, slot[:, None], levels, :width])
        table = table.reshape(count, width, -1).swapaxes(1, 2) @ weights.swapaxes(1, 2)
    return table.reshape(count, laws.num_states, -1).swapaxes(0, 1).reshape(laws.num_states, -1)

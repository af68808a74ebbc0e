"""Many stored laws evaluated on the host's arrays: from tables if they are small, or by JAX."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import pad_last_axis
from homc_jax.models.laws import Blocks
from homc_jax.models.windows import Batch

from ..law import Law, transition_probabilities
from .batches import BATCH_ELEMENTS, batches, laws_at, mean_cells
from .tables import TableLevels, Tables, first_levels, table_sizes

# Tables are built anew for each call, at the cost of `CELLS_PER_VALUE` of JAX's cells for a value.
# They may cost this many values more than JAX would, which is a small part of a compilation.
FREE_VALUES, CELLS_PER_VALUE = 2**23, 4
MAX_TABULATED = 2**23  # values in one table
# The values built together: few enough for the cache, or, for a walk, enough to share its steps.
TABLE_BATCH, WALK_BATCH = 2**21, 2**24
FEW_ROWS = 1024  # up to here, it pays to find which levels the rows have
ROW_SIZES = 32, 256, 2048  # few, because each is compiled
MAX_WEIGHTS = 2**23  # cells x rows for one law


def _suits_tables(laws: Law, wanted: TableLevels, num_rows: int) -> bool:
    sizes = table_sizes(laws, wanted)
    spared = len(sizes) * num_rows * mean_cells(laws) / CELLS_PER_VALUE
    return sizes.max() <= MAX_TABULATED and sizes.sum() <= FREE_VALUES + spared


def _groups(laws: Law, wanted: TableLevels, rows_at_once: int, most: int) -> list[np.ndarray]:
    shares = np.maximum(
        table_sizes(laws, wanted) / most, rows_at_once * laws.num_states / BATCH_ELEMENTS
    )
    breaks = np.flatnonzero(np.diff((shares.cumsum() - shares).astype(int))) + 1
    return np.split(np.arange(len(shares)), breaks)


def _tabled(laws: Law, wanted: TableLevels, rows_at_once: int, most: int) -> Iterator[Batch]:
    for members in _groups(laws, wanted, rows_at_once, most):
        tables = Tables(laws_at(laws, slice(members[0], members[-1] + 1)), wanted)
        yield Batch(members, tables.predictor, tables.at)


_probabilities = jax.jit(jax.vmap(transition_probabilities))


def _compiled(batch: Law, members: np.ndarray, size: int) -> Batch:
    count, num_slots = batch.predictor.shape
    slots: Any = np.tile(np.arange(num_slots), (count, 1))
    by_slot = jax.device_put(batch._replace(predictor=slots))

    def at(levels: np.ndarray) -> np.ndarray:
        padded = np.pad(pad_last_axis(levels, size), ((0, count - len(levels)), (0, 0), (0, 0)))
        return np.asarray(_probabilities(by_slot, padded))[: len(levels), :, : levels.shape[2]]

    return Batch(members, np.asarray(batch.predictor)[: len(members)], at)


def evaluators(
    laws: Law, num_levels: Int[np.ndarray, " predictor"], rows_at_once: int, rows_in_all: int
) -> Iterator[Batch]:
    """For laws along one axis, to be evaluated step after step at any of the levels."""
    if _suits_tables(laws, wanted := first_levels(num_levels), rows_in_all):
        return _tabled(laws, wanted, rows_at_once, WALK_BATCH)
    return (_compiled(*batch, rows_at_once) for batch in batches(laws, rows_at_once))


def count_tabled(
    laws: Law, num_levels: Int[np.ndarray, " predictor"], rows_at_once: int, rows_in_all: int
) -> int:
    """How many batches of tables `evaluators` gives; 0 if it would compile."""
    wanted = first_levels(num_levels)
    groups = _groups(laws, wanted, rows_at_once, WALK_BATCH)
    return len(groups) if _suits_tables(laws, wanted, rows_in_all) else 0


def _levels_in(levels: Int[np.ndarray, "predictor row"]) -> tuple[TableLevels, np.ndarray]:
    """The levels that some rows need, and each one's place among those."""
    if levels.shape[1] > FEW_ROWS:
        return first_levels(levels.max(axis=1).astype(int) + 1), levels
    present = np.zeros((len(levels), int(levels.max()) + 1), bool)
    np.put_along_axis(present, levels, True, axis=1)
    places = np.take_along_axis(present.cumsum(axis=1, dtype=np.int16) - 1, levels, axis=1)
    return TableLevels(present.sum(axis=1), np.argsort(~present, axis=1, kind="stable")), places


def probability_blocks(laws: Law, levels: Int[np.ndarray, "predictor row"]) -> Blocks:
    """P(y | w) for every law and every column w of `levels`, as (laws, columns, values)."""
    laws, num_rows = jax.tree.map(np.asarray, laws), levels.shape[1]
    size = ROW_SIZES[min(np.searchsorted(ROW_SIZES, num_rows / 2), len(ROW_SIZES) - 1)]
    size = min(size, MAX_WEIGHTS // laws.capacity)
    wanted, places = _levels_in(levels := levels.astype(np.int16, copy=False))
    if _suits_tables(laws, wanted, num_rows):
        levels, prepared = places, _tabled(laws, wanted, min(size, num_rows), TABLE_BATCH)
    else:
        prepared = (_compiled(*batch, size) for batch in batches(laws, size))
    for members, predictor, at in prepared:
        for start in range(0, num_rows, size):
            columns = slice(start, start + size)
            yield members, columns, at(levels[:, columns][predictor])

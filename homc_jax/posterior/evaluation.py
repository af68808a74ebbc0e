"""Many stored laws evaluated on the host's arrays: from tables if they are small, or by JAX."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.observations import Table, pad_last_axis
from homc_jax.modeling.law import Law, transition_probabilities
from homc_jax.posterior.law_batches import BATCH_ELEMENTS, batches, mean_cells, some
from homc_jax.posterior.law_tables import Tables, table_sizes

# Tabulating this many values takes about as long as a compilation, and one value as long as JAX
# spends on `CELLS_PER_VALUE` cells.
FREE_VALUES, CELLS_PER_VALUE = 2**25, 4
MAX_TABLE, TABLE_BATCH = 2**23, 2**21  # values in one table, and in those built together
ROW_SIZES = 32, 256, 2048  # few, because each is compiled
MAX_WEIGHTS = 2**23  # cells x rows for one law


class Batch(NamedTuple):
    """Some laws, by number, and their distributions at the levels of their own predictors."""

    members: Int[np.ndarray, " law"]
    predictor: Int[np.ndarray, "law axis"]
    at: Callable[[Int[np.ndarray, "law axis row"]], Float[np.ndarray, "law state row"]]


def suits_tables(laws: Law, num_rows: int) -> bool:
    sizes = table_sizes(laws)
    spared = len(sizes) * num_rows * mean_cells(laws) / CELLS_PER_VALUE
    return sizes.max() <= MAX_TABLE and sizes.sum() <= FREE_VALUES + spared


_probabilities = jax.jit(jax.vmap(transition_probabilities))


def _compiled(batch: Law, members: np.ndarray, size: int) -> Batch:
    count, num_slots = batch.predictor.shape
    slots: Table = np.tile(np.arange(num_slots), (count, 1))
    by_slot = jax.device_put(batch._replace(predictor=slots))

    def at(levels: np.ndarray) -> np.ndarray:
        padded = np.pad(pad_last_axis(levels, size), ((0, count - len(levels)), (0, 0), (0, 0)))
        return np.asarray(_probabilities(by_slot, padded))[: len(levels), :, : levels.shape[2]]

    return Batch(members, np.asarray(batch.predictor)[: len(members)], at)


def evaluators(laws: Law, rows_at_once: int, rows_in_all: int) -> Iterator[Batch]:
    """For laws along one axis."""
    laws = jax.tree.map(np.asarray, laws)
    if not suits_tables(laws, rows_in_all):
        for batch, members in batches(laws, rows_at_once):
            yield _compiled(batch, members, rows_at_once)
        return
    shares = np.maximum(
        table_sizes(laws) / TABLE_BATCH, rows_at_once * laws.num_states / BATCH_ELEMENTS
    )
    breaks = np.flatnonzero(np.diff((shares.cumsum() - shares).astype(int))) + 1
    for members in np.split(np.arange(len(shares)), breaks):
        tables = Tables(some(laws, slice(members[0], members[-1] + 1)))
        yield Batch(members, tables.predictor, tables.at)


def probability_blocks(
    laws: Law, levels: Int[np.ndarray, "predictor row"]
) -> Iterator[tuple[np.ndarray, slice, Float[np.ndarray, "law state row"]]]:
    """P(y | w) for every law and every column w of `levels`, as (laws, columns, values).

    A batch of laws is taken through all of the columns before the next begins.
    """
    levels, num_rows = levels.astype(np.int16, copy=False), levels.shape[1]
    size = ROW_SIZES[min(np.searchsorted(ROW_SIZES, num_rows / 2), len(ROW_SIZES) - 1)]
    size = min(size, MAX_WEIGHTS // laws.capacity)
    for members, predictor, at in evaluators(laws, size, num_rows):
        for start in range(0, num_rows, size):
            columns = slice(start, start + size)
            yield members, columns, at(levels[:, columns][predictor])


def probabilities(
    laws: Law, levels: Int[np.ndarray, "predictor row"]
) -> Float[np.ndarray, "law state row"]:
    """The same as one array, for a caller that has seen to its size."""
    result = np.empty(
        (len(laws.predictor), laws.num_states, levels.shape[1]), laws.log_kernels.dtype
    )
    for members, columns, values in probability_blocks(laws, levels):
        result[members, :, columns] = values
    return result

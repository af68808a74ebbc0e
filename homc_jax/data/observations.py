"""The table that the sampler sees: predictors and responses as integers."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

# NumPy arrays when the table is built, JAX arrays or tracers inside the sampler.
Table = Any


class Observations(NamedTuple):
    """Responses with their predictors. Observations that agree on all of them share a row.

    A predictor is any categorical variable that is known before the response. Padding rows have
    a count of 0, and padding observations a weight of 0.
    """

    levels: Int[Table, "predictor row"]
    response: Int[Table, " row"]
    count: Int[Table, " row"]
    row: Int[Table, " observation"]
    weight: Int[Table, " observation"]
    num_levels: Int[Table, " predictor"]


def power_of_two(size: int, least: int = 1) -> int:
    return 1 << (max(int(size), least) - 1).bit_length()


def padded_size(size: int) -> int:
    """Round up to 64, 96, 128, 192, 256, ..., so that data sets share compiled code."""
    power = power_of_two(size, 64)
    return power * 3 // 4 if 64 < size <= power * 3 // 4 else power


def pad_last_axis(array: np.ndarray, size: int | None = None) -> np.ndarray:
    """Append zeros to the last axis, up to `size` or else to its `padded_size`."""
    length = array.shape[-1]
    extra = (padded_size(length) if size is None else size) - length
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, extra)])


def distinct_columns(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct columns of a table, which of them each column is, and how often each occurs."""
    records = np.ascontiguousarray(table.T) if len(table) else np.zeros((table.shape[1], 1), bool)
    keys = records.view(f"V{records.shape[1] * records.itemsize}").ravel()
    _, first, inverse, count = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return table[:, first], inverse, count


def tabulate(
    levels: Int[np.ndarray, "predictor observation"],
    response: Int[np.ndarray, " observation"],
    num_levels: Int[np.ndarray, " predictor"],
) -> Observations:
    """Merge equal observations into rows, and pad both to a standard size."""
    rows, row, count = distinct_columns(np.vstack([levels, response]).astype(np.int16))
    return Observations(
        levels=pad_last_axis(rows[:-1]),
        response=pad_last_axis(rows[-1]).astype(np.int32),
        count=pad_last_axis(count).astype(np.int32),
        row=pad_last_axis(row).astype(np.int32),
        weight=pad_last_axis(np.ones(len(row), np.int32)),
        num_levels=np.asarray(num_levels, np.int32),
    )


def level_counts(data: Observations) -> Int[np.ndarray, "predictor level"]:
    """How many observations each predictor has at each of its levels."""
    size = int(data.num_levels.max())
    return np.array([np.bincount(row, data.count, size) for row in data.levels]).astype(np.int64)


def systematic_rows(
    data: Observations, most: int
) -> tuple[Int[np.ndarray, "predictor row"], Float[np.ndarray, " row"]]:
    """The rows and their shares of the observations, or a systematic sample where they are many."""
    share = data.count / data.count.sum()
    if len(share) <= most:
        return data.levels, share
    rows = np.searchsorted(share.cumsum(), (np.arange(most) + 0.5) / most)
    return data.levels[:, rows], np.full(most, 1 / most)

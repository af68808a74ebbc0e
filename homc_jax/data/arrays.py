"""Small operations on NumPy arrays that every layer shares."""

import numpy as np

# Probabilities are floored here before a log or a division. Its reciprocal fits in float32.
TINY = 1e-30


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


def are_alike(one: tuple, other: tuple) -> bool:
    """Whether two tuples hold the same arrays, and None in the same places."""
    return all(
        a is b if a is None or b is None else a.shape == b.shape and np.allclose(a, b, 1e-12, 0)
        for a, b in zip(one, other, strict=True)
    )

"""Stored laws in batches for compiled code, each cut down to the cells and slots that it uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..law import Law

BATCH_ELEMENTS = 2**21  # laws x cells x rows in one call
# Few sizes, because each is compiled.
CAPACITIES = (32, 256, 1024, 4096)


def laws_at(laws: Law, index: Any) -> Law:
    return Law(*(leaf[index] for leaf in laws))


def mean_cells(laws: Law) -> float:
    """The cells that evaluating one of these laws costs."""
    return np.maximum(np.asarray(laws.num_classes).prod(axis=-1), CAPACITIES[0]).mean()


def batches(laws: Law, num_rows: int) -> Iterator[tuple[Law, np.ndarray]]:
    """Batches of laws, each with the numbers of its laws. Past those, a batch is padding."""
    tiers = np.searchsorted(CAPACITIES, np.asarray(laws.num_classes).prod(axis=-1))
    capacities = (*CAPACITIES, laws.capacity)  # a point estimate can be larger than any draw
    for tier in np.unique(tiers):
        capacity, members = min(capacities[tier], laws.capacity), np.flatnonzero(tiers == tier)
        width = max(capacity, *laws.log_class_weights.shape[-2:], laws.log_kernels.shape[-1])
        size = min(max(BATCH_ELEMENTS // (width * num_rows), 1), 1 << (len(tiers) - 1).bit_length())
        for start in range(0, len(members), size):
            index = members[start : start + size]
            yield _trimmed(laws, np.resize(index, size), capacity), index


def _trimmed(laws: Law, index: np.ndarray, capacity: int) -> Law:
    # Free slots add no digit to a cell number, so dropping them renumbers nothing.
    order = np.argsort(laws.num_classes[index] == 1, axis=1, kind="stable")
    slots = index[:, None], order[:, : capacity.bit_length() - 1]
    return Law(
        laws.predictor[slots],
        laws.num_classes[slots],
        laws.log_class_weights[slots],
        laws.kernel_of_cell[index, :capacity],
        laws.log_kernels[index],
    )

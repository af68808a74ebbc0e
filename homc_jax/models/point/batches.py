"""Positions as batches of rows, in blocks that share a response, and which of them are held out."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

BATCH_ROWS = 8192
NUM_PARTS = 8
ENOUGH_HELD_OUT = 4000
NUM_STRETCHES = 400


class Batches(NamedTuple):
    """Positions that agree on everything share a row. Padding rows have a count of 0."""

    levels: Int[np.ndarray, "batch slot block row"]
    response: Int[np.ndarray, "batch block"]
    count: Int[np.ndarray, "batch block row"]  # type: ignore[assignment]


def held_out_parts(num_positions: int, rng: np.random.Generator) -> Int[np.ndarray, " position"]:
    """Deal stretches into parts: neighbours are alike, so single positions would be too easy."""
    num_stretches = min(NUM_STRETCHES, num_positions)
    stretch = np.arange(num_positions) * num_stretches // num_positions
    return (rng.permutation(num_stretches) % NUM_PARTS)[stretch]


def arrange(
    levels: Int[np.ndarray, "slot position"],
    response: Int[np.ndarray, " position"],
    rng: np.random.Generator,
) -> tuple[Batches, Int[np.ndarray, "fold batch block row"]]:
    """The batches, and each fold's held-out counts. Short data has more folds, for less noise."""
    part = held_out_parts(len(response), rng)
    num_folds = min(math.ceil(ENOUGH_HELD_OUT * NUM_PARTS / len(response)), part.max() + 1)
    row = _row_numbers(levels, response)
    members = [np.arange(len(row))]
    if row.max() >= BATCH_ROWS:
        members = np.array_split(rng.permutation(len(row)), math.ceil(len(row) / BATCH_ROWS))
    # A power of two that leaves no more than about a quarter of the rows as padding.
    rows_per_state = min(row.max() + 1, BATCH_ROWS) // len(np.unique(response))
    size = int(np.clip(1 << max(int(rows_per_state).bit_length() - 2, 0), 16, 256))
    places = [_places(row[index], response[index], size) for index in members]
    num_blocks = max(place.max() for place in places) // size + 1
    shape = len(members), num_blocks * size
    table = np.zeros((len(members), len(levels), shape[1]), np.int32)
    states = np.zeros((len(members), num_blocks), np.int32)
    counts = np.zeros((NUM_PARTS, *shape), np.int32)
    for batch, (index, place) in enumerate(zip(members, places, strict=True)):
        table[batch][:, place] = levels[:, index]
        states[batch, place // size] = response[index]
        np.add.at(counts[:, batch], (part[index], place), 1)
    table, counts = (x.reshape(*x.shape[:2], num_blocks, size) for x in (table, counts))
    return Batches(table, states, counts.sum(axis=0, dtype=np.int32)), counts[:num_folds]


def _row_numbers(levels: np.ndarray, response: np.ndarray) -> Int[np.ndarray, " position"]:
    """Equal for equal positions, and increasing with the response."""
    key = response.astype(np.int64)
    for level in levels:
        if key.max() >= 2**47:  # one more level of 15 bits could overflow
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(level.max()) + 1) + level
    return np.unique(key, return_inverse=True)[1]


def _places(row: np.ndarray, response: np.ndarray, size: int) -> Int[np.ndarray, " position"]:
    """Where each position's row goes, when every response starts a new block."""
    _, first, rank = np.unique(row, return_index=True, return_inverse=True)
    padding = -np.bincount(response[first]) % size
    return rank + (padding.cumsum() - padding)[response]

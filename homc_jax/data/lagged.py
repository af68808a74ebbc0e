"""Lags as predictors: which positions have a full history, and what that history is."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data.labels import MISSING, listed
from homc_jax.data.observations import Observations, tabulate
from homc_jax.data.sequences import Sequences, require_two_states
from homc_jax.errors import InputError, warn, whole_number

MAX_LAGS = 2000
MAX_TABLE = 200_000_000  # positions x lags


def candidate_lags(max_order: Any, lags: Any) -> tuple[int, ...]:
    """The lags to consider, in increasing order: `lags`, or else 1 to `max_order`."""
    if lags is None:
        return tuple(range(1, whole_number("max_order", max_order, 1, MAX_LAGS) + 1))
    if isinstance(lags, str) or not isinstance(lags, Iterable):
        raise InputError(f"lags must be a list of whole numbers such as [1, 2, 7], not {lags!r}.")
    chosen = sorted(whole_number("Each lag", lag, 1, 2**31) for lag in lags)
    if not 1 <= len(chosen) <= MAX_LAGS:
        raise InputError(f"lags must list 1 to {MAX_LAGS:,} lags, not {len(chosen):,}.")
    if len(set(chosen)) < len(chosen):
        repeated = sorted({lag for lag in chosen if chosen.count(lag) > 1})
        raise InputError(f"lags lists a lag more than once: {listed(repeated)}.")
    return tuple(chosen)


def locate(sequences: Sequences) -> tuple[np.ndarray, np.ndarray]:
    """For each value, the sequence that it is in and its position there."""
    sequence = np.repeat(np.arange(sequences.num_sequences), sequences.lengths)
    starts = np.cumsum(sequences.lengths) - sequences.lengths
    return sequence, np.arange(len(sequence)) - starts[sequence]


def with_history(sequences: Sequences, lags: tuple[int, ...], start: int = 0) -> np.ndarray:
    """Indices of the values, from position `start` on, whose lags are all present.

    No history reaches into the sequence before, and a gap keeps its place.
    """
    index = np.flatnonzero(locate(sequences)[1] >= max(start, lags[-1]))
    if len(index) * len(lags) > MAX_TABLE:
        raise InputError(
            f"{len(index):,} positions with {len(lags):,} lags each are beyond the limit of "
            f"{MAX_TABLE:,} lagged values. Use fewer lags or less data."
        )
    if sequences.num_missing:
        for lag in lags:
            index = index[sequences.codes[index - lag] != MISSING]
    return index


def histories(
    codes: np.ndarray, index: np.ndarray, lags: tuple[int, ...]
) -> Int[np.ndarray, "lag n"]:
    """The value at each lag before each index."""
    return np.stack([codes[index - lag] for lag in lags])


def lagged_observations(sequences: Sequences, lags: tuple[int, ...]) -> Observations:
    """The table to fit: every observed value that has a full history."""
    require_two_states(sequences)
    longest = int(sequences.lengths.max())
    if longest <= lags[-1]:
        subject = "the sequence" if sequences.num_sequences == 1 else "the longest sequence"
        raise InputError(
            f"The largest lag is {lags[-1]:,}, but {subject} has only {longest:,} values, so it is "
            "too short for that order. Lower max_order (or the lags), or give more data."
        )
    if short := int((sequences.lengths <= lags[-1]).sum()):
        warn(
            f"{short:,} of {sequences.num_sequences:,} sequences were skipped, being no longer "
            f"than the largest lag, {lags[-1]:,}. A lower max_order would keep more of them."
        )
    index = with_history(sequences, lags)
    index = index[sequences.codes[index] != MISSING]
    if len(index) < 2:
        cause = (
            "missing values cut the others'" if sequences.num_missing else "the data is too short"
        )
        raise InputError(
            f"Fewer than two positions have a full history up to lag {lags[-1]:,}: {cause}. "
            "Lower max_order (or the lags), or give more data."
        )
    levels = histories(sequences.codes, index, lags)
    return tabulate(levels, sequences.codes[index], np.full(len(lags), len(sequences.states)))

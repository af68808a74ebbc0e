"""Candidate lags, and where each value stands in its sequence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data.columns import starts_of
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError, is_iterable, whole_number

MAX_LAGS = 2000


@dataclass(frozen=True, eq=False)
class Histories:
    """Each is `codes[start:end]`: all that came before some position in its own sequence."""

    codes: Int[np.ndarray, " value"]
    start: Int[np.ndarray, "*row"]
    end: Int[np.ndarray, "*row"]

    def __getitem__(self, rows: Any) -> "Histories":
        return Histories(self.codes, self.start[rows], self.end[rows])

    def lagged(self, lag: int | np.ndarray) -> Int[np.ndarray, "..."]:
        """The value so far back from the end, which is missing before the start."""
        return lagged(self.codes, self.end, self.end - self.start, lag)

    def earlier(self, steps: int) -> "Histories":
        """Without their last values."""
        return Histories(self.codes, self.start, np.maximum(self.end - steps, self.start))


def candidate_lags(max_order: Any, lags: Any) -> tuple[int, ...]:
    """The lags to consider, in increasing order: `lags`, or else 1 to `max_order`."""
    if lags is None:
        return tuple(range(1, whole_number("max_order", max_order, 1, MAX_LAGS) + 1))
    chosen = sorted(distinct_lags(lags))
    if not 1 <= len(chosen) <= MAX_LAGS:
        raise InputError(f"lags must list 1 to {MAX_LAGS:,} lags, not {len(chosen):,}.")
    return tuple(chosen)


def distinct_lags(lags: Any) -> list[int]:
    """Check an option that lists lags."""
    if isinstance(lags, str) or not is_iterable(lags):
        raise InputError(f"lags must be a list of whole numbers such as [1, 2, 7], not {lags!r}.")
    chosen = [whole_number("Each lag", lag, 1, 2**31) for lag in lags]
    values, times = np.unique(np.array(chosen, np.int64), return_counts=True)
    if (times > 1).any():
        raise InputError(f"lags lists a lag more than once: {listed(values[times > 1].tolist())}.")
    return chosen


def locate(sequences: Sequences, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each index, the sequence that it is in and its position there."""
    sequence = np.searchsorted(np.cumsum(sequences.lengths), index, side="right")
    return sequence, index - starts_of(sequences.lengths)[sequence]


def histories_at(sequences: Sequences, index: np.ndarray) -> Histories:
    return Histories(sequences.codes, index - locate(sequences, index)[1], index)


def whole_sequences(sequences: Sequences) -> Histories:
    return Histories(sequences.codes, starts_of(sequences.lengths), sequences.lengths.cumsum())


def positions_in(sequences: Sequences) -> np.ndarray:
    """Each value's position in its own sequence."""
    return np.arange(len(sequences.codes)) - starts_of(sequences.lengths).repeat(sequences.lengths)


def lagged(
    codes: np.ndarray, index: np.ndarray, position: np.ndarray, lag: int | np.ndarray
) -> np.ndarray:
    """The value `lag` before each index. It is missing before its own sequence began."""
    return np.where(position >= lag, codes.take(index - lag, mode="clip"), np.int16(MISSING))


def follows_another(sequences: Sequences) -> np.ndarray:
    """Whether each value is present, and so is the one before it in the same sequence."""
    present = sequences.codes != MISSING
    follows = present & np.roll(present, 1)
    follows[starts_of(sequences.lengths)[sequences.lengths > 0]] = False
    return follows

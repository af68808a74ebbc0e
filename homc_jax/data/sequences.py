"""Sequences of codes with their labels, and the Python objects that they come from."""

import os
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from homc_jax.data.labels import (
    MAX_STATES,
    MISSING,
    characters,
    encode,
    identity,
    listed,
    plain,
    refuse_non_categories,
)
from homc_jax.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Sequences:
    """One or more sequences, laid end to end.

    `codes` index `states`, and are -1 where a value is missing. `notes` state the guesses made
    in reading.
    """

    states: tuple[Hashable, ...]
    codes: np.ndarray
    lengths: np.ndarray
    notes: tuple[str, ...] = ()
    _dropped: tuple[Hashable, ...] = ()  # the labels that were read as missing

    @property
    def num_sequences(self) -> int:
        return len(self.lengths)

    @property
    def num_missing(self) -> int:
        return int((self.codes == MISSING).sum())

    @property
    def counts(self) -> dict[Hashable, int]:
        """How often each state occurs."""
        counts = np.bincount(self.codes[self.codes != MISSING], minlength=len(self.states))
        return dict(zip(self.states, counts.tolist(), strict=True))

    def __repr__(self) -> str:
        return (
            f"<Sequences: {self.num_sequences:,} with {len(self.codes):,} values "
            f"of {len(self.states)} states, {self.num_missing:,} missing>"
        )


def require_two_states(sequences: Sequences) -> None:
    seen = [state for state, count in sequences.counts.items() if count]
    if len(seen) < 2:
        raise InputError(
            f"The data has only one state, {listed(seen)}, so there is nothing to predict. "
            "At least two states must occur."
        )


def first_values(sequences: Sequences, count: int) -> Sequences:
    """The first `count` values, counted through the sequences in order."""
    starts = np.cumsum(sequences.lengths) - sequences.lengths
    lengths = np.minimum(sequences.lengths, count - starts)[starts < count]
    return replace(sequences, codes=sequences.codes[:count], lengths=lengths)


def from_labels(
    parts: Sequence[Sequence[Any]],
    states: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
    notes: Sequence[str] = (),
) -> Sequences:
    """Encode sequences of labels."""
    lengths = np.array([len(part) for part in parts], np.int64)
    if not lengths.sum():
        raise InputError("The data is empty. Give a sequence of categories.")
    # The type is part of the key, or True and 1 would share an entry.
    seen: dict[tuple[type, Any], int] = {}
    entries = (seen.setdefault((type(x), x), len(seen)) for x in chain.from_iterable(parts))
    try:
        index = np.fromiter(entries, np.int64, int(lengths.sum()))
    except TypeError as error:
        raise InputError(
            "The data must be a sequence of labels or a list of such sequences, "
            f"but a value cannot be a label ({error})."
        ) from None
    encoding = encode([plain(label) for _, label in seen], index, states, missing)
    if (encoding.codes == MISSING).all():
        raise InputError(
            "Every value is missing. If a label such as NA is a state, list it in `states`."
        )
    return Sequences(
        encoding.states, encoding.codes, lengths, (*notes, *encoding.notes), encoding.dropped
    )


def as_sequences(data: Any, states: Iterable[Any] | None = None) -> Sequences:
    """Whatever `fit` accepts as data, encoded against `states` if they are given."""
    if isinstance(data, Sequences):
        if states is None:
            return data
        encoding = encode([None, *data.states], data.codes + 1, states)
        dropped = {identity(label) for label in data._dropped}
        if lost := [state for state in encoding.states if identity(state) in dropped]:
            raise InputError(
                f"{listed(lost)} is a state, but was read as a missing value. "
                "Read the file with homc.read(path, states=...)."
            )
        return replace(data, states=encoding.states, codes=encoding.codes)
    _refuse_non_sequence(data)
    if isinstance(data, str):
        return from_labels([characters(data, states is not None)], states)
    values = _values(data)
    if any(isinstance(value, Sequences) for value in values):
        raise InputError("What homc.read returns cannot be listed. Put the sequences in one file.")
    nested = [_is_sequence(value) for value in values]
    if any(nested) and not all(nested):
        raise InputError("The data mixes labels and sequences. Give one or the other.")
    sources = list(data if isinstance(data, Sequence) else values) if any(nested) else [data]
    parts = [_values(source) for source in sources] if any(nested) else [values]
    if len(parts) > 1 and all(len(part) == 1 for part in parts):
        raise InputError(
            f"The data is {len(parts):,} sequences of one value each. "
            "If it is one sequence held as a column, flatten it."
        )
    return from_labels(parts, _shared_categories(sources) if states is None else states)


def _refuse_non_sequence(data: Any) -> None:
    if isinstance(data, os.PathLike) or (isinstance(data, str) and _names_file(data)):
        raise InputError(f"{os.fspath(data)!r} is a file name. Pass homc.read(path) instead.")
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        raise InputError("The data is a DataFrame. Pass the column of states: frame['state'].")
    unordered = isinstance(data, Mapping | set | frozenset | bytes)
    if unordered or not isinstance(data, Iterable) or getattr(data, "ndim", 1) not in (1, 2):
        raise InputError(
            "The data must be a sequence of labels (a string, list, array or Series) "
            f"or a list of such sequences; this {type(data).__name__} is neither."
        )


def _names_file(text: str) -> bool:
    endings = (".txt", ".csv", ".tsv", ".fasta", ".fa", ".gz", ".xlsx")
    return len(text) < 1000 and (text.lower().endswith(endings) or os.path.isfile(text))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _values(sequence: Any) -> Sequence[Any]:
    if isinstance(sequence, np.ndarray) and sequence.dtype.kind in "fMm":
        return list(sequence.tolist() if np.ma.isMaskedArray(sequence) else sequence)
    return sequence.tolist() if hasattr(sequence, "tolist") else list(sequence)


def _shared_categories(sources: list[Any]) -> list[Any] | None:
    """The categories of Categorical data in order of appearance, or None for other data."""
    found = [getattr(getattr(source, "dtype", None), "categories", None) for source in sources]
    categories = list(dict.fromkeys(x for some in found if some is not None for x in some))
    if len(categories) < 2 or any(some is None for some in found):
        return None
    if len(categories) > MAX_STATES or any(isinstance(x, float) and x % 1 for x in categories):
        refuse_non_categories(categories, sum(map(len, sources)))
    return categories

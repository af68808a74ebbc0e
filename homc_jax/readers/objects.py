"""Strings, lists, arrays and Series as sequences."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from homc_jax.data.columns import MAX_VALUES, check_length
from homc_jax.data.labels import characters, decoded, encode, identity, listed
from homc_jax.data.sequences import (
    Sequences,
    declared_states,
    from_column,
    is_sequence,
    joined_column,
    kinds_in,
)
from homc_jax.errors import InputError
from homc_jax.readers.reading import is_frame, read


def as_sequences(data: Any, states: Iterable[Any] | None = None) -> Sequences:
    """Whatever `fit` accepts as data, encoded against `states` if they are given."""
    if isinstance(data, Sequences):
        if states is None:
            return data
        encoding = encode(decoded(data.states, data.codes), states)
        dropped = {identity(label) for label in data._dropped}
        if lost := [state for state in encoding.states if identity(state) in dropped]:
            raise InputError(
                f"{listed(lost)} is a state, but was read as a missing value. "
                "Read the file with homc.read(path, states=...)."
            )
        return replace(data, states=encoding.states, codes=encoding.codes)
    if is_frame(data):
        return read(data, states=states)
    _refuse_non_sequence(data)
    if isinstance(data, str):
        return from_labels([characters(data, states is not None)], states)
    parts = _parts(data)
    if len(parts) > 1 and all(len(part) == 1 for part in parts):
        raise InputError(
            f"The data is {len(parts):,} sequences of one value each. "
            "If it is one sequence held as a column, flatten it."
        )
    return from_labels(parts, declared_states(parts) if states is None else states)


def from_labels(
    parts: Sequence[Any],
    states: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
    notes: Sequence[str] = (),
) -> Sequences:
    """Encode sequences of labels."""
    lengths = np.fromiter(map(len, parts), np.int64, len(parts))
    check_length(int(lengths.sum()))
    try:
        column = joined_column(parts)
    except TypeError as error:
        raise InputError(
            "The data must be a sequence of labels or a list of such sequences, "
            f"but a value cannot be a label ({error})."
        ) from None
    return from_column(column, lengths, states, missing, notes)


def _refuse_non_sequence(data: Any) -> None:
    if isinstance(data, os.PathLike) or (isinstance(data, str) and _names_file(data)):
        raise InputError(f"{os.fspath(data)!r} is a file name. Pass homc.read(path) instead.")
    unordered = isinstance(data, Mapping | set | frozenset | bytes)
    if unordered or not isinstance(data, Iterable) or getattr(data, "ndim", 1) not in (1, 2):
        raise InputError(
            "The data must be a sequence of labels (a string, list, array or Series) "
            f"or a list of such sequences; this {type(data).__name__} is neither."
        )


def _names_file(text: str) -> bool:
    endings = (".txt", ".csv", ".tsv", ".fasta", ".fa", ".gz", ".xlsx")
    return len(text) < 1000 and (text.lower().endswith(endings) or os.path.isfile(text))


def _parts(data: Any) -> Sequence[Any]:
    """The data as a list of sequences."""
    if not isinstance(data, Sized):
        data = list(islice(data, MAX_VALUES + 1))
    check_length(len(data))
    kinds = kinds_in(data)
    if any(isinstance(value, Sequences) for value in kinds):
        raise InputError("What homc.read returns cannot be listed. Put the sequences in one file.")
    nested = [is_sequence(value) for value in kinds]
    if not any(nested):
        return [data]
    if not all(nested):
        raise InputError("The data mixes labels and sequences. Give one or the other.")
    if getattr(data, "ndim", 1) == 2:
        rows: Any = data if np.ma.isMaskedArray(data) else np.asarray(data)
        return rows
    return list(data)

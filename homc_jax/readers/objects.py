"""Strings, lists, arrays and Series as sequences."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from homc_jax.data.columns import MAX_VALUES, check_length
from homc_jax.data.ends.ruling import as_history
from homc_jax.data.labels import categories_of, characters, decoded, encode, identity, listed
from homc_jax.data.sequences import (
    Sequences,
    declared_states,
    from_column,
    is_sequence,
    joined_column,
    kinds_in,
)
from homc_jax.errors import InputError, warn
from homc_jax.frames import as_pandas, is_frame
from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.checks.marks import missing_values
from homc_jax.readers.findings import LISTED, Finding
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.reading import read, read_like
from homc_jax.readers.request import Request
from homc_jax.readers.separators import inner_separator
from homc_jax.readers.source import Source

_JUDGED = 1000  # values or rows


def as_sequences(data: Any, states: Iterable[Any] | None = None) -> Sequences:
    """Whatever `fit` accepts as data, encoded against `states` if they are given."""
    if isinstance(data, Sequences):
        if states is None:
            return data
        encoding = encode(decoded(data.states, data.codes), states)
        dropped = {identity(label) for label in data.provenance.dropped}
        if lost := [state for state in encoding.states if identity(state) in dropped]:
            raise InputError(
                f"{listed(lost)} is a state, but was read as a missing value. "
                "Read the file with homc.read(path, states=...)."
            )
        return replace(data, states=encoding.states, codes=encoding.codes)
    if is_frame(data := as_pandas(data)):
        return read(data, states=states)
    if getattr(data, "ndim", 1) == 3 and data.shape[2] == 1:
        data = data[:, :, 0]
    _refuse_non_sequence(data)
    if isinstance(data, str):
        return from_labels([characters(data, states is not None)], states)
    parts = _parts(data)
    if len(parts) > 1 and all(len(part) == 1 for part in parts):
        raise InputError(
            f"The data is {len(parts):,} sequences of one value each. "
            "If it is one sequence held as a column, flatten it."
        )
    doubt = _other_reading(parts)
    try:
        categories = categories_of(parts) if states is None else None
        declared = categories and declared_states(categories, sum(map(len, parts)))
        sequences = from_labels(parts, declared if states is None else states)
    except InputError as error:
        raise InputError(f"{doubt} {error}" if doubt else str(error)) from None
    if doubt and states is None:
        warn(f"{doubt} If not, list the states in `states`.")
    elif states is None:
        draft = Draft(decoded(sequences.states, sequences.codes[:0]), sequences.lengths)
        for finding in missing_values(Evidence(Plan(Source(), Request()), draft, sequences)):
            warn(Finding(f"{finding.sign}. If so, put None in its place", {}, LISTED).text())
    return sequences


def as_new(fitted: Sequences, data: Any) -> Sequences:
    """Data for a fit's methods, read as the fitted data was."""
    data = as_pandas(data)
    return read_like(fitted, data) if is_frame(data) else as_sequences(data, fitted.states)


def history_in(fitted: Sequences, data: Any) -> Sequences | None:
    return None if data is None else as_history(fitted, as_new(fitted, data))


def _other_reading(parts: Sequence[Any]) -> str | None:
    """A sign that the data is not what its shape makes it, with the cure."""
    if len(parts) == 1:
        labels = [x for x in islice(parts[0], _JUDGED) if isinstance(x, str)]
        if (separator := inner_separator(labels)) is None:
            return None
        each = "list(text)" if separator == "chars" else f"text.split({separator!r})"
        return (
            "A list of strings is one sequence of labels, but these look like whole sequences. "
            f"If they are, give [{each} for text in data]."
        )
    if not isinstance(parts, np.ndarray) or parts.ndim != 2 or not parts.size:
        return None
    rows, subject = np.asarray(parts[:_JUDGED]), f"The array of shape {parts.shape}"
    is_binary = rows.dtype.kind in "biuf" and np.isin(rows, [0, 1]).all()
    if is_binary and len(rows) >= 10 and (rows.sum(axis=1) == 1).all():
        return f"{subject} looks one-hot. If it is one sequence, give data.argmax(axis=1)."
    first, rest = ({*map(str, x.ravel().tolist())} for x in (rows[:, 0], rows[:, 1:]))
    if len(first) == len(rows) > 2 and 2 * len(first - rest) >= len(first):
        return f"{subject} seems to have ids in its first column. If so, give data[:, 1:]."
    runs = 1 + (rows[1:, 0] != rows[:-1, 0]).sum()
    if rows.shape[1] <= 3 and runs == len(first) <= len(rows) / 10:
        return (
            f"{subject} looks like a long table, with ids in its first column. If so, give "
            f"homc.read(pandas.DataFrame(data), id=0, column={rows.shape[1] - 1})."
        )
    return None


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
    if getattr(data, "ndim", 1) > 2:
        raise InputError(
            f"The data has shape {data.shape}, but must be sequences by positions. If its last "
            "axis is one-hot, give data.argmax(axis=-1)."
        )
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
    if any(as_pandas(value) is not value for value in kinds):
        return _parts(list(map(as_pandas, data)))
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

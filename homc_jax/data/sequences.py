"""Sequences of codes with their labels, and the Python objects that they come from."""

import os
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import MAX_VALUES, Column, check_length, column_of, starts_of
from homc_jax.data.labels import (
    MAX_STATES,
    MISSING,
    categories_of,
    characters,
    decoded,
    encode,
    identity,
    listed,
    refuse_non_categories,
)
from homc_jax.data.tables import Options
from homc_jax.errors import InputError


class Covariate(NamedTuple):
    """`codes` index `levels`, one for each position, and are -1 where a value is missing."""

    levels: tuple[Hashable, ...]
    codes: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Sequences:
    """One or more sequences, laid end to end.

    `codes` index `states`, and are -1 where a value is missing. `notes` state the guesses made
    in reading. `ids` name the sequences, where a table has a column for that.
    """

    states: tuple[Hashable, ...]
    codes: np.ndarray
    lengths: np.ndarray
    notes: tuple[str, ...] = ()
    _dropped: tuple[Hashable, ...] = ()  # the labels that were read as missing
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    ids: tuple[Hashable, ...] | None = None
    _rearranged: bool = False  # whether the positions differ from the rows of their table
    _resorted: bool = False  # whether their table first lists the ids in another order
    _layout: Options = field(default_factory=Options)  # the table's id, time and state columns
    _missing: tuple[Hashable, ...] = ()  # the labels that the user listed as missing
    _stamps: Column | None = None  # each position's time, where a table gives one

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
    starts = starts_of(sequences.lengths)
    lengths = np.minimum(sequences.lengths, count - starts)[starts < count]
    return replace(
        sequences,
        codes=sequences.codes[:count],
        lengths=lengths,
        covariates={
            name: Covariate(levels, codes[:count])
            for name, (levels, codes) in sequences.covariates.items()
        },
        ids=None if sequences.ids is None else sequences.ids[: len(lengths)],
        _stamps=sequences._stamps and sequences._stamps[:count],
    )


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


def joined_column(parts: Sequence[Any]) -> Column:
    """The values of several lists, arrays or Series, end to end."""
    if len(parts) == 1:
        return column_of(parts[0])
    if all(isinstance(part, str) for part in parts):
        return column_of("".join(parts))
    if isinstance(parts, np.ndarray) and parts.ndim == 2:
        return column_of(parts.ravel())
    if set(map(type, parts)) == {np.ndarray} and len({(x.dtype, x.ndim) for x in parts}) == 1:
        return column_of(np.concatenate(parts))
    return column_of(chain.from_iterable(map(_listed_values, parts)))


def _listed_values(part: Any) -> Iterable[Any]:
    """A list of Python values, unless that would change how they print."""
    exact = type(part) is np.ndarray and part.dtype.kind in "fMm"
    return part.tolist() if hasattr(part, "tolist") and not exact else part


def from_column(
    column: Column,
    lengths: np.ndarray,
    states: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
    notes: Sequence[str] = (),
) -> Sequences:
    """Encode the values of sequences that are laid end to end."""
    if not len(column):
        raise InputError("The data is empty. Give a sequence of categories.")
    encoding = encode(column, states, missing)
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
        encoding = encode(decoded(data.states, data.codes), states)
        dropped = {identity(label) for label in data._dropped}
        if lost := [state for state in encoding.states if identity(state) in dropped]:
            raise InputError(
                f"{listed(lost)} is a state, but was read as a missing value. "
                "Read the file with homc.read(path, states=...)."
            )
        return replace(data, states=encoding.states, codes=encoding.codes)
    if is_frame(data):
        from homc_jax.data.reading import read  # which builds on this module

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


def is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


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


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def kinds_in(values: Any) -> list[Any]:
    """One value of each type, if the container can hold more than plain labels."""
    if getattr(values, "dtype", np.dtype(object)) != np.dtype(object):
        return list(values[:1]) if values.ndim > 1 else []
    return list(dict(zip(map(type, values), values, strict=True)).values())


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


def declared_states(sources: Sequence[Any]) -> list[Any] | None:
    """The states that Categorical data declares, or None for other data."""
    categories = categories_of(sources)
    if categories is None or len(categories) < 2:
        return None
    if len(categories) > MAX_STATES or any(isinstance(x, float) and x % 1 for x in categories):
        refuse_non_categories(categories, sum(map(len, sources)))
    return categories

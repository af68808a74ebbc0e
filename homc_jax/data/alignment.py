"""A covariate's values, in any form that a user may give, matched to the positions of sequences."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.data.columns import Column, column_of, objects
from homc_jax.data.labels import identity, listed
from homc_jax.data.sequences import Sequences, is_sequence, joined_column, kinds_in
from homc_jax.errors import InputError, is_iterable, warn
from homc_jax.frames import as_pandas


def at_positions(name: str, values: Any, sequences: Sequences, ahead: bool = False) -> Column:
    """A value for each position. For the steps `ahead`, a flat list serves every sequence."""
    subject, values = f"The covariate {name!r}", as_pandas(values)
    by_id = isinstance(values, Mapping) or _indexed_by_id(subject, values, sequences, ahead)
    if by_id:
        values = _in_order_of_ids(subject, values, sequences)
    elif isinstance(values, set | frozenset):
        raise InputError(f"{subject} is a set, which has no order. Give a list.")
    try:
        if isinstance(values, str | bytes) or not is_iterable(values):
            return column_of([rules.plain(values)])[np.zeros(len(sequences.codes), np.int32)]
        if hasattr(values, "columns"):
            values = np.asarray(values)
        elif not hasattr(values, "dtype"):
            values = list(values)
        if any(as_pandas(x) is not x for x in kinds_in(values)):
            values = list(map(as_pandas, values))
        nested = any(map(is_sequence, kinds_in(values)))
        if ahead and not (by_id or nested):
            return _from_steps(subject, values, sequences)
        if not by_id:
            _require_plain_order(subject, len(values), nested, sequences)
        if nested:
            return _from_nested(subject, values, sequences.lengths)
        return _from_flat(subject, values, sequences)
    except TypeError as error:
        raise InputError(
            f"A value of the covariate {name!r} cannot be a label ({error})."
        ) from None


def for_each_sequence(
    option: str, values: Any, sequences: Sequences, noun: str = "number"
) -> Column:
    """An argument that has one value for each sequence: in their order, or by id."""
    subject, count, values = f"The argument {option}", sequences.num_sequences, as_pandas(values)
    if isinstance(values, Mapping) or _indexed_by_id(subject, values, sequences, False):
        values = _in_order_of_ids(subject, values, sequences)
    elif isinstance(values, str | bytes | set | frozenset) or not is_iterable(values):
        raise InputError(
            f"{option} must list a {noun} for each sequence, not be {values!r:.60}. "
            f"A table's column is named in homc.read(..., {option.removesuffix('s')}=...)."
        )
    else:
        values = list(values)
        nests = (x for x in kinds_in(values) if noun == "number" or not isinstance(x, tuple))
        if len(values) != count or any(map(is_sequence, nests)):
            raise InputError(
                f"{option} has {len(values):,} entries. Give one {noun} for each of the "
                f"{count:,} sequences."
            )
        _require_plain_order(subject, count, False, sequences)
    return Column(objects(values), np.arange(count))


def _indexed_by_id(subject: str, values: Any, sequences: Sequences, ahead: bool) -> bool:
    """Whether a Series is to be matched by its index, and not by position."""
    if sequences.ids is None or not hasattr(values, "iloc") or values.ndim != 1:
        return False
    index = values.index
    numbered = index.name is None and index.dtype.kind in "iu"
    is_range = numbered and type(index).__name__ == "RangeIndex"
    if ahead and len(values) == sequences.lengths[0]:
        return not is_range and not rules.outside(index, sequences.ids)
    if len(values) == len(sequences.codes) != sequences.num_sequences:
        return False
    if (
        numbered
        and sequences.provenance.layout.wide is not None
        and not rules.outside(index, sequences.ids)
    ):
        if list(map(identity, index)) != list(map(identity, sequences.ids)):
            _doubt_row_numbers(subject, is_range, len(values) == sequences.num_sequences)
        return False
    return not (is_range or (numbered and list(index) == list(range(len(values)))))


def _doubt_row_numbers(subject: str, is_range: bool, fits: bool) -> None:
    cause = f"{subject} is a Series whose index could hold row numbers or ids"
    cure = "Give a list in the order of the rows, or a dict by id"
    if not is_range:
        raise InputError(f"{cause}. {cure}.")
    if fits:
        warn(f"{cause}, and it was matched to the rows. {cure}, to settle it.")


def _require_plain_order(subject: str, count: int, nested: bool, sequences: Sequences) -> None:
    """Refuse values that could follow either the rows of a table or the sequences made of it."""
    if nested or count == sequences.num_sequences:
        if sequences.provenance.is_resorted and count > 1:
            raise InputError(
                f"{subject} lists the sequences in an order that is in doubt: they "
                f"were sorted by id ({listed(sequences.ids or (), 3)}), and the table has them in "
                "another order. Give a dict by id, or name its column in homc.read."
            )
    elif sequences.provenance.is_rearranged:
        form = "a list inside a list" if sequences.ids is None else "a dict by id"
        raise InputError(
            f"{subject} is a flat list, but the table's rows were sorted or had gaps, "
            "so its values may not match the positions. Name its column in homc.read(..., "
            f"covariate=...), or give {form}, with each sequence's values in the order of time."
        )


def _from_steps(subject: str, values: Any, sequences: Sequences) -> Column:
    steps = int(sequences.lengths[0])
    if len(values) not in (1, steps):
        raise InputError(
            f"{subject} has {len(values):,} values. Give one, or one for each step "
            f"({steps:,}). For values that differ by sequence, give a dict by id or a nested list."
        )
    return column_of(values)[np.arange(len(sequences.codes)) % len(values)]


def _in_order_of_ids(subject: str, values: Any, sequences: Sequences) -> list[Any]:
    ids = range(sequences.num_sequences) if sequences.ids is None else sequences.ids
    by_id = {identity(rules.plain(key)): value for key, value in values.items()}
    if len(by_id) < len(values):
        raise InputError(f"{subject} lists an id more than once. Give each id once.")
    if absent := [key for key in ids if identity(key) not in by_id]:
        numbered = (
            " These sequences have no ids, and count from 0." if sequences.ids is None else ""
        )
        raise InputError(
            f"{subject} has no value for the sequence {listed(absent)}.{numbered} "
            "Give a value for each id."
        )
    return [by_id[identity(key)] for key in ids]


def _from_flat(subject: str, values: Any, sequences: Sequences) -> Column:
    if len(values) == sequences.num_sequences:
        return column_of(values)[np.repeat(np.arange(len(values)), sequences.lengths)]
    if len(values) != len(sequences.codes):
        raise InputError(
            f"{subject} has {len(values):,} values. Give one for each position "
            f"({len(sequences.codes):,}) or one for each sequence ({sequences.num_sequences:,})."
        )
    return column_of(values)


def _from_nested(subject: str, values: Any, lengths: np.ndarray) -> Column:
    if len(values) != len(lengths):
        raise InputError(
            f"{subject} has {len(values):,} lists or rows. "
            f"Give one for each sequence ({len(lengths):,}), or a flat list."
        )
    parts = []
    for number, (part, length) in enumerate(zip(values, lengths.tolist(), strict=True)):
        if is_sequence(part) and len(part) not in (1, length):
            raise InputError(
                f"{subject} has {len(part):,} values for sequence {number} (counting "
                f"from 0), which has {length:,}. Give one for each position."
            )
        some = part if is_sequence(part) else [part]
        parts.append(some if len(some) == length else list(some) * length)
    return joined_column(parts)

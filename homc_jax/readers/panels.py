"""Sequences from a table: long, with a row for each value, or wide, with one for each sequence."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data.amounts import Kind, amounts_in, name_of
from homc_jax.data.bands import Bands
from homc_jax.data.columns import Column, check_length, column_of, objects
from homc_jax.data.covariates import (
    banded,
    check_number,
    inferred_covariate,
    recoded,
    sequence_codes,
)
from homc_jax.data.labels import (
    MISSING,
    categories_of,
    identity,
    is_missing,
    listed,
    outside,
    plain,
)
from homc_jax.data.sequences import Covariate, NamedColumns, Sequences, declared_states, from_column
from homc_jax.errors import InputError
from homc_jax.readers.cells import without_padding
from homc_jax.readers.guessing import complete
from homc_jax.readers.tables import Roles, Table
from homc_jax.readers.times.parsing import Times, lacks_time, times_of
from homc_jax.readers.times.stamps import stamps_of
from homc_jax.readers.times.timeline import Timeline, in_row_order, in_time_order

_AMOUNTS: dict[str, Kind] = {"repeats": "count", "weights": "weight"}


def from_table(
    table: Table, options: NamedColumns, states: list[Any] | None, missing: Collection[Any]
) -> Sequences:
    if not table.num_rows or not table.names:
        raise InputError("The DataFrame is empty. Give a sequence of categories.")
    check_number(len(options.covariates))
    roles, guesses = complete(table, table.roles(options))
    columns = [roles.column] if roles.column is not None else list(roles.wide or ())
    check_length(len(columns) * table.num_rows)
    if states is None and table.series is not None:
        declared = declared_states([table.series[number] for number in columns])
        states = declared and outside(missing, declared)
    build = _wide if roles.wide else _long
    sequences, rows = build(table, roles, columns, states, missing)
    amounts = {
        field: _amounts(table, roles, number, kind, sequences)
        for (field, kind), number in zip(
            _AMOUNTS.items(), (roles.repeats, roles.weight), strict=True
        )
        if number is not None
    }
    sequences = _with_covariates(
        table, roles, options, replace(sequences, **amounts), rows, missing
    )
    notes = (*table.notes, *sequences.notes, *guesses)
    return replace(sequences, notes=notes, _layout=table.layout(roles))


def _amounts(table: Table, roles: Roles, number: int, kind: Kind, sequences: Sequences) -> Any:
    """Each sequence's count or weight, which all of its rows must agree on."""
    column = table.column(number)
    if roles.wide:
        return amounts_in(kind, column, sequences)
    groups = _ids(table, roles.id)[1]
    firsts = np.unique(groups, return_index=True)[1]
    values = table.groups(number)[1]
    if (differs := values != values[firsts][groups]).any():
        raise InputError(
            f"The {kind} in {table.named([number])} changes or is missing within "
            f"{name_of(sequences, int(groups[differs.argmax()]))}. Give all its rows the same one."
        )
    return amounts_in(kind, column[firsts], sequences)


def _long(
    table: Table,
    roles: Roles,
    columns: list[int],
    states: list[Any] | None,
    missing: Collection[Any],
) -> tuple[Sequences, np.ndarray]:
    """The sequences, and the row of each position."""
    ids, groups = _ids(table, roles.id)
    timeline, stamps = _long_timeline(table, roles, groups)
    grouping = (
        "one sequence" if roles.id is None else f"a sequence for each {table.named([roles.id])}"
    )
    order = "the rows" if roles.time is None else table.named([roles.time])
    note = f"Read the column {table.named(columns)} as {grouping}, in the order of {order}."
    values = table.block(columns)
    sequences = from_column(values, timeline.lengths, states, missing, [note, *timeline.notes])
    rows = timeline.rows
    sequences = replace(
        sequences,
        codes=_placed(sequences.codes, rows),
        ids=ids,
        _rearranged=not np.array_equal(rows, np.arange(table.num_rows, dtype=np.int32)),
        _resorted=bool(groups[0] or (np.diff(np.maximum.accumulate(groups)) > 1).any()),
        _stamps=stamps,
    )
    return sequences, rows


def _placed(codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The codes of the rows, along the last axis, and `MISSING` for a row of -1."""
    return np.where(rows < 0, np.int16(MISSING), codes[..., rows])


def _ids(table: Table, number: int | None) -> tuple[tuple[Any, ...] | None, np.ndarray]:
    if number is None:
        return None, np.zeros(table.num_rows, np.int32)
    ids, groups = table.groups(number)
    if None in ids:
        raise _incomplete(table, number, groups == ids.index(None), "an id")
    return tuple(ids), groups


def _incomplete(table: Table, number: int, lacking: np.ndarray, what: str) -> InputError:
    return InputError(
        f"The column {table.named([number])} is empty or missing in row {lacking.argmax() + 1:,} "
        f"of the data ({lacking.sum():,} in all). Give every row {what}, or remove those rows."
    )


def _long_timeline(
    table: Table, roles: Roles, groups: np.ndarray
) -> tuple[Timeline, Column | None]:
    """The rows in order, and the time of each position."""
    if (time := roles.time) is None:
        return in_row_order(groups), None

    def place(row: int) -> str:
        when, *whose = (
            repr(str(table.column(number)[row : row + 1].tolist()[0]))
            for number in (time, roles.id)
            if number is not None
        )
        return when if roles.id is None else f"{when} of {table.names[roles.id]} {whose[0]}"

    if (lacking := lacks_time(column := table.column(time))).any():
        raise _incomplete(table, time, lacking, "a time")
    stamps = stamps_of(column)
    del column, lacking  # a long table is at its largest in memory while it is sorted
    timeline = in_time_order(groups, _times(table, time), place)
    return timeline, stamps and stamps[timeline.rows]


def _times(table: Table, number: int) -> Times:
    try:
        return table.times(number)
    except InputError:
        if table.series is None or not getattr(table.series[number].dtype, "ordered", False):
            raise
        return Times(np.asarray(table.series[number].array.codes, np.int64), "number", [])


def _with_covariates(
    table: Table,
    roles: Roles,
    options: NamedColumns,
    sequences: Sequences,
    rows: np.ndarray,
    missing: Collection[Any],
) -> Sequences:
    """The covariates at positions that come from `rows`. A fixed one holds over skipped steps."""
    listed_levels = {table.find(name, "covariate"): x for name, x in options.levels.items()}
    bins = {table.find(name, "bins"): rule for name, rule in options.bins.items()}
    covariates, measured, notes = {}, {}, list(sequences.notes)
    skipped, lengths = rows < 0, sequences.lengths
    for number in roles.covariates:
        name, column = str(table.names[number]), table.column(number).used()
        labels = objects([*column.labels, None])
        column = Column(labels, np.where(skipped, len(labels) - 1, column.codes[rows]))
        categories = table.series and categories_of([table.series[number]])
        declared = listed_levels.get(number, categories)
        if number in bins:
            covariates[name], measured[name] = banded(name, column, sequences, bins[number]), column
        elif isinstance(declared, Bands):
            covariates[name] = recoded(name, column, declared)
        else:
            absent = () if number == roles.id else missing
            covariates[name], more = inferred_covariate(name, column, lengths, declared, absent)
            notes += more
        levels, codes = covariates[name]
        own, fixed = sequence_codes(codes, lengths)
        if fixed:
            covariates[name] = Covariate(levels, np.where(skipped, np.repeat(own, lengths), codes))
        if fixed and name in measured:  # a sequence's first step is never skipped
            last = np.maximum.accumulate(np.arange(len(rows)) * ~skipped)
            measured[name] = column[last]
    return replace(sequences, covariates=covariates, measured=measured, notes=tuple(notes))


def _wide(
    table: Table,
    roles: Roles,
    columns: list[int],
    states: list[Any] | None,
    missing: Collection[Any],
) -> tuple[Sequences, np.ndarray]:
    if table.has_header:  # without one, an empty column is a time at which all values are missing
        columns = [number for number in columns if number not in table.ignored] or columns
    if states is None:
        _refuse_ids_as_states(table, columns)
    timeline = _wide_timeline(table, columns)
    check_length(len(timeline.rows) * table.num_rows)
    ends = f"{table.named(columns[:1])} to {table.named(columns[-1:])}"
    notes = [f"Read the columns {ends} as a sequence for each row.", *timeline.notes]
    full = np.full(table.num_rows, len(timeline.rows))
    sequences = from_column(table.block(columns), full, states, missing, notes)
    codes = _placed(sequences.codes.reshape(table.num_rows, -1), timeline.rows).ravel()
    kept, lengths = without_padding(codes != MISSING, full)
    padded = int((lengths < full).sum())
    padding = [f"Missing values at the end of a row are padding, in {padded:,} of the rows."]
    rows = np.repeat(np.arange(table.num_rows, dtype=np.int32), lengths)
    stamps = stamps_of(column_of([table.names[x] for x in columns])) if table.has_header else None
    if stamps is not None:
        stamps = Column(stamps.labels, np.tile(stamps.codes[timeline.rows], table.num_rows))[kept]
    sequences = replace(
        sequences,
        codes=codes[kept],
        lengths=lengths,
        notes=(*sequences.notes, *padding[:padded]),
        ids=None if roles.id is None else tuple(map(plain, table.column(roles.id).tolist())),
        _stamps=stamps,
    )
    return sequences, rows


def _refuse_ids_as_states(table: Table, columns: list[int]) -> None:
    """Stop at a first or last column whose labels never repeat and are mostly its own."""
    for number, rest in ((columns[0], columns[1:]), (columns[-1], columns[:-1])):
        spelt = {x for x in table.column(number).distinct() if not is_missing(x)}
        labels = set(map(identity, spelt))
        if len(labels) == table.num_rows > 2 and len(rest) > 1:
            others = set(map(identity, table.block(rest).distinct()))
            if 2 * len(labels - others) > len(labels) and 2 * len(others) <= len(rest) * len(
                labels
            ):
                raise InputError(
                    f"The column {table.named([number])} looks like ids, not states: "
                    f"{listed(sorted(map(str, spelt)), 3)}. Leave it out of wide, or list the "
                    "states in `states`."
                )


def _wide_timeline(table: Table, columns: Sequence[int]) -> Timeline:
    """The columns in the order of the times that their names give, or else from left to right."""
    names, one = [table.names[number] for number in columns], np.zeros(len(columns), np.int32)
    if not table.has_header:
        return in_row_order(one)
    try:
        times = times_of(column_of(names), "")
        timeline = in_time_order(one, times, lambda at: repr(str(names[at])))
    except InputError:
        return in_row_order(one)
    if (np.diff(timeline.rows[timeline.rows >= 0]) > 0).all():
        return timeline
    # Pivoting sorts names as text, so that t10 precedes t2. Hours from 22 to 6 are in order.
    if times.kind == "date" or list(map(str, names)) == sorted(map(str, names)):
        note = "The columns were put in the order of the times in their names."
        return timeline._replace(notes=[note, *timeline.notes])
    note = "The columns were read from left to right, although their names do not count up."
    return in_row_order(one)._replace(notes=[note])

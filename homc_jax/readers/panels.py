"""Sequences from a table: long, with a row for each value, or wide, with one for each sequence."""

import unicodedata
from collections import defaultdict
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
from homc_jax.data.ends.outcomes import by_outcome, outcomes_in
from homc_jax.data.labels import (
    MISSING,
    categories_of,
    identity,
    is_missing,
    listed,
    outside,
    plain,
    sort_key,
)
from homc_jax.data.sequences import (
    Covariate,
    ReadOptions,
    Sequences,
    declared_states,
    with_notes,
    with_provenance,
)
from homc_jax.errors import InputError, warn
from homc_jax.readers.cells import split_values, without_padding
from homc_jax.readers.guessing import complete
from homc_jax.readers.layouts import split_at, without_terminators
from homc_jax.readers.names import role_of_name
from homc_jax.readers.request import Request, listed_values, warn_of_later_times, with_defaults
from homc_jax.readers.signs import encoded
from homc_jax.readers.spells import from_durations, from_spells
from homc_jax.readers.tables import Roles, Table
from homc_jax.readers.times.parsing import Times, times_of
from homc_jax.readers.times.stamps import stamps_of, texts_of
from homc_jax.readers.times.timeline import Timeline, in_row_order, in_time_order
from homc_jax.readers.unused import other_layout, other_reading

# A field of the sequences, its word, and the role of its column.
_AMOUNTS: list[tuple[str, Kind, str]] = [
    ("repeats", "count", "repeats"),
    ("weights", "weight", "weight"),
]


def from_table(table: Table, request: Request) -> Sequences:
    if not table.num_rows or not table.names:
        raise InputError("The DataFrame is empty. Give a sequence of categories.")
    (table, options), asked = _prepared(table, request), request.options
    check_number(len(options.covariates))
    given = table.roles(options)
    try:
        table, roles, guesses = complete(table, given, options.split)
    except InputError:
        if sign := other_layout(table, given, options):
            raise InputError(sign) from None
        raise
    columns = [roles.column] if roles.column is not None else list(roles.wide or ())
    check_length(len(columns) * table.num_rows)
    if request.states is None and table.series is not None and options.split is None:
        declared = declared_states([table.series[number] for number in columns])
        request = request._replace(states=declared and outside(request.missing, declared))
    request, missing = request._replace(options=options), request.missing
    build = _wide if roles.wide else _whole if roles.has_whole_sequences else _long
    sequences, rows = build(table, roles, columns, request)
    _doubt_ids(sequences.ids or ())
    amounts = {}
    for field, kind, role in _AMOUNTS:
        try:
            if (number := getattr(roles, role)) is not None:
                amounts[field] = _amounts(table, roles, number, kind, sequences)
        except InputError as error:
            if getattr(asked, role) is not None:
                raise
            warn(f"{error} Predictions need no {kind}s, but a score will ignore them.")
    sequences = _with_covariates(
        table, roles, options, replace(sequences, **amounts), rows, missing
    )
    if roles.outcome is not None:
        sequences = replace(sequences, outcomes=_outcomes(table, roles, sequences, missing))
    if roles.outcome_counts:
        counts = [_outcome_count(table, roles, x, sequences) for x in roles.outcome_counts]
        sequences = by_outcome(sequences, [x for x, _ in options.outcome_counts], np.array(counts))
    notes = (*table.notes, *sequences.notes, *guesses)
    return with_provenance(sequences, notes=notes, layout=options._replace(**table.layout(roles)))


def _prepared(table: Table, request: Request) -> tuple[Table, ReadOptions]:
    """The rows that are wanted, with any time that is in parts joined; and a fit's defaults."""
    options, usual = request.options, request.usual or ReadOptions()
    where = options.where or tuple(pair for pair in usual.where if table.has(pair[0]))
    for name, values in where:
        number = table.find(name, "where")
        labels = (column := table.column(number)).distinct()
        wanted = {identity(plain(x)) for value in values for x in listed_values(value, labels)}
        kept = column.where(lambda label, wanted=wanted: identity(plain(label)) in wanted)  # type: ignore[misc]
        if not kept.any():
            raise InputError(
                f"No row has {table.named([number])} at {listed(values)}. Its values are "
                f"{listed(sorted(map(plain, labels), key=sort_key), 10)}."
            )
        note = f"Kept the {kept.sum():,} rows with {table.named([number])} at {listed(values)}."
        table = table.rows(np.flatnonzero(kept))
        table = replace(table, notes=[*table.notes, note], ignored=table.ignored | {number})
    time = usual.time if options.time is None and options.wide is None else options.time
    parts = list(time) if isinstance(time, tuple) else [x.strip() for x in str(time).split(",")]
    is_asked = options.time is not None or all(map(table.has, parts))
    if len(parts) > 1 and is_asked and not table.has(time):
        ids = [x for x in table.names if role_of_name(x) == "id"]
        id = next((x for x in (options.id, usual.id, *ids) if x is not None and table.has(x)), None)
        numbers = [table.find(part, "time") for part in parts]
        table = table.with_time(numbers, None if id is None else table.find(id, "id"))
        options = options._replace(time=table.names[-1])
    found = with_defaults(table, options._replace(where=where), usual)
    if options.wide is None and found.wide is not None:
        warn_of_later_times(table, found)
    return table, found


def _doubt_ids(ids: Sequence[Any]) -> None:
    groups = defaultdict(list)
    for id in dict.fromkeys(x for x in ids if isinstance(x, str)):
        groups[unicodedata.normalize("NFKC", id).casefold().lstrip("0")].append(id)
    if alike := [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]:
        warn(
            f"These ids differ only in case or width, but count as different sequences: "
            f"{'; '.join(alike[:3])}. If each pair is one --id, respell it in the file."
        )


def _amounts(table: Table, roles: Roles, number: int, kind: Kind, sequences: Sequences) -> Any:
    """Each sequence's count or weight, which all of its rows must agree on."""
    column = table.column(number)
    if roles.wide or roles.has_whole_sequences:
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


def _outcome_count(table: Table, roles: Roles, number: int, sequences: Sequences) -> np.ndarray:
    try:
        return _amounts(table, roles, number, "count", sequences)
    except InputError as error:
        raise InputError(f"In the column {table.named([number])}: {error}") from None


def _outcomes(
    table: Table, roles: Roles, sequences: Sequences, missing: Collection[Any]
) -> Covariate:
    """Each sequence's outcome, which any of its rows may give."""
    assert roles.outcome is not None
    levels, codes = outcomes_in(table.column(roles.outcome), missing)
    if roles.wide or roles.has_whole_sequences:
        return Covariate(levels, codes)
    groups, own = _ids(table, roles.id)[1], np.full(sequences.num_sequences, MISSING, np.int16)
    np.maximum.at(own, groups, codes)
    if (differs := (codes != MISSING) & (codes != own[groups])).any():
        number = int(groups[row := differs.argmax()])
        both = listed(levels[x] for x in (codes[row], own[number]))
        raise InputError(
            f"The outcome in {table.named([roles.outcome])} changes within "
            f"{name_of(sequences, number)}: {both}. Give it only one."
        )
    return Covariate(levels, own)


def _long(
    table: Table,
    roles: Roles,
    columns: list[int],
    request: Request,
) -> tuple[Sequences, np.ndarray]:
    """The sequences, and the row of each position."""
    ids, groups = _ids(table, roles.id)
    sign = other_reading(table, roles, request.options)
    try:
        timeline, stamps = _long_timeline(table, roles, groups, request.options)
    except InputError as error:
        raise InputError(f"{sign} {error}" if sign else str(error)) from None
    if sign:
        warn(sign)
    grouping = (
        "one sequence" if roles.id is None else f"a sequence for each {table.named([roles.id])}"
    )
    times = [number for number in (roles.time, *roles.spells) if number is not None]
    order = table.named(times[:1]) or "the rows"
    note = f"Read the column {table.named(columns)} as {grouping}, in the order of {order}."
    values = table.block(columns)
    sequences = encoded(values, np.array([len(values)]), request, [note, *timeline.notes])
    rows = timeline.rows
    codes = _placed(sequences.codes, rows)
    sequences = with_provenance(
        replace(sequences, lengths=timeline.lengths, codes=codes, ids=ids, times=stamps),
        is_rearranged=not np.array_equal(rows, np.arange(table.num_rows, dtype=np.int32)),
        is_resorted=bool(groups[0] or (np.diff(np.maximum.accumulate(groups)) > 1).any()),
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
        table.require_filled(number, "an id", groups == ids.index(None))
    return tuple(ids), groups


def _long_timeline(
    table: Table, roles: Roles, groups: np.ndarray, options: ReadOptions
) -> tuple[Timeline, Column | None]:
    """The rows in order, and the time of each position."""
    if roles.spells:
        return from_spells(table, roles, groups, options.step), None
    if roles.duration is not None:
        return from_durations(table, roles, groups, options.step), None
    if (time := roles.time) is None:
        return in_row_order(groups), None

    def place(row: int) -> str:
        def cell(number: int) -> str:
            return texts_of(table.column(number)[row : row + 1].used().labels)[0]

        when = repr(",".join(map(cell, table.parts or [time])))
        return when if roles.id is None else f"{when} of {table.names[roles.id]} {cell(roles.id)!r}"

    table.require_filled(time, "a time")
    stamps = stamps_of(table.column(time))
    timeline = in_time_order(groups, _times(table, time), place, options.ties == "keep")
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
    options: ReadOptions,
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
        categories = table.series and categories_of(table.series[number : number + 1])
        declared = listed_levels.get(number, categories)
        if number in bins or isinstance(declared, Bands):  # but a 0 that pads states is a number
            is_absent = (
                [not outside(outside([0], missing), [x]) for x in labels] if missing else False
            )
            column = Column(np.where(is_absent, None, labels), column.codes)  # type: ignore[call-overload]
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
    sequences = replace(sequences, covariates=covariates, measured=measured)
    return with_provenance(sequences, notes=tuple(notes))


def _whole(
    table: Table, roles: Roles, columns: list[int], request: Request
) -> tuple[Sequences, np.ndarray]:
    """A whole sequence in each cell of one column."""
    separator = request.options.split or ""
    cells = without_terminators(split_values(table.block(columns), separator), request.missing)
    note = f"Read each cell of {table.named(columns)} as a sequence, {split_at(separator)}."
    sequences = encoded(cells.values, cells.lengths.astype(np.int64), request, [note])
    rows = np.arange(table.num_rows, dtype=np.int32).repeat(cells.lengths)
    return replace(sequences, ids=_row_ids(table, roles)), rows


def _row_ids(table: Table, roles: Roles) -> tuple[Any, ...] | None:
    return None if roles.id is None else tuple(map(plain, table.column(roles.id).tolist()))


def _wide(
    table: Table,
    roles: Roles,
    columns: list[int],
    request: Request,
) -> tuple[Sequences, np.ndarray]:
    if table.has_header:  # without one, an empty column is a time at which all values are missing
        columns = [number for number in columns if number not in table.ignored] or columns
    if request.states is None:
        _refuse_ids_as_states(table, columns)
    timeline = _wide_timeline(table, columns)
    check_length(len(timeline.rows) * table.num_rows)
    ends = f"{table.named(columns[:1])} to {table.named(columns[-1:])}"
    notes = [f"Read the columns {ends} as a sequence for each row.", *timeline.notes]
    full = np.full(table.num_rows, len(timeline.rows))
    sequences = encoded(table.block(columns), np.full(table.num_rows, len(columns)), request, notes)
    codes = _placed(sequences.codes.reshape(table.num_rows, -1), timeline.rows).ravel()
    kept, lengths = without_padding(codes != MISSING, full)
    padded = int((lengths < full).sum())
    padding = [f"Missing values at the end of a row are padding, in {padded:,} of the rows."]
    rows = np.repeat(np.arange(table.num_rows, dtype=np.int32), lengths)
    stamps = stamps_of(column_of([table.names[x] for x in columns])) if table.has_header else None
    if stamps is not None:
        stamps = Column(stamps.labels, np.tile(stamps.codes[timeline.rows], table.num_rows))[kept]
    ids = _row_ids(table, roles)
    sequences = replace(sequences, codes=codes[kept], lengths=lengths, ids=ids, times=stamps)
    return with_notes(sequences, *padding[:padded]), rows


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

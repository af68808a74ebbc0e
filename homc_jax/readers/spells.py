"""Rows that are spells, expanded to a value for each step; and runs, collapsed to one value."""

from typing import Any

import numpy as np
from jaxtyping import Bool

from homc_jax.data.columns import Column, check_length, stacked, starts_of
from homc_jax.data.labels import number_in, plain
from homc_jax.data.sequences import Sequences, values_at, with_notes, with_provenance
from homc_jax.errors import InputError, warn
from homc_jax.readers.tables import Roles, Table
from homc_jax.readers.times.amounts import (
    LAST_YEAR,
    SLACK,
    Amounts,
    as_amounts,
    common_step,
    placeholders,
    running_total,
)
from homc_jax.readers.times.parsing import lacks_time, times_of
from homc_jax.readers.times.timeline import Timeline, check_skipped, in_row_order

MOSTLY = 0.5  # the share of spells that must meet the next for onsets to place them
VAST, LEAST_VAST = 50, 5000  # times the next longest spell, and steps


def amounts_of(table: Table, numbers: list[int]) -> tuple[Amounts, Bool[np.ndarray, " row"]]:
    """One column of times, or a beginning and an end; and which spells have no end yet.

    Those have their beginning in its place.
    """
    table.require_filled(numbers[0], "a time")
    columns = [table.column(number) for number in numbers]
    joint = columns[0] if len(columns) == 1 else stacked(columns)
    is_ongoing = lacks_time(columns[-1])
    if len(columns) == 2:
        is_ongoing |= columns[1].where(_is_last_day)
    codes = joint.codes.reshape(len(numbers), -1)
    joint = Column(joint.labels, np.where(is_ongoing, codes[0], codes).ravel())
    times = times_of(joint, f"The column {table.named(numbers)}", may_be_clocks=False)
    values, is_far = (x.reshape(len(numbers), -1) for x in (times.values, placeholders(times)))
    if (is_none := is_far[0] & (values[0] >= LAST_YEAR)).any():
        raise InputError(
            f"The column {table.named(numbers[:1])} has the year 9999 in row "
            f"{is_none.argmax() + 1:,} of the data. Give a real date, or remove that row."
        )
    is_open = is_far[-1] & ~is_far[0]
    return as_amounts(np.where(is_open, values[0], values), times.kind), is_ongoing | is_open


def _is_last_day(label: Any) -> bool:
    """Written without separators, it would make the other dates pass for plain numbers."""
    return str(label).removesuffix(".0") == "99991231"


def _step_size(step: Any, values: np.ndarray, unit: str) -> float:
    """In the unit of the values, where plain numbers count as seconds if the step has a unit."""
    if step is None and unit in ("day", "month"):
        return common_step(values - values.min()) or 1.0
    if step is None and (unit or (values % 1).any()):
        raise InputError(
            f"The spells are in {'seconds' if unit else 'fractions'}, so the size of a step must "
            "be given, as in --step 30 (step= in homc.read)."
        )
    size = 1.0 if step is None else number_in(plain(step))
    if size is None and unit != "month":
        import pandas as pd  # which most files need not wait for

        try:
            size = pd.Timedelta(step) / pd.Timedelta(1, "D" if unit == "day" else "s")
        except (ValueError, TypeError, OverflowError):
            size = None
    if size is None or not 0 < size < np.inf:
        also = "of months" if unit == "month" else "or a time such as 30s or 1h"
        raise InputError(f"step must be a positive number {also}, not {step!r:.60}.")
    return size


def from_spells(table: Table, roles: Roles, groups: np.ndarray, step: Any) -> Timeline:
    """Both ends are included. A spell with only one of them reaches to its neighbour."""
    numbers = [number for number in roles.spells if number is not None]
    amounts, is_ongoing = amounts_of(table, numbers)
    size, unit = _step_size(step, amounts.values, amounts.unit), amounts.unit
    starts_at_0 = roles.spells[0] is None and unit not in ("day", "month")
    values = amounts.values if starts_at_0 else amounts.since_start(groups)
    order = np.lexsort([*values[::-1], groups])
    begin, end = values[[0, -1]][:, order]
    inner = np.diff(groups[order]) == 0
    is_last = np.append(~inner, True)[np.argsort(order)]
    if (early := is_ongoing & ~is_last).any():
        raise InputError(
            f"The column {table.named(numbers[-1:])} is empty or missing in row "
            f"{early.argmax() + 1:,} of the data, or has a year such as 9999 ({early.sum():,} in "
            "all). Give every row an end, unless it is its sequence's last, or remove those rows."
        )
    if roles.spells[0] is None:
        begin = np.where(np.append(False, inner), np.roll(end, 1), 0 if starts_at_0 else end - size)
    elif roles.spells[1] is None:
        end = np.where(np.append(inner, False), np.roll(begin, -1), begin + size)
    gaps, slack = (begin[1:] - end[:-1])[inner], amounts.slack(size)
    gaps[abs(gaps) < slack * size] = 0
    is_open = len(numbers) == 1 or (
        (gaps == 0).any() and not np.isclose(gaps, size, atol=slack * size).any()
    )
    if (end < begin).any():
        raise InputError(
            f"The spell in row {order[(end < begin).argmax()] + 1:,} of the data ends before it "
            "begins. Name the columns as BEGIN:END, or correct that row."
        )
    if (overlaps := gaps < 0 if is_open else gaps <= 0).any():
        raise _overlap(order[:-1][inner][overlaps], order[1:][inner][overlaps])
    if is_open and len(numbers) == 2:
        warn("The spells begin where those before them end, so their ends were not included.")
    is_included = is_ongoing[order] | (not is_open)
    timeline = _expanded(groups, order, begin, end + is_included * 2 * slack * size, size, slack)
    if is_ongoing.any():
        timeline.notes.append(
            f"Spells without an end, or with one such as 9999-12-31, count as one step: "
            f"{is_ongoing.sum():,}."
        )
    _warn_of_vast(order, end - begin, size)
    return timeline


def from_durations(table: Table, roles: Roles, groups: np.ndarray, step: Any) -> Timeline:
    """Spells follow one another, unless a time places them and leaves gaps."""
    assert roles.duration is not None
    amounts = amounts_of(table, [roles.duration])[0]
    (lengths,), unit = amounts.values, amounts.unit
    if unit not in ("", "second") or (lengths < 0).any():
        raise InputError(
            f"The column {table.named([roles.duration])} has a date or a negative number, in row "
            f"{(lengths < 0).argmax() + 1:,} of the data. Give each row's length."
        )
    order, size, slack = in_row_order(groups).rows, _step_size(step, lengths, unit), SLACK
    if roles.time is not None:
        times = amounts_of(table, [roles.time])[0]
        (onsets,) = times.since_start(groups)
        order = np.lexsort([onsets, groups])
    lengths, inner = lengths[order], np.diff(groups[order]) == 0
    begin = running_total(lengths, size) - lengths
    notes = []
    if roles.time is not None and inner.any():
        steps, before = np.diff(onsets[order])[inner], lengths[:-1][inner]
        overlaps = steps - before <= -size / 2
        if (abs(steps - before) < size / 2).mean() >= MOSTLY and overlaps.any():
            raise _overlap(order[:-1][inner][overlaps], order[1:][inner][overlaps])
        if overlaps.any() or _differ_in_unit(steps, before):
            notes = ["The times do not fit the durations, so they only set the order."]
        else:
            begin, slack = onsets[order], times.slack(size)
    timeline = _expanded(groups, order, begin, begin + lengths, size, slack)
    _warn_of_vast(order, lengths, size)
    return timeline._replace(notes=timeline.notes + notes)


def _warn_of_vast(order: np.ndarray, lengths: np.ndarray, size: float) -> None:
    """A code such as 9999, or a beginning in 1900, makes spells that dwarf all the others."""
    ordered = np.unique(np.maximum(lengths / size, 1))
    if len(vast := ordered[1:][ordered[1:] > VAST * ordered[:-1]]) and vast[-1] > LEAST_VAST:
        rows = order[lengths / size >= vast[-1]]
        warn(
            f"The spell in row {rows.min() + 1:,} of the data is over {VAST} times as long as any "
            f"ordinary one, with {vast[-1]:,.0f} steps or more ({len(rows):,} such in all). If a "
            "time there is a code for unknown or ongoing, correct it, or leave a last end empty."
        )


def _differ_in_unit(steps: np.ndarray, lengths: np.ndarray) -> bool:
    """Whether spells of several lengths each take the same multiple of it, as months do of days."""
    ratios = steps / np.maximum(lengths, SLACK)
    usual = np.median(ratios)
    alike = abs(ratios - usual) <= usual / 10
    return bool(
        usual > 3 and alike.mean() > MOSTLY and lengths[alike].max() > 1.5 * lengths[alike].min()
    )


def _overlap(earlier: np.ndarray, later: np.ndarray) -> InputError:
    return InputError(
        f"The spells in rows {earlier[0] + 1:,} and {later[0] + 1:,} of the data overlap "
        f"({len(later):,} in all). Correct them or, if they belong to different sequences, name "
        "the column that tells them apart with --id (id= in Python)."
    )


def _expanded(
    groups: np.ndarray,
    order: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    size: float,
    slack: float,
) -> Timeline:
    """A step has the state of the spell in which it starts. These ends are not included."""
    counts = np.bincount(groups)
    firsts = starts_of(counts)
    first, stop = (np.ceil((x - begin[firsts].repeat(counts)) / size - slack) for x in (begin, end))
    before = np.roll(stop, 1)
    before[firsts] = 0
    first = np.maximum(first, before)
    skipped, steps = first - before, np.maximum(stop - first, 0)
    check_length(int(min(np.nan_to_num(skipped.sum() + steps.sum(), nan=1e18), 1e18)))
    check_skipped(skipped.sum(), int(steps.sum()), f"before row {order[skipped.argmax()] + 1:,}")
    if lost := int(((steps == 0) & (end > begin)).sum()):
        warn(f"Spells that fall between two steps were lost: {lost:,}. Give a smaller --step.")
    times = np.column_stack([skipped, steps]).astype(np.int64)
    rows = np.column_stack([np.full(len(order), -1), order]).astype(np.int32).repeat(times.ravel())
    notes = [f"Each row was expanded to a value for each step of {size:g}."]
    if skipped.any():
        notes.append(f"Steps between spells were read as missing values: {skipped.sum():,.0f}.")
    return Timeline(rows, np.add.reduceat(times.sum(axis=1), firsts), notes)


def collapsed(sequences: Sequences) -> Sequences:
    """Each run of one state, or of missing values, as its first value."""
    is_first = sequences.codes != np.roll(sequences.codes, 1)
    is_first[starts_of(sequences.lengths)[sequences.lengths > 0]] = True
    before = np.append(0, is_first.cumsum())
    lengths = np.diff(before[np.append(0, sequences.lengths.cumsum())])
    runs = values_at(sequences, np.flatnonzero(is_first), np.arange(len(lengths)), lengths)
    return with_provenance(with_notes(runs, "Each run of a state counts once."), is_rearranged=True)

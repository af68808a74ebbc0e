"""Rows of a long table that are spells, expanded to a value for each step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from homc_jax.data.columns import check_length, starts_of
from homc_jax.errors import InputError
from homc_jax.readers.findings import Finding, Remark
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.table import Field
from homc_jax.readers.times.amounts import SLACK, Amounts, amounts_of, common_step, running_total
from homc_jax.readers.times.steps import Step, step_numbers, step_of
from homc_jax.readers.times.timeline import Timeline, check_skipped, in_row_order

MOSTLY = 0.5  # the share of spells that must meet the next for onsets to place them
VAST, LEAST_VAST = 50, 5000  # times the next longest spell, and steps


def _amounts(fields: Sequence[Field], step: Step | None) -> tuple[Amounts, np.ndarray]:
    return amounts_of([x.values for x in fields], fields, step.unit if step else None)


def _size(step: Step | None, amounts: Amounts) -> float:
    """Of a step, in the unit of the amounts."""
    values, unit = amounts.values, amounts.unit
    if step:
        return step.size_in(unit)
    if unit in ("day", "month"):
        return common_step(values - values.min()) or 1.0
    if unit or (values % 1).any():
        raise InputError(
            f"The spells are in {'seconds' if unit else 'fractions'}, so the size of a step must "
            "be given, as in --step 30 (step= in homc.read)."
        )
    return 1.0


def from_spells(roles: Roles, groups: np.ndarray, option: Any) -> Timeline:
    """Both ends are included. A spell with only one of them reaches to its neighbour."""
    fields, step = [x for x in roles.spells if x], step_of(option)
    amounts, is_ongoing = _amounts(fields, step)
    periods = step_numbers(amounts, step) if step and step.unit == "month" else None
    size = _size(step, amounts) if periods is None else 1
    is_calendar = amounts.unit in ("day", "month") or periods is not None
    starts_at_0 = not (roles.spells[0] or is_calendar)
    values = amounts.values if starts_at_0 else amounts.since_start(groups)
    order = np.lexsort([*values[::-1], groups])
    inner = np.diff(groups[order]) == 0
    is_first, is_last = np.append(True, ~inner), np.append(~inner, True)

    def ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        begin, end = values[[0, -1]][:, order]
        if not roles.spells[0]:
            return np.where(is_first, 0 if starts_at_0 else end - size, np.roll(end, 1)), end
        return begin, end if roles.spells[1] else np.where(
            is_last, begin + size, np.roll(begin, -1)
        )

    if len(early := order[is_ongoing[order] & ~is_last]):
        raise InputError(
            f"The column {fields[-1]} is empty or missing in row {early.min() + 1:,} of the data, "
            f"or has a year such as 9999 ({len(early):,} in all). Give every row an end, unless it "
            "is its sequence's last, or remove those rows."
        )
    begin, end = ends(values)
    gaps, slack = (begin[1:] - end[:-1])[inner], amounts.slack(size)
    gaps[abs(gaps) < slack * size] = 0
    is_open = len(fields) == 1 or (
        (gaps == 0).any() and not np.isclose(gaps, size, atol=slack * size).any()
    )
    if (end < begin).any():
        raise InputError(
            f"The spell in row {order[(end < begin).argmax()] + 1:,} of the data ends before it "
            "begins. Name the columns as BEGIN:END, or correct that row."
        )
    if (overlaps := gaps < 0 if is_open else gaps <= 0).any():
        raise _overlap(order[:-1][inner][overlaps], order[1:][inner][overlaps])
    is_included = is_ongoing[order] | (not is_open)
    has_length = is_included | (end > begin)
    if periods is None:
        end = end + is_included * 2 * slack * size
    else:  # a period that two spells share goes to the later one
        begin, end = ends(periods)
        end = np.minimum(end + is_included, np.where(is_last, np.inf, np.roll(begin, -1)))
    timeline = _expanded(groups, order, begin / size, end / size, slack, has_length)
    unit = f" {amounts.unit}{'s' * (size != 1)}" if is_calendar else ""
    remarks: list[Remark] = [
        f"Each row was expanded to a value for each step of {option or f'{size:g}{unit}'}."
    ]
    if is_open and len(fields) == 2:
        sign = "The spells begin where those before them end, so their ends were not included"
        remarks.append(Finding(sign))
    if is_ongoing.any():
        remarks.append(
            f"Spells without an end, or with one such as 9999-12-31, count as one step: "
            f"{is_ongoing.sum():,}."
        )
    return timeline._replace(remarks=[*remarks, *timeline.remarks])


def from_durations(roles: Roles, groups: np.ndarray, option: Any) -> Timeline:
    """Spells follow one another, unless a time places them and leaves gaps."""
    assert roles.duration
    amounts, step = _amounts([roles.duration], None)[0], step_of(option)
    (lengths,) = amounts.values
    if amounts.is_date or (lengths < 0).any():
        raise InputError(
            f"The column {roles.duration} has a date or a negative number, in row "
            f"{(lengths < 0).argmax() + 1:,} of the data. Give each row's length."
        )
    if step and step.unit == "month":
        raise InputError("With durations, give the step as a number in their own unit.")
    order, size, slack = in_row_order(groups).rows, _size(step, amounts), SLACK
    if roles.time:
        times = _amounts([roles.time], Step(size))[0]
        (onsets,) = times.since_start(groups)
        order = np.lexsort([onsets, groups])
    lengths, inner = lengths[order], np.diff(groups[order]) == 0
    begin = running_total(lengths, size) - lengths
    notes = [f"Each row was expanded to a value for each step of {size:g}."]
    if roles.time and inner.any():
        steps, before = np.diff(onsets[order])[inner], lengths[:-1][inner]
        overlaps = steps - before <= -size / 2
        if (abs(steps - before) < size / 2).mean() >= MOSTLY and overlaps.any():
            raise _overlap(order[:-1][inner][overlaps], order[1:][inner][overlaps])
        if overlaps.any() or _differ_in_unit(steps, before):
            notes.append("The times do not fit the durations, so they only set the order.")
        else:
            begin, slack = onsets[order], times.slack(size)
    timeline = _expanded(groups, order, begin / size, (begin + lengths) / size, slack, lengths > 0)
    return timeline._replace(remarks=[*notes, *timeline.remarks])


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
    slack: float,
    has_length: np.ndarray,
) -> Timeline:
    """A step has the state of the spell in which it starts. Ends, in steps, are not included."""
    counts = np.bincount(groups)
    firsts = starts_of(counts)
    first, stop = (np.ceil(x - begin[firsts].repeat(counts) - slack) for x in (begin, end))
    before = np.roll(stop, 1)
    before[firsts] = 0
    first = np.maximum(first, before)
    skipped, steps = first - before, np.maximum(stop - first, 0)
    check_length(int(min(np.nan_to_num(skipped.sum() + steps.sum(), nan=1e18), 1e18)))
    check_skipped(skipped.sum(), int(steps.sum()), f"before row {order[skipped.argmax()] + 1:,}")
    times = np.column_stack([skipped, steps]).astype(np.int64)
    rows = np.column_stack([np.full(len(order), -1), order]).astype(np.int32).repeat(times.ravel())
    remarks = _vast(order, end - begin)
    if lost := int(((steps == 0) & has_length).sum()):
        sign = f"Spells that fall between two steps were lost: {lost:,}. Give a smaller --step"
        remarks.append(Finding(sign))
    if skipped.any():
        remarks.append(f"Steps between spells were read as missing values: {skipped.sum():,.0f}.")
    return Timeline(rows, np.add.reduceat(times.sum(axis=1), firsts), remarks)


def _vast(order: np.ndarray, lengths: np.ndarray) -> list[Remark]:
    """A code such as 9999, or a beginning in 1900, makes spells that dwarf all the others."""
    ordered = np.unique(np.maximum(lengths, 1))
    if not len(vast := ordered[1:][ordered[1:] > VAST * ordered[:-1]]) or vast[-1] <= LEAST_VAST:
        return []
    rows = order[lengths >= vast[-1]]
    sign = (
        f"The spell in row {rows.min() + 1:,} of the data is over {VAST} times as long as any "
        f"ordinary one, with {vast[-1]:,.0f} steps or more ({len(rows):,} such in all). If a "
        "time there is a code for unknown or ongoing, correct it, or leave a last end empty"
    )
    return [Finding(sign)]

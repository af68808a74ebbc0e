"""Rows to positions: grouped by id, ordered by time, and with room for the steps they skip."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from homc_jax.data.columns import BATCH, check_length, counts_of
from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.findings import Remark
from homc_jax.readers.times.dates import DAY, SECOND
from homc_jax.readers.times.parsing import Times
from homc_jax.readers.times.steps import step_of, steps_holding

MAX_SKIPPED = 1_000_000
_JUDGED = 5000
_SLACK = 0.05  # of a step: enough for rounded fractions and a logger's jitter
_DURATIONS = {"week": 7 * DAY, "day": DAY, "hour": DAY // 24, "minute": 60 * SECOND}


class Spacing(NamedTuple):
    """The first times in their order, where nothing said how far apart two rows are."""

    times: Times
    inner: np.ndarray  # whether the next is of the same sequence
    is_regular: bool


class Timeline(NamedTuple):
    """`rows` has the row of each position, or -1 where a step was skipped."""

    rows: np.ndarray
    lengths: np.ndarray
    remarks: Sequence[Remark] = ()
    spacing: Spacing | None = None


def in_row_order(groups: np.ndarray) -> Timeline:
    return Timeline(_stable_order(groups), np.bincount(groups))


def in_time_order(
    groups: np.ndarray, times: Times, place: Callable[[int], str], options: ReadOptions
) -> Timeline:
    """`groups` numbers each row's sequence from 0, and `place` names a row's time and id."""
    if times.kind == "clock":
        times = _past_midnight(groups, times)
    order, lengths = _order(groups, times.values), counts_of(groups, groups.max() + 1)
    inner, given = np.ones(len(order) - 1, bool), step_of(options.step)
    inner[lengths.cumsum()[lengths > 0][:-1] - 1] = False
    if given:
        steps, unit = _differences(steps_holding(times, given), order, inner), ""
    else:
        steps, unit = _steps(times, order, inner)
    if not steps.all() and (options.ties or ("keep" if options.events else "")) != "keep":
        fault = f"shares a step of {options.step} with another" if given else "is repeated"
        raise InputError(
            f"The time {place(order[1:][inner][steps.argmin()])} {fault}. If the rows are "
            "events that may share a time, give --ties keep. If they belong to different "
            "sequences, name the column that tells them apart with --id (ties= and id= in Python)."
        )
    if options.events or not steps.any() or times.kind == "order":
        return Timeline(order, lengths, times.notes)
    step = 1 if given else _regular_step(steps)
    first = Times(times.values[order[:_JUDGED]], times.kind, [])
    spacing = None if given else Spacing(first, inner[: _JUDGED - 1], step is not None)
    if step is None:
        note = "The times are irregular, so they only set the order: each value is one step."
        return Timeline(order, lengths, [*times.notes, note], spacing)
    gaps = np.flatnonzero(steps > 1.5 * step)
    if not len(gaps):
        return Timeline(order, lengths, times.notes)
    skipped, before = np.rint(steps[gaps] / step) - 1, np.flatnonzero(inner)[gaps]
    longest = f"{skipped.max():,.0f} after {place(order[before[skipped.argmax()]])}"
    check_skipped(skipped.sum(), len(order), longest)
    lengths += np.bincount(groups[order[before]], skipped, len(lengths)).astype(np.int64)
    note = (
        f"The times advance by {options.step or _spelt_step(step, unit)}. Skipped steps were read "
        f"as missing values: {skipped.sum():,.0f} in all, and at most {longest}."
    )
    rows = np.insert(order, np.repeat(before + 1, skipped.astype(np.int64)), -1)
    return Timeline(rows, lengths, [*times.notes, note], spacing)


def _order(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    before, after = groups[:-1], groups[1:]
    if ((after > before) | ((after == before) & (values[1:] > values[:-1]))).all():
        return np.arange(len(groups), dtype=np.int32)
    small = values.dtype.kind == "i" and int(values.max()) - int(values.min()) < 1 << 31
    by_time = _stable_order(values - values.min()) if small else np.argsort(values, kind="stable")
    return by_time[_stable_order(groups[by_time])]


def _stable_order(numbers: np.ndarray) -> np.ndarray:
    """Sorting 32-bit numbers packed with their places is several times faster than argsort."""
    keys = numbers.astype(np.int64)
    keys <<= 32
    keys += np.arange(len(keys), dtype=np.int32)
    keys.sort()
    return keys.astype(np.int32)


def _past_midnight(groups: np.ndarray, times: Times) -> Times:
    """Clock times that run forward through one midnight in the order of the rows."""
    order, lengths, *_ = in_row_order(groups)
    values, sequence = times.values[order], groups[order]
    steps = np.where(np.diff(sequence) == 0, np.diff(values), 1)
    turns = np.concatenate([[0], np.cumsum(steps < -DAY / 2)])
    ends = np.cumsum(lengths) - 1
    values = values + DAY * (turns - turns[ends - lengths + 1][sequence])
    forward = ((steps >= 0) | (steps < -DAY / 2)).all()
    if not (turns[-1] and forward and (values[ends] - values[ends - lengths + 1] < DAY).all()):
        _refuse_night_in_disorder(groups, times.values)
        return times
    shifted = np.empty_like(values)
    shifted[order] = values
    return Times(shifted, "duration", ["The clock times were taken to run past midnight."])


def _refuse_night_in_disorder(groups: np.ndarray, values: np.ndarray) -> None:
    order = _order(groups, values)
    ordered, lengths = values[order], np.bincount(groups)
    ends = np.cumsum(lengths) - 1
    overnight = ordered[ends - lengths + 1] + DAY - ordered[ends]
    steps = np.where(np.diff(groups[order]) == 0, np.diff(ordered), 0)
    if ((steps > DAY / 4) & (steps > 4 * overnight[groups[order][1:]])).any():
        raise InputError(
            "The clock times lie on both sides of midnight, so their order is ambiguous. "
            "Write the date with each time, such as 2024-01-31 23:30."
        )


def _differences(values: np.ndarray, order: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """From each row to the next of its sequence, without several copies of all the times."""
    steps, size = np.empty(np.count_nonzero(inner), values.dtype), 0
    for start in range(0, len(inner), BATCH):
        part = np.diff(values[order[start : start + BATCH + 1]])[inner[start : start + BATCH]]
        steps[size : (size := size + len(part))] = part
    return steps


def _steps(times: Times, order: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, str]:
    """Those differences, and their unit."""
    steps, kind = _differences(times.values, order, inner), times.kind
    if kind == "date" and len(steps) and steps.min() >= 28 * DAY and (steps % (28 * DAY)).any():
        days = (times.values[order] // DAY).astype("M8[D]")
        months = days.astype("M8[M]")
        day = (days - months).astype(int)
        last = (days + np.timedelta64(1, "D")).astype("M8[M]") != months
        change = np.diff(day)
        # A short month ends before the usual day.
        aligned = (change == 0) | (last[1:] & (change < 0)) | (last[:-1] & (change > 0))
        if aligned[inner].all():
            return np.diff(months.astype(int))[inner], "month"
    return steps, "" if kind == "number" else "microsecond"


def _regular_step(steps: np.ndarray) -> float | None:
    """The step of the grid, if all steps are multiples of it and enough of them are single."""
    if steps.min() == steps.max():
        return float(steps[0])
    single = (steps > 0) & (steps <= 1.5 * steps[steps > 0].min())
    step, share = float(steps.mean(where=single)), single.mean()
    if steps.max() / 1e15 > step:
        return None
    multiples = steps / step
    dense = share >= 1 / 2 or (share >= 1 / 4 and multiples.mean() <= 3 and steps.all())
    multiples -= np.rint(multiples)
    are_events = 10 * (steps == 0).sum() > len(steps)  # for which a time without a row is no gap
    return (
        step
        if dense and not are_events and max(multiples.max(), -multiples.min()) <= _SLACK
        else None
    )


def check_skipped(skipped: float, num_rows: int, longest: str) -> None:
    if skipped > (most := max(MAX_SKIPPED, 10 * num_rows)):
        raise InputError(
            f"The times skip {skipped:,.0f} steps, and the limit for this table is {most:,}. The "
            f"longest gap is {longest}. Correct that time if it is a slip, or give each stretch "
            "an id of its own. If the times only put events in order, give --events."
        )
    check_length(int(skipped) + num_rows)


def _spelt_step(step: float, unit: str) -> str:
    if unit == "microsecond":
        whole = (name for name, size in _DURATIONS.items() if step % size == 0)
        unit = next(whole, "second")
        step /= _DURATIONS.get(unit, SECOND)
    elif unit == "month" and step % 12 == 0:
        step, unit = step / 12, "year"
    return f"{step:g} {unit}{'s' if unit and step != 1 else ''}".strip()

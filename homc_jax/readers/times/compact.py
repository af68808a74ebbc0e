"""Dates and clock times that are written as one number, such as 20240131, 2020.12 or 0850.

As plain numbers they would skip steps at the end of each month, year or hour. A spelling that plain
numbers may share by chance is taken only where it makes the series denser.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from homc_jax.data.columns import TEXT
from homc_jax.errors import InputError
from homc_jax.readers.times.dates import DAY, SECOND, span

_FIRST_YEAR, _END_YEAR = 1800, 2200
_PERIODS = {2: "half-year", 4: "quarter", 12: "month", 53: "week", 366: "day of the year"}


class Reading(NamedTuple):
    values: np.ndarray
    kind: Literal["number", "date", "clock", "duration"]
    spelling: str


def compact_times(
    numbers: np.ndarray, labels: np.ndarray, subject: str, may_be_clocks: bool
) -> Reading | None:
    """The times that `numbers` stand for, or None if they are plain. `labels` spell them."""
    if numbers.min() < 0 or numbers.max() >= _END_YEAR * 10**10:
        return None
    fractional = numbers.dtype.kind == "f" and bool((numbers % 1).any())
    digits = np.rint(numbers * 100 if fractional else numbers).astype(np.int64, copy=False)
    if fractional and not np.allclose(digits, numbers * 100, 0, 1e-6):
        return None
    if not fractional and (dates := _dates(digits)):
        return dates
    readings = [x for split in _years(digits, labels, fractional) for x in _periods(*split)]
    readings += [] if fractional else [*_stamps(digits), *_short_dates(digits)]
    best = min(readings, key=lambda reading: span(reading.values), default=None)
    if best and span(best.values) < span(digits):
        return best
    return _clocks(digits, labels, fractional, subject) if may_be_clocks else None


def _begin_with_years(digits: np.ndarray, scale: int) -> bool:
    return bool(digits.min() >= _FIRST_YEAR * scale and digits.max() < _END_YEAR * scale)


def _dates(digits: np.ndarray) -> Reading | None:
    """20240131 or 202401."""
    for scale, spelling in ((100, "year, month and day"), (1, "year and month")):
        if not _begin_with_years(digits, 100 * scale):
            continue
        months, day = np.divmod(digits, scale)
        year, month = np.divmod(months, 100)
        first = (12 * (year - 1970) + month - 1).astype("M8[M]")
        days = first.astype("M8[D]") + np.asarray(day - 1 if scale > 1 else 0, "m8[D]")
        if ((month >= 1) & (month <= 12) & (days.astype("M8[M]") == first)).all():
            return Reading(days.view(np.int64) * DAY, "date", spelling)
    return None


def _short_dates(digits: np.ndarray) -> Iterator[Reading]:
    """240131, with the years from 1969 to 2068."""
    century = np.where(digits < 690_000, 20_000_000, 19_000_000)
    if 10**4 <= digits.max() < 10**6 and (dates := _dates(digits + century)):
        yield dates


def _stamps(digits: np.ndarray) -> Iterator[Reading]:
    """20240131 and then the hour, and perhaps the minute and the second."""
    for scale in (100, 10_000, 1_000_000):
        if _begin_with_years(digits, 10_000 * scale):
            days, seconds = _dates(digits // scale), _seconds(digits % scale, scale)
            if days and seconds is not None:
                yield Reading(days.values + seconds * SECOND, "date", "date and clock time")


def _seconds(digits: np.ndarray, scale: int) -> np.ndarray | None:
    """HH, HHMM or HHMMSS, which are less than `scale`, as seconds since midnight."""
    hour, rest = np.divmod(digits * (1_000_000 // scale), 10_000)
    minute, second = np.divmod(rest, 100)
    seconds = (60 * hour + minute) * 60 + second
    return seconds if max(minute.max(), second.max()) < 60 and seconds.max() <= 86_400 else None


def _years(
    digits: np.ndarray, labels: np.ndarray, fractional: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The ways to split each number into a year and a period of it."""
    for scale in (100,) if fractional else (10, 100, 1000):
        if _begin_with_years(digits, scale):
            year, period = np.divmod(digits, scale)
            yield year, period
            if fractional:  # 2020.1 may be the first period, as well as the tenth
                short = period % 10 == 0
                if labels.dtype == TEXT:
                    short &= ~np.strings.endswith(labels, "0")
                yield year, np.where(short, period // 10, period)


def _periods(year: np.ndarray, period: np.ndarray) -> Iterator[Reading]:
    """The periods counted on through the years, for each length of year that holds them."""
    first_days = (np.arange(_FIRST_YEAR, _END_YEAR + 1) - 1970).astype("M8[Y]").astype("M8[D]")
    days, year = first_days.view(np.int64), year - _FIRST_YEAR
    for most, name in _PERIODS.items():
        if period.min() < 1 or period.max() > most or (most < 12 and period.max() < most):
            continue
        sizes = np.diff(days) if most == 366 else np.full(len(days) - 1, most)
        if most == 53:  # as many as the year has Thursdays, unless the data has another
            sizes = np.diff((days + 6) // 7)
        np.maximum.at(sizes, year, period)
        yield Reading((np.cumsum(sizes) - sizes)[year] + period, "number", f"year and {name}")


def counted_weeks(year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """Weeks counted on through the years, each of which has 52 unless the data has more."""
    years = np.clip(year - year.min(), 0, 10_000)
    sizes = np.full(years.max() + 1, 52)
    np.maximum.at(sizes, years, week)
    return (sizes.cumsum() - sizes)[years] + week


def _clocks(
    digits: np.ndarray, labels: np.ndarray, fractional: bool, subject: str
) -> Reading | None:
    """0850, 850, 8.50 or 085000. A number that has no leading zero needs more evidence."""
    scale = 10_000 if digits.max() <= 2400 else 1_000_000
    if digits.max() > (2400 if fractional else 240_000):
        return None
    if (seconds := _seconds(digits, scale)) is None or len(times := np.unique(seconds)) < 2:
        return None
    padded = False
    if labels.dtype == TEXT and not fractional:
        full = np.strings.str_len(labels) == len(str(scale)) - 1
        padded = bool(full.all() and np.strings.startswith(labels, "0").any())
    if span(seconds) >= span(digits) + padded:
        return None
    steps = np.diff(times, append=times[0] + 86_400)
    turns = steps[np.diff(times // 3600, append=24) > 0] / steps.min()
    single, has_hours = int((turns == 1).sum()), times[0] >= 3600
    if single > 1 or (padded and (single or has_hours)):
        kind: Literal["clock", "duration"] = "clock" if times[-1] < 86_400 else "duration"
        return Reading(seconds * SECOND, kind, "clock times")
    if single or (has_hours and turns.min() <= 3):
        raise InputError(
            f"{subject} has times such as {str(labels[digits.argmax()])!r}, which are ambiguous: "
            "they may be clock times, or numbers that skip steps. Write clock times as 08:50, or "
            "give each skipped step a row with an empty state."
        )
    return None

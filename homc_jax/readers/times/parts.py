"""One time from several columns, such as a year, a month and a day."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from homc_jax.data.columns import Column, objects
from homc_jax.errors import InputError
from homc_jax.readers.times.compact import counted_weeks
from homc_jax.readers.times.dates import DAY, SECOND, month_number
from homc_jax.readers.times.parsing import Times, times_of

# From the largest to the smallest. `doy` is the day of the year.
_PARTS = {
    "year": "year|yr|yyyy|yy",
    "quarter": "quarter|qtr",
    "month": "month|mon?|mm",
    "week": "week|wk",
    "date": "date",
    "doy": "doy|yday|jday|julian(day)?|dayofyear",
    "day": "day|dd|dy",
    "hour": "hour|hr|hh",
    "time": "time|clock",
    "minute": "minute|min|mi|mn",
    "second": "second|sec|ss",
}
_CLOCK = {"hour": 3600, "minute": 60, "second": 1}
# What may follow each part. A date or a year begins a calendar, and a day a count of days.
_NEXT: dict[str | None, tuple[str, ...]] = {
    None: ("date", "year", "day"),
    "year": ("month", "doy", "week", "quarter", "day"),
    "month": ("day",),
    **dict.fromkeys(["date", "doy", "day"], ("hour", "time")),
    "hour": ("minute",),
    "minute": ("second",),
}


def part_of(name: Hashable) -> str | None:
    text = re.sub(r"[\W_]", "", str(name)).casefold()
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, text)), None)


def calendar_in(names: dict[int, Hashable]) -> list[int]:
    """The numbers of the columns whose names make up one time, from the largest part on."""
    number_of = {part_of(name): number for number, name in names.items()}
    chain: list[str | None] = [None]
    while part := next((x for x in _NEXT.get(chain[-1], ()) if x in number_of), None):
        chain.append(part)
    is_whole = chain[1:2] != ["day"] or "month" not in number_of
    return [number_of[part] for part in chain[1:]] if is_whole else []


def joined_times(columns: Sequence[Column], names: Sequence[Hashable]) -> Times:
    """Parts are known by their names, or else by their order. Unknown ones only set the order."""
    subject = f"The time in {', '.join(map(repr, names))}"
    each = [_read(column, name) for column, name in zip(columns, names, strict=True)]
    parts = [part_of(name) for name in names]
    if None in parts or len(set(parts)) < len(parts):
        parts = _by_position(each)
    given = dict(zip(parts, each, strict=False))
    if (
        len(given) < len(each)
        or not given.keys() & {"year", "date", "day"}
        or ("month" in given and "year" not in given)
    ):
        order = np.lexsort([x.values for x in each[::-1]])
        is_new = np.any([np.diff(x.values[order]) != 0 for x in each], axis=0)
        return Times(np.append(0, is_new.cumsum())[np.argsort(order)], "order", [])
    if any(x.kind == "number" and (abs(x.values) > 1e6).any() for x in each):
        raise InputError(f"{subject} has a part that is too large. Give one column of dates.")
    if "week" in given and "year" in given and len(given) == 2:
        year, week = (given[part].values.astype(np.int64) for part in ("year", "week"))
        return Times(counted_weeks(year, week), "number", [])
    since = np.zeros(len(columns[0]), np.int64)
    for part, (values, kind, _) in given.items():
        if part in ("hour", "time") and kind in ("clock", "duration"):
            since += values
        elif part in ("hour", "time") and kind == "number" and values.max() > 24:  # as in 0830
            since += ((values // 100 * 60 + values % 100) * 60 * SECOND).astype(np.int64)
        elif part in (*_CLOCK, "time"):
            since += (values * _CLOCK.get(part or "", 3600) * SECOND).astype(np.int64)
    days = given.get("date") or given.get("day")
    if "year" not in given and days is not None:
        if days.kind == "date":
            return Times(days.values + since, "date", days.notes)
        return Times((days.values * DAY).astype(np.int64) + since, "duration", [])
    return Times(_midnights({k: x.values for k, x in given.items()}, subject) + since, "date", [])


def _read(column: Column, name: Hashable) -> Times:
    column = column.used()
    if (
        all(months := [month_number(str(label).lower()) for label in column.labels[:13]])
        and len(months) <= 12
    ):
        column = Column(objects(months), column.codes)
    return times_of(column, f"The column {name!r}", may_be_clocks=False)


def _by_position(each: list[Times]) -> list[str | None]:
    first, second, clock = each[0], each[1], ["hour", "minute", "second"]
    if first.kind == "date":
        return ["date", *clock]
    if first.kind == "number" and 1000 <= first.values.min() <= first.values.max() < 3000:
        return ["year", *(["month", "day"] if second.values.max() <= 12 else ["doy"]), *clock]
    return ["day", "time"] if second.kind == "clock" else []


def _midnights(parts: dict[str | None, np.ndarray], subject: str) -> np.ndarray:
    import pandas as pd  # which other files need not wait for

    if "date" in parts:
        return parts["date"]
    year = parts["year"] + np.where(
        parts["year"] < 100, np.where(parts["year"] < 69, 2000, 1900), 0
    )
    month = parts.get("month", 3 * parts.get("quarter", 1) - 2)
    day, in_year = parts.get("day", parts.get("doy", 1)), "month" not in parts
    fields = {"year": year, "month": month, "day": 1 if in_year else day}
    try:
        dates = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
        dates += pd.to_timedelta(day - 1 if in_year else 0, "D")
    except (ValueError, OverflowError) as error:
        raise InputError(f"{subject} is not in the calendar ({error}).") from None
    if (bad := (dates.dt.year != year) | (dates.dt.month != month) & ("month" in parts)).any():
        raise InputError(
            f"{subject} is not in the calendar, in row {bad.argmax() + 1:,} of the data."
        )
    return dates.to_numpy().astype("M8[us]").view(np.int64)

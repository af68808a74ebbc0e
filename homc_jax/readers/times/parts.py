"""One time from several columns, such as a year, a month and a day."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from homc_jax.data.columns import Column, objects
from homc_jax.errors import InputError
from homc_jax.readers.times.compact import counted_weeks
from homc_jax.readers.times.dates import DAY, SECOND, full_years, month_number
from homc_jax.readers.times.parsing import Times, times_of

# From the largest to the smallest. `doy` is the day of the year.
_PARTS = {
    "year": "year|yr|y|yy|yyyy|jahr|a[nñ]o|ann[eé]e|年",
    "quarter": "quarter|qtr",
    "month": "month|mon?|m[mn]?|monat|m[eê]s|mois|月",
    "week": "week|wk",
    "date": "date",
    "doy": "doy|yday|jday|julian(day)?|dayofyear",
    "day": "day|d[dy]?|dom|tag|d[ií]a|jour|日",
    "hour": "hour|h[hr]?",
    "time": "time|clock",
    "minute": "minute|min?",
    "second": "second|sec|ss",
}
_CLOCK = {"hour": 3600, "time": 3600, "minute": 60, "second": 1}
# What may follow each part. A date or a year begins a calendar, and a day a count of days.
_NEXT: dict[str | None, tuple[str, ...]] = {
    None: ("date", "year", "day"),
    "year": ("doy", "month", "week", "quarter", "day"),
    **dict.fromkeys(["month", "week"], ("day",)),
    **dict.fromkeys(["date", "doy", "day"], ("hour", "time")),
    "hour": ("minute",),
    "minute": ("second",),
}


def part_of(name: Hashable) -> str | None:
    text = re.sub(r"[\W_]", "", str(name)).casefold()
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, text)), None)


def _parts_of(names: Sequence[Hashable]) -> list[str | None]:
    """`mm` is the minute where it follows the hour."""
    return [
        "minute" if (before, part) == ("hour", "month") and len(str(name)) < 3 else part
        for name, (before, part) in zip(names, pairwise([None, *map(part_of, names)]), strict=True)
    ]


def calendar_in(names: dict[int, Hashable]) -> list[int]:
    """The numbers of the columns whose names make up one time, from the largest part on."""
    spelt = {str(name).casefold() for name in names.values()}
    if not (spelt >= {*"ymd"} or "monat" in spelt):  # apart, these names mean other things
        names = {n: x for n, x in names.items() if str(x).casefold() not in {*"ymdh", "tag"}}
    parts = zip(_parts_of(list(names.values())), names, strict=True)
    # The fuller name prevails, since `mm` beside `month` is the rainfall.
    number_of = dict(sorted(parts, key=lambda pair: len(str(names[pair[1]]))))
    chain: list[str | None] = [None]
    while part := next((x for x in _NEXT.get(chain[-1], ()) if x in number_of), None):
        chain.append(part)
    is_whole = chain[1:2] != ["day"] or not number_of.keys() & {"month", "week"}
    return [number_of[part] for part in chain[1:]] if is_whole else []


def joined_times(columns: Sequence[Column], names: Sequence[Hashable], groups: np.ndarray) -> Times:
    """Parts that make up a calendar or a clock can skip steps. Others only set the order."""
    subject = f"The time in {', '.join(map(repr, names))}"
    each = [_read(column, name) for column, name in zip(columns, names, strict=True)]
    parts = _parts_of(names)
    if None in parts or len(set(parts)) < len(parts):
        parts = _by_values(each, parts, subject)
    if None in parts:
        return _in_order(sorted(each, key=lambda x: not (x.kind == "date" or _are_years(x))))
    given = {part: each[parts.index(part)] for part in _PARTS if part in parts}
    is_chain = all(part in _NEXT.get(before, ()) for before, part in pairwise([None, *given]))
    if not is_chain or given.keys() >= {"week", "day"}:
        return _in_order(list(given.values()))
    if any(x.kind == "number" and (abs(x.values) > 1e6).any() for x in each):
        return _in_order(list(given.values()))
    if "week" in given:
        year, week = (given[part].values.astype(np.int64) for part in ("year", "week"))
        return Times(counted_weeks(year, week), "number", [])
    days = _midnights({k: x for k, x in given.items() if k not in _CLOCK}, subject)
    if not given.keys() & _CLOCK:
        return days
    since = np.sum([_since_midnight(k, x) for k, x in given.items() if k in _CLOCK], axis=0)
    if since.max() > DAY or _pauses_daily(days.values + since, groups):
        return _in_order(list(given.values()))
    return days._replace(values=days.values + since)


def _read(column: Column, name: Hashable) -> Times:
    column = column.used()
    if (
        all(months := [month_number(str(label).lower()) for label in column.labels[:13]])
        and len(months) <= 12
    ):
        column = Column(objects(months), column.codes)
    return times_of(column, f"The column {name!r}", may_be_clocks=False)


def _are_years(part: Times) -> bool:
    return part.kind == "number" and 1500 <= part.values.min() <= part.values.max() < 2200


def _by_values(each: list[Times], named: list[str | None], subject: str) -> list[str | None]:
    """A day and its clock, or a year with a month and a day that cannot be taken for each other."""
    if len(each) == 2 and each[1].kind == "clock" and not _are_years(each[0]):
        return ["day", "time"]
    years = [at for at, part in enumerate(each[:3]) if _are_years(part)]
    if len(each) > 2 and len(years) == 1:
        month, day = sorted({0, 1, 2} - {*years}, key=lambda at: each[at].values.max())
        is_date = each[month].values.max() <= 12 and 28 <= each[day].values.max() <= 31
        if is_date and (years != [0] or month == 1) and set(named[3:]) <= _CLOCK.keys():
            found = {years[0]: "year", month: "month", day: "day"}
            return [found.get(at, part) for at, part in enumerate(named)]
        if years != [0]:
            raise InputError(
                f"{subject} has parts whose order is not plain. Name them from the largest to "
                "the smallest, as in --time year,month,day."
            )
    return [None]


def _in_order(parts: list[Times]) -> Times:
    order = np.lexsort([x.values for x in parts[::-1]])
    is_new = np.any([np.diff(x.values[order]) != 0 for x in parts], axis=0)
    note = "The parts of the time only set the order: each value is one step."
    return Times(np.append(0, is_new.cumsum())[np.argsort(order)], "order", [note])


def _since_midnight(part: str, times: Times) -> np.ndarray:
    values = times.values
    if times.kind != "number":
        return values
    if _CLOCK[part] == 3600 and values.max() > 24 and (values % 100).max() < 60:  # as in 0830
        values = values // 100 + values % 100 / 60
    return np.rint(values * _CLOCK[part] * SECOND).astype(np.int64)


def _pauses_daily(times: np.ndarray, groups: np.ndarray) -> bool:
    """Hours that no day has are not skipped steps: a diary rests at night, or counts prompts."""
    firsts = np.full(groups.max() + 1, times.max())
    np.minimum.at(firsts, groups, times)
    hours = np.unique(times % DAY)
    steps = np.diff(hours, append=hours[0] + DAY)
    lasts_days = (times - firsts[groups]).max() >= DAY
    return bool(lasts_days and steps.max() > max(1.5 * steps.min(), DAY / 8))


def _midnights(parts: dict[str, Times], subject: str) -> Times:
    """Dates; or a count of days, where there is no year or the calendar is a climate model's."""
    last = [*parts.values()][-1]
    if last.kind == "date":
        return last
    if "year" not in parts:
        return Times((last.values * DAY).astype(np.int64), "duration", [])
    fields = {part: times.values.astype(np.int64) for part, times in parts.items()}
    year, one = fields["year"], np.ones_like(fields["year"])
    if year.min() >= 0 and year.max() < 100:
        full = full_years(np.unique(year).tolist())
        year = np.array([full.get(x, 0) for x in range(100)])[year]
    month = fields.get("month", 3 * fields.get("quarter", one) - 2)
    day = fields.get("day", fields.get("doy", one))

    def dates_in(year: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The days since 1970, and which of them are not in the calendar."""
        first = (12 * (year - 1970) + month - 1).astype("M8[M]")
        days = first.astype("M8[D]") + (day - 1).astype("m8[D]")
        unit = "M8[M]" if "month" in parts else "M8[Y]"
        is_bad = (days.astype(unit) != first.astype(unit)) | (month < 1) | (month > 12)
        return days.view(np.int64), is_bad

    if day.max() == 30 and (month[day == 30] == 2).any():
        return Times((360 * year + 30 * month + day) * DAY, "duration", ["Months have 30 days."])
    (days, is_bad), (in_year, is_leap) = dates_in(year), dates_in(1970)
    if (is_bad := is_bad | (abs(year) > 100_000)).any():
        raise InputError(
            f"{subject} is not in the calendar, in row {is_bad.argmax() + 1:,} of the data."
        )
    # A real record may lack one leap day by chance. A model's, whose years are few, lacks them all.
    common = 365 * year + in_year
    lacking = np.ptp(days) - np.ptp(common)
    is_model = lacking > (fields["year"].max() > 1000) and not is_leap.any()
    if is_model and len(np.unique(common)) > np.ptp(common):
        return Times(common * DAY, "duration", ["The calendar has no leap days."])
    return Times(days * DAY, "date", [])

"""Dates and clock times in their usual spellings. A column is read by one rule, or refused.

General parsers decide value by value, and would read 01/02 and 13/02 in different orders.
"""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from homc_jax.errors import InputError

SECOND = 1_000_000
DAY = 86_400 * SECOND
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(r"(?:^|[\sT_]|(?<=\d{4}):)(?=\d{1,3}:\d\d)")
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b")
_TOKEN = re.compile(r"[0-9]+|[a-z]+")
_DATE_CHARACTERS = re.compile(r"[0-9a-z\s,./'年月日-]+")
_CURE = "Write the dates as year-month-day, such as 2024-01-31."


class Spelt(NamedTuple):
    """A date's numbers. `form` says what they are: y, m, d, w for a week, or ? if it is open."""

    form: str
    numbers: tuple[int, ...]
    dotted: bool = False


def split_clock(label: str) -> tuple[str, str]:
    """The date and the clock time, either of which may be empty."""
    found = _CLOCK_START.search(label)
    return (label[: found.start()], label[found.end() :]) if found else (label, "")


@lru_cache(maxsize=1 << 17)
def clock(text: str) -> tuple[int, int | None] | None:
    """Microseconds since midnight and ahead of UTC, or None if the text is not a clock time."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    since = (60 * hour + int(minutes)) * 60 + float(seconds.replace(",", ".") or 0)
    ahead = (60 * int(zone_hours or 0) + int(zone_minutes or 0)) * (-60 if sign == "-" else 60)
    return round(since * SECOND), ahead * SECOND if zone or sign else None


def spelt(text: str) -> Spelt | None:
    """The parts of a date, or None if the text is not one."""
    text = _FILLER.sub(" ", text.lower())
    tokens = _TOKEN.findall(text) if _DATE_CHARACTERS.fullmatch(text) else []
    shape = "".join(map(_shape, tokens))
    n = tuple(int(x) if x.isdigit() else month_number(x) for x in tokens if _shape(x) in "YnMC")
    match shape:
        case "Ynn" | "YMn":
            return Spelt("ymd", n)
        case "nMY" | "nMn" | "MnY" | "Mnn":
            return Spelt("dmy" if shape[0] == "n" else "mdy", n)
        case "nnY" | "nnn":
            return Spelt("??y", n, "." in text)
        case "Yn" | "YM" | "Ymn":
            return Spelt("ym", n)
        case "nY" | "MY" | "Mn" | "nM":
            return Spelt("m?" if "Y" not in shape else "my", n[::-1] if shape == "nM" else n)
        case "Yqn" | "qnY" | "qnn" | "nqY":
            year, quarter = n if shape[0] == "Y" else n[::-1]
            return Spelt("ym", (year, 3 * quarter - 2))
        case "Ywn":
            return Spelt("yw", n)
        case "C":
            return Spelt("ymd", (n[0] // 10_000, n[0] // 100 % 100, n[0] % 100))
    return None


def month_number(word: str) -> int:
    """From 1, or 0 for a word that is not three or more of a month's first letters."""
    return next((n for n, x in enumerate(_MONTHS, 1) if len(word) > 2 and x.startswith(word)), 0)


def _shape(token: str) -> str:
    if token.isdigit():
        return {1: "n", 2: "n", 4: "Y", 8: "C"}.get(len(token), "x")
    if token in ("q", "w", "m"):
        return token
    return "M" if month_number(token) else "x"


def days_of(dates: dict[str, Spelt], subject: str) -> tuple[dict[str, int], list[str]]:
    """Each date as days since 1970, and a note if the order of day and month was inferred."""
    open_dates = {text: x for text, x in dates.items() if x.form == "??y"}
    order = _day_month_order(open_dates, subject) if open_dates else ""
    _require_years({text: x for text, x in dates.items() if x.form == "m?"}, subject)
    forms = {"??y": order, "m?": "my"}
    fields = {
        text: dict(zip(forms.get(x.form, x.form), x.numbers, strict=True))
        for text, x in dates.items()
    }
    years = full_years(x["y"] for x in fields.values())
    days = {text: _day(text, x | {"y": years[x["y"]]}, subject) for text, x in fields.items()}
    first = "day" if order == "dmy" else "month"
    return days, [
        f"Dates such as {next(iter(open_dates))!r} have the {first} first."
    ] if order else []


def _day(text: str, fields: dict[str, int], subject: str) -> int:
    try:
        if "w" in fields:
            day = date.fromisocalendar(fields["y"], fields["w"], 1)
        else:
            day = date(fields["y"], fields["m"], fields.get("d", 1))
    except ValueError:
        raise InputError(f"{subject} has {text!r}, which is not in the calendar. {_CURE}") from None
    return (day - date(1970, 1, 1)).days


def _day_month_order(dates: dict[str, Spelt], subject: str) -> str:
    day_first = next((text for text, x in dates.items() if x.numbers[0] > 12), None)
    month_first = next((text for text, x in dates.items() if x.numbers[1] > 12), None)
    if day_first and month_first:
        raise InputError(
            f"{subject} has the day first in {day_first!r}, "
            f"but the month first in {month_first!r}. {_CURE}"
        )
    first, second, last = np.array([x.numbers for x in dates.values()]).T
    if last.max() <= 31 and second.max() <= 12 and len(set(first)) < min(len(set(last)), 28):
        raise InputError(
            f"{subject} has dates such as {next(iter(dates))!r}, which are ambiguous: "
            f"the year may come first or last. {_CURE}"
        )
    unsure = [text for text, x in dates.items() if x.numbers[0] != x.numbers[1] and not x.dotted]
    if unsure and not (day_first or month_first):
        # Over several years, the first of each month is not the first twelve days of January.
        for order, day, month in ("dmy", first, second), ("mdy", second, first):
            months = 12 * last + month
            if not np.ptp(day) and np.ptp(last) and len(months) > max(span(months) * 0.9, 2):
                return order
        raise InputError(
            f"{subject} has dates such as {unsure[0]!r}, which are ambiguous: "
            f"the day or the month may come first. {_CURE}"
        )
    return "mdy" if month_first else "dmy"


def _require_years(dates: dict[str, Spelt], subject: str) -> None:
    """Jan-05 is a month of 2005 only if that makes a denser series than the fifth of January."""
    if len(dates) < 2:
        return
    month, number = np.array([x.numbers for x in dates.values()]).T
    if number.min() > 0 and number.max() <= 31:
        as_days = (12 * (2000 - 1970) + month - 1).astype("M8[M]").astype("M8[D]").astype(
            int
        ) + number
        if span(as_days) <= span(12 * number + month):
            raise InputError(
                f"{subject} has dates such as {next(iter(dates))!r}, which are ambiguous: "
                f"the number may be a day or a year. {_CURE}"
            )


def span(times: np.ndarray) -> int:
    """How many steps of their common grid the times cover."""
    return int(np.ptp(times) // max(np.gcd.reduce(times - times.min()), 1))


def full_years(years: Iterable[int]) -> dict[int, int]:
    """Two-digit years go into the shortest stretch that holds them all, so 99 precedes 00."""
    full = {year: year for year in years}
    if short := sorted(year for year in full if year < 100):
        start = short[int(np.diff(short, prepend=short[-1] - 100).argmax())]
        century = 1900 if start >= 69 or start > short[0] else 2000
        full |= {year: century + start + (year - start) % 100 for year in short}
    return full

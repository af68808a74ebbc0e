"""A column of times as numbers that can be ordered and subtracted."""

import re
import warnings
from contextlib import suppress
from itertools import takewhile
from typing import Any, Literal, NamedTuple

import numpy as np

from homc_jax.data.columns import BATCH, TEXT, Column, objects, pooled
from homc_jax.data.labels import MISSING_WORDS, is_missing, listed, number_in
from homc_jax.errors import InputError
from homc_jax.readers.times.compact import compact_times, counted_weeks
from homc_jax.readers.times.dates import DAY, SECOND, clock, days_of, spelt, split_clock

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_STATA_WEEK = re.compile(r"\d{4}w\d\d?")
_UNAMBIGUOUS = re.compile(
    r"^\d{8}[T ]\d{4}|^\d{4}-\d\d-\d\d.\d|^(?=.*\d:\d\d)(?=.*\d{4}).*\b[A-Z][a-z]{2} +\d"
)
_YEAR_FIRST = re.compile(
    r"(?![\d.]+$)((?:19|20)\d\d)[\W_년]? ?(\d\d)[\W_월]? ?(\d\d)일?"
    r"(?:[T _-](\d\d)[\W_]?(\d\d)?[\W_]?(\d\d)?)?( [A-Z]{3,4})?"
)
_NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:[.,]\d+)?)(\D*)")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([,.'\s]\d{3})+")
_GROUPED = re.compile(r"(-?\d*|-?[1-9]\d{0,2}([,.'\s])\d{3}(?:\2\d{3})*(?!\2))[.,](\d+)")


class Times(NamedTuple):
    """A value for each row. Dates, clock times and durations are in microseconds."""

    values: np.ndarray
    kind: Literal["number", "date", "clock", "duration", "order"]
    notes: list[str]
    ahead: Any = 0  # of UTC, for each row or for all: what gives the local time again


def is_date(label: Any) -> bool:
    """Whether a label is a date, a clock time or both, and not just a number."""
    text = _text(label)
    return _is_spelt(text) or _by_pandas(np.array([text], TEXT)) is not None


def _by_pandas(labels: np.ndarray) -> np.ndarray | None:
    """Time stamps in any spelling that leaves no doubt of the order of day and month."""
    found = list(takewhile(bool, map(_YEAR_FIRST.fullmatch, labels)))
    if len(found) == len(labels) and len({x and x[7] for x in found}) == 1:  # in one time zone
        labels = np.array(["{}-{}-{} {}:{}:{}".format(*x.groups("00")) for x in found if x], TEXT)
    if not all(map(_UNAMBIGUOUS.search, labels)):
        return None
    import pandas as pd  # which most files need not wait for

    with warnings.catch_warnings(action="ignore"):
        for form in "ISO8601", "mixed":
            with suppress(ValueError, OverflowError):
                stamps = pd.to_datetime(labels.tolist(), format=form, utc=True)
                return None if stamps.hasnans else stamps.as_unit("us").asi8
    return None


def _is_spelt(text: str) -> bool:
    day, time = split_clock(text)
    if number_in(text) is not None or not text:
        return False
    return (not day or spelt(day) is not None) and (not time or clock(time) is not None)


def is_time(label: Any) -> bool:
    """Whether a label is a date, a number, or a numbered word such as `wave3`."""
    lasts = isinstance(label, np.timedelta64) or hasattr(label, "total_seconds")
    return lasts or number_in(label) is not None or is_date(label) or bool(stem(label))


def stem(label: Any) -> str | None:
    """A numbered word with # for its number."""
    found = _NUMBERED.fullmatch(str(label))
    return found and f"{found[1]}#{found[3]}".casefold()


def times_of(column: Column, subject: str, may_be_clocks: bool = True) -> Times:
    """Read a column that has no missing values. `subject` names it in errors."""
    if (values := _iso_dates(column)) is not None:
        return Times(values, "date", [])
    column = column.used()
    times = _times(column.labels, subject, may_be_clocks)
    ahead = times.ahead[column.codes] if np.any(times.ahead) else 0
    return times._replace(values=times.values[column.codes], ahead=ahead)


def _times(labels: np.ndarray, subject: str, may_be_clocks: bool) -> Times:
    if labels.dtype == object and all(hasattr(label, "total_seconds") for label in labels):
        labels = np.array([round(label.total_seconds() * SECOND) for label in labels], "m8[us]")
    if labels.dtype.kind in "Mm":
        values = labels.astype(f"{labels.dtype.kind}8[us]").view(np.int64)
        return Times(values, "date" if labels.dtype.kind == "M" else "duration", [])
    if labels.dtype == object:
        labels = np.array([_text(label) for label in labels], TEXT)
    if labels.dtype == TEXT and _marks_thousands(labels):
        labels = np.array([re.sub(r"[,.'\s]", "", label) for label in labels], TEXT)
    if (numbers := _numbers(labels)) is None:
        if all(map(_STATA_WEEK.fullmatch, labels)):
            year, week = np.array([label.split("w") for label in labels], np.int64).T
            return Times(counted_weeks(year, week), "number", [])
        if 2 * sum(map(_is_spelt, labels[:100])) >= len(labels[:100]):
            return _dates(labels, subject)
        if (stamps := _by_pandas(labels)) is not None:
            return Times(stamps, "date", [])
        labels = _numerals(list(map(str, labels)), subject)
        numbers = labels.astype(np.float64)
    if (found := compact_times(numbers, labels, subject, may_be_clocks)) is None:
        return Times(numbers, "number", [])
    note = f"Times such as {labels[0]} were read as {found.spelling}."
    return Times(found.values, found.kind, [note])


def _text(label: Any) -> str:
    text = str(getattr(label, "start_time", label)).strip()
    # pandas can keep an undecodable byte as a lone surrogate, which NumPy's text cannot hold.
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def plain_numbers(column: Column, are_whole: bool = False) -> Column:
    """Amounts without decimal commas or marks between thousands, as in 0,97 or 1.234,5."""
    column = column.used()
    if column.labels.dtype not in (TEXT, object):
        return column
    texts = [x for x in column.labels if isinstance(x, str) and not is_missing(x)]
    is_grouped = _marks_thousands(np.array(list(map(_text, texts)), TEXT))
    is_grouped |= are_whole and all(_THOUSANDS.fullmatch(x) for x in texts if "," in x)

    def respelt(label: str) -> str:
        if is_grouped and _THOUSANDS.fullmatch(label) and ("," in label or not are_whole):
            return re.sub(r"[^\d-]", "", label)
        found = _GROUPED.fullmatch(label)
        return re.sub(r"[^\d-]", "", found[1]) + f".{found[3]}" if found else label

    labels = (respelt(x) if isinstance(x, str) else x for x in column.labels)
    return Column(objects(labels), column.codes)


def _marks_thousands(labels: np.ndarray) -> bool:
    """1,000 or 1.000 is a thousand, and not a fraction, where it follows numbers such as 999."""
    plain = np.strings.isdigit(labels)
    hundreds = (plain & (np.strings.str_len(labels) == 3)).any()
    return bool(hundreds and not plain.all() and all(map(_THOUSANDS.fullmatch, labels[~plain])))


def _numbers(labels: np.ndarray) -> np.ndarray | None:
    if labels.dtype.kind != "f":
        with suppress(ValueError, OverflowError):
            return labels.astype(np.int64)
    with suppress(ValueError):
        values = labels.astype(np.float64)
        return values if np.isfinite(values).all() else None
    return None


def _iso_dates(column: Column) -> np.ndarray | None:
    """The commonest spelling, which NumPy reads many times faster than `_dates` does."""
    first = column.labels[column.codes[0]]
    if column.labels.dtype != TEXT or not _ISO.fullmatch(first):
        return None
    used, values = np.zeros(len(column.labels), bool), np.zeros(len(column.labels), "M8[us]")
    used[column.codes] = True
    try:
        for part in (slice(start, start + BATCH) for start in range(0, len(used), BATCH)):
            labels = column.labels[part][used[part]].astype("S32")
            if (np.strings.str_len(labels) != len(first)).any():
                return None
            values[part][used[part]] = labels.astype("M8[us]")
    except (ValueError, TypeError):
        return None
    return values.view(np.int64)[column.codes]


def _dates(labels: np.ndarray, subject: str) -> Times:
    halves = pooled(
        (
            [half for label in labels[start : start + BATCH] for half in split_clock(label)]
            for start in range(0, len(labels), BATCH)
        ),
        lambda texts: np.array(texts, TEXT),
    )
    days, clocks = halves[::2].used(), halves[1::2].used()
    dates = {text: spelt(text) for text in days.labels}
    alone = set(dates) == {""}
    bad = clocks.where(lambda text: text and clock(text) is None)
    bad |= days.where(lambda text: not alone and dates[text] is None)
    if bad.any():
        raise _not_a_time(labels[bad.argmax()], subject)
    read = [clock(text) or (0, None) for text in clocks.labels]
    since = np.array([time for time, _ in read])[clocks.codes]
    ahead = _offsets(read, subject)[clocks.codes]
    if alone:
        return Times(since - ahead, "clock" if since.max() < DAY else "duration", [])
    number_of, notes = days_of({text: x for text, x in dates.items() if x}, subject)
    midnights = np.array([number_of[text] * DAY for text in days.labels])[days.codes]
    # A daily series keeps its local hour when the clocks change, and an hourly one does not.
    daily = not np.ptp(since) and np.ptp(ahead) <= DAY / 24 and np.ptp(midnights)
    ahead = ahead * (not daily)
    return Times(midnights + since - ahead, "date", notes, ahead)


def _offsets(clocks: list[tuple[int, int | None]], subject: str) -> np.ndarray:
    if len({ahead is None for _, ahead in clocks}) > 1:
        raise InputError(
            f"{subject} has times with an offset from UTC and times without, which cannot be "
            "ordered. Give an offset with all of them, or with none."
        )
    return np.array([ahead or 0 for _, ahead in clocks])


def _numerals(labels: list[str], subject: str) -> np.ndarray:
    """Numbers with a decimal comma, or inside one word such as `wave3`."""
    usual, numbers = stem(labels[0]), []
    for label in labels:
        if not (found := _NUMBERED.fullmatch(label)) or stem(label) != usual:
            raise _not_a_time(label if usual == "#" or not found else labels[0], subject)
        numbers.append(found[2].replace(",", "."))
    return np.array(numbers, TEXT)


def _not_a_time(label: str, subject: str) -> InputError:
    return InputError(
        f"{subject} has {listed([label])}, which cannot be read as a time like the others. Write "
        "every time as a number, or every time as a date such as 2024-01-31 or 2024-01-31 08:30."
    )


def require_filled(column: Column, subject: str, what: str, lacking: Any = None) -> None:
    lacking = lacks_time(column) if lacking is None else lacking
    if lacking.any():
        raise InputError(
            f"{subject} is empty or missing in row {lacking.argmax() + 1:,} of the data "
            f"({lacking.sum():,} in all). Give every row {what}, or remove those rows."
        )


def lacks_time(column: Column) -> np.ndarray:
    """Which values are missing, without a Python call for each of millions of time stamps."""
    labels = column.labels
    if labels.dtype == object:
        return column.where(is_missing)
    if labels.dtype.kind in "fMm":
        return np.isnan(labels)[column.codes]
    if labels.dtype != TEXT:
        return np.zeros(len(column), bool)
    short = np.flatnonzero(np.strings.str_len(labels) <= max(map(len, MISSING_WORDS)))
    missing = np.zeros(len(labels), bool)
    missing[short] = [label in MISSING_WORDS for label in labels[short]]
    return missing[column.codes]

"""A table of named columns, and the user's choice among them."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column, column_of, stacked
from homc_jax.data.labels import is_missing, listed, plain, sort_key
from homc_jax.data.sequences import LAST_FIELD, NamedColumns
from homc_jax.errors import InputError
from homc_jax.readers.times.parsing import Times, times_of

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,99})(\.0+)?")


def names_in(options: NamedColumns) -> set[str]:
    """Every name that the options may hold, folded."""
    ends = [end for pair in _ends(options.wide) for end in pair]
    named = [options.id, options.time, options.column, *ends, *options.covariates]
    named += [options.repeats, options.weight]
    return {folded(name) for name in named if name is not None}


class Roles(NamedTuple):
    """Columns, by number from 0."""

    id: int | None = None
    time: int | None = None
    column: int | None = None
    wide: range | None = None
    covariates: tuple[int, ...] = ()
    repeats: int | None = None
    weight: int | None = None


@dataclass(frozen=True)
class Table:
    """`block` gives the values of some columns, row by row."""

    names: list[Hashable]
    num_rows: int
    block: Callable[[Sequence[int]], Column]
    notes: list[str] = field(default_factory=list)
    ignored: frozenset[int] = frozenset()  # row numbers and empty columns
    has_header: bool = True
    series: list[Any] | None = None  # the columns of a DataFrame
    _groups: dict[int, tuple[list[Any], np.ndarray]] = field(default_factory=dict)
    _times: dict[int, Times] = field(default_factory=dict)

    def column(self, number: int) -> Column:
        return self.block([number])

    def groups(self, number: int) -> tuple[list[Any], np.ndarray]:
        """A column as ids. The guesses and the reading share this work, and that of `times`."""
        if number not in self._groups:
            self._groups[number] = _grouped(self.column(number))
        return self._groups[number]

    def times(self, number: int) -> Times:
        if number not in self._times:
            subject = f"The column {self.named([number])}"
            self._times[number] = times_of(self.column(number), subject)
        return self._times[number]

    def named(self, numbers: Iterable[int], most: int = 6) -> str:
        return listed((self.names[number] for number in numbers), most)

    def find(self, name: Any, option: str) -> int:
        """The column of that name. Case and spacing matter only where they tell columns apart."""
        if not isinstance(name, Hashable):
            raise InputError(f"{option} must be the name of one column, not {name!r}.")
        found = self._matches(name)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
        if found:
            return found[0]
        by_fold = {folded(other): other for other in self.names}
        near = [by_fold[x] for x in difflib.get_close_matches(folded(name), by_fold)]
        hint = f"Did you mean {listed(near)}? " if near and self.has_header else ""
        choice = (
            f"The columns are {listed(self.names, 20)}."
            if self.has_header
            else f"The table has no header, so its columns are numbered 1 to {len(self.names)}."
        )
        raise InputError(f"There is no column {name!r} for {option}. {hint}{choice}")

    def has(self, name: Any) -> bool:
        return bool(self._matches(name))

    def _matches(self, name: Any) -> list[int]:
        for spelling in (str, folded):
            wanted = spelling(name)
            if found := [n for n, other in enumerate(self.names) if spelling(other) == wanted]:
                return found
        return []

    def span(self, wide: Any) -> range:
        """The columns from FIRST to LAST, whose names may hold colons themselves."""
        pairs = _ends(wide)
        if not pairs:
            raise InputError(
                f"wide must name the first and last column of states as FIRST:LAST, not {wide!r}."
            )
        ends = max(pairs, key=lambda pair: sum(bool(self._matches(end)) for end in pair))
        first, last = (self.find(end, "wide") for end in ends)
        if first >= last:
            raise InputError(
                f"wide runs from {self.named([first])} to {self.named([last])}, but its first "
                "column must stand to the left of its last."
            )
        return range(first, last + 1)

    def roles(self, options: NamedColumns) -> Roles:
        """The columns that the options name."""
        single = {
            option: self.find(name, option)
            for option in ("id", "time", "column")
            if (name := getattr(options, option)) is not None
        }
        if options.wide is not None and single.keys() - {"id"}:
            raise InputError(
                "wide is for a table with a column for each time, and column and time are for a "
                "table with a row for each time. Give one or the other."
            )
        wide = None if options.wide is None else self.span(options.wide)
        covariates = tuple(dict.fromkeys(self.find(x, "covariate") for x in options.covariates))
        roles = Roles(single.get("id"), single.get("time"), single.get("column"), wide, covariates)
        if options.repeats == LAST_FIELD and not self.has(LAST_FIELD):
            roles = roles._replace(repeats=len(self.names) - 1)
        elif options.repeats is not None:
            roles = roles._replace(repeats=self.find(options.repeats, "count"))
        if options.weight is not None:
            roles = roles._replace(weight=self.find(options.weight, "weight"))
        for number in (roles.id, roles.time, *covariates, roles.repeats, roles.weight):
            if number is not None and number in (wide or [roles.column]):
                raise InputError(
                    f"The column {self.named([number])} holds states, so it cannot also be the id, "
                    "the time, a covariate, a count or a weight."
                )
        if roles.id is not None and roles.id == roles.time:
            raise InputError(f"The column {self.named([roles.id])} cannot be both id and time.")
        return roles

    def layout(self, roles: Roles) -> NamedColumns:
        """The names, as text, of the columns that are not covariates."""
        single = *roles[:3], roles.repeats, roles.weight
        id, time, column, repeats, weight = (n if n is None else str(self.names[n]) for n in single)
        wide = roles.wide and [str(self.names[roles.wide[end]]) for end in (0, -1)]
        return NamedColumns(id, time, column, wide, repeats=repeats, weight=weight)

    def command(self, roles: Roles) -> str:
        """The options that choose these columns, for a message."""
        chosen = {
            option: self.names[number]
            for option in ("id", "time", "column")
            if (number := getattr(roles, option)) is not None
        }
        if roles.wide:
            chosen["wide"] = f"{self.names[roles.wide[0]]}:{self.names[roles.wide[-1]]}"
        call = ", ".join(f"{option}={name!r}" for option, name in chosen.items())
        if self.series is not None:
            return f"homc.read(frame, {call})"
        flags = " ".join(f"--{option} {shlex.quote(str(name))}" for option, name in chosen.items())
        return f"{flags} (in Python, {call})"


def folded(name: Any) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def _ends(wide: Any) -> list[tuple[Any, Any]]:
    """The ways to read `wide` as two names."""
    if isinstance(wide, str):
        return [(wide[:at], wide[at + 1 :]) for at, x in enumerate(wide) if x == ":"]
    return [(wide[0], wide[1])] if isinstance(wide, list | tuple) and len(wide) == 2 else []


def _grouped(column: Column) -> tuple[list[Any], np.ndarray]:
    """The different values in sorted order, and the place of each row's value among them."""
    column = column.used()
    labels = [x.strip() if isinstance(x, str) else plain(x) for x in column.labels]
    labels = [None if is_missing(label) else label for label in labels]
    keys = list(map(_id_key, labels))
    plainest: dict[Any, Any] = {}
    for key, label in zip(keys, labels, strict=True):
        if key not in plainest or len(str(label)) < len(str(plainest[key])):
            plainest[key] = label
    ordered = sorted(plainest, key=lambda key: sort_key(plainest[key]))
    place = {key: number for number, key in enumerate(ordered)}
    groups = np.array([place[key] for key in keys], np.int32)[column.codes]
    return [plainest[key] for key in ordered], groups


def _id_key(label: Any) -> Any:
    """1, 1.0 and "1" are one id. 1.1 and 1.10 are two: they may be members of a household."""
    if not isinstance(label, str):
        return label
    whole = _WHOLE.fullmatch(label)
    return int(whole[1]) if whole else unicodedata.normalize("NFC", label)


def frame_table(frame: Any) -> Table:
    """A DataFrame's columns, after the levels of its index unless that only numbers the rows."""
    index, names, series = frame.index, [], []
    for level, name in enumerate(index.names):
        numbers_rows = name is None and index.nlevels == 1 and index.dtype.kind in "iu"
        if not numbers_rows and name not in list(frame.columns):
            unnamed = "index" if index.nlevels == 1 else f"level_{level}"
            names.append(unnamed if name is None else name)
            series.append(index.get_level_values(level))
    names += frame.columns.tolist()
    series += [values for _, values in frame.items()]

    def block(numbers: Sequence[int]) -> Column:
        columns = [_series_column(names[number], series[number]) for number in numbers]
        if len(columns) == 1:
            return columns[0]
        values = stacked(columns)
        return Column(values.labels, values.codes.reshape(len(columns), -1).T.ravel())

    # pandas gives this name to the row numbers of a CSV file that it wrote itself.
    ignored = frozenset(
        number
        for number, name in enumerate(names)
        if name == "Unnamed: 0" and series[number].dtype.kind == "i" and series[number].is_unique
    )
    return Table(names, len(frame), block, ignored=ignored, series=series)


def _series_column(name: Hashable, series: Any) -> Column:
    in_bulk = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufMm"
    try:
        return column_of(series.to_numpy() if in_bulk else series)
    except TypeError as error:
        raise InputError(
            f"A value in the DataFrame's column {name!r} cannot be a label ({error}). "
            "Drop the column or, if it holds sequences, pass them as a list."
        ) from None

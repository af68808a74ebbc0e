"""A table of named columns, and the user's choice among them."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column, column_of, stacked
from homc_jax.data.labels import is_missing, listed, plain, sort_key
from homc_jax.data.sequences import LAST_FIELD, ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.times.parsing import Times, lacks_time, times_of
from homc_jax.readers.times.parts import joined_times

_CODE = re.compile("[A-Z]{2}")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,99})(\.0+)?")


def names_in(options: ReadOptions) -> set[str]:
    """Every name that the options may hold, folded."""
    ends = [end for pair in _ends(options.wide) for end in pair]
    named = [options.id, options.time, options.column, *ends, *options.covariates]
    named += [options.repeats, options.weight, options.duration, *(k for k, _ in options.where)]
    named += [end for pair in _ends(options.spells) for end in pair if end]
    named += [options.outcome, *(name for _, name in options.outcome_counts)]
    named += options.time.split(",") if isinstance(options.time, str) else []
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
    spells: tuple[int | None, ...] = ()  # the columns of their beginnings and their ends
    duration: int | None = None
    has_whole_sequences: bool = False  # in each cell of the column of states
    outcome: int | None = None
    outcome_counts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Table:
    """`block` gives the values of some columns, row by row."""

    names: list[Hashable]
    num_rows: int
    block: Callable[[Sequence[int]], Column]
    notes: list[str] = field(default_factory=list)
    ignored: frozenset[int] = (
        frozenset()
    )  # row numbers, empty columns, and those that chose the rows
    has_header: bool = True
    series: list[Any] | None = None  # the columns of a DataFrame
    parts: tuple[int, ...] = ()  # the columns that make up the last, if it is a joined time
    _groups: dict[int, tuple[list[Any], np.ndarray]] = field(default_factory=dict)
    _times: dict[int, Times] = field(default_factory=dict)

    def column(self, number: int) -> Column:
        return self.block([number])

    def rows(self, kept: np.ndarray) -> "Table":
        """The table of the rows with these numbers."""

        def block(numbers: Sequence[int]) -> Column:
            values = self.block(numbers)
            return Column(values.labels, values.codes.reshape(self.num_rows, -1)[kept].ravel())

        return replace(self, num_rows=len(kept), block=block, _groups={}, _times={})

    def with_time(self, parts: Sequence[int], id: int | None) -> "Table":
        """With one more column, the time that these make together."""
        for number in parts:
            self.require_filled(number, "a time")
        names, last = [self.names[number] for number in parts], len(self.names)
        groups = np.zeros(self.num_rows, np.int32) if id is None else self.groups(id)[1]
        times = joined_times([self.column(number) for number in parts], names, groups)
        kinds = {"date": "M8[us]", "duration": "m8[us]"}
        column = column_of(times.values.astype(kinds.get(times.kind, "i8")))
        return replace(
            self,
            names=[*self.names, ",".join(map(str, names))],
            block=lambda numbers: column if list(numbers) == [last] else self.block(numbers),
            ignored=self.ignored | {*parts},
            parts=tuple(parts),
            _times=self._times | {last: times},
        )

    def require_filled(self, number: int, what: str, lacking: np.ndarray | None = None) -> None:
        lacking = lacks_time(self.column(number)) if lacking is None else lacking
        if lacking.any():
            raise InputError(
                f"The column {self.named([number])} is empty or missing in row "
                f"{lacking.argmax() + 1:,} of the data ({lacking.sum():,} in all). "
                f"Give every row {what}, or remove those rows."
            )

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

    def spell_ends(self, spells: Any) -> tuple[int | None, ...]:
        """The columns BEGIN and END, one of which may be left out."""
        pairs = [pair for pair in _ends(spells) if any(x not in ("", None) for x in pair)]
        if not pairs:
            raise InputError(f"spells must name two columns as BEGIN:END, not {spells!r}.")
        ends = max(pairs, key=lambda pair: sum(map(self.has, pair)))
        return tuple(None if end in ("", None) else self.find(end, "spells") for end in ends)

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

    def roles(self, options: ReadOptions) -> Roles:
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
        if options.duration is not None:
            roles = roles._replace(duration=self.find(options.duration, "duration"))
        if options.spells is not None:
            roles = roles._replace(spells=self.spell_ends(options.spells))
        roles = roles._replace(
            has_whole_sequences=options.split is not None,
            outcome=None if options.outcome is None else self.find(options.outcome, "outcome"),
            outcome_counts=tuple(self.find(x, "outcome_counts") for _, x in options.outcome_counts),
        )
        others = roles.repeats, roles.weight, roles.duration, *roles.spells
        others += roles.outcome, *roles.outcome_counts
        for number in (roles.id, roles.time, *covariates, *others):
            if number is not None and number in (wide or [roles.column]):
                raise InputError(
                    f"The column {self.named([number])} holds states, so it can have no other use."
                )
        if roles.id is not None and roles.id == roles.time:
            raise InputError(f"The column {self.named([roles.id])} cannot be both id and time.")
        return roles

    def layout(self, roles: Roles) -> dict[str, Any]:
        """The names, as text, of the columns that are not covariates."""
        single = *roles[:3], roles.repeats, roles.weight
        id, time, column, repeats, weight = (n if n is None else str(self.names[n]) for n in single)
        wide = roles.wide and [str(self.names[roles.wide[end]]) for end in (0, -1)]
        return {
            "id": id,
            "time": time,
            "column": column,
            "wide": wide,
            "repeats": repeats,
            "weight": weight,
        }

    def command(self, roles: Roles, **more: str) -> str:
        """The options that choose these columns, for a message."""
        chosen: dict[str, Any] = {
            role: self.names[number]
            for role in ("id", "time", "column")
            if (number := getattr(roles, role)) is not None
        }
        if roles.wide:
            chosen["wide"] = f"{self.names[roles.wide[0]]}:{self.names[roles.wide[-1]]}"
        chosen |= more
        call = ", ".join(f"{key}={name!r}" for key, name in chosen.items())
        if self.series is not None:
            return f"homc.read(frame, {call})"
        flags = " ".join(option(*pair) for pair in chosen.items())
        return f"{flags} (in Python, {call})"


def option(name: str, value: Any) -> str:
    """As it is typed in the command."""
    text = str(value)
    return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def folded(name: Any) -> str:
    """Without case, spacing, or the mark that makes a header a comment."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\s_]+|^[#%]\s*(?=\w)", " ", text).strip()


def _ends(wide: Any) -> list[tuple[Any, Any]]:
    """The ways to read `wide` as two names."""
    if isinstance(wide, str):
        return [(wide[:at], wide[at + 1 :]) for at, x in enumerate(wide) if x == ":"]
    return [(wide[0], wide[1])] if isinstance(wide, list | tuple) and len(wide) == 2 else []


def _grouped(column: Column) -> tuple[list[Any], np.ndarray]:
    """The different values in sorted order, and the place of each row's value among them."""
    column = column.used()
    labels = [x.strip() if isinstance(x, str) else plain(x) for x in column.labels]
    # NA is an id where others are spelt like it, as MA and OA are.
    has_codes = any(isinstance(x, str) and x != "NA" and _CODE.fullmatch(x) for x in labels[:5000])
    labels = [
        None if is_missing(x) and not (has_codes and isinstance(x, str) and x == "NA") else x
        for x in labels
    ]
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

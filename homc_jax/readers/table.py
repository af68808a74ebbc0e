"""A table of named columns. What is known of each is worked out once, when it is first needed."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, check_length, objects, stacked
from homc_jax.data.labels import is_missing, listed, plain, sort_key
from homc_jax.errors import InputError
from homc_jax.readers.names import folded, role_of_name
from homc_jax.readers.times.parsing import Times, is_date, is_time, require_filled, stem, times_of

_CODE = re.compile("[A-Z]{2}")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,99})(\.0+)?")
_SAMPLE_ROWS, _HEAD_ROWS = 1000, 5000


class NoColumn(InputError):
    """An option names a column that the table lacks."""


@dataclass(frozen=True, eq=False)
class Field:
    """A column with its name, which is how it prints."""

    name: Hashable
    load: Callable[[], Column]
    is_ignored: bool = False  # row numbers, an empty column, or one that chose the rows
    categories: Sequence[Any] | None = None  # of a Categorical, a factor or value labels
    codes: Mapping[Any, Any] = field(default_factory=dict)  # behind each value label
    is_ordered: bool = False
    parts: Sequence["Field"] = ()  # of one-hot states, or of a time that `join` gives
    join: Callable[[], Times] | None = None

    def __str__(self) -> str:
        return listed([self.name])

    @cached_property
    def values(self) -> Column:
        return self.load()

    @cached_property
    def role(self) -> str | None:
        return role_of_name(self.name)

    @cached_property
    def shape(self) -> str | None:
        """What its name shares with the other steps of a wide table: `date`, or such as `wave#`."""
        return "date" if is_date(self.name) else stem(self.name)

    @cached_property
    def head(self) -> "Field":
        """Enough of the first rows to judge it by."""
        return self if len(self.values) <= _HEAD_ROWS else self.rows(slice(_HEAD_ROWS))

    def rows(self, kept: np.ndarray | slice) -> "Field":
        return replace(self, load=lambda: self.values[kept], join=None)

    @cached_property
    def sample(self) -> list[Any]:
        """Values from all over the column, without the missing ones."""
        values = self.values[:: max(len(self.values) // _SAMPLE_ROWS, 1)]
        return [x for x in map(plain, values.tolist()) if not is_missing(x)]

    def mostly(self, test: Callable[[Any], bool]) -> bool:
        return 2 * sum(map(test, self.sample[:20])) > len(self.sample[:20])

    @cached_property
    def looks_like_time(self) -> bool:
        return self.mostly(is_time if self.role == "time" else is_date)

    @cached_property
    def _grouped(self) -> tuple[list[Any], np.ndarray]:
        return _grouped(self.values)

    @property
    def levels(self) -> list[Any]:
        """The different values as ids, in sorted order. A missing one is None."""
        return self._grouped[0]

    @property
    def groups(self) -> np.ndarray:
        """The place of each row's value among the `levels`."""
        return self._grouped[1]

    @cached_property
    def _times(self) -> Times | InputError:
        try:
            require_filled(self.values, f"The column {self}", "a time")
            return self.join() if self.join else times_of(self.values, f"The column {self}")
        except InputError as error:
            ranks = self.codes or {x: at for at, x in enumerate(self.categories or ())}
            if not (self.codes or self.is_ordered) or None in self.levels:
                return error
            labels = np.array([ranks.get(x, x) for x in self.levels])
            return times_of(Column(labels, self.groups), f"The column {self}", may_be_clocks=False)

    @property
    def times(self) -> Times:
        if isinstance(self._times, InputError):
            raise self._times
        return self._times

    @property
    def instants(self) -> np.ndarray:
        """Numbers that are equal where the times are, and in their order if they can be read."""
        return self.groups if isinstance(self._times, InputError) else self._times.values

    def steps(self, id: "Field | None") -> np.ndarray:
        """From each row to the next of its sequence."""
        if id is None:
            return np.diff(self.instants)
        order = np.argsort(id.groups, kind="stable")
        return np.diff(self.instants[order])[np.diff(id.groups[order]) == 0]

    def ties(self, id: "Field | None") -> int:
        """How many rows have the time of another row of their sequence."""
        keys = self.instants
        if id is not None:
            keys = np.searchsorted(np.unique(keys), keys) + id.groups * np.int64(len(keys))
        return int((np.diff(np.sort(keys)) == 0).sum())

    def is_monotonic(self, id: "Field | None" = None) -> bool:
        steps = self.steps(id)
        return bool((steps > 0).all() or (steps < 0).all())


@dataclass(frozen=True)
class Table:
    fields: Sequence[Field] = ()
    num_rows: int = 0
    has_header: bool = True
    is_frame: bool = False  # given in Python, and not read from a file
    is_typed: bool = False  # its format has columns, so its rows cannot be ragged sequences
    is_in_order: bool = False  # its format orders the rows, so no time is guessed

    def groups(self, id: Field | None) -> np.ndarray:
        """The number of each row's sequence."""
        return np.zeros(self.num_rows, np.int32) if id is None else id.groups

    def find(self, name: Any, option: str) -> Field:
        if not isinstance(name, Hashable):
            raise InputError(f"{option} must be the name of one column, not {name!r}.")
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
        if found:
            return found[0]
        by_fold = {folded(other.name): other for other in self.fields}
        near = [by_fold[x] for x in difflib.get_close_matches(folded(name), by_fold)]
        hint = f"Did you mean {named(near)}? " if near and self.has_header else ""
        choice = (
            f"The columns are {named(self.fields, 20)}."
            if self.has_header
            else f"The table has no header, so its columns are numbered 1 to {len(self.fields)}."
        )
        raise NoColumn(f"There is no column {name!r} for {option}. {hint}{choice}")

    def matches(self, name: Any) -> list[Field]:
        """Case and spacing matter only where they tell columns apart."""
        for spelling in (str, folded):
            wanted = spelling(name)
            if found := [x for x in self.fields if spelling(x.name) == wanted]:
                return found
        return []


def named(fields: Iterable[Field], most: int = 6) -> str:
    return listed((x.name for x in fields), most)


def block(fields: Sequence[Field]) -> Column:
    """The values of some columns, with a row of codes for each column."""
    check_length(len(fields) * len(fields[0].values))
    columns = [x.load() for x in fields]
    if all(x.labels is columns[0].labels for x in columns):
        return Column(columns[0].labels, np.stack([x.codes for x in columns]))
    values = stacked(columns)
    return Column(values.labels, values.codes.reshape(len(fields), -1))


def placed(values: Column, rows: np.ndarray) -> Column:
    """The values at these places along the last axis, end to end, and None for a place of -1."""
    codes = values.codes[..., rows]
    if rows.min(initial=0) >= 0:
        return Column(values.labels, codes.ravel())
    found = Column(values.labels, codes.ravel()).used()
    codes = np.where(rows < 0, len(found.labels), found.codes.reshape(codes.shape))
    return Column(objects([*found.labels, None]), codes.ravel())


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

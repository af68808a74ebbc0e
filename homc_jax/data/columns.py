"""Many values as a few labels and an integer for each value, so that rules run once a label."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from homc_jax.errors import InputError

MAX_VALUES = 100_000_000
BATCH = 1 << 16
_MAX_REMEMBERED = 1 << 18
TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Column:
    """The values `labels[codes]`. A label may be unused, or be listed more than once."""

    labels: np.ndarray
    codes: np.ndarray

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, where: slice | np.ndarray) -> "Column":
        return Column(self.labels, self.codes[where])

    def tolist(self) -> list[Any]:
        return list(self.labels[self.codes])

    def used(self) -> "Column":
        """The same values, without the labels that none of them has."""
        if 8 * len(self.codes) < len(self.labels):
            kept, codes = np.unique(self.codes, return_inverse=True)
            return Column(self.labels[kept], codes.astype(np.int32))
        seen = np.zeros(len(self.labels), bool)
        seen[self.codes] = True
        if seen.all():
            return self
        return Column(self.labels[seen], (np.cumsum(seen, dtype=np.int32) - 1)[self.codes])

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """Which values pass the test."""
        used = self.used()
        return np.fromiter(map(test, used.labels), bool, len(used.labels))[used.codes]

    def distinct(self) -> set[Any]:
        return set(self.used().labels)

    def counts(self) -> np.ndarray:
        """How many values have each label."""
        return counts_of(self.codes, len(self.labels))


def counts_of(codes: np.ndarray, size: int) -> np.ndarray:
    """`bincount`, without its copy of all the codes in 64 bits."""
    parts = np.array_split(codes, 1 + len(codes) // max(BATCH, 16 * size))
    return sum((np.bincount(x, minlength=size) for x in parts), np.zeros(size, np.int64))


def check_length(num_values: int) -> None:
    if num_values > MAX_VALUES:
        raise InputError(f"The data is longer than the limit of {MAX_VALUES:,} values. Use a part.")


def objects(values: Iterable[Any]) -> np.ndarray:
    return np.fromiter(values, object)


def batches(values: Iterable[Any]) -> Iterator[list[Any]]:
    stream = iter(values)
    return iter(lambda: list(islice(stream, BATCH)), [])


def pooled(
    groups: Iterable[Iterable[Any]],
    store: Callable[[list[Any]], np.ndarray],
    last: Iterable[Any] = (),
) -> Column:
    """Number the values of all groups. `store` turns distinct ones, and `last`, into labels."""
    numbers = count()
    seen: dict[Any, int] = defaultdict(numbers.__next__)
    labels, codes = store([]), np.empty(0, np.int32)
    for group in groups:
        _extend(codes, np.fromiter(map(seen.__getitem__, group), np.int32))
        check_length(len(codes))
        if len(seen) > _MAX_REMEMBERED:  # a dictionary of every time stamp would outweigh the file
            _extend(labels, store(list(seen)))
            seen.clear()
    _extend(labels, store([*seen, *last]))
    return Column(labels, codes)


def _extend(array: np.ndarray, more: np.ndarray) -> None:
    """Grow an array that has no views. Joining parts at the end would hold everything twice."""
    size = len(array)
    array.resize(size + len(more), refcheck=False)
    array[size:] = more


def column_of(values: Iterable[Any]) -> Column:
    """A string, flat list, array or Series. Raises TypeError if a value cannot be a label."""
    source: Any = values
    if isinstance(source, str):
        points = np.frombuffer(source.encode("utf-32-le", "surrogatepass"), np.int32)
        letters = objects(map(chr, range(points.max(initial=0) + 1)))
        return Column(letters, points).used()
    if hasattr(source, "factorize") and source.dtype != object:
        codes, labels = source.factorize()
        return Column(objects([None, *labels.tolist()]), codes.astype(np.int32) + 1)
    if type(source) is np.ndarray and source.ndim == 1 and source.dtype.kind in "biufMm":
        return _numbered(source)
    if isinstance(source, np.ndarray):
        groups: Iterable[list[Any]] = (
            source[start : start + BATCH].tolist() for start in range(0, len(source), BATCH)
        )
    else:
        groups = batches(source.tolist() if hasattr(source, "tolist") else source)
    # The type is part of the key, or True and 1 would share an entry.
    typed = (zip(map(type, group), group, strict=True) for group in groups)
    return pooled(typed, lambda keys: objects(label for _, label in keys))


def _numbered(values: np.ndarray) -> Column:
    """Whole numbers that lie close together need no search."""
    codes = np.empty(len(values), np.int32)
    if values.dtype in (np.int32, np.int64) and len(values):
        least, most = int(values.min()), int(values.max())
        if most - least < len(values) and most < 2**31 - 1:
            np.subtract(values, least, out=codes, casting="unsafe")
            return Column(np.arange(least, most + 1, dtype=values.dtype), codes).used()
    labels = np.unique(values)
    for part in (slice(start, start + BATCH) for start in range(0, len(values), BATCH)):
        codes[part] = np.searchsorted(labels, values[part])
    return Column(labels, codes)


def stacked(columns: Iterable[Column]) -> Column:
    """Columns laid end to end."""
    labels, codes, offset = [], [], 0
    for column in map(Column.used, columns):
        labels.append(objects(column.labels))
        codes.append(column.codes + np.int32(offset))
        offset += len(column.labels)
    return Column(np.concatenate(labels), np.concatenate(codes))


def starts_of(lengths: np.ndarray) -> np.ndarray:
    """Where each of several runs begins, when they are laid end to end."""
    return np.cumsum(lengths) - lengths

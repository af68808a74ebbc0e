"""Rows of text cells, which may differ in length."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homc_jax.data.columns import BATCH, TEXT, Column, pooled, starts_of

ROW_END = "\x01"  # text that holds a control code has been refused


@dataclass(frozen=True)
class Cells:
    """Rows laid end to end. The last label is the empty one."""

    values: Column
    lengths: np.ndarray

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.lengths).astype(np.int32)

    @cached_property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    def row(self, number: int) -> list[str]:
        return self.values[self.starts[number] :][: self.lengths[number]].tolist()

    def rows(self, start: int, stop: int | None = None) -> "Cells":
        lengths = self.lengths[start:stop]
        return Cells(self.values[self.lengths[:start].sum() :][: lengths.sum()], lengths)

    def keep(self, rows: np.ndarray) -> "Cells":
        if rows.all():
            return self
        return Cells(self.values[np.repeat(rows, self.lengths)], self.lengths[rows])

    def column(self, number: int) -> Column:
        """A row that is too short has an empty cell there."""
        present = number < self.lengths
        if present.all():
            return self.values if self.width == 1 else self.values[self.starts + number]
        codes = np.full(len(self), len(self.values.labels) - 1, np.int32)
        codes[present] = self.values.codes[self.starts[present] + number]
        return Column(self.values.labels, codes)

    def last_fields(self) -> tuple["Cells", Column]:
        """The rows that are not blank, without their last cells; and those cells."""
        lengths = self.lengths[self.lengths > 0]
        is_last = np.zeros(len(self.values), bool)
        is_last[lengths.cumsum() - 1] = True
        return Cells(self.values[~is_last], lengths - 1), self.values[is_last]

    def trimmed(self) -> "Cells":
        """The rows without the empty cells that pad their ends."""
        filled = (self.values.labels != "")[self.values.codes]
        if filled.all():
            return self
        kept, lengths = without_padding(filled, self.lengths)
        return Cells(self.values[kept], lengths)


def without_padding(filled: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which places remain when each run ends at its last filled one, and the runs' new lengths."""
    starts, some = starts_of(lengths), lengths > 0
    ends = np.arange(1, len(filled) + 1, dtype=np.int32)
    ends *= filled
    kept = np.zeros_like(lengths)
    kept[some] = np.maximum(np.maximum.reduceat(ends, starts[some]) - starts[some], 0)
    runs = np.stack([kept, lengths - kept], axis=1).ravel()
    return np.repeat(np.tile([True, False], len(lengths)), runs), kept


def cells_of(rows: Iterable[Iterable[str]]) -> Cells:
    return in_rows(pool(_marked(rows), lambda cell: cell.strip().replace("\n", " ")))


def _marked(rows: Iterable[Iterable[str]]) -> Iterator[list[str]]:
    cells: list[str] = []
    for row in rows:
        cells += row
        cells.append(ROW_END)
        if len(cells) > BATCH:
            yield cells
            cells = []
    yield cells


def pool(groups: Iterable[list[str]], clean: Callable[[str], str]) -> Column:
    return pooled(groups, lambda cells: np.array(list(map(clean, cells)), TEXT), last=[""])


def in_rows(marked: Column) -> Cells:
    is_end = (marked.labels == ROW_END)[marked.codes]
    ends = np.flatnonzero(np.append(is_end, True)).astype(np.int32)
    lengths = np.diff(ends, prepend=np.int32(-1)) - 1
    return Cells(marked[~is_end], lengths if lengths[-1] else lengths[:-1])

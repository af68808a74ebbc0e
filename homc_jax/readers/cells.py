"""Rows of text cells, from delimited text or from a worksheet."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from homc_jax.data.columns import BATCH, TEXT, Column, check_length, pooled, starts_of
from homc_jax.data.labels import characters, is_missing, plain
from homc_jax.errors import InputError

_END = "\x01"  # stands for the end of a row; text that holds a control code has been refused
_BETWEEN = "\x02"  # for a delimiter that is not one plain character
_WORD = re.compile(rf'"[^"{_END}]*"|\S+')
_LIST = re.compile(r"""c?[\[({](?:['"].*|[^][(){}]*)[\])}]""")
_ITEM = re.compile(r"""(?<!\w)(['"])(.*?)\1(?!\w)""")
_PIECE = 1 << 18
_JUDGED_SEQUENCES, _LONG_NAME = 1000, 20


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

    def filled(self) -> np.ndarray:
        return (self.values.labels != "")[self.values.codes]

    def row(self, number: int) -> list[str]:
        return self.values[self.starts[number] :][: self.lengths[number]].tolist()

    def rows(self, start: int, stop: int | None = None) -> "Cells":
        lengths = self.lengths[start:stop]
        return Cells(self.values[self.lengths[:start].sum() :][: lengths.sum()], lengths)

    def keep(self, rows: np.ndarray) -> "Cells":
        if rows.all():
            return self
        return Cells(self.values[np.repeat(rows, self.lengths)], self.lengths[rows])

    def block(self, columns: Iterable[int]) -> Column:
        """Some columns, row by row. A row that is too short has empty cells there."""
        wanted = np.fromiter(columns, np.int32)
        check_length(len(wanted) * len(self))
        if wanted.tolist() == [0] and (self.lengths == 1).all():
            return self.values
        if len(wanted) == 1 and len(self) and wanted[0] < self.lengths.min():
            return self.values[self.starts + wanted[0]]
        present = wanted < self.lengths[:, None]
        codes = np.full(present.shape, len(self.values.labels) - 1, np.int32)
        codes[present] = self.values.codes[(self.starts[:, None] + wanted)[present]]
        return Column(self.values.labels, codes.ravel())

    def last_fields(self) -> tuple["Cells", Column]:
        """The rows that are not blank, without their last cells; and those cells."""
        lengths = self.lengths[self.lengths > 0]
        is_last = np.zeros(len(self.values), bool)
        is_last[lengths.cumsum() - 1] = True
        return Cells(self.values[~is_last], lengths - 1), self.values[is_last]

    def trimmed(self) -> "Cells":
        """The rows without the empty cells that pad their ends."""
        filled = self.filled()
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


def split_cells(text: str, delimiter: str | None) -> Cells:
    """Split each line at the delimiter: a space for any white space, and None for not at all."""
    if delimiter is None:
        lines = _pool((piece.split("\n") for piece in _pieces(text, "\n")), _unquote)
        return Cells(lines, np.ones(len(lines), np.int32))
    if delimiter == " ":
        return _in_rows(_pool(_words(text), _unquote))
    if len(delimiter) > 1 or not delimiter.isascii() or delimiter in '"\n':
        text, delimiter = text.replace(delimiter, _BETWEEN), _BETWEEN
    if '"' not in text or _has_bare_quotes(text, delimiter):
        cells = (x.replace("\n", delimiter).split(delimiter) for x in _pieces(text, delimiter))
        lengths = _row_lengths(text, delimiter)
        return Cells(_pool(cells, _unquote if '"' in text else str.strip), lengths)
    try:
        rows = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        return cells_of(rows)
    except csv.Error:  # a stray quote must not swallow the lines below it
        return cells_of(_quoted_line(line, delimiter) for line in _lines(text))


def _has_bare_quotes(text: str, delimiter: str) -> bool:
    """Whether quotes are labels, which as quotes would swallow the cells and rows between them.

    Then every line has as many cells, and some quote stands alone or, between tabs, is unpaired.
    """
    mark = re.escape(delimiter)
    alone = rf'(?<![^{mark}\n])"(?![^{mark}\n])'
    unpaired = r'(?m)^[^"\n]*"[^"\n]*$'
    if not re.search(f"{alone}" if delimiter != "\t" else f"{unpaired}|{alone}", text):
        return False
    lengths = _row_lengths(text, delimiter)
    return bool(
        (lengths[np.argmax(lengths == lengths[-1]) :] == lengths[-1]).all() and lengths[-1] > 1
    )


def split_values(column: Column, separator: str) -> Cells:
    """Each value as a row of the labels between its separators, or of its `chars`."""
    column = column.used()
    texts = unbracketed(["" if is_missing(x) else str(plain(x)) for x in column.labels])
    if separator == "chars":
        rows: Iterable[Iterable[str]] = (characters("".join(x.split()), True) for x in texts)
    else:
        rows = (x.split(separator if separator != " " else None) for x in texts)
    distinct = cells_of(chain(rows, [["end"]])).trimmed()
    lengths = distinct.lengths[column.codes].astype(np.int64)
    check_length(int(lengths.sum()))
    shifts = distinct.starts[column.codes] - starts_of(lengths)
    return Cells(distinct.values[np.arange(lengths.sum()) + shifts.repeat(lengths)], lengths)


def opens_with_sequence(values: Column, separator: str) -> bool:
    """Whether the first value has the states of the others, as a header or a unit has not."""
    cells = split_values(values[:_JUDGED_SEQUENCES], separator)
    first, later = set(cells.row(0)), cells.rows(1).values.distinct()
    if separator == "chars":
        return 2 * len(first & later) > len(first) or len(cells.row(0)) > _LONG_NAME
    return bool(first & later) or (len(cells.row(0)) > 1 and separator not in " _-./")


def unbracketed(texts: list[str]) -> list[str]:
    """If all are lists as Python, R or JSON prints them, their items without quotes."""
    if not all(map(_LIST.fullmatch, filter(None, texts))):
        return texts
    items = (text.removeprefix("c")[1:-1] for text in texts)
    return [_ITEM.sub(lambda found: found[2], text) for text in items]


def cells_of(rows: Iterable[Iterable[str]]) -> Cells:
    return _in_rows(_pool(_marked(rows), _one_line))


def _marked(rows: Iterable[Iterable[str]]) -> Iterator[list[str]]:
    cells: list[str] = []
    for row in rows:
        cells += row
        cells.append(_END)
        if len(cells) > BATCH:
            yield cells
            cells = []
    yield cells


def _pieces(text: str, delimiter: str) -> Iterator[str]:
    """The text cut at a few of its delimiters, which are left out."""
    start = 0
    while (end := text.find(delimiter, start + _PIECE)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _row_lengths(text: str, delimiter: str) -> np.ndarray:
    """How many cells each line has, in text without quotes."""
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    marks = b"".join(
        text[start : start + _PIECE].encode().translate(None, others)
        for start in range(0, len(text), _PIECE)
    )
    check_length(len(marks) + 1)
    ends = np.flatnonzero(np.frombuffer(marks + b"\n", np.uint8) == ord("\n")).astype(np.int32)
    return np.diff(ends, prepend=np.int32(-1))


def _lines(text: str) -> Iterator[str]:
    return (line + "\n" for piece in _pieces(text, "\n") for line in piece.split("\n"))


def _words(text: str) -> Iterator[list[str]]:
    if '"' in text:
        return (_WORD.findall(f"{x}\n".replace("\n", f" {_END} ")) for x in _pieces(text, "\n"))
    return (piece.replace("\n", f" {_END} ").split() for piece in _pieces(text, " "))


def _quoted_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"Cannot split the line that begins {line[:30]!r}: {error}.") from None


def _one_line(cell: str) -> str:
    return cell.strip().replace("\n", " ")


def _unquote(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell


def _pool(groups: Iterable[list[str]], clean: Callable[[str], str]) -> Column:
    return pooled(groups, lambda cells: np.array(list(map(clean, cells)), TEXT), last=[""])


def _in_rows(marked: Column) -> Cells:
    is_end = (marked.labels == _END)[marked.codes]
    ends = np.flatnonzero(np.append(is_end, True)).astype(np.int32)
    lengths = np.diff(ends, prepend=np.int32(-1)) - 1
    return Cells(marked[~is_end], lengths if lengths[-1] else lengths[:-1])

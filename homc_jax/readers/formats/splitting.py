"""Text cut into cells at a delimiter, with or without quotes."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from homc_jax.data.columns import check_length
from homc_jax.errors import InputError
from homc_jax.readers.cells import ROW_END, Cells, cells_of, in_rows, pool

_BETWEEN = "\x02"  # for a delimiter that is not one plain character
_WORD = re.compile(rf'"[^"{ROW_END}]*"|\S+')
_PIECE = 1 << 18


def split_cells(text: str, delimiter: str | None) -> Cells:
    """Split each line at the delimiter: a space for any white space, and None for not at all."""
    if delimiter is None:
        lines = pool((piece.split("\n") for piece in _pieces(text, "\n")), _unquote)
        return Cells(lines, np.ones(len(lines), np.int32))
    if delimiter == " ":
        return in_rows(pool(_words(text), _unquote))
    if len(delimiter) > 1 or not delimiter.isascii() or delimiter in '"\n':
        text, delimiter = text.replace(delimiter, _BETWEEN), _BETWEEN
    if '"' not in text or _has_bare_quotes(text, delimiter):
        cells = (x.replace("\n", delimiter).split(delimiter) for x in _pieces(text, delimiter))
        lengths = _row_lengths(text, delimiter)
        return Cells(pool(cells, _unquote if '"' in text else str.strip), lengths)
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
        return (_WORD.findall(f"{x}\n".replace("\n", f" {ROW_END} ")) for x in _pieces(text, "\n"))
    return (piece.replace("\n", f" {ROW_END} ").split() for piece in _pieces(text, " "))


def _quoted_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"Cannot split the line that begins {line[:30]!r}: {error}.") from None


def _unquote(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell

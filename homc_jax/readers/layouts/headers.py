"""Cells to a table: its header, and the titles, rules and footnotes that are not data."""

import re
from collections import Counter
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.data.labels import is_missing, listed, number_in
from homc_jax.errors import InputError
from homc_jax.readers.cells import Cells
from homc_jax.readers.names import folded, role_of_name
from homc_jax.readers.separators import CHARS, opens_with_sequence
from homc_jax.readers.table import Field, Table
from homc_jax.readers.times.parsing import is_date

_TITLE_ROWS, _SAMPLE_ROWS, _SAMPLE_COLUMNS = 30, 300, 40
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"-+|\([^()]*\)|\[[^][]*\]")
_NAME = re.compile(r"(?!.*(.)\1\1)[A-Z]?[a-z_ ]{1,12}")
_RULE = re.compile(r":?[-=+]{3,}:?")


def cells_table(cells: Cells, wanted: set[str], split: str | None) -> tuple[Table, list[str]]:
    """`cells` have no padding. `wanted` holds folded names that the user expects in the header."""
    cells = cells.keep(cells.lengths > 0)
    if not len(cells):
        raise InputError("The table is empty. Give a file with a sequence of categories.")
    head = cells.rows(0, _SAMPLE_ROWS)
    wanted = {name for name in wanted if number_in(name) is None}
    top, has_header = _top_row(head, wanted)
    if not (has_header or top) and is_square(head):
        has_header = True
    elif (later := _below_preamble(head, wanted, top if has_header else None)) is not None:
        top, has_header = later, True
    if split and has_header and not any(_rank(head.row(top), wanted)[:2]):
        # The letters of a name such as `song` may all be states.
        has_header = split == CHARS and all(map(_NAME.fullmatch, head.row(top)))
        has_header |= not opens_with_sequence(_longest_column(head.rows(top)), split)
    header = head.row(top) if has_header else []
    titles = [" ".join(filter(None, head.row(number))) for number in range(top)]
    notes = [f"Skipped above the table: {listed(titles, 3)}."] if titles else []
    if not has_header:
        notes.append("No line was taken for a header, so the columns are numbered from 1.")
    body = _data_rows(cells.rows(top + has_header), header, notes)
    if not len(body):
        raise InputError(f"The table is empty below its header ({listed(header)}).")
    header = _fitted(header, body) if has_header else [""] * body.width
    fields, taken = [], set(header)
    for at, name in enumerate(header):
        is_idle = not name and _holds_no_data(body, at, may_count=has_header and at == 0)
        number = f"column {at + 1}" if str(at + 1) in taken else str(at + 1)
        fields.append(Field(name or number, partial(body.column, at), is_idle))
    return Table(fields, len(body), has_header), notes


def counts_up(labels: list[Any], least: int = 5) -> bool:
    steps = pairwise(map(number_in, labels))
    return len(labels) >= least and all(a is not None and b == a + 1 for a, b in steps)


def is_square(cells: Cells) -> bool:
    """Whether the first row and the first column have the same names, as a matrix of counts has."""
    names = cells.rows(1).column(0).tolist()
    is_named = 1 < len(names) == len(set(names)) and names in (cells.row(0), cells.row(0)[1:])
    is_full = (cells.lengths[1:] == len(names) + 1).all()
    return bool(is_named and is_full and None not in map(number_in, cells.row(1)[1:]))


def _longest_column(rows: Cells) -> Column:
    """The one with the most text, which holds the sequences if any does."""
    columns = (rows.column(n) for n in range(min(rows.width, _SAMPLE_COLUMNS)))
    return max(columns, key=lambda column: sum(map(len, column.tolist())))


def _kind(label: str) -> str:
    return "number" if number_in(label) is not None else "date" if is_date(label) else "word"


def _top_row(head: Cells, wanted: set[str]) -> tuple[int, bool]:
    """The table's first row, and whether it is a header."""
    width = min(head.width, _SAMPLE_COLUMNS)
    columns = [
        Counter(x for x in head.column(n).tolist() if not is_missing(x)) for n in range(width)
    ]
    kinds = [Counter(map(_kind, list(column)[-25:])).most_common(1) for column in columns]
    usual = [found[0][0] if found else "word" for found in kinds]
    above: list[list[str]] = []
    for row in map(head.row, range(min(len(head), _TITLE_ROWS))):
        narrow = sum(map(bool, row)) == 1 < np.median(head.lengths)
        if not narrow and _is_data(row, columns, usual, wanted, any(len(x) > 1 for x in above)):
            break
        above.append(row)
    ranks = [_rank(row, wanted) for row in above]
    if not ranks:
        return 0, False
    best = max(range(len(above)), key=lambda number: ranks[number])
    # A title has fewer cells than the rows below it; R leaves only its row names unnamed.
    short = len(above[best]) < np.median(head.lengths) - (len(above[best]) > 1)
    if short and not any(ranks[best][:2]) and above[best] != ["x"] and len(above) < len(head):
        return len(above), False
    return best, True


def _below_preamble(head: Cells, wanted: set[str], top: int | None) -> int | None:
    """A later header, below lines such as `name,value` that passed for the start of a table."""
    rows = [head.row(number)[:_SAMPLE_COLUMNS] for number in range(len(head) - 1)]
    times = Counter(cell for row in rows for cell in row)
    named = [len(wanted.intersection(folded(x) for x in row if times[x] == 1)) for row in rows]
    if max(named, default=0) > (0 if top is None else _rank(head.row(top), wanted)[0]):
        return int(np.argmax(named))
    first = int((head.lengths == head.lengths[-1]).argmax())
    is_even = (head.lengths[first:] == head.lengths[-1]).mean() > 0.9
    if (top or 0) < first < len(rows) and is_even and not any(named):
        row = rows[first]
        if any(len(x) > 1 and role_of_name(x) for x in row) and len(set(row)) == len(row):
            return first
    return None


def _rank(row: list[str], wanted: set[str]) -> tuple[int, bool, int]:
    """How much a row above the data looks like its header."""
    roles = len(row) > 1 and any(map(role_of_name, row[:_SAMPLE_COLUMNS]))
    return len(wanted.intersection(map(folded, row))), roles, len(row)


def _is_data(
    row: list[str], columns: list[Counter[str]], usual: list[str], wanted: set[str], below: bool
) -> bool:
    """Whether a row is like those under it. `below` says that a header may have been seen."""
    cells = [x for x in zip(row, columns, usual, strict=False) if not is_missing(x[0])]
    lone = [(label, kind) for label, column, kind in cells if column[label] == 1]
    # A header recurs where files were joined, but far less often than a state does.
    rare = [label for label, column, _ in cells if 3 * column[label] <= max(column.total(), 3)]
    if any(folded(label) in wanted for label, _ in lone):
        return False
    if not below:
        named = sum(bool(role_of_name(label)) or folded(label) in wanted for label in rare)
        if named > 1 or any(role_of_name(label) == "id" for label, _ in lone):
            return False
        if counts_up(row, 5) or counts_up(row[1:], 5 if row[0] else 2):
            return False
    if any(_kind(label) == "word" != kind for label, kind in lone):
        return False
    alike = (column[x] > 1 or _kind(x) == kind != "word" for x, column, kind in cells)
    return any(alike) and (below or len(rare) < len(cells) or not _names_times(row, usual))


def _names_times(row: list[str], usual: list[str]) -> bool:
    """Whether a row of rare labels ends in consecutive numbers, as years above states do."""
    return len(usual) > 2 and counts_up(row[-3:], 3)


def _data_rows(body: Cells, header: list[str], notes: list[str]) -> Cells:
    """Without a rule or units under the header, repeats of the header, footnotes and totals."""
    if len(body) and all(_RULE.fullmatch(cell) for cell in body.row(0) if cell):
        body = body.rows(1)
    if len(header) > 1 and len(body) > 2 and _holds_units(body.rows(0, _SAMPLE_ROWS)):
        notes.append(f"Skipped as units: {listed(filter(None, body.row(0)), 3)}.")
        body = body.rows(1)
    if any(name and number_in(name) is None for name in header) and len(header) > 1:
        repeats = body.lengths == len(header)
        for number, name in list(enumerate(header))[:_SAMPLE_COLUMNS]:
            if repeats.any():
                repeats &= (body.values.labels == name)[body.column(number).codes]
        if repeats.any():
            notes.append(f"Skipped repeats of the header: {int(repeats.sum()):,}.")
            body = body.keep(~repeats)
    end = len(body)
    while end > max(len(body) - _TITLE_ROWS, 1) and _is_footnote(body, end - 1):
        end -= 1
    if footnotes := [body.row(number)[0] for number in range(end, len(body))]:
        notes.append(f"Skipped below the table: {listed(footnotes, 3)}.")
        return body.rows(0, end)
    return body


def _holds_units(rows: Cells) -> bool:
    """Whether the first row has words above numbers or dates, and no label above the labels."""
    below, is_above_amounts = rows.rows(1), False
    for number, cell in enumerate(rows.row(0)[:_SAMPLE_COLUMNS]):
        if is_missing(cell):
            continue
        labels = below.column(number).distinct()
        if _kind(cell) != "word" or cell in labels:
            return False
        are_amounts = all(_kind(label) != "word" for label in labels if not is_missing(label))
        if not (are_amounts or _UNIT.fullmatch(cell)):
            return False
        is_above_amounts |= are_amounts
    return is_above_amounts


def _is_footnote(body: Cells, number: int) -> bool:
    """A lone remark or a row of totals, whose first cell is in no other row."""
    text, *rest = body.row(number)
    remark = not rest and (" " in text or text.startswith("#")) and not is_date(text)
    if not (remark or _TOTAL.fullmatch(text)) or np.median(body.lengths[:_SAMPLE_ROWS]) < 2:
        return False
    return bool((body.values.labels == text)[body.values.codes].sum() == 1)


def _fitted(header: list[str], body: Cells) -> list[str]:
    """A name, perhaps empty, for each column of the body."""
    width = body.width
    if width <= len(header):
        return header
    longer = body.lengths > len(header)
    has_row_names = _numbers_rows(body, 0) or body.column(0).distinct() <= set(header)
    if width == len(header) + 1 and 2 * longer.sum() > len(body) and has_row_names:
        return ["", *header]
    raise InputError(
        f"The row {listed(body.row(int(longer.argmax())), 8)} has more cells than the header "
        f"({listed(header, 8)}). Name every column, and put quotes round a cell that holds the "
        "separator."
    )


def _numbers_rows(body: Cells, number: int) -> bool:
    """Whether a column holds different whole numbers, as the row names of R and pandas are."""
    values = body.column(number).used()
    return len(values.labels) == len(body) and bool(np.strings.isdigit(values.labels).all())


def _holds_no_data(body: Cells, number: int, may_count: bool) -> bool:
    if may_count and _numbers_rows(body, number):
        return True
    return not (body.column(number).used().labels != "").any()

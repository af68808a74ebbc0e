"""Cells that are all states: one label on each line, or one sequence on each line."""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.data.labels import identity, is_missing, listed, number_in, outside, tally
from homc_jax.errors import InputError, warn
from homc_jax.readers.cells import (
    Cells,
    opens_with_sequence,
    split_values,
    unbracketed,
    without_padding,
)
from homc_jax.readers.names import role_of_name
from homc_jax.readers.request import Request
from homc_jax.readers.signs import inner_separator
from homc_jax.readers.splitting import DELIMITERS, MAX_HEADER_LINES
from homc_jax.readers.tables import option

_SETTLE = "List the states in `states` to settle it."
_ROWS_JUDGED = 50_000


class Layout(NamedTuple):
    """Sequences end to end, the guesses behind them, and labels that the format makes missing."""

    values: Column
    lengths: np.ndarray
    notes: list[str]
    missing: tuple[str, ...] = ()


def one_sequence(values: Column, notes: list[str]) -> Layout:
    return Layout(values, np.array([len(values)]), notes)


def plain_layout(cells: Cells, split: str, declared: set[Any], states_given: bool) -> Layout | str:
    """The sequences, or else the sign that the cells are a table.

    `declared` holds the labels that the user has listed, which no guess may overrule.
    """
    if cells.lengths.max(initial=0) <= 1:
        return _column(cells.block([0]), declared, states_given)
    cells, notes = cells.keep(cells.lengths > 0), []
    head = cells.rows(0, _ROWS_JUDGED)
    if len(cells) > 1 and cells.lengths[0] == 1:
        (title,), times = head.row(0), _counter(head.values)
        if times[title] == 1 and identity(title) not in declared and _stands_out(title, times):
            notes.append(f"Taken for a header: {listed([title])}. {_SETTLE}")
            cells, head = cells.rows(1), head.rows(1)
    lengths = cells.lengths.astype(np.int64)
    if len(cells) == 1:
        row = cells.rows(0, 1).values[:_ROWS_JUDGED].tolist()
        names = [x for x in row[:100] if len(x) > 1 and identity(x) not in declared]
        roles = sum(bool(role_of_name(x)) for x in names) * (len(set(row)) == len(row))
        if roles > 1:
            raise InputError(f"The file has a header ({listed(row)}), but no rows below it.")
        if roles:
            warn(f"The only line ({listed(row)}) looks like a header with no rows. {_SETTLE}")
        return Layout(cells.values, lengths, [f"Read as one sequence, {split}.", *notes])
    settled = states_given and all(
        is_missing(label) or identity(label) in declared for label in head.values.distinct()
    )
    if not settled and (sign := _sign_of_table(head)):
        return sign
    return Layout(cells.values, lengths, [f"Read as one sequence on each line, {split}.", *notes])


def split_at(separator: str | None) -> str:
    """For a note."""
    if separator == "chars":
        return "split into one-character labels"
    return f"split at {DELIMITERS.get(separator or ' ', repr(separator))}"


def split_layout(lines: Column, separator: str, request: Request) -> tuple[Cells, list[str]]:
    """A sequence on each line, and a note if the first line is a header."""
    lines = lines[(lines.labels != "")[lines.codes]]
    if len(lines) > 1 and len(title := lines[:1].tolist()[0]) > 1:
        first = split_values(lines[:1], separator).row(0)
        is_name = role_of_name(title) and separator == "chars"
        if outside(request.declared, first) and (
            is_name or not opens_with_sequence(lines, separator)
        ):
            note = f"Taken for a header: {listed([title])}. {_SETTLE}"
            return split_values(lines[1:], separator), [note]
    return split_values(lines, separator), []


def holds_paths(lines: list[str], delimiter: str) -> bool:
    """Whether the delimiter is a false one, as in `Paid Search>Email` or `['a', 'b']`."""
    if len(lines) < 2 or delimiter not in " ,":
        return False
    if unbracketed(lines) != lines:
        return True
    if delimiter != " " or (separator := inner_separator(lines)) in (None, " ", "chars"):
        return False
    states, words = (
        {x.strip() for line in lines for x in line.split(at)} for at in (separator, None)
    )
    return len(states) < len(words) and any(" " in state for state in states)


def without_terminators(cells: Cells, missing: Collection[Any]) -> Cells:
    """A label that is listed as missing, and that only ever ends a sequence, is padding."""
    if not missing:
        return cells
    is_kept = ~cells.values.where(lambda label: not outside(missing, [label]))
    kept, lengths = without_padding(is_kept, cells.lengths)
    inner = cells.values[kept & ~is_kept].distinct()
    kept, lengths = without_padding(is_kept | cells.values.where(inner.__contains__), cells.lengths)
    return Cells(cells.values[kept], lengths)


def _counter(values: Column) -> Counter[str]:
    values, times = values.used(), Counter[str]()
    for label, count in zip(values.labels, values.counts().tolist(), strict=True):
        times[label] += count
    return times


def _trimmed(values: Column) -> Column:
    filled = (values.labels != "")[values.codes]
    return (
        values[filled.argmax() : len(values) - filled[::-1].argmax()]
        if filled.any()
        else values[:0]
    )


def _column(values: Column, declared: set[Any], states_given: bool) -> Layout:
    """One label on each line, perhaps under a title and a header."""
    values = _trimmed(values)
    head = values[:_ROWS_JUDGED].tolist()
    if not states_given and head and len(set(head)) == len(head) and len(head[0]) > 20:
        raise InputError(
            "The lines are long and all differ, so they are not labels. If they are one wrapped "
            "sequence, put a FASTA line such as >name above them, or join them. If each is a "
            f"sequence, give {option('split', inner_separator(head) or 'chars')}."
        )
    values, counts = tally(values)
    top = head[: min(MAX_HEADER_LINES, len(values) - 1)]
    headers, notes = _headers(top, Counter(dict(counts)), declared, states_given)
    values = _trimmed(values[headers:])
    if not states_given and (phrases := sorted(x for x in values.distinct() if " " in x)):
        notes.append(f"Spaces were taken as part of a label, as in {listed(phrases[:1])}.")
    filled = values.where(bool)
    if len(values) > 3 and filled[::2].all() and not filled[1::2].any():
        notes.append("Every other line is blank, and these were skipped.")
        values = values[::2]
    elif blank := int((~filled).sum()):
        notes.append(f"Blank lines between labels were read as missing values: {blank:,}.")
    return one_sequence(values, ["Read as one sequence, with one label on each line.", *notes])


def _headers(
    top: list[str], times: Counter[str], declared: set[Any], states_given: bool
) -> tuple[int, list[str]]:
    """How many of the top lines are not labels, and the note that says so."""
    recurring = {identity(label) for label, count in times.items() if count > 1}
    headers: list[str] = []
    for number, value in enumerate(top):
        if value and (identity(value) in recurring | declared or is_missing(value)):
            break
        if value and not (states_given or _stands_out(value, times)):
            if headers:
                break
            rare = f"The first line, {listed([value])}, occurs nowhere else, and was taken for"
            return 0, [f"{rare} a rare state. {_SETTLE}"]
        headers = top[: number + 1]
    note = f"Taken for a header: {listed(filter(None, headers))}."
    return len(headers), [note if states_given else f"{note} {_SETTLE}"] if headers else []


def _stands_out(label: str, times: Counter[str]) -> bool:
    """Whether a leading line that never recurs is likelier a column's name than a state."""
    if number_in(label) is not None:
        return False
    numbers = sum(count for other, count in times.items() if number_in(other) is not None)
    return 2 * numbers > times.total() or (len(label) > 1 and len(times) <= times.total() / 2 + 1)


def counts_up(labels: list[Any], least: int = 5) -> bool:
    steps = pairwise(map(number_in, labels))
    return len(labels) >= least and all(a is not None and b == a + 1 for a, b in steps)


def _sign_of_table(cells: Cells) -> str | None:
    first, later = cells.row(0), cells.rows(1).values.distinct()
    names = [label for label in first if label not in later]
    numbered = counts_up([label for label in first if label])
    if len(set(names)) == len(names) > (0 if numbered else len(first) / 2):
        return f"The first line looks like a header ({listed(first, 4)})"
    leading, inner = cells.block([0]).tolist(), np.ones(len(cells.values), bool)
    inner[cells.starts] = False
    firsts = {label for label in leading if not is_missing(label)}
    apart = firsts - cells.values[inner].distinct()
    if len(apart) > max(len(firsts) / 2, 1) or counts_up(leading):
        return f"The first column looks like ids ({listed(sorted(firsts), 3)})"
    if len(cells) >= 20 and (widths := set(cells.lengths.tolist())) in ({2}, {3}):
        return f"Every line has {widths.pop()} values"
    return None

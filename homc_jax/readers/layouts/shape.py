"""Whether the cells of a text or a sheet are a table, or are all states."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.data.labels import identity, is_missing, listed, number_in
from homc_jax.data.sequences import LAST_FIELD
from homc_jax.errors import InputError
from homc_jax.readers.cells import Cells
from homc_jax.readers.formats.comments import HEADER_LINES
from homc_jax.readers.layouts.headers import cells_table, counts_up, is_square
from homc_jax.readers.names import folded
from homc_jax.readers.request import Request
from homc_jax.readers.roles.defaults import with_defaults
from homc_jax.readers.separators import CHARS, RUN
from homc_jax.readers.source import Source

SETTLE = "List the states in `states` to settle it."
_JUDGED_ROWS = 50_000


def shaped(source: Source, request: Request) -> Source:
    cells, split = source.cells, request.options.split
    if source.table.fields or source.separator == CHARS:
        return source
    if request.options.names_columns:
        return _as_table(source, request, split)
    if table := _usual_table(source, request):
        return table
    if not split and not request.declares(cells.rows(len(cells) > 1, 1000).values.distinct()):
        split = request.setting("split")
    if cells.width <= 1 and not split:
        return _without_title(source, request)
    source = replace(source, cells=cells.keep(cells.lengths > 0), implied={"split": split})
    lines = _with_counts(source if split else _without_title(source, request), request)
    if split and lines.cells.width > 1:
        return _as_table(lines, request, split)
    if request.options.repeats == LAST_FIELD and "repeats" not in lines.implied:
        has_header = len(source.cells) > 1 and number_in(source.cells.row(0)[-1]) is None
        return _as_table(source, request) if has_header and not split else lines
    if split or LAST_FIELD in (request.setting("repeats"), lines.implied.get("repeats")):
        return lines
    if not (sign := _sign_of_table(lines.cells.rows(0, _JUDGED_ROWS), request)):
        return lines
    sign = f"{sign}, so the file was taken for a table."
    try:
        return replace(_as_table(source, request), sign=sign)
    except InputError as error:
        raise InputError(f"{sign} {error}") from None


def _as_table(source: Source, request: Request, split: str | None = None) -> Source:
    table, notes = cells_table(source.cells, request.names, split)
    return Source(table, remarks=[*source.remarks, *notes], implied=source.implied)


def _usual_table(source: Source, request: Request) -> Source | None:
    """The cells as a table, if they have some of a fit's columns and are not plain sequences."""
    usual, head = request.usual, source.cells.rows(0, 1000)
    if not (usual and usual.names_columns and len(head)):
        return None
    if source.cells.width > 1 or (usual.split and folded(usual.column) in map(folded, head.row(0))):
        with suppress(InputError):
            found = _as_table(source, request, usual.split)
            options = with_defaults(found.table, request)
            is_wide = options.transpose or (found.table.has_header and options.wide)
            if options.names_columns and (is_wide or not request.declares(head.values.distinct())):
                return found
    return None


def _without_title(source: Source, request: Request) -> Source:
    """Lone labels at the top that never recur. In one column, blank lines may lie among them."""
    cells, is_column = source.cells, source.cells.width <= 1
    filled = np.flatnonzero(cells.lengths)
    cells = cells.rows(filled[0], filled[-1] + 1) if len(filled) else cells.rows(0, 0)
    top = cells.rows(0, min(HEADER_LINES if is_column else 1, len(cells) - 1))
    if not len(top) or top.width > 1:
        return replace(source, cells=cells)
    times = _counter(cells.values if is_column else cells.rows(0, _JUDGED_ROWS).values)
    kept = {identity(label) for label, count in times.items() if count > 1} | request.declared
    is_listed, count, notes = is_column and request.states is not None, 0, []
    for label in top.column(0).tolist():
        if label and (identity(label) in kept or is_missing(label)):
            break
        if label and not (is_listed or _stands_out(label, times)):
            rare = f"The first line, {listed([label])}, occurs nowhere else, and was taken for"
            notes = [f"{rare} a rare state. {SETTLE}"] * (is_column and not count)
            break
        count += 1
    if count:
        titles = listed(top.rows(0, count).values.tolist())
        notes = [f"Taken for a header: {titles}.{'' if is_listed else f' {SETTLE}'}"]
        count += int(np.argmax(cells.lengths[count:] > 0))
    return replace(source, cells=cells.rows(count), remarks=[*source.remarks, *notes])


def _counter(values: Column) -> Counter[str]:
    """Of the first labels, which is enough to show that there are too many."""
    values, times = values.used(), Counter[str]()
    for label, count in zip(values.labels[:_JUDGED_ROWS], values.counts(), strict=False):
        times[label] += int(count)
    return times


def _stands_out(label: str, times: Counter[str]) -> bool:
    """Whether a leading line that never recurs is likelier a column's name than a state."""
    if number_in(label) is not None or (len(label) > 20 and len(times) == times.total()):
        return False
    numbers = sum(count for other, count in times.items() if number_in(other) is not None)
    return 2 * numbers > times.total() or (len(label) > 1 and len(times) <= times.total() / 2 + 1)


def _with_counts(source: Source, request: Request) -> Source:
    """Where every other line is a lone whole number, it joins its sequence as a last field."""
    cells = source.cells
    if len(cells) < 4 or len(cells) % 2:
        return source
    for parity in 1, 0:
        if (cells.lengths[parity::2] > 1).any():
            continue
        is_count = np.arange(len(cells)) % 2 == parity
        counts, others = cells.keep(is_count).values.distinct(), cells.keep(~is_count)
        has_words = any(number_in(x) is None for x in others.values[:1000].distinct())
        is_unlike = len(others) >= 2 if has_words else len(others) >= 5 and others.width > 1
        is_plain = is_unlike and not request.declares(counts)
        are_whole = all(x.removesuffix(".0").isdigit() for x in counts)
        if are_whole and (is_plain or request.setting("repeats") == LAST_FIELD):
            places = (np.arange(len(cells)) ^ (1 - parity)).repeat(cells.lengths)
            joined = Cells(cells.values[np.argsort(places, kind="stable")], others.lengths + 1)
            note = f"Every other line is the count of the sequence {('below', 'above')[parity]} it."
            implied = {**source.implied, "repeats": LAST_FIELD}
            return replace(source, cells=joined, remarks=[*source.remarks, note], implied=implied)
    return source


def _sign_of_table(cells: Cells, request: Request) -> str | None:
    is_listed = request.states is not None and request.declares(cells.values.distinct())
    are_runs = all(map(RUN.fullmatch, cells.rows(1).values[:20].tolist()))
    if are_runs or cells.width <= 1 or is_listed:
        return None
    first, later = cells.row(0), cells.rows(1).values.distinct()
    names = [label for label in first if label not in later]
    numbered = counts_up([label for label in first if label])
    are_new = len(set(names)) == len(names) > (0 if numbered else len(first) / 2)
    is_number = cells.rows(0, 300).values.where(lambda x: number_in(x) is not None)
    is_matrix = not is_number[: len(first)].any() and is_number[len(first) :].mean() > 0.4
    if are_new or is_square(cells) or (is_matrix and len(set(first)) == len(first) > 2):
        return f"The first line looks like a header ({listed(first, 4)})"
    leading, inner = cells.column(0).tolist(), np.ones(len(cells.values), bool)
    inner[cells.starts] = False
    firsts = {label for label in leading if not is_missing(label)}
    apart = firsts - cells.values[inner].distinct()
    if len(apart) > max(len(firsts) / 2, 1) or counts_up(leading):
        return f"The first column looks like ids ({listed(sorted(firsts), 3)})"
    if len(cells) >= 20 and (widths := set(cells.lengths.tolist())) in ({2}, {3}):
        return f"Every line has {widths.pop()} values"
    return None

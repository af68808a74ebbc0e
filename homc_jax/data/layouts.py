"""Lines of labels to sequences: a column, a run of characters, or one sequence on each line."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from homc_jax.data.labels import characters, identity, is_missing, listed, number_in
from homc_jax.errors import InputError

MAX_HEADER_LINES = 5
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|\S+')
_SETTLE = "List the states in `states` to settle it."


class Layout(NamedTuple):
    """Sequences of labels, the guesses behind them, and labels that the format makes missing."""

    parts: Sequence[Sequence[str]]
    notes: list[str]
    missing: tuple[str, ...] = ()


def text_layout(lines: list[str], declared: set[Any], states_given: bool) -> Layout:
    """`declared` holds the labels that the user has listed, which no guess may overrule."""
    lines, notes = _without_comments(_trimmed(lines), declared)
    filled = [line.strip() for line in lines if line.strip()]
    if not filled:
        return Layout([], notes)
    if re.fullmatch(r"\[[^\[\]]*\]|\[\s*\[.*\]\s*\]", " ".join(filled)):
        raise InputError("The file holds a list in brackets. Remove them, and leave the labels.")
    delimiter = _delimiter(filled, declared)
    if delimiter is None and len(filled) == 1:
        run = characters(filled[0], states_given)
        return Layout([run], [*notes, "Read as one sequence of one-character labels."])
    rows = [_fields(line, delimiter) for line in lines]
    if delimiter is not None and max(map(len, rows)) > 1:
        layout = _rows([row for row in rows if row], _DELIMITERS[delimiter], declared, states_given)
    else:
        layout = _column([row[0] if row else "" for row in rows], declared, states_given)
    return layout._replace(notes=notes + layout.notes)


def _trimmed(lines: list[str]) -> list[str]:
    filled = [number for number, line in enumerate(lines) if line.strip()]
    return lines[filled[0] : filled[-1] + 1] if filled else []


def _without_comments(lines: list[str], declared: set[Any]) -> tuple[list[str], list[str]]:
    """Drop leading comments, a spreadsheet's `sep=` line, and a Markdown fence."""
    skipped = []
    while lines and lines[0].startswith(("# ", "sep=", "```")) and "#" not in declared:
        if lines[0].startswith("# ") and any("#" in line[1:].split() for line in lines):
            break  # here # is a label
        skipped.append(lines[0])
        lines = _trimmed(lines[1:-1] if lines[-1].strip() == "```" else lines[1:])
    return lines, [f"Skipped as comments: {listed(skipped, 3)}."] if skipped else []


def _delimiter(lines: list[str], declared: set[Any]) -> str | None:
    times = Counter(lines)
    if 2 * sum(count for line, count in times.items() if identity(line) in declared) > len(lines):
        return None
    bare = {line: _QUOTED.sub("x", line) for line in times}
    size = sum(len(line) * count for line, count in times.items())
    body = {bare[line] for line in lines[MAX_HEADER_LINES:]}
    for delimiter in _DELIMITERS:
        covered = sum(len(line) * count for line, count in times.items() if delimiter in bare[line])
        if delimiter == " ":
            return delimiter if 2 * covered > size and not _holds_phrases(times) else None
        if 2 * covered > size or any(delimiter in line for line in body):
            return delimiter
    return None


def _holds_phrases(times: Counter[str]) -> bool:
    """Whether lines with spaces are labels such as `light rain`: a few short ones, repeated."""
    words = [line.split() for line in times]
    wordy = all(len(some) <= 6 and len(set(some)) == len(some) for some in words)
    spelt = any(number_in(word) is None for some in words[1:] for word in some)
    keyed = times[next(iter(times))] == 1 or all(number_in(some[0]) is not None for some in words)
    table = keyed and len({len(some) for some in words}) == 1
    return wordy and spelt and not table and len(times) <= times.total() / 2


def _unquote(field: str) -> str:
    field = field.strip()
    quoted = len(field) > 1 and field[0] == field[-1] == '"'
    return field[1:-1].replace('""', '"').strip() if quoted else field


def _fields(line: str, delimiter: str | None) -> list[str]:
    """A line's labels, without the empty cells that pad its end."""
    if delimiter is None:
        return [_unquote(line)]
    if delimiter == " ":
        return [_unquote(word) for word in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"Cannot split the line that begins {line[:30]!r}: {error}.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _column(values: list[str], declared: set[Any], states_given: bool) -> Layout:
    """One label on each line, perhaps under a title and a header."""
    notes, values = ["Read as one sequence, with one label on each line."], _trimmed(values)
    times = Counter(values)
    if not states_given and max(times.values(), default=0) == 1 and len(values[0]) > 20:
        raise InputError(
            "The lines are long and all differ, so they are not labels. If they are one wrapped "
            "sequence, put a FASTA line such as >name above them, or join them."
        )
    top, rest = values[:MAX_HEADER_LINES], {identity(x) for x, n in times.items() if n > 1}
    headers: list[str] = []
    for number, value in enumerate(top[: len(values) - 1]):
        if value and (identity(value) in rest | declared or is_missing(value)):
            break
        if value and not (states_given or _stands_out(value, times)):
            if not headers:
                notes.append(
                    f"The first line, {listed([value])}, occurs nowhere else, "
                    f"and was taken for a rare state. {_SETTLE}"
                )
            break
        headers = top[: number + 1]
    if headers:
        named = listed([line for line in headers if line])
        notes.append(f"Taken for a header: {named}." + ("" if states_given else f" {_SETTLE}"))
        values = _trimmed(values[len(headers) :])

    if not states_given and (phrases := sorted({value for value in values if " " in value})):
        notes.append(f"Spaces were taken as part of a label, as in {listed(phrases[:1])}.")
    if len(values) > 3 and all(values[::2]) and not any(values[1::2]):
        notes.append("Every other line is blank, and these were skipped.")
        values = values[::2]
    elif blank := values.count(""):
        notes.append(f"Blank lines between labels were read as missing values: {blank:,}.")
    return Layout([values], notes)


def _stands_out(label: str, times: Counter[str]) -> bool:
    """Whether a leading line that never recurs is likelier a column's name than a state."""
    if number_in(label) is not None:
        return False
    numbers = sum(count for other, count in times.items() if number_in(other) is not None)
    return 2 * numbers > times.total() or (len(label) > 1 and len(times) <= times.total() / 2 + 1)


def _rows(rows: list[list[str]], delimiter: str, declared: set[Any], states_given: bool) -> Layout:
    """One sequence on each line."""
    notes = []
    if len(rows) > 1 and len(rows[0]) == 1:
        (title,), times = rows[0], Counter(label for row in rows for label in row)
        if times[title] == 1 and identity(title) not in declared and _stands_out(title, times):
            notes.append(f"Taken for a header: {listed([title])}. {_SETTLE}")
            rows = rows[1:]
    if len(rows) == 1:
        return Layout(rows, [f"Read as one sequence, split at {delimiter}.", *notes])
    if not states_given and (sign := _sign_of_table(rows)):
        raise InputError(
            f"{sign}, so the file looks like a table. Tables are not read: save the column of "
            "states alone, or put each sequence on a line of its own, without ids. If each line "
            "is a sequence already, list the states in `states`."
        )
    return Layout(rows, [f"Read as one sequence on each line, split at {delimiter}.", *notes])


def _counts_up(labels: list[str]) -> bool:
    values = [number_in(label) for label in labels]
    return len(values) > 4 and all(a is not None and b == a + 1 for a, b in pairwise(values))


def _sign_of_table(rows: list[list[str]]) -> str | None:
    later = {label for row in rows[1:] for label in row}
    names = [label for label in rows[0] if label not in later]
    numbered = _counts_up([label for label in rows[0] if label])
    if len(set(names)) == len(names) > (0 if numbered else len(rows[0]) / 2):
        return f"The first line looks like a header ({listed(rows[0])})"
    firsts = {row[0] for row in rows if not is_missing(row[0])}
    apart = firsts - {label for row in rows for label in row[1:]}
    if len(apart) > max(len(firsts) / 2, 1) or _counts_up([row[0] for row in rows]):
        return f"The first column looks like ids ({listed(sorted(firsts), 3)})"
    if len(rows) >= 20 and (widths := {len(row) for row in rows}) in ({2}, {3}):
        return f"Every line has {widths.pop()} values"
    return None

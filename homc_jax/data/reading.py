"""Text files to sequences: which layout a file has, and its labels."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from homc_jax.data.labels import identity, is_missing, label_list, listed, number_in
from homc_jax.data.sequences import Sequences, from_labels
from homc_jax.data.text import read_text
from homc_jax.errors import InputError

_BASES = frozenset("ACGTU")
_AMBIGUOUS_BASES = frozenset("NRYKMSWBDHVX")
_GAPS = frozenset("-.*?")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|\S+')
_TABLE_CURE = (
    "Tables are not read: save the column of states alone, one label on each line, "
    "or put each sequence on a line of its own, without ids."
)


class Layout(NamedTuple):
    parts: Sequence[Sequence[str]]
    notes: list[str]
    missing: frozenset[str] = frozenset()


def read(
    path: str | os.PathLike[str],
    *,
    states: Iterable[Any] | None = None,
    missing: Iterable[Any] | None = None,
) -> Sequences:
    """Read sequences from a text file, for `fit` and the methods that predict.

    The file holds one label on each line, one sequence on each line, one run of characters, or
    FASTA. It may be gzipped, and `"-"` is standard input. Labels are kept as text.

    Args:
        path: The file.
        states: The states and their order. By default, the sorted labels seen.
        missing: Labels that mean a missing value, besides `NA` and its like.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a file name, not a {type(path).__name__}.")
    states = None if states is None else label_list("states", states)
    missing = [missing] if isinstance(missing, str) else missing
    absent = [] if missing is None else label_list("missing", missing)
    text, notes = read_text(path)
    lines = re.split(r"\r\n|\r|\n", text.strip("\r\n"))
    declared = {identity(label) for label in [*(states or []), *absent]}
    if text.lstrip().startswith(">") and not _repeats_first_line(lines):
        layout = _fasta(lines, declared)
    else:
        layout = _delimited(lines, declared, states is not None)
    return from_labels(layout.parts, states, [*absent, *layout.missing], notes + layout.notes)


def _repeats_first_line(lines: list[str]) -> bool:
    """Whether a leading `>` belongs to a label such as `>5mm`, and names no FASTA record."""
    values = [line.strip() for line in lines if line.strip()]
    return values.count(values[0]) > 1 and len(set(values)) <= len(values) / 2


def _fasta(lines: list[str], declared: set[Any]) -> Layout:
    records: list[list[str]] = []
    for line in map(str.strip, lines):
        if line.startswith(">"):
            records.append([])
        elif line and not line.startswith(";"):
            records[-1].append("".join(line.split()).upper())
    parts = ["".join(record) for record in records]
    letters = Counter("".join(parts))
    if odd := sorted(x for x in letters if not x.isalpha() and x not in _GAPS | declared):
        raise InputError(
            f"The file begins as FASTA, but its sequences hold {listed(odd)}. "
            "Remove them, or list them in `states` or `missing`."
        )
    bases = sum(letters[base] for base in _BASES)
    ambiguous = sum(letters[code] for code in _AMBIGUOUS_BASES - {"N"})
    nucleotides = letters.keys() <= _BASES | _AMBIGUOUS_BASES | _GAPS and bases > 3 * ambiguous
    missing = (_GAPS | (_AMBIGUOUS_BASES if nucleotides else {"X"})) & letters.keys() - declared
    notes = [
        f"Read as FASTA, {'nucleotides' if nucleotides else 'not nucleotides'}, in upper case."
    ]
    if missing:
        notes.append(f"Gaps and ambiguity codes are missing values: {listed(sorted(missing), 16)}.")
    return Layout(parts, notes, frozenset(missing))


def _delimited(lines: list[str], declared: set[Any], states_given: bool) -> Layout:
    filled = [line for line in lines if line.strip()]
    bare = [_QUOTED.sub("x", line).strip() for line in filled[:1000]]
    delimiter = next((d for d in "\t;," if 2 * sum(d in line for line in bare) > len(bare)), None)
    if delimiter is None and not _holds_phrases(filled):
        delimiter = " " if 2 * sum(len(line.split()) > 1 for line in bare) > len(bare) else None
    if delimiter is not None:
        rows = [_fields(line, delimiter) for line in lines]
        if max(map(len, rows)) > 1:
            return _rows([row for row in rows if row], delimiter)
        return _column([row[0] if row else "" for row in rows], declared, states_given)
    if len(filled) == 1:
        return Layout([filled[0].strip()], ["Read as one sequence of one-character labels."])
    return _column([_unquote(line) for line in lines], declared, states_given)


def _holds_phrases(lines: list[str]) -> bool:
    """Whether lines with spaces are labels such as `light rain`: a few short ones, repeated."""
    distinct = {line.strip() for line in lines}
    words = [line.split() for line in distinct]
    wordy = all(len(some) <= 6 and len(set(some)) == len(some) for some in words)
    spelt = any(number_in(word) is None for some in words for word in some)
    return wordy and spelt and len(distinct) <= len(lines) / 2


def _unquote(field: str) -> str:
    field = field.strip()
    quoted = len(field) > 1 and field[0] == field[-1] == '"'
    return field[1:-1].replace('""', '"').strip() if quoted else field


def _fields(line: str, delimiter: str) -> list[str]:
    """A line's labels, without the empty cells that pad its end."""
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
    """One label on each line, perhaps under a header."""
    notes = ["Read as one sequence, with one label on each line."]
    values = _trimmed(values)
    if len(values) > 1 and _is_unique(values[0], values[1:]):
        first, rest = values[0], _trimmed(values[1:])
        if identity(first) not in declared and (states_given or _stands_out(first, rest)):
            notes.append(f"The first line, {listed([first])}, was taken for a header.")
            values = rest
        elif not states_given:
            notes.append(
                f"The first line, {listed([first])}, occurs nowhere else, "
                "and was taken for a rare state."
            )
        notes[-1] += "" if states_given else " List the states in `states` to settle it."
    if len(values) > 3 and all(values[::2]) and not any(values[1::2]):
        notes.append("Every other line is blank, and these were skipped.")
        values = values[::2]
    elif blank := values.count(""):
        notes.append(f"Blank lines between labels were read as missing values: {blank:,}.")
    return Layout([values], notes)


def _trimmed(values: list[str]) -> list[str]:
    filled = [number for number, value in enumerate(values) if value]
    return values[filled[0] : filled[-1] + 1] if filled else []


def _is_unique(label: str, others: Iterable[str]) -> bool:
    return not is_missing(label) and identity(label) not in {identity(x) for x in set(others)}


def _stands_out(first: str, rest: list[str]) -> bool:
    """Whether a first line that never recurs is likelier a column's name than a state."""
    others = {label for label in rest if not is_missing(label)}
    if number_in(first) is not None:
        return False
    if all(number_in(label) is not None for label in others):
        return True
    return len(first) > 1 and len(others) <= len(rest) / 2


def _rows(rows: list[list[str]], delimiter: str) -> Layout:
    """One sequence on each line. A table would be misread as that, so it is refused."""
    name = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}[delimiter]
    if len(rows) == 1:
        return Layout(rows, [f"Read as one sequence, split at {name}."])
    later = {label for row in rows[1:] for label in row}
    names = [label for label in rows[0] if label not in later]
    if len(set(names)) == len(names) > len(rows[0]) / 2:
        raise InputError(f"The first line looks like a header ({listed(rows[0])}). {_TABLE_CURE}")
    firsts = {row[0] for row in rows if not is_missing(row[0])}
    others = {label for row in rows for label in row[1:]}
    if len(rows) > 2 and len(firsts - others) > max(len(firsts) / 2, 2):
        ids = listed(sorted(firsts - others), 3)
        raise InputError(f"The first column looks like ids or times ({ids}). {_TABLE_CURE}")
    return Layout(rows, [f"Read as one sequence on each line, split at {name}."])

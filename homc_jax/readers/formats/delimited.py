"""Text whose cells are divided by a delimiter, or that is one run of characters."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from homc_jax.data.columns import column_of
from homc_jax.data.labels import characters, identity, number_in
from homc_jax.data.sequences import LAST_FIELD
from homc_jax.readers.cells import Cells
from homc_jax.readers.formats.comments import HEADER_LINES, body_of
from homc_jax.readers.formats.encoding import first_lines
from homc_jax.readers.formats.splitting import split_cells
from homc_jax.readers.names import folded
from homc_jax.readers.request import Request, names_in
from homc_jax.readers.separators import CHARS, DELIMITERS, inner_separator, unbracketed
from homc_jax.readers.source import Source

_QUOTED = re.compile(r'"[^"\n]*"')
_QUOTED_LINES = re.compile(r'(?<![^\n\t,;|])"[^"]{0,2000}"')
_MENDED_QUOTES, _JUDGED_LINES = 100_000, 1000
_RUNS = re.compile(r"(\([^(),]+, ?\d+\)-?)+")  # as in (a,3)-(b,2)
_HEADER = re.compile(rf"(?:\s*\S[^\n]*(?:\n|$)){{0,{HEADER_LINES}}}")


def read(text: str, request: Request) -> Source:
    text, stated, notes = body_of(text, request.declared, request.names)
    delimiter, options = _delimiter(text, stated, request), request.options
    has_fields = options.names_columns or options.repeats or request.setting("split")
    if delimiter is None and "\n" not in text and not has_fields:
        run = column_of(characters(text.strip(), request.states is not None))
        remarks = [*notes, "Read as one sequence of one-character labels."]
        return Source(cells=Cells(run, np.array([len(run)])), remarks=remarks, separator=CHARS)
    return Source(cells=split_cells(text, delimiter).trimmed(), remarks=notes, separator=delimiter)


def _delimiter(text: str, stated: str | None, request: Request) -> str | None:
    """What separates cells: by the option, the file's own `sep=`, the fit's option, or a guess."""
    usual, split = request.setting("sep"), request.setting("split")
    if sep := request.options.sep or stated or (usual if usual and usual in text else None):
        return None if sep == "none" else sep
    names = names_in(request.options) - {LAST_FIELD}
    if not text or (not names and _RUNS.fullmatch(text[text.rfind("\n") + 1 :])):
        return None
    if not split:
        found = _guess(text, request.declared, names)
        is_false = found and not names and _holds_paths(first_lines(text)[:_JUDGED_LINES], found)
        return None if is_false else found
    # Neither a space nor the states' separator divides cells, unless the sequences are in quotes.
    head, mark = "\n".join(first_lines(text)), re.escape(split)
    found = _guess(head, set(), names)
    has_header = bool(names) and found is not None and found in head.partition("\n")[0]
    is_quoted = found == split and re.search(rf'(?m)(^|{mark})"[^"\n]+{mark}[^"\n]*"', head)
    if not (has_header or is_quoted) and split != CHARS:
        found = _guess(head.replace(split, "x"), set(), names)
    is_table = request.options.names_columns or request.setting("repeats") == LAST_FIELD
    return None if found == " " and not (is_table and (has_header or split == CHARS)) else found


def _holds_paths(lines: list[str], delimiter: str) -> bool:
    """Whether the delimiter is a false one, as in `Paid Search>Email` or `['a', 'b']`."""
    if len(lines) < 2 or delimiter not in " ,":
        return False
    if unbracketed(lines) != lines:
        return True
    if delimiter != " " or (separator := inner_separator(lines)) in (None, " ", CHARS):
        return False
    states, words = (
        {x.strip() for line in lines for x in line.split(at)} for at in (separator, None)
    )
    return len(states) < len(words) and any(" " in state for state in states)


def _guess(text: str, declared: set[Any], names: Collection[str] = ()) -> str | None:
    """One of `DELIMITERS`, or None if each line is one label. `names` are those of columns."""
    if len(names) == 1 and folded(text[: text.find("\n")].strip('"')) in names:
        return None
    if '"' in text:  # a quoted cell may span lines
        text = _QUOTED_LINES.sub(lambda found: found[0].replace("\n", ""), text, _MENDED_QUOTES)
    if "\n" not in text:  # a line copied from a web page may be split at no-break spaces
        text = text.replace("\xa0", " ")
    times = Counter(first_lines(text))
    known = sum(count for line, count in times.items() if declared and identity(line) in declared)
    if 2 * known > times.total():
        return None
    sizes = [(_QUOTED.sub("x", line), len(line) * count) for line, count in times.items()]
    half = sum(size for _, size in sizes) / 2
    usual = [x for x in DELIMITERS if sum(size for line, size in sizes if x in line) > half]
    if usual and usual[0] != " ":
        rivals = [x for x in usual[1:] if x != " " and _is_even(x, sizes)]
        return max([usual[0], *rivals], key=lambda x: _count(x, sizes))
    header = _HEADER.match(text)
    body = _QUOTED.sub("x", text[header.end() if header else 0 :])
    for delimiter in DELIMITERS:
        if delimiter != " " and _splits_a_line(body, delimiter):
            return delimiter
    return " " if usual and not _holds_phrases(times) else None


def _count(delimiter: str, lines: list[tuple[str, int]]) -> int:
    """How many lines have it. One that the header lacks stands within cells."""
    return sum(delimiter in line for line, _ in lines)


def _is_even(delimiter: str, lines: list[tuple[str, int]]) -> bool:
    counts = Counter(line.count(delimiter) for line, _ in lines)
    return counts.most_common(1)[0][1] >= 0.9 * len(lines)


def _splits_a_line(text: str, delimiter: str) -> bool:
    if delimiter != "\t" or delimiter not in text:
        return delimiter in text
    return bool(re.search(r"\S[^\S\n\t]*\t[^\S\n]*\S", text))


def _holds_phrases(times: Counter[str]) -> bool:
    """Whether lines with spaces are labels such as `light rain`: a few short ones, repeated."""
    words = [line.split(maxsplit=6) for line in times]
    wordy = all(len(some) <= 6 and len(set(some)) == len(some) for some in words)
    spelt = any(number_in(word) is None for some in words[1:] for word in some)
    keyed = times[next(iter(times))] == 1 or all(number_in(some[0]) is not None for some in words)
    table = keyed and len({len(some) for some in words}) == 1
    return wordy and spelt and not table and len(times) <= times.total() / 2

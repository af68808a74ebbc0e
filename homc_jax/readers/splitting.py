"""What stands between the labels of a text."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

from homc_jax.data.labels import identity, number_in
from homc_jax.readers.tables import folded
from homc_jax.readers.text import first_lines

MAX_HEADER_LINES = 5
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_QUOTED = re.compile(r'"[^"\n]*"')
_QUOTED_LINES = re.compile(r'(?<![^\n\t,;|])"[^"]{0,2000}"')
_MENDED_QUOTES = 100_000
_HEADER = re.compile(rf"(?:\s*\S[^\n]*(?:\n|$)){{0,{MAX_HEADER_LINES}}}")


def delimiter_of(text: str, declared: set[Any], names: Collection[str] = ()) -> str | None:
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

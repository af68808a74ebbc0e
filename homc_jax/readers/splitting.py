"""How a text is split: which lines are comments, and what stands between its labels."""

import re
from collections import Counter
from typing import Any

from homc_jax.data.labels import identity, listed, number_in
from homc_jax.errors import InputError
from homc_jax.readers.text import first_lines

MAX_HEADER_LINES = 5
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_QUOTED = re.compile(r'"[^"\n]*"')
_QUOTED_LINES = re.compile(r'(?<![^\n\t,;|])"[^"]{0,2000}"')
_MENDED_QUOTES = 100_000
_BLANK_LINES = re.compile(r"\s*\n")
_HASH_AS_LABEL = re.compile(r"(?m)(?:(?<=[^\S\n])|(?<=^.))#(?!\S)")
_HEADER = re.compile(rf"(?:\s*\S[^\n]*(?:\n|$)){{0,{MAX_HEADER_LINES}}}")


def body_of(text: str, declared: set[Any]) -> tuple[str, list[str]]:
    """The text without leading comments, a spreadsheet's `sep=` line, or a Markdown fence."""
    text, skipped = _trimmed(text), []
    while text.startswith(("# ", "sep=", "```")) and "#" not in declared:
        if text.startswith("# ") and _HASH_AS_LABEL.search(text):
            break
        line, _, text = text.partition("\n")
        skipped.append(line)
        text = _trimmed(re.sub(r"(^|\n)\s*```$", "", text) if text.endswith("```") else text)
    if re.fullmatch(r"\s*(\[[^\[\]]*\]|\[\s*\[.*\]\s*\])", text, re.DOTALL):
        raise InputError("The file holds a list in brackets. Remove them, and leave the labels.")
    return text, [f"Skipped as comments: {listed(skipped, 3)}."] if skipped else []


def _trimmed(text: str) -> str:
    """White space that begins the first line stays, because a tab there ends an empty cell."""
    blank = _BLANK_LINES.match(text)
    return text[blank.end() if blank else 0 :].rstrip()


def delimiter_of(text: str, declared: set[Any]) -> str | None:
    """One of `DELIMITERS`, or None if each line is one label."""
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
        return usual[0]
    header = _HEADER.match(text)
    body = _QUOTED.sub("x", text[header.end() if header else 0 :])
    for delimiter in DELIMITERS:
        if delimiter != " " and _splits_a_line(body, delimiter):
            return delimiter
    return " " if usual and not _holds_phrases(times) else None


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

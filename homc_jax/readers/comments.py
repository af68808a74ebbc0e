"""The lines of a text that are not data: comments, a preamble, and a spreadsheet's `sep=`."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.splitting import DELIMITERS, MAX_HEADER_LINES
from homc_jax.readers.text import first_lines

_MARKS = ("#", "%", "//", "*", "\\")
_MARKED = re.compile(r"(?m)^(#|%|//|\*|\\)(.*)\n?")
_WORDS = re.compile(r'[^\s,;|"]+')
_SEP_LINE = re.compile(r'"?sep=(.+?)"?[,;\t]*\n', re.IGNORECASE)
_BLANK_LINES = re.compile(r"\s*\n")


class Body(NamedTuple):
    text: str
    sep: str | None
    notes: list[str]


def body_of(text: str, declared: set[Any]) -> Body:
    """`declared` holds the labels that the user has listed, which are no marks of comments."""
    text, sep = _trimmed(text), None
    if text.startswith("```"):
        text = _trimmed(re.sub(r"(^|\n)\s*```$", "", text.partition("\n")[2]))
    text, skipped = _without_comments(text, declared)
    if found := _SEP_LINE.match(text):
        text, sep = _trimmed(text[found.end() :]), found[1]
        text, more = _without_comments(text, declared)
        skipped += more
    if re.fullmatch(r"\s*(\[[^\[\]]*\]|\[\s*\[.*\]\s*\])", text, re.DOTALL):
        raise InputError("The file holds a list in brackets. Remove them, and leave the labels.")
    return Body(text, sep, [f"Skipped as comments: {listed(skipped, 3)}."] if skipped else [])


def _trimmed(text: str) -> str:
    """White space that begins the first line stays, because a tab there ends an empty cell."""
    blank = _BLANK_LINES.match(text)
    return text[blank.end() if blank else 0 :].rstrip()


def _words(lines: Iterable[str]) -> set[str]:
    return {word for line in lines for word in _WORDS.findall(line)}


def _without_comments(text: str, declared: set[Any]) -> tuple[str, list[str]]:
    """A line that begins with a mark is a comment, unless its words are those of the data."""
    if not any(text.startswith(x) or (x[0] in text and f"\n{x}" in text) for x in _MARKS):
        return text, []
    lines = first_lines(text)
    plain = [line for line in lines if not line.startswith(_MARKS)]
    known, is_column = _words(plain), not any(x in line for line in plain for x in DELIMITERS)
    parts: list[str] = []
    skipped: list[str] = []
    end, quotes, is_top = 0, 0, True
    for found in _MARKED.finditer(text):
        (mark, rest), line, before = found.groups(), found[0].strip(), text[end : found.start()]
        is_top, quotes = is_top and not before.strip(), quotes + before.count('"')
        words = _words([rest.lstrip(mark)])
        if rest[:1] in (" ", mark[0]) or mark == "\\":  # a comment anywhere
            is_label = is_column and not is_top and lines.count(line) > 1
            is_comment = (bool(words - known) or (is_top and mark == "#")) and not is_label
            is_comment |= is_top and not words
        else:  # `#name` may be a label, an id or a header
            is_new = (
                sum(
                    x.startswith(f"{mark}{name}")
                    for x in lines
                    for name in _WORDS.findall(rest)[:1]
                )
                == 1
            )
            is_header = mark == "#" and _has_like_fields(line, text[found.end() :][:10_000])
            is_comment = is_top and bool(plain) and len(words) > 1 and not is_header and is_new
            is_comment |= is_top and bool(skipped) and not rest.strip()
        end = found.end()
        if is_comment and not quotes % 2 and mark not in declared and mark not in known:
            parts.append(before)
            skipped.append(line)
        else:
            parts.append(before + found[0])
            is_top, quotes = False, quotes + line.count('"')
    return _without_preamble(parts, text[end:], skipped)


def _has_like_fields(line: str, below: str) -> bool:
    """Whether a line has as many fields as the next."""
    other = below.strip().partition("\n")[0]
    each = (x if x != " " else None for x in DELIMITERS)
    return any(len(line.split(x)) == len(other.split(x)) > 1 for x in each)


def _without_preamble(parts: list[str], rest: str, skipped: list[str]) -> tuple[str, list[str]]:
    """A few lines between the opening comments, with no word or shape of the data, are comments."""
    first = next((at for at, part in enumerate(parts) if part.strip()), 0)
    if first:
        lines, below = first_lines(parts[first]), "".join(parts[first + 1 :]) + rest
        data = first_lines(below)
        is_apart = bool(data) and not _words(lines) & _words(data)
        is_header = all(_has_like_fields(lines[-1], line) for line in data[:MAX_HEADER_LINES])
        if is_apart and len(lines) <= MAX_HEADER_LINES and not is_header:
            return _trimmed(below), skipped + lines
    return _trimmed("".join(parts) + rest), skipped

"""The lines of a text that are not data: comments, a preamble, and a spreadsheet's `sep=`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from homc_jax.data.labels import listed, number_in
from homc_jax.errors import InputError
from homc_jax.readers.formats.encoding import first_lines
from homc_jax.readers.names import folded, role_of_name
from homc_jax.readers.separators import DELIMITERS

HEADER_LINES = 5
_MARKS = ("#", "%", "//", "*", "\\")
_MARKED = re.compile(r"(?m)^(#|%|//|\*|\\)(.*)\n?")
_WORDS = re.compile(r'[^\s,;|"]+')
_FREQUENCIES = re.compile(r"(\s+-?[\d.,]+){2}\s*")  # Audacity puts them under each label
_SEP_LINE = re.compile(r'"?sep=(.+?)"?[,;\t]*\n', re.IGNORECASE)
_BLANK_LINES = re.compile(r"\s*\n")


def body_of(text: str, declared: set[Any], names: set[str]) -> tuple[str, str | None, list[str]]:
    """The data, any delimiter that the text states, and notes.

    The labels that the user has `declared`, and the `names` of columns, are no comments.
    """
    text, sep = _trimmed(text), None
    if text.startswith("```"):
        text = _trimmed(re.sub(r"(^|\n)\s*```$", "", text.partition("\n")[2]))
    text, skipped = _without_comments(text, declared, names)
    if found := _SEP_LINE.match(text):
        text, sep = _trimmed(text[found.end() :]), found[1]
        text, more = _without_comments(text, declared, names)
        skipped += more
    if re.fullmatch(r"\s*(\[[^\[\]]*\]|\[\s*\[.*\]\s*\])", text, re.DOTALL):
        raise InputError("The file holds a list in brackets. Remove them, and leave the labels.")
    return text, sep, [f"Skipped as comments: {listed(skipped, 3)}."] if skipped else []


def _trimmed(text: str) -> str:
    """White space that begins the first line stays, because a tab there ends an empty cell."""
    blank = _BLANK_LINES.match(text)
    return text[blank.end() if blank else 0 :].rstrip()


def _words(lines: Iterable[str]) -> set[str]:
    return {word for line in lines for word in _WORDS.findall(line)}


def _without_comments(text: str, declared: set[Any], names: set[str]) -> tuple[str, list[str]]:
    """A line that begins with a mark is a comment, unless its words are those of the data."""
    if not any(text.startswith(x) or (x[0] in text and f"\n{x}" in text) for x in _MARKS):
        return text, []
    lines = first_lines(text)
    plain = [line for line in lines if not line.startswith(_MARKS)]
    known, is_column = _words(plain), not any(x in line for line in plain for x in DELIMITERS)
    if not plain:
        return text, []
    is_row = _row_test(plain)
    parts: list[str] = []
    skipped: list[str] = []
    end, quotes, is_top = 0, 0, True
    for found in _MARKED.finditer(text):
        (mark, rest), line, before = found.groups(), found[0].strip(), text[end : found.start()]
        is_top, quotes = is_top and not before.strip(), quotes + before.count('"')
        words, below = _words([rest.lstrip(mark)]), text[found.end() : found.end() + 10_000]
        if mark == "\\":
            is_comment = bool(_FREQUENCIES.fullmatch(rest))
        elif is_row(line) and (not is_top or _opens_table(line, first_lines(below), names)):
            is_comment = False
        elif rest[:1] in (" ", mark[0]):  # a comment anywhere
            is_label = is_column and not is_top and lines.count(line) > 1
            is_comment = (bool(words - known) or (is_top and mark == "#")) and not is_label
            is_comment |= is_top and not words
        elif is_comment := is_top:  # `#name` may be a label, an id or a header
            starts = tuple(mark + name for name in _WORDS.findall(rest)[:1])
            is_new = sum(x.startswith(starts) for x in lines) == 1
            is_header = mark == "#" and _has_like_fields(line, below)
            is_comment = len(words) > 1 and not is_header and is_new
            is_comment |= bool(skipped) and not rest.strip()
        end = found.end()
        if is_comment and not quotes % 2 and mark not in declared and mark not in known:
            parts.append(before)
            skipped.append(line)
        else:
            parts.append(before + found[0])
            is_top, quotes = False, quotes + line.count('"')
    return _without_preamble(parts, text[end:], skipped)


def _row_test(plain: list[str]) -> Callable[[str], bool]:
    """Tells whether a line has the fields of these lines, where they are a table."""
    for delimiter in "\t;,|":
        ((count, times),) = Counter(_separators(x, delimiter) for x in plain).most_common(1)
        if count and 2 * times > len(plain):
            break
    else:
        return lambda line: False
    prose = f"{delimiter} "
    is_spaced = any(prose in line for line in plain)
    return lambda x: _separators(x, delimiter) == count and (is_spaced or x.count(prose) < count)


def _separators(line: str, delimiter: str) -> int:
    return re.sub(r'"[^"]*"', "", line).count(delimiter)


def _opens_table(line: str, below: list[str], names: set[str]) -> bool:
    """Whether a marked line with the table's fields is its header, or its first row."""
    cells = [cell.strip() for cell in re.split(r"[\t;,|]", line)]
    if any(folded(x) in names and not x.isdigit() for x in cells):
        return True
    first, later = _words(below[:1]), _words(below[1:])
    if first.isdisjoint(later) and not all(re.match(r"[-\d.]", x) for x in first):
        return False  # the header follows
    is_header = not names and (not line.startswith(("# ", "*")) or any(map(role_of_name, cells)))
    return is_header or any(cell in later and number_in(cell) is None for cell in cells[1:])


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
        is_header = all(_has_like_fields(lines[-1], line) for line in data[:HEADER_LINES])
        if is_apart and len(lines) <= HEADER_LINES and not is_header:
            return _trimmed(below), skipped + lines
    return _trimmed("".join(parts) + rest), skipped

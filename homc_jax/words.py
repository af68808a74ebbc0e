"""Labels, counts and lists within sentences."""

import re
import textwrap
from collections.abc import Collection, Iterable

LINE_WIDTH = 88
MAX_LISTED = 30
FORMULA_STARTS = "=", "@", "+", "-"  # in a spreadsheet
# Python calls these unprintable, yet they are part of writing: no-break and ideographic spaces
# between words, and the joiners of Persian, Indic scripts and emoji.
_ORDINARY = re.compile(
    r"(?<=\S)[\xa0\u2000-\u200a\u202f\u3000](?=\S)|(?<=[^\0-\xff\s])[\u200c\u200d]"
)


def shown(label: object) -> str:
    """A label for a terminal: as given, unless it would be invisible or act as a control code."""
    text = str(label)
    return text if _ORDINARY.sub("", text).isprintable() and text.strip() else repr(text)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def paragraph(text: str, indent: str = "  ") -> str:
    return textwrap.fill(
        text, LINE_WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def joined(items: Iterable[str], most: int = MAX_LISTED) -> str:
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def lag_set(lags: Collection[int]) -> str:
    return "{" + ", ".join(map(str, lags)) + "}" if len(lags) else "none"

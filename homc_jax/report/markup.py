"""The blocks that a page is made of, and their HTML. The templates escape all text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from homc_jax.words import shown

PROB = 0.9  # of every interval on the page


@dataclass(frozen=True)
class Cell:
    """A figure, which is set to the right, or else a label."""

    text: str
    note: str = ""  # in small type
    bar: float | None = None  # from 0 to 1
    shade: float | None = None
    is_label: bool = False
    is_alarming: bool = False
    parts: Sequence[tuple[str, int]] = ()  # in place of `text`: labels, and their widths in letters


@dataclass(frozen=True)
class Table:
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    groups: Sequence[tuple[str, int]] = ()  # headings over so many columns


@dataclass(frozen=True)
class Picture:
    svg: str
    caption: str = ""


@dataclass(frozen=True)
class Alert:
    text: str


# A string is a paragraph, and a list holds pictures or tables that may stand side by side.
Block = str | Alert | Table | Picture | list[Picture | Table]

_TEMPLATES = Environment(
    loader=PackageLoader("homc_jax.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals["kind"] = lambda block: type(block).__name__
_TEMPLATES.globals["split_at_flags"] = re.compile(r"(--[a-z-]+)").split
_CODE = re.compile(r"[ (]--[a-z]|`states`|[a-z]=[\w\"'\[]|\bnum_[a-z]|homc\.|fit\.extend")


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def without_code(texts: Iterable[str]) -> list[str]:
    """Less the sentences that tell a user what to type, which a page's reader cannot act on."""
    each = (
        [x for x in re.split(r"(?<=\.) (?=[A-Z])", text) if not _CODE.search(x)] for text in texts
    )
    return [" ".join(sentences) for sentences in each if sentences]


def label(value: object) -> Cell:
    return Cell(shown(value), is_label=True)


def inline(value: object) -> str:
    """A label within a sentence. One that reads leftwards is kept from reordering the rest."""
    text = shown(value)
    leftwards = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)
    return f"\u2068{text}\u2069" if leftwards else text


def chance(value: float) -> str:
    """No finite run shows a probability to be 0 or 1."""
    return "<0.01" if value < 0.005 else ">0.99" if value >= 0.995 else f"{value:.2f}"


def interval(row: Any, style: str = ".3f", **options: Any) -> Cell:
    """The `mean` of a row, with its `lower` and `upper`."""
    ends = f"{row['lower']:{style}}\u2013{row['upper']:{style}}"
    return Cell(f"{row['mean']:{style}}", ends, **options)


def in_words(items: Sequence[object], most: int = 8, last: str = "and") -> str:
    texts = [inline(item) for item in items]
    if len(texts) > most:
        texts = [*texts[: most - 1], f"{len(texts) - most + 1:,} more"]
    return texts[0] if len(texts) == 1 else f"{', '.join(texts[:-1])} {last} {texts[-1]}"

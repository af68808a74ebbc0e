"""Users' labels in pictures: as text, in any script, and short enough to fit."""

import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font

from homc_jax.words import shown

MAX_WIDTH = 16  # in Latin letters
LETTER = 0.62  # a letter's width, over the size of its font


def width_of(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def short_labels(labels: Iterable[Any], most: int = MAX_WIDTH) -> list[str]:
    """Long labels lose their middle. Those that then look alike get their number, from 1."""
    texts = []
    for text in map(shown, labels):
        half = (most - 1) * len(text) // (2 * width_of(text))
        texts.append(text if width_of(text) <= most else f"{text[:half]}…{text[-half:]}")
    times = Counter(texts)
    return [f"{x} ({number})" if times[x] > 1 else x for number, x in enumerate(texts, 1)]


def literal(*texts: str) -> dict[str, Any]:
    """Text properties that turn off mathematics and TeX, and add fonts for any other script."""
    families = tuple(matplotlib.rcParams["font.family"])
    unusual = frozenset(ord(letter) for text in texts for letter in text if not letter.isascii())
    extra = _fonts_for(unusual, families) if unusual else []
    return {"parse_math": False, "usetex": False, "fontfamily": [*families, *extra]}


@lru_cache(maxsize=64)
def _fonts_for(points: frozenset[int], families: tuple[str, ...]) -> list[str]:
    """Installed families that have the letters which the first of `families` lacks."""

    def lacked(points: Iterable[int], file: str) -> set[int]:
        try:
            font = FT2Font(file)
        except (OSError, RuntimeError):  # matplotlib's list can outlive a font
            return set(points)
        return {point for point in points if not font.get_char_index(point)}

    usual = font_manager.findfont(font_manager.FontProperties(family=list(families)))
    missing = lacked(points, usual)
    names: list[str] = []
    upright = (
        x for x in font_manager.fontManager.ttflist if (x.style, x.weight) == ("normal", 400)
    )
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        if "Last Resort" not in font.name and (left := lacked(missing, font.fname)) != missing:
            missing, names = left, [*names, font.name]
    return names


def _points_for_each(ax: Axes, side: str, count: int) -> float:
    return getattr(ax.bbox, side) * 72 / ax.figure.dpi / count


def letters_across(ax: Axes, size: str = "medium", side: str = "width") -> int:
    points = font_manager.FontProperties(size=size).get_size()
    return int(_points_for_each(ax, side, 1) / (LETTER * 0.92 * points))


def name_axes(ax: Axes, x: str = "", y: str = "", room: float = 0.95) -> None:
    """Small labels, wrapped to this share of the axes as they now stand."""
    for text, side, setter in (x, "width", ax.set_xlabel), (y, "height", ax.set_ylabel):
        if text:
            most = max(int(room * letters_across(ax, "small", side)), 14)
            setter(textwrap.fill(text, most), size="small", **literal(text))


def history_labels(columns: Iterable[Sequence[str]]) -> list[str]:
    """For each row, its labels in turn."""
    return [
        " ".join(row) if all(" " not in x for x in row) else ", ".join(row)
        for row in zip(*columns, strict=True)
    ]


def _font_size(room: float) -> float:
    usual = font_manager.FontProperties(size="small").get_size()
    return min(usual, max(0.85 * room, 4))


def room_beside(ax: Axes, letters: float) -> float:
    """The share of the axes' width that is left with labels of so many letters beside them."""
    return float(np.clip(1.2 - letters / max(letters_across(ax, "small"), 1), 0.2, 1))


def label_columns(ax: Axes, *groups: Sequence[str], room: float = 1.0) -> None:
    """Labels at 0, 1, ... on the x axis. A group that lacks the room is turned on its side.

    `room` is the share of the axes' present width that will be left for them.
    """
    labels = [label for group in groups for label in group]
    room *= _points_for_each(ax, "width", len(labels))
    ax.set_xticks(range(len(labels)), labels, size=(size := _font_size(room)), **literal(*labels))
    texts = iter(ax.get_xticklabels())
    for group in filter(None, groups):
        widths = [width_of(x) + 0.6 * sum(map(x.lower().count, "mw")) for x in group]
        neighbours = max(map(sum, pairwise([*widths, widths[-1]])))
        is_tight = max(map(len, group)) > 1 and (neighbours / 2 + 0.3) * LETTER * size > room
        for text in islice(texts, len(group)):
            text.set_rotation(90 * is_tight)


def inches_turned(ax: Axes) -> float:
    """About how much height the labels that were turned take up."""
    turned = (x for x in ax.get_xticklabels() if x.get_rotation())
    return max(
        (width_of(x.get_text()) * LETTER * float(x.get_fontsize()) / 72 for x in turned), default=0
    )


def label_rows(
    ax: Axes, labels: Sequence[str], notes: Sequence[str] = (), title: str = "", at: Any = None
) -> None:
    """Labels `at` 0, 1, ... on the y axis, and any notes on the right under their title."""
    size = _font_size(_points_for_each(ax, "height", len(labels)))
    ax.set_yticks(range(len(labels)) if at is None else at, labels, size=size, **literal(*labels))
    if notes:
        right = ax.secondary_yaxis("right")
        right.set_yticks(range(len(notes)), notes, size=size)
        right.tick_params(length=0)
        right.set_ylabel(title, size="small")

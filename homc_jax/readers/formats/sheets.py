"""A workbook's sheets and an R file's objects: the choice of one, and its cells as text."""

from collections.abc import Iterable, Mapping
from datetime import datetime, time, timedelta
from typing import Any

from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.findings import Finding, Remark
from homc_jax.readers.names import folded
from homc_jax.readers.request import Request


def chosen_sheet(name: str, request: Request, every: list[str], shown: list[str]) -> str | None:
    """By the option, or a fit's. A name prevails over a number, unless that is an integer."""
    asked = request.options.sheet
    sheet = request.setting("sheet") if asked is None else asked
    by_name = {folded(title): title for title in every} | dict(zip(every, every, strict=True))
    by_number = {str(number): title for number, title in enumerate(shown, 1)}
    titles = by_name | by_number if isinstance(sheet, int) else by_number | by_name
    title = None if sheet is None else titles.get(str(sheet), titles.get(folded(sheet)))
    if asked is not None and title is None:
        raise InputError(f"{name} has no sheet {sheet!r}. Its sheets are {listed(shown, 20)}.")
    return title


def likeliest_sheet(
    noun: str, names: Mapping[str, Iterable[Any]], heights: Mapping[str, int], request: Request
) -> tuple[str, list[Remark]]:
    """The first that has a column which the options name, or else the first."""
    fitting = [title for title, own in names.items() if request.names & set(map(folded, own))]
    title, largest = (fitting or list(names))[0], max(heights, key=heights.__getitem__)
    others = listed(x for x in names if x != title)
    remarks: list[Remark] = [f"Read the {noun} {title!r}{others and f', and not {others}'}."]
    if not fitting and heights[largest] > 2 * heights[title]:
        sign = f"The first {noun}, {title!r}, was read, but the data may be in a longer one"
        remarks.append(Finding(sign, {"sheet": largest}))
    return title, remarks


def cell_text(cell: Any) -> str:
    """A cell as a CSV file would spell it, with dates in ISO form."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(cell)

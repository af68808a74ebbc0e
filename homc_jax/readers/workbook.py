"""The cells of a spreadsheet: xlsx, xls, xlsb or ods."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from homc_jax.data.columns import check_length
from homc_jax.data.labels import listed
from homc_jax.errors import InputError, warn
from homc_jax.readers.cells import Cells, cells_of
from homc_jax.readers.tables import folded, option
from homc_jax.readers.text import WORKBOOKS, check_size

_HEADER_ROWS = 30
_SMALL_AREA, _SPARSE = 2_000_000, 50  # a larger sheet needs one filled cell in so many
_DAY_ZERO = datetime(1899, 12, 31)
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)><(?!/)')
_EXTENT = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def is_workbook(content: bytes) -> bool:
    return content.startswith(WORKBOOKS)


def workbook_cells(
    name: str, content: bytes, is_wanted: Callable[[str], bool], sheet: Any, usual: Any = None
) -> tuple[Cells, list[str]]:
    """The `sheet`, the `usual` one, the first with a wanted column, or the first with cells."""
    import python_calamine as calamine  # which text files need not wait for

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        check_size(name, sum(member.file_size for member in archive.infolist()) if archive else 0)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = calamine.SheetVisibleEnum.Visible
        titles = [entry.name for entry in book.sheets_metadata if entry.visible == shown]
        named = _title(usual if sheet is None else sheet, book.sheet_names, titles)
        if sheet is not None and named is None:
            raise InputError(f"{name} has no sheet {sheet!r}. Its sheets are {listed(titles, 20)}.")
        sheets = {}
        for title in titles if named is None else [named]:
            _refuse_stray_cell(archive, title)
            with warnings.catch_warnings():  # about an argument that older versions lack
                warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
                if (found := book.get_sheet_by_name(title)).height:
                    sheets[title] = found
    except (
        calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        EOFError,
        NotImplementedError,
    ) as error:
        raise InputError(
            f"{name} is not a plain text file, nor a workbook that opens ({error}). "
            "Unpack it if it is an archive, or save it again as xlsx or CSV."
        ) from None
    if not sheets:
        where = name if named is None else f"The sheet {named!r}"
        raise InputError(f"{where} is empty. Give a sheet with a sequence of categories.")
    tops = {title: found.to_python(nrows=_HEADER_ROWS) for title, found in sheets.items()}
    fitting = [x for x, top in tops.items() if any(is_wanted(_text(c)) for row in top for c in row)]
    chosen, largest = (fitting or list(sheets))[0], max(sheets, key=lambda x: sheets[x].height)
    if not fitting and sheets[largest].height > 2 * sheets[chosen].height:
        warn(
            f"The first sheet, {chosen!r}, was read, but {largest!r} has more rows. If the data is "
            f"there, give {option('sheet', largest)} (sheet= in homc.read)."
        )
    others = [title for title in sheets if title != chosen]
    note = f"Read the sheet {chosen!r}" + (f", and not {listed(others)}." if others else ".")
    return cells_of(_rows(sheets[chosen].to_python())), [note]


def _title(sheet: Any, every: list[str], shown: list[str]) -> str | None:
    """A name prevails over a number, unless the sheet is given as an integer."""
    by_name = {folded(title): title for title in every} | dict(zip(every, every, strict=True))
    by_number = {str(number): title for number, title in enumerate(shown, 1)}
    titles = by_name | by_number if isinstance(sheet, int) else by_number | by_name
    return None if sheet is None else titles.get(str(sheet), titles.get(folded(sheet)))


def _refuse_stray_cell(archive: zipfile.ZipFile | None, title: str) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could fill the memory."""
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    keys = [
        x for own in sheets if own.get("name") == title for k, x in own.items() if k.endswith("}id")
    ]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    for target in (link.attrib["Target"] for link in links if link.get("Id") in keys):
        with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as stream:
            block = stream.read(1 << 22)
            if (extent := _EXTENT.search(block)) and _area(*extent.groups()) <= _SMALL_AREA:
                return
            count, lowest, widest = 0, (b"A", b"1"), (b"A", b"1")
            while block:
                cells = _FILLED.findall(block)
                count, lowest = count + len(cells), (cells or [lowest])[-1]
                widest = max([widest, *cells], key=lambda cell: (len(cell[0]), cell[0]))
                block = stream.read(1 << 22)
        if (area := _area(widest[0], lowest[1])) > max(_SMALL_AREA, _SPARSE * count):
            far = dict.fromkeys(b"".join(cell).decode() for cell in (lowest, widest))
            raise InputError(
                f"The sheet {title!r} has only {count:,} cells, but reaches as far as the cell "
                f"{' and '.join(far)}. Delete what lies so far out, or name another --sheet."
            )
        check_length(area)


def _area(letters: bytes, row: bytes) -> int:
    return int(row) * sum((x - ord("A") + 1) * 26**at for at, x in enumerate(letters[::-1]))


def _rows(rows: Iterable[list[Any]]) -> Iterator[Iterator[str]]:
    """A clock time that runs past midnight comes as a date in January 1900."""
    clocks: set[int] = set()
    for row in rows:
        for number, cell in enumerate(row):
            if isinstance(cell, time):
                clocks.add(number)
            elif number in clocks and isinstance(cell, date) and cell.year <= 1900:
                row[number] = datetime.fromisoformat(str(cell)) - _DAY_ZERO
        yield map(_text, row)


def _text(cell: Any) -> str:
    """A cell as a CSV file would spell it, with dates in ISO form."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(cell)

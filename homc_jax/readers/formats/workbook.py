"""The cells of a spreadsheet: xlsx, xls, xlsb or ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from typing import Any
from xml.etree import ElementTree

import python_calamine as calamine

from homc_jax.data.columns import check_length
from homc_jax.errors import InputError
from homc_jax.readers.cells import cells_of
from homc_jax.readers.formats.sheets import cell_text, chosen_sheet, likeliest_sheet
from homc_jax.readers.formats.stream import check_size
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source

_HEADER_ROWS = 30
_SMALL_AREA, _SPARSE = 2_000_000, 50  # a larger sheet needs one filled cell in so many
_DAY_ZERO = datetime(1899, 12, 31)
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)><(?!/)')
_EXTENT = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def read(name: str, content: bytes, request: Request) -> Source:
    """The sheet that is named, the first with a column that is, or the first with cells."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    check_size(name, sum(member.file_size for member in archive.infolist()) if archive else 0)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    shown = calamine.SheetVisibleEnum.Visible
    titles = [entry.name for entry in book.sheets_metadata if entry.visible == shown]
    named = chosen_sheet(name, request, book.sheet_names, titles)
    sheets = {}
    for title in titles if named is None else [named]:
        _refuse_stray_cell(archive, title)
        with warnings.catch_warnings():  # about an argument that older versions lack
            warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
            if (found := book.get_sheet_by_name(title)).height:
                sheets[title] = found
    if not sheets:
        where = name if named is None else f"The sheet {named!r}"
        raise InputError(f"{where} is empty. Give a sheet with a sequence of categories.")
    tops = {title: found.to_python(nrows=_HEADER_ROWS) for title, found in sheets.items()}
    names = {title: [cell_text(x) for row in top for x in row] for title, top in tops.items()}
    heights = {title: found.height for title, found in sheets.items()}
    title, remarks = likeliest_sheet("sheet", names, heights, request)
    cells = cells_of(_rows(sheets[title].to_python())).trimmed()
    return Source(cells=cells, remarks=remarks, separator="")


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
        yield map(cell_text, row)

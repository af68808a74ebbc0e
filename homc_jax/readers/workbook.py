"""The cells of a spreadsheet: xlsx, xls, xlsb or ods."""

import io
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from typing import Any

from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.cells import Cells, cells_of
from homc_jax.readers.text import check_size

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEADER_ROWS = 30


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_cells(
    name: str, content: bytes, is_wanted: Callable[[str], bool]
) -> tuple[Cells, list[str]]:
    """The first sheet that has a wanted column or, failing that, the first that has anything."""
    sheets = dict(_sheets(name, content))
    if not sheets:
        raise InputError(f"{name} is empty. Give a workbook with a sequence of categories.")
    tops = {title: sheet.to_python(nrows=_HEADER_ROWS) for title, sheet in sheets.items()}
    chosen = max(tops, key=lambda x: any(is_wanted(_text(c)) for row in tops[x] for c in row))
    others = [title for title in sheets if title != chosen]
    note = f"Read the sheet {chosen!r}" + (f", and not {listed(others)}." if others else ".")
    return cells_of(map(_text, row) for row in sheets[chosen].to_python()), [note]


def _sheets(name: str, content: bytes) -> Iterator[tuple[str, Any]]:
    """The visible sheets that are not empty."""
    import python_calamine as calamine  # which text files need not wait for

    try:
        if content.startswith(_ZIP):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            check_size(name, sum(member.file_size for member in members))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for entry in book.sheets_metadata:
            shown = entry.visible == calamine.SheetVisibleEnum.Visible
            if shown and (sheet := book.get_sheet_by_name(entry.name)).height:
                yield entry.name, sheet
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} is not a plain text file, nor a workbook that opens ({error}). "
            "Unpack it if it is an archive, or save it again as xlsx or CSV."
        ) from None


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

"""Stata and SPSS, through pyreadstat. Values that the file declares missing are missing."""

import io
from functools import partial

import pyreadstat

from homc_jax.data.columns import MAX_VALUES
from homc_jax.readers.formats.frames import table_of, with_integers
from homc_jax.readers.formats.stream import MAX_BYTES, check_size
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source


def _read(function: str, name: str, content: bytes, request: Request) -> Source:
    read = partial(getattr(pyreadstat, function), encoding=request.options.encoding)
    about = read(io.BytesIO(content), metadataonly=True)[1]
    width, cells = sum(about.variable_storage_width.values()), about.number_columns
    rows = max(about.number_rows or 0, 0)
    if not rows:  # SPSS need not say, so the rows are skipped up to the first beyond the limits
        most = min(MAX_BYTES // max(width, 1), MAX_VALUES // max(cells, 1))
        rows = (most + 1) * len(read(io.BytesIO(content), row_offset=most, row_limit=1)[0])
    check_size(name, rows * width, rows * cells)
    frame, about = read(io.BytesIO(content))
    return Source(table_of(with_integers(frame), about.variable_value_labels))


read_stata, read_spss = partial(_read, "read_dta"), partial(_read, "read_sav")

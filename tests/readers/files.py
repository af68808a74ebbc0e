"""Writing files for the readers, and turning what they return back into labels."""

import io
import re
import tempfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import openpyxl
import pandas as pd
import pyreadstat
import rdata


def labels_of(data, covariate=None):
    """A list of labels for each sequence, with None where one is missing."""
    names, codes = data.covariates[covariate] if covariate else (data.states, data.codes)
    labels = iter(names[code] if code >= 0 else None for code in codes)
    return [[next(labels) for _ in range(length)] for length in data.lengths]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xes(traces, names=None, more=lambda number: ""):
    """`more` gives further attributes of a trace's event of that number."""

    def name(text):
        return "" if text is None else f'<string key="concept:name" value={quoteattr(str(text))}/>'

    parts = [
        f"<trace>{name(id)}"
        + "".join(f"\n<event>{name(x)}{more(at)}</event>" for at, x in enumerate(trace))
        + "</trace>\n"
        for id, trace in zip(names or range(len(traces)), traces, strict=True)
    ]
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<log>{"".join(parts)}</log>'


def _through_a_file(write, /, **options):
    def written(frame):
        with tempfile.TemporaryDirectory() as folder:
            write(frame, path := str(Path(folder, "data")), **options)
            return Path(path).read_bytes()

    return written


def _to_r(frame, path, write, **options):
    """rdata writes no text column that has a missing value, so text becomes a factor."""
    texts = frame.select_dtypes(exclude=["number", "category"])
    frame = frame.astype(dict.fromkeys(texts, object)).astype(dict.fromkeys(texts, "category"))
    write(path, {"panel": frame} if write is rdata.write_rda else frame, **options)


# Each makes a file's content from a DataFrame.
WRITERS = {
    "parquet": _through_a_file(pd.DataFrame.to_parquet),
    "feather": _through_a_file(pd.DataFrame.to_feather),
    "stata": _through_a_file(pyreadstat.write_dta),
    "spss": _through_a_file(pyreadstat.write_sav),
    "zsav": _through_a_file(pyreadstat.write_sav, compress=True),
    "rds": _through_a_file(_to_r, write=rdata.write_rds),
    "rda": _through_a_file(_to_r, write=rdata.write_rda, compression="xz"),
}


def suggested(message):
    """The first options that a message says to give."""
    found = re.search(r"give ((?:--\w+(?:[ =](?!--)(?:'[^']*'|\. |[^\s(]*[^\s(.]))? ?)+)", message)
    return found and found[1]

"""Writing files for the readers, and turning what they return back into labels."""

import io
import re

import openpyxl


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


def suggested(message):
    """The first options that a message says to give."""
    found = re.search(r"give ((?:--\w+(?:[ =](?!--)(?:'[^']*'|\. |[^\s(]*[^\s(.]))? ?)+)", message)
    return found and found[1]

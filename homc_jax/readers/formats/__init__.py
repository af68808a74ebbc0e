"""The first stage: a file's bytes to a table of cells. A format is known by its content."""

import os
import re
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from homc_jax.errors import InputError
from homc_jax.frames import as_pandas, is_frame
from homc_jax.readers.formats import delimited, fasta, frames
from homc_jax.readers.formats.encoding import decode, is_unicode
from homc_jax.readers.formats.stream import read_bytes
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source

# What the file is, how it starts, its `read(name, content, request)`, and the options it takes.
# Each is imported only for its own files, since some load a large library.
BINARY: tuple[tuple[str, bytes, str, set[str]], ...] = (
    ("a workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "workbook:read", {"sheet"}),
    ("a Parquet file", rb"PAR1\x15", "arrow:read_parquet", set()),
    ("a Feather file", rb"ARROW1\0|FEA1\0", "arrow:read_feather", set()),
    ("a Stata file", rb"<stata_dta>|[h-s][\x01\x02]\x01", "survey:read_stata", {"encoding"}),
    ("an SPSS file", rb"\$FL[23]", "survey:read_spss", {"encoding"}),
    (
        "R data",
        rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\n[23](\n\d{6}){2}\n",
        "r_data:read",
        {"sheet", "encoding"},
    ),
    (
        "an XES log",
        rb"(\xef\xbb\xbf|\xff\xfe)?\s*<\0?(\?\0?x|!-|!DOCTYPE|log[\s>])",
        "xes:read",
        set(),
    ),
)
# Each `read(text, request)` returns None for text of another format. What is left is delimited.
TEXT = (fasta.read_fastq, fasta.read_fasta)


def opened(path: Any, request: Request) -> Source:
    if is_frame(path := as_pandas(path)):
        _refuse_unused("The data is a DataFrame", request, set())
        return frames.read(path)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a file name or a DataFrame, not a {type(path).__name__}.")
    name = "Standard input" if path == "-" else os.fspath(path)
    content = read_bytes(name, path)
    for kind, start, read, options in BINARY:
        if re.match(start, content):
            _refuse_unused(f"{name} is {kind}", request, options)
            return _by_library(read, kind, name, content, request)
    _refuse_unused(f"{name} is not a workbook", request, {"sep", "encoding"})
    usual = None if is_unicode(content) else request.setting("encoding")
    text, remarks = decode(name, content, request.options.encoding or usual)
    del content  # a large file would otherwise be held twice
    found = next(filter(None, (read(text, request) for read in TEXT)), None)
    source = found or delimited.read(text, request)
    return replace(source, remarks=[*remarks, *source.remarks])


def _refuse_unused(subject: str, request: Request, taken: set[str]) -> None:
    others = (x for x in ("sep", "sheet", "encoding") if x not in taken)
    if given := [name for name in others if getattr(request.options, name) is not None]:
        raise InputError(f"{subject}, and has no use for {' or '.join(given)}. Leave it out.")


def _by_library(read: str, kind: str, name: str, content: bytes, request: Request) -> Source:
    try:
        return resolve_name(f"{__name__}.{read}")(name, content, request)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"{name} is {kind}, which needs the package {error.name}. Install the extra "
            "homc-jax[formats], or save the data as CSV."
        ) from None
    except Exception as error:  # a parser may raise anything at a damaged file
        raise InputError(
            f"{name} is not a plain text file, nor {kind} that opens ({error!r:.200}). Unpack it "
            "if it is an archive, or save it again."
        ) from error

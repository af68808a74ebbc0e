"""A file's bytes as text: standard input, gzip, byte-order marks and encodings."""

import codecs
import gzip
import os
import re
import sys
import zlib
from pathlib import Path

from homc_jax.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | os.PathLike[str]) -> tuple[str, list[str]]:
    """The text of a file, or of standard input for `-`, with a note if its encoding is a guess."""
    name = "Standard input" if path == "-" else os.fspath(path)
    try:
        content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name} is a damaged gzip file: {error}.") from None

    encoding, notes = _encoding(content)
    try:
        # DOS programs end a file with Ctrl-Z, and joined files keep their inner marks.
        text = content.decode(encoding).rstrip("\x1a").replace("\ufeff", "")
    except UnicodeDecodeError:
        text = None
    if text is None or _CONTROL.search(text):
        raise InputError(f"{name} is not a plain text file. Save it as text in UTF-8.")
    if not text.strip():
        raise InputError(f"{name} is empty. Give a file with a sequence of categories.")
    return text, notes


def _encoding(content: bytes) -> tuple[str, list[str]]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, []
    if b"\0" in content:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
        return encoding, ["The file has no byte-order mark, and was read as UTF-16."]
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252", ["The file is not UTF-8, and was read as Windows-1252."]
    return "utf-8", []

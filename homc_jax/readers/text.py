"""A file's bytes as text: standard input, gzip, byte-order marks and encodings."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from homc_jax.data.columns import check_length
from homc_jax.errors import InputError

MAX_BYTES = 1_000_000_000
_SAMPLE = 1 << 18
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]


def source_name(path: str | os.PathLike[str]) -> str:
    return "Standard input" if path == "-" else os.fspath(path)


def check_size(name: str, num_bytes: int) -> None:
    if num_bytes > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 1e9:g} GB, uncompressed. "
            "Use a part of it, or save only the columns that you need."
        )


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of standard input for `-`, unpacked if it is gzipped."""
    name = source_name(path)
    try:
        if path == "-":
            content = b"".join(_blocks(name, sys.stdin.buffer))
        else:
            check_size(name, os.path.getsize(path))
            with open(path, "rb") as stream:
                content = b"".join(_blocks(name, stream))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    return _unpacked(name, content) if content.startswith(b"\x1f\x8b") else content


def _blocks(name: str, stream: BinaryIO | gzip.GzipFile) -> Iterator[bytes]:
    size = 0
    while block := stream.read(1 << 24):
        check_size(name, size := size + len(block))
        yield block


def _unpacked(name: str, content: bytes) -> bytes:
    try:
        # A first pass keeps nothing, so that a small file cannot fill the memory.
        lines = 0
        for block in _blocks(name, gzip.GzipFile(fileobj=io.BytesIO(content))):
            check_length(lines := lines + block.count(b"\n"))
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None


def decode(name: str, content: bytes) -> tuple[str, list[str]]:
    """Text whose lines end in `\\n`, with a note if its encoding is a guess."""
    encoding, notes = _encoding(name, content)
    try:
        # DOS programs end a file with Ctrl-Z, and joined files keep their inner marks.
        text = content.decode(encoding).rstrip("\x1a").replace("\ufeff", "")
    except UnicodeDecodeError:
        text = None
    if text is None or any(character in text for character in _CONTROL):
        raise InputError(f"{name} is not a plain text file. Save it as text in UTF-8.")
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Give a file with a sequence of categories.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def first_lines(text: str) -> list[str]:
    """Enough of the leading lines to judge a file by: stripped, and none of them blank."""
    end = text.find("\n", _SAMPLE)
    lines = map(str.strip, text[: len(text) if end < 0 else end].split("\n"))
    return [line for line in lines if line]


def _encoding(name: str, content: bytes) -> tuple[str, list[str]]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, []
    if b"\0" in content and not _has_stray_nulls(content):
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
        return encoding, ["The file has no byte-order mark, and was read as UTF-16."]
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        if _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name} is UTF-8 but for some bytes, the first in line {line:,}, so one label "
                "could be read as two. Retype that line, and save the file as UTF-8."
            ) from None
        return "cp1252", ["The file is not UTF-8, and was read as Windows-1252."]
    return "utf-8", []


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:_SAMPLE].decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _has_stray_nulls(content: bytes) -> bool:
    """Whether the text is UTF-8 but for a few null bytes. UTF-16 has many, or is not UTF-8."""
    sample = content[:_SAMPLE]
    valid = "\ufffd" not in sample.decode("utf-8", "replace")[:-1]
    return valid and 20 * sample.count(b"\0") < len(sample)

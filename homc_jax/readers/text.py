"""A file's bytes as text: standard input, gzip, byte-order marks and encodings."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from homc_jax.data.columns import check_length
from homc_jax.data.labels import listed
from homc_jax.errors import InputError, warn
from homc_jax.readers.formats import refuse_foreign

MAX_BYTES = 1_000_000_000
WORKBOOKS, _GZIP = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"\x1f\x8b"
_SAMPLE, _BLOCK = 1 << 18, 1 << 24
_PHRASE = 6  # lines with more spaces than this are not labels
_OTHER_SCRIPTS = (
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
)
# Everyday characters, which tell the script of a text that is too short for statistics.
_COMMON_PAIRS = {
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
}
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
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            if path != "-":
                check_size(name, os.path.getsize(path))
            content = b"".join(_blocks(name, stream))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not content.startswith(_GZIP):
        return content
    try:
        # A first pass keeps nothing, so that a small file cannot fill the memory.
        deque(_blocks(name, gzip.GzipFile(fileobj=io.BytesIO(content))), 0)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None


def _blocks(name: str, stream: Any) -> Iterator[bytes]:
    """The bytes, for as long as they are within the limits."""
    size, values, start = 0, 0, b""
    while block := stream.read(_BLOCK):
        if not start:
            refuse_foreign(name, start := block[:_SAMPLE].removeprefix(codecs.BOM_UTF8) or block)
        check_size(name, size := size + len(block))
        check_length(values := values + _least_values(start, block))
        yield block


def _least_values(start: bytes, block: bytes) -> int:
    """About the fewest values or cells that a block holds, in a file that starts so."""
    if start.startswith((_GZIP, *WORKBOOKS)) or b"\0" in start:
        return 0
    lines = start.splitlines()
    if start.startswith(b"@") and len(lines) > 2 and lines[2].startswith(b"+"):
        return len(block) * sum(map(len, lines[1::4])) // len(start)
    if start.startswith(b">") or not re.search(rb"[\s,;|]", start.strip()):
        letters = sum(len(x) for x in lines if x.isascii() and not x.startswith(b">"))
        return len(block) * letters // len(start)
    delimiter = max(b"\t,;|", key=start.count)
    if delimiter not in start and start.count(b" ") > _PHRASE * len(lines):
        delimiter = ord(" ")
    return block.count(b"\n") + block.count(delimiter)


def decode(name: str, content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Text whose lines end in `\\n`, with a note if its encoding is a guess."""
    chosen, notes = _encoding(name, content) if encoding is None else (encoding, [])
    try:
        # DOS programs end a file with Ctrl-Z, and joined files keep their inner marks.
        text = content.decode(chosen).rstrip("\x1a").replace("\ufeff", "")
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"{name} is not in the encoding {encoding}. Give another.") from None
        text = None
    if text and text.startswith(">"):  # NCBI joins a record's titles with Ctrl-A
        text = text.replace("\x01", " ")
    if text is None or any(character in text for character in _CONTROL):
        raise InputError(f"{name} is not a plain text file. Save it as text in UTF-8.")
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Give a file with a sequence of categories.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def is_unicode(content: bytes) -> bool:
    sample = content[:_SAMPLE].decode("utf-8", "replace")[:-1]
    return content.startswith(tuple(mark for mark, _ in _MARKS)) or "\ufffd" not in sample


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
        return _legacy_encoding(content)
    return "utf-8", []


def _legacy_encoding(content: bytes) -> tuple[str, list[str]]:
    """Accents stand singly among plain letters. For any other script, ask charset-normalizer."""
    first = re.search(rb"[\x80-\xff]", content)
    part = content[max(first.start() - 100, 0) if first else 0 :][:_SAMPLE]
    accented = [word for word in re.findall(rb"[@-\xff]+", part) if not word.isascii()]
    words = b" ".join(dict.fromkeys(accented[:-1] or [part]))
    high = sum(map(len, runs := re.findall(rb"[\x80-\xff]+", words)))
    is_western = 2 * high <= len(words.replace(b" ", b"")) or high < 1.5 * len(runs)
    if is_western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252", ["The file is not UTF-8, and was read as Windows-1252."]
    from charset_normalizer import from_bytes  # which other files need not wait for

    common = [name for name, pair in _COMMON_PAIRS.items() if re.sub(pair, b"", words).isascii()]
    candidates = ["cp1250", "cp932"] if is_western else common or list(_OTHER_SCRIPTS)
    matches = from_bytes(words * (1 + 200 // len(words)), cp_isolation=candidates, threshold=1)
    best = min(
        matches,
        key=lambda x: (
            round(x.chaos, 1),
            min(map(candidates.index, x.could_be_from_charset)) - 20 * x.coherence,
        ),
        default=None,
    )
    if best is None:
        return "cp1252", []
    encoding = min(best.could_be_from_charset, key=candidates.index)
    warn(
        f"The file is not UTF-8, and was read as {encoding}, which gives labels such as "
        f"{listed(words.decode(encoding, 'replace').split(), 3)}. If they are garbled, give "
        "--encoding, as in gbk or cp1251 (encoding= in homc.read)."
    )
    return encoding, []


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:_SAMPLE].decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _has_stray_nulls(content: bytes) -> bool:
    """Whether the text is UTF-8 but for a few null bytes. UTF-16 has many, or is not UTF-8."""
    sample = content[:_SAMPLE]
    valid = "\ufffd" not in sample.decode("utf-8", "replace")[:-1]
    return valid and 20 * sample.count(b"\0") < len(sample)

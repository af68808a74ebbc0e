"""Bytes as text: byte-order marks and encodings."""

import codecs
import re

from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.findings import Finding, Remark
from homc_jax.readers.formats.stream import SAMPLE

_OTHER_SCRIPTS = "cp1251 gb18030 cp932 cp949 big5 cp1253 cp1255 cp1256 koi8_r"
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


def decode(name: str, content: bytes, encoding: str | None = None) -> tuple[str, list[Remark]]:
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
    return text.rstrip().replace("\r\n", "\n").replace("\r", "\n"), notes


def is_unicode(content: bytes) -> bool:
    sample = content[:SAMPLE].decode("utf-8", "replace")[:-1]
    return content.startswith(tuple(mark for mark, _ in _MARKS)) or "\ufffd" not in sample


def first_lines(text: str) -> list[str]:
    """Enough of the leading lines to judge a file by: stripped, and none of them blank."""
    end = text.find("\n", SAMPLE)
    lines = map(str.strip, text[: len(text) if end < 0 else end].split("\n"))
    return [line for line in lines if line]


def _encoding(name: str, content: bytes) -> tuple[str, list[Remark]]:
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


def _legacy_encoding(content: bytes) -> tuple[str, list[Remark]]:
    """Accents stand singly among plain letters. For any other script, ask charset-normalizer."""
    first = re.search(rb"[\x80-\xff]", content)
    part = content[max(first.start() - 100, 0) if first else 0 :][:SAMPLE]
    accented = [word for word in re.findall(rb"[@-\xff]+", part) if not word.isascii()]
    words = b" ".join(dict.fromkeys(accented[:-1] or [part]))
    high = sum(map(len, runs := re.findall(rb"[\x80-\xff]+", words)))
    is_western = 2 * high <= len(words.replace(b" ", b"")) or high < 1.5 * len(runs)
    if is_western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252", ["The file is not UTF-8, and was read as Windows-1252."]
    from charset_normalizer import from_bytes  # which other files need not wait for

    common = [name for name, pair in _COMMON_PAIRS.items() if re.sub(pair, b"", words).isascii()]
    candidates = ["cp1250", "cp932"] if is_western else common or _OTHER_SCRIPTS.split()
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
    sign = (
        f"The file is not UTF-8, and was read as {encoding}, which gives labels such as "
        f"{listed(words.decode(encoding, 'replace').split(), 3)}. If they are garbled, give "
        "--encoding, as in gbk or cp1251 (encoding= in homc.read)"
    )
    return encoding, [Finding(sign)]


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:SAMPLE].decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _has_stray_nulls(content: bytes) -> bool:
    """Whether the text is UTF-8 but for a few null bytes. UTF-16 has many, or is not UTF-8."""
    sample = content[:SAMPLE]
    valid = "\ufffd" not in sample.decode("utf-8", "replace")[:-1]
    return valid and 20 * sample.count(b"\0") < len(sample)

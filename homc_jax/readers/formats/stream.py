"""A file's bytes: from a path or standard input, unpacked, and within the limits of size."""

import codecs
import io
import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from homc_jax.data.columns import check_length
from homc_jax.errors import InputError
from homc_jax.readers.formats.foreign import refuse_foreign

MAX_BYTES = 1_000_000_000
SAMPLE, _BLOCK = 1 << 18, 1 << 24
_PACKED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY", "lzma": rb"\xfd7zXZ"}
_PHRASE = 6  # lines with more spaces than this are not labels


def check_size(name: str, num_bytes: int, num_cells: int = 0) -> None:
    if num_bytes > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 1e9:g} GB, uncompressed. "
            "Use a part of it, or save only the columns that you need."
        )
    check_length(num_cells)


def read_bytes(name: str, path: str | os.PathLike[str]) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            if path != "-":
                check_size(name, os.path.getsize(path))
            content = b"".join(_blocks(name, stream))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    packing = next((x for x, start in _PACKED.items() if re.match(start, content)), None)
    if packing is None:
        return content
    library = import_module(packing)
    try:
        # A first pass keeps nothing, so that a small file cannot fill the memory.
        deque(_blocks(name, library.open(io.BytesIO(content))), 0)
        return library.decompress(content)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is a damaged {packing} file: {error}.") from None


def _blocks(name: str, stream: Any) -> Iterator[bytes]:
    """The bytes, for as long as they are within the limits."""
    size, values, start = 0, 0, b""
    while block := stream.read(_BLOCK):
        if not start:
            refuse_foreign(name, start := block[:SAMPLE].removeprefix(codecs.BOM_UTF8) or block)
        check_size(name, size := size + len(block))
        check_length(values := values + _least_values(start, block))
        yield block


def _least_values(start: bytes, block: bytes) -> int:
    """About the fewest values or cells that a block holds, in plain text that starts so."""
    if start.startswith(b"<") or b"\0" in start:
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

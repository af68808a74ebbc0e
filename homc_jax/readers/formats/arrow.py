"""Parquet and Feather, through pyarrow."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from pyarrow import BufferReader, dataset, feather, py_buffer, types

from homc_jax.errors import InputError
from homc_jax.readers.formats.frames import table_of
from homc_jax.readers.formats.stream import MAX_BYTES, check_size
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source

_PACKED = 0x184D2204, 0xFD2FB528  # how a buffer begins under LZ4 and under Zstandard
_FEWEST_ROWS = 64


def read_parquet(name: str, content: bytes, request: Request) -> Source:
    file = pq.ParquetFile(BufferReader(content))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    parts = [group.column(at) for group in groups for at in range(group.num_columns)]
    sizes = sum(x.total_uncompressed_size for x in parts), sum(x.num_values for x in parts)
    check_size(name, *sizes)
    # Text stays a dictionary, or one long label in every row could fill the memory.
    texts = {x.name for x in file.schema_arrow if str(x.type).endswith(("string", "binary"))}
    texts -= {x.path_in_schema for x in parts if "DELTA" in "".join(x.encodings)}
    file = pq.ParquetFile(BufferReader(content), read_dictionary=list(texts))
    # Such text may share all but a letter with the row above, so it is measured before it is kept.
    for column in {x.path_in_schema for x in parts if "DELTA_BYTE_ARRAY" in x.encodings}:
        longest = max(x.total_uncompressed_size for x in parts if x.path_in_schema == column)
        batches = file.iter_batches(max(MAX_BYTES // 10 // longest, _FEWEST_ROWS), columns=[column])
        for size in accumulate(x.nbytes for x in batches):
            check_size(name, size)
    return _source(file.read(_flat(name, file.schema_arrow)), texts)


def read_feather(name: str, content: bytes, request: Request) -> Source:
    if content.startswith(b"ARROW1"):  # the first version of the format is never compressed
        # pyarrow does not give the size of a packed buffer, which is in the eight bytes before it.
        words = np.frombuffer(content, "<i8", len(content) // 8)
        sizes = words[:-1][np.isin(words[1:].view("<u4")[::2], _PACKED)]
        file = dataset.IpcFileFormat().make_fragment(py_buffer(content))
        check_size(name, int(sizes[sizes > 0].sum(dtype=float)))
        check_size(name, 0, file.count_rows() * len(file.physical_schema))
    table = feather.read_table(BufferReader(content))
    return _source(table.select(_flat(name, table.schema)), set())


def _flat(name: str, schema: Any) -> list[str]:
    """The columns that can hold labels, as lists and records cannot."""
    if not (names := [x.name for x in schema if not types.is_nested(x.type)]):
        raise InputError(f"{name} has only lists or records in its columns. Give a row per value.")
    return names


def _source(table: Any, texts: set[str]) -> Source:
    """The dictionaries of the columns `texts` declare no categories."""
    table.validate(full=True)
    found = table_of(table.to_pandas(integer_object_nulls=True))
    fields = [replace(x, categories=None) if x.name in texts else x for x in found.fields]
    return Source(replace(found, fields=fields))

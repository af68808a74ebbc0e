"""R's .rds and .rda files, as rdata parses them. Only the object that is chosen is converted."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType, parse_data

from homc_jax.data.columns import objects
from homc_jax.errors import InputError
from homc_jax.readers.cells import cells_of
from homc_jax.readers.formats.frames import table_of, with_integers
from homc_jax.readers.formats.sheets import cell_text, chosen_sheet, likeliest_sheet
from homc_jax.readers.formats.stream import check_size
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source

_STRINGS = b"\0\x04\0\x09", b"\0\0\x80\x09", b"\0\0\x40\x09"  # begin so: ASCII, UTF-8, Latin-1
_STRING_COST = 10  # in values, since the parser makes several objects of each
_SECONDS = {"mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class _Object:
    """A parsed value, with its attributes."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind, self.about = self.node.info.type.name, self.pairs(self.node.attributes)

    def pairs(self, node: Any) -> dict[str, "_Object"]:
        found = {}
        while node is not None and node.info.type.name == "LIST":
            name = (node.tag.referenced_object or node.tag).value.value.decode(self.encoding)
            found[name], node = _Object(node.value[0], self.encoding), node.value[1]
        return found

    @property
    def values(self) -> Any:
        if self.kind == "STR":
            return objects(convert_char(x, default_encoding=self.encoding) for x in self.node.value)
        if self.kind == "VEC":
            return [_Object(x, self.encoding) for x in self.node.value]
        return self.node.value

    @property
    def is_atomic(self) -> bool:
        return self.kind in ("LGL", "INT", "REAL", "STR")

    @property
    def is_frame(self) -> bool:
        return "data.frame" in self.listed("class")

    def listed(self, attribute: str) -> list[Any]:
        found = self.about.get(attribute)
        return [] if found is None or found.node.value is None else list(found.values)


def read(name: str, content: bytes, request: Request) -> Source:
    parsed = _parsed(name, content)
    root = _Object(parsed.object, request.options.encoding or parsed.extra.encoding or "utf-8")
    found = root.pairs(root.node) if content.startswith(b"RD") else {"x": root}
    if root.kind == "VEC" and not root.is_frame and any(x.is_frame for x in root.values):
        found = dict(
            zip(root.listed("names") or map(str, itertools.count(1)), root.values, strict=False)
        )
    frames = {k: x for k, x in found.items() if x.is_frame}
    lists = {k for k, x in found.items() if x.kind == "VEC" and all(y.is_atomic for y in x.values)}
    if not (titles := [*frames | {k: x for k, x in found.items() if x.is_atomic or k in lists}]):
        raise InputError(f"{name} holds no data frame, matrix, vector or list of vectors.")
    chosen = chosen_sheet(name, request, titles, titles)
    names = {k: found[k].listed("names") for k in ([chosen] if chosen else titles)}
    heights = {k: len(x.values[0].node.value) if (x := frames.get(k)) else 0 for k in names}
    title, remarks = likeliest_sheet("object", names, heights, request)
    return replace(_source(name, title, found[title]), remarks=remarks * (len(titles) > 1))


def _parsed(name: str, content: bytes) -> Any:
    size = len(content) // 8 + _STRING_COST * sum(map(content.count, _STRINGS))
    check_size(name, 0, size)

    def sequence(state: Any, kind: type) -> Any:  # 1:n is saved as three numbers
        nonlocal size
        count, start, step = state.value
        check_size(name, 0, size := size + abs(int(count)))
        info = replace(state.info, type=RObjectType.INT if kind is int else RObjectType.REAL)
        return info, np.arange(start, start + count * step, step, dtype=kind)

    kinds = {b"compact_intseq": int, b"compact_realseq": float}
    each = {**DEFAULT_ALTREP_MAP, **{k: partial(sequence, kind=x) for k, x in kinds.items()}}
    suffix = ".rda" if content.startswith(b"RD") else ".rds"
    return parse_data(content, altrep_constructor_dict=each, extension=suffix)


def _source(name: str, title: str, found: _Object) -> Source:
    """A matrix, or a list of sequences, is read as the cells of a sheet are."""
    if found.is_atomic and len(shape := found.listed("dim")) > 1:
        if len(shape) > 2:
            raise InputError(f"{name} holds an array of {len(shape)} dimensions. Save a matrix.")
        rows = _series(found).to_numpy(object, na_value="").reshape(shape, order="F").tolist()
        names = [list(x.values) if x.kind == "STR" else [] for x in found.listed("dimnames")]
        down, across = names or ([], [])
        rows = [[*down[at : at + 1], *row] for at, row in enumerate(rows)]
        rows = [[""] * bool(down) + across, *rows] if across else rows
    elif found.is_atomic or found.is_frame:
        keys, parts = (
            ([title], [found]) if found.is_atomic else (found.listed("names"), found.values)
        )
        pairs = zip(keys, parts, strict=True)
        columns = {k: x for k, x in pairs if x.is_atomic and len(x.listed("dim")) < 2}
        check_size(name, 0, sum(len(x.node.value) for x in columns.values()))
        frame = pd.DataFrame({key: _series(x) for key, x in columns.items()}, copy=False)
        if (index := found.about.get("row.names")) and index.kind == "STR":
            frame.index = index.values
        labels = {k: x.about["labels"] for k, x in columns.items() if "labels" in x.about}
        named = {k: dict(zip(x.values, x.listed("names"), strict=False)) for k, x in labels.items()}
        return Source(table_of(with_integers(frame), named))
    else:
        rows = [_series(x).to_numpy(object, na_value="NA").tolist() for x in found.values]
    return Source(cells=cells_of(map(cell_text, row) for row in rows).trimmed(), separator="")


def _series(found: _Object) -> Any:
    classes, values = found.listed("class"), found.values
    data, is_missing = np.ma.getdata(values), np.ma.getmaskarray(values)
    if "factor" in classes:
        levels = pd.Categorical(each := found.listed("levels"), [x for x in each if x is not None])
        codes = np.insert(levels.codes, 0, -1)[np.ma.filled(values, 0)]
        return pd.Series(pd.Categorical.from_codes(codes, levels.categories, "ordered" in classes))
    if found.kind == "REAL":  # R's own NaN would make NumPy warn
        is_missing = np.isnan(data)
    if marks := found.listed("na_values"):
        is_missing = is_missing | np.isin(data, marks)
    if span := found.listed("na_range"):
        is_missing = is_missing | ((data >= span[0]) & (data <= span[1]))
    series = pd.Series(data, dtype=object if found.kind == "STR" else None, copy=False)
    if is_missing.any():
        kind = {"LGL": "boolean", "INT": "Int64"}.get(found.kind, series.dtype)
        series = series.astype(kind).mask(is_missing)
    if not {"Date", "POSIXct", "difftime"}.intersection(classes):
        return series
    unit = "days" if "Date" in classes else next(iter(found.listed("units")), "")
    ticks = (series.to_numpy(float, na_value=np.nan) * _SECONDS.get(unit, 1) * 1000).round()
    since = pd.Series(np.where(np.isfinite(ticks), ticks, np.nan).astype("m8[ms]"))
    if "difftime" in classes:
        return since
    zone = next((x for x in found.listed("tzone") if "/" in x), None)
    return (since + np.datetime64(0, "ms")).dt.tz_localize("UTC").dt.tz_convert(zone)

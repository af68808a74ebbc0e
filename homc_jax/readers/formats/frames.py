"""A pandas DataFrame as a table. The formats whose columns have types come this way too."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, column_of, objects
from homc_jax.data.labels import categories_of, is_missing, plain, sort_key
from homc_jax.errors import InputError
from homc_jax.readers.source import Source
from homc_jax.readers.table import Field, Table


def read(frame: Any) -> Source:
    return Source(replace(table_of(frame), is_frame=True))


def table_of(frame: Any, value_labels: Mapping[Any, Mapping[Any, str]] = {}) -> Table:
    """Its columns, after the levels of its index unless that only numbers the rows."""
    index, columns = frame.index, []
    for level, name in enumerate(index.names):
        numbers_rows = name is None and index.nlevels == 1 and index.dtype.kind in "iu"
        if not numbers_rows and name not in list(frame.columns):
            unnamed = "index" if index.nlevels == 1 else f"level_{level}"
            columns.append((unnamed if name is None else name, index.get_level_values(level)))
    columns += zip(frame.columns.tolist(), (x for _, x in frame.items()), strict=True)
    if not len(frame) or not columns:
        raise InputError("The table is empty. Give a sequence of categories.")
    fields = [_field(name, series, len(columns) > 1) for name, series in columns]
    fields = [_labelled(x, own) if (own := value_labels.get(x.name)) else x for x in fields]
    return Table(fields, len(frame), is_typed=True)


def with_integers(frame: Any) -> Any:
    """For the programs that keep whole numbers as floats."""
    for name, series in frame.select_dtypes("float").items():
        values = series.dropna()
        if (values == values.round()).all() and values.abs().max() < 2**53:
            frame[name] = series.astype("int64" if len(values) == len(series) else "Int64")
    return frame


def _field(name: Hashable, series: Any, has_others: bool) -> Field:
    # pandas gives this name to the row numbers of a CSV file that it wrote itself.
    numbers_rows = name == "Unnamed: 0" and series.dtype.kind == "i" and series.is_unique
    is_nested = has_others and not all(isinstance(x, Hashable) for x in series.array[:20])
    return Field(
        name,
        partial(_column, name, series),
        is_ignored=numbers_rows or is_nested,
        categories=categories_of([series]),
        is_ordered=bool(getattr(series.dtype, "ordered", False)),
    )


def _column(name: Hashable, series: Any) -> Column:
    is_plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufMm"
    in_bulk = is_plain or (series.dtype.kind in "iu" and not series.hasnans)
    try:
        return column_of(series.to_numpy() if in_bulk else series)
    except TypeError as error:
        raise InputError(
            f"A value in the column {name!r} cannot be a label ({error}). "
            "Drop the column or, if it holds sequences, pass them as a list."
        ) from None


def _labelled(field: Field, labels: Mapping[Any, str]) -> Field:
    """The labels that occur are its categories, in the order of their codes."""
    column = field.load().used()
    codes = [None if is_missing(x) else x for x in map(plain, column.labels)]
    seen = sorted((x for x in codes if x is not None), key=sort_key)
    if labels.keys().isdisjoint(seen):
        return field
    values = Column(objects(labels.get(x, x) for x in codes), column.codes)
    behind = {labels.get(x, x): x for x in seen}
    return replace(field, load=lambda: values, categories=list(behind), codes=behind)

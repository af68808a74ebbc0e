"""The data frames and columns of any library that Narwhals knows, as those of pandas."""

import sys
from itertools import chain
from typing import Any

import numpy as np

_BATCH = 1 << 16
_OWN = {"builtins", "homc_jax", "jax", "jaxlib", "numpy", "pandas", "pathlib"}


def is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def as_pandas(data: Any) -> Any:
    """Anything else is returned as it is."""
    if (library := type(data).__module__.partition(".")[0]) in _OWN:
        return data
    import narwhals.stable.v2 as nw  # which lists and files need not wait for
    import pandas as pd

    if library == "pyarrow":
        arrow = sys.modules[library]
        data = arrow.chunked_array([data]) if isinstance(data, arrow.Array) else data
        data = arrow.table(data) if isinstance(data, arrow.RecordBatch) else data
    found = nw.from_native(data, pass_through=True, allow_series=True)
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    if not isinstance(found, nw.DataFrame | nw.Series):
        return data
    if found.implementation.is_pandas_like():
        return found.to_pandas()
    if isinstance(found, nw.Series):
        return _series(found)
    return pd.DataFrame({column.name: _series(column) for column in found.iter_columns()})


def _series(column: Any) -> Any:
    """A null is a missing value, and does not turn whole numbers into floats."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    dtype = column.dtype
    is_naive = dtype == nw.Duration or (dtype == nw.Datetime and dtype.time_zone is None)
    if is_naive or dtype.is_float() or (dtype.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy())
    parts = (column[start : start + _BATCH].to_list() for start in range(0, len(column), _BATCH))
    values, seen = chain.from_iterable(parts), dict[Any, Any]()
    if not dtype.is_nested():  # equal labels share their memory
        values = chain(seen.setdefault(x, x) for x in values)
    series = pd.Series(np.fromiter(values, object, len(column)), dtype=object)
    # The categories of a Polars Categorical are shared with other columns, so they declare nothing.
    if dtype == nw.Enum or (dtype == nw.Categorical and not column.implementation.is_polars()):
        declared = dtype.categories if dtype == nw.Enum else column.cat.get_categories().to_list()
        levels = [x for x in dict.fromkeys([*declared, *seen]) if x is not None]
        return series.astype(pd.CategoricalDtype(levels, dtype == nw.Enum))
    return series

"""A model's part of a saved file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from homc_jax.models.diagnostics import Trace


class Stored(NamedTuple):
    """Groups of arrays, and entries of the JSON record. A posterior's trace is saved for it."""

    groups: Mapping[str, xr.Dataset]
    record: Mapping[str, Any] = {}
    trace: Trace = {}  # noqa: RUF012


def as_group(
    arrays: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]], *leading: str
) -> xr.Dataset:
    """An array that is None is left out, and a scalar has no axis."""
    present = {name: x for name, x in arrays.items() if x is not None}
    return xr.Dataset({k: ((*leading, *axes[k])[: np.ndim(x)], x) for k, x in present.items()})


def arrays_in(group: xr.Dataset) -> dict[str, Any]:
    return {str(name): values.to_numpy() for name, values in group.items()}

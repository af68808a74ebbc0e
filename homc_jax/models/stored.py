"""Named arrays as a group of a file, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def as_group(
    arrays: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]], *leading: str
) -> xr.Dataset:
    """An array that is None is left out, and a scalar has no axis."""
    present = {name: x for name, x in arrays.items() if x is not None}
    return xr.Dataset({k: ((*leading, *axes[k])[: np.ndim(x)], x) for k, x in present.items()})


def arrays_in(group: xr.Dataset) -> dict[str, Any]:
    return {str(name): values.to_numpy() for name, values in group.items()}

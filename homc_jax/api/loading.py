"""`load`: a saved file in, and a fit or a point estimate out."""

import os
from typing import Any

from homc_jax.api.fit import Fit
from homc_jax.api.point_estimate import PointEstimate
from homc_jax.errors import InputError
from homc_jax.models.interface import Posterior
from homc_jax.models.point.result import PointResult
from homc_jax.storage.results import read_result


def load(path: str | os.PathLike[str]) -> Any:
    """Open what `save` or `homc fit --out` wrote. No code in the file is run.

    Returns:
        A `Fit`, or the point estimate that `fit_map` made.

    Raises:
        InputError: The file is not a saved fit, is damaged, or has a newer format.
    """
    result = read_result(path)
    if isinstance(result, PointResult):
        return PointEstimate(result)
    if not isinstance(result, Posterior) or not result.is_finished:
        raise InputError(
            f"{os.fspath(path)} is the checkpoint of an unfinished run. "
            "Repeat its `homc fit` command with --resume."
        )
    return Fit(result)

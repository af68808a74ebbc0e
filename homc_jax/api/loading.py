"""`load`: a saved file in, and what was saved out."""

import os
from typing import TYPE_CHECKING

from homc_jax.api.explaining import Explanation
from homc_jax.api.fit import Fit
from homc_jax.errors import InputError
from homc_jax.models.posterior import Posterior
from homc_jax.models.run import Checkpoint
from homc_jax.storage.explanations import explanation_in
from homc_jax.storage.netcdf import read_file
from homc_jax.storage.results import EXPLANATION, result_in

if TYPE_CHECKING:
    from homc_jax.api.point_estimate import PointEstimate


def load(path: str | os.PathLike[str]) -> "Fit | PointEstimate | Explanation":
    """Open what `save` or `homc fit --out` wrote. No code in the file is run.

    Returns:
        A `Fit`, an `Explanation`, or the point estimate that `fit_map` made.

    Raises:
        InputError: The file is not a saved fit, is damaged, or has a newer format.

    Examples:
        >>> fit.save("songs.nc")
        >>> homc.load("songs.nc").covariates
        {'bird': ['tit', 'wren']}
    """
    groups, record = read_file(path)
    if record.get("model") == EXPLANATION:
        return Explanation(explanation_in(path, groups, record))
    result = result_in(path, groups, record)
    if isinstance(result, Checkpoint):
        raise InputError(
            f"{os.fspath(path)} is the checkpoint of an unfinished run. "
            "Repeat its `homc fit` command with --resume."
        )
    if isinstance(result, Posterior):
        return Fit(result)
    from homc_jax.api.point_estimate import PointEstimate  # and with it optax

    return PointEstimate(result)  # type: ignore[arg-type]

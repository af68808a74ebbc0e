"""Draws as ArviZ data, on either major version of ArviZ."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from homc_jax.models.draws import lag_totals
from homc_jax.models.interface import Posterior, Trace
from homc_jax.version import __version__

# A trace keeps lags and covariates on one axis. The covariates' part takes this prefix.
OF_COVARIATES = "covariate_"


def as_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """`InferenceData` on ArviZ 0.x and `DataTree` on 1.x."""
    from homc_jax.arviz_import import az  # which a summary need not wait for

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def draws_of(posterior: Posterior, trace: Trace) -> xr.Dataset:
    """A trace of this posterior's, or of its prior's. It holds nothing whose labels switch."""
    sequences, lags = posterior.setup.sequences, posterior.setup.predictors.lags
    values: dict[str, Any] = {}
    coords: dict[str, Any] = {"lag": list(lags)}
    for name, x in trace.items():
        axis = posterior.trace_axes.get(name)
        if axis == "predictor":
            values[name] = ("lag",), x[..., : len(lags)]
            if sequences.covariates:
                own_name = OF_COVARIATES + name.removeprefix("lag_")
                values[own_name] = ("covariate",), x[..., len(lags) :]
                coords["covariate"] = list(sequences.covariates)
        elif axis is not None:
            values[name], coords[axis] = ((axis,), x), np.arange(x.shape[-1])
        else:
            values[name] = (), x
    included = values["lag_included"][1]
    values |= {name: ((), x) for name, x in lag_totals(included, lags).items()}
    return xr.Dataset(
        {k: (("chain", "draw", *axes), x.copy()) for k, (axes, x) in sorted(values.items())},
        coords={"chain": np.arange(len(included)), "draw": np.arange(included.shape[1])} | coords,
        attrs={"inference_library": "homc_jax", "inference_library_version": __version__},
    )


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """The groups that a saved fit has too."""
    draws = draws_of(posterior, posterior.trace).assign_attrs(posterior.attributes)
    stats, sequences = list(posterior.sample_stats), posterior.setup.sequences
    return {
        "posterior": draws.drop_vars(stats),
        "sample_stats": draws[stats],
        "observed_data": xr.Dataset(
            {"sequence": ("position", sequences.codes.copy())},
            coords={"position": np.arange(len(sequences.codes))},
        ),
    }


def judged_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Those groups, with the verdict on convergence as 1 or 0, since netCDF has no booleans."""
    groups = arviz_groups(posterior)
    groups["posterior"].attrs = groups["posterior"].attrs | {
        "converged": int(posterior.assessment[0].converged)
    }
    return groups


def trace_in(groups: Mapping[str, xr.Dataset]) -> Trace:
    """A posterior's trace, back from any groups that `arviz_groups` made."""
    parts = [groups[name] for name in ("posterior", "sample_stats") if name in groups]
    trace = {str(name): x.to_numpy() for part in parts for name, x in part.items()}
    for name in [name for name in trace if name.startswith(OF_COVARIATES)]:
        stem = name.removeprefix(OF_COVARIATES)
        of_lags = stem if stem in trace else f"lag_{stem}"
        trace[of_lags] = np.concatenate([trace[of_lags], trace.pop(name)], axis=-1)
    return {name: x for name, x in trace.items() if name not in ("num_lags", "maximal_order")}

"""Draws as ArviZ data, on either major version of ArviZ."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace, numerical_error
from homc_jax.models.draws import lag_totals
from homc_jax.models.findings import Search, Sweeps
from homc_jax.models.posterior import Posterior
from homc_jax.version import __version__

# A trace keeps lags and covariates on one axis. The covariates' part takes this prefix.
OF_COVARIATES = "covariate_"
BY_STATE = ("learned_kernel_shape",)  # whose last axis is not of predictors
SAMPLE_STATS = "accepted", "refused"  # which are about the run


def as_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """`InferenceData` on ArviZ 0.x and `DataTree` on 1.x."""
    from homc_jax.arviz_import import az  # which a summary need not wait for

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def draws_of(setup: Setup, trace: Trace) -> xr.Dataset:
    sequences, lags = setup.sequences, setup.predictors.lags
    values: dict[str, Any] = {}
    coords: dict[str, Any] = {"lag": list(lags)}
    for name, x in trace.items():
        if name in BY_STATE:
            values[name], coords["state"] = (("state",), x), np.arange(x.shape[-1])
        elif x.ndim == 3:
            values[name] = ("lag",), x[..., : len(lags)]
            if sequences.covariates:
                own_name = OF_COVARIATES + name.removeprefix("lag_")
                values[own_name] = ("covariate",), x[..., len(lags) :]
                coords["covariate"] = list(sequences.covariates)
        else:
            values[name] = (), x
    included = values["lag_included"][1]
    values |= {name: ((), x) for name, x in lag_totals(included, lags).items()}
    return xr.Dataset(
        {k: (("chain", "draw", *axes), x.copy()) for k, (axes, x) in sorted(values.items())},
        coords={"chain": np.arange(len(included)), "draw": np.arange(included.shape[1])} | coords,
        attrs={"inference_library": "homc_jax", "inference_library_version": __version__},
    )


def trace_groups(
    setup: Setup, trace: Trace, attributes: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    draws, codes = draws_of(setup, trace).assign_attrs(attributes), setup.sequences.codes
    stats = [name for name in SAMPLE_STATS if name in trace]
    return {
        "posterior": draws.drop_vars(stats),
        "sample_stats": draws[stats],
        "observed_data": xr.Dataset(
            {"sequence": ("position", codes.copy())}, coords={"position": np.arange(len(codes))}
        ),
    }


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """The groups that a saved fit has too. `converged` is 1 or 0, since netCDF has no booleans."""
    attributes = {"seed": posterior.model.seed, "converged": int(posterior.diagnostics.converged)}
    if sweeps := posterior.finding(Sweeps):
        attributes |= {name: x for name, x in sweeps._asdict().items() if name != "cap"}
    if search := posterior.finding(Search):
        attributes |= _of_search(search, numerical_error(posterior.trace))
    return trace_groups(posterior.setup, posterior.trace, attributes)


def _of_search(search: Search, error: float) -> dict[str, Any]:
    how = (
        "Each chain samples by Metropolis-Hastings from proposals that its search made"
        if search.num_steps
        else "A chain's draws are no Markov chain, but a random sample from its search's list"
    )
    return {
        "num_shuffles": search.num_shuffles,
        "description": f"{how}. So traces, R-hat and effective sample sizes measure the noise of "
        "drawing and the agreement of the searches. They cannot show what every search has "
        "missed, or the error of the approximate marginal likelihood. The attribute "
        "numerical_error is the largest standard error of an inclusion probability.",
        "numerical_error": error,
        "lost_mass": search.lost_mass,
    }


def trace_in(groups: Mapping[str, xr.Dataset]) -> Trace:
    """A posterior's trace, back from any groups that `trace_groups` made."""
    parts = [groups[name] for name in ("posterior", "sample_stats") if name in groups]
    trace = {str(name): x.to_numpy() for part in parts for name, x in part.items()}
    for name in [name for name in trace if name.startswith(OF_COVARIATES)]:
        stem = name.removeprefix(OF_COVARIATES)
        of_lags = stem if stem in trace else f"lag_{stem}"
        trace[of_lags] = np.concatenate([trace[of_lags], trace.pop(name)], axis=-1)
    return {name: x for name, x in trace.items() if name not in ("num_lags", "maximal_order")}

"""Draws as ArviZ data, on either major version of ArviZ."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from homc_jax import __version__
from homc_jax.data.sequences import Sequences
from homc_jax.sampler.run import Run

with warnings.catch_warnings():
    # ArviZ 0.23 announces version 1 on import, which is no concern of someone who fits a chain.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz as az

__all__ = [
    "BY_STATE",
    "arviz_groups",
    "as_arviz",
    "az",
    "lag_totals",
    "maximal_order",
    "trace_in",
]

_SAMPLE_STATS = ("accepted", "refused")
BY_STATE = "learned_kernel_shape"
# The sampler keeps lags and covariates on one axis, under the first of these names.
COVARIATE_NAMES = {"lag_included": "covariate_included", "num_classes": "covariate_num_classes"}


def maximal_order(included: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """The largest included lag of each draw, or 0 where there is none."""
    last = len(lags) - 1 - included[..., ::-1].argmax(axis=-1)
    return np.array(lags)[last] * included.any(axis=-1)


def lag_totals(included: np.ndarray, lags: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {"num_lags": included.sum(axis=-1), "maximal_order": maximal_order(included, lags)}


def as_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """`InferenceData` on ArviZ 0.x and `DataTree` on 1.x."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def arviz_groups(run: Run, sequences: Sequences, lags: tuple[int, ...]) -> dict[str, xr.Dataset]:
    """The groups that a saved fit has too. They hold nothing whose labels switch."""
    values: dict[str, Any] = {name: (("chain", "draw"), x) for name, x in run.draws.trace.items()}
    coords: dict[str, Any] = {"lag": list(lags)}
    for of_lags, of_covariates in COVARIATE_NAMES.items():
        both = run.draws.trace[of_lags]
        values[of_lags] = ("chain", "draw", "lag"), both[..., : len(lags)]
        if sequences.covariates:
            values[of_covariates] = ("chain", "draw", "covariate"), both[..., len(lags) :]
            coords["covariate"] = list(sequences.covariates)
    if BY_STATE in values:
        values[BY_STATE] = ("chain", "draw", "state"), run.draws.trace[BY_STATE]
        coords["state"] = np.arange(len(sequences.states))
    included = values["lag_included"][1]
    values |= {name: (("chain", "draw"), x) for name, x in lag_totals(included, lags).items()}
    draws = xr.Dataset(
        {name: (dims, x.copy()) for name, (dims, x) in sorted(values.items())},
        coords={"chain": np.arange(len(included)), "draw": np.arange(run.draws.size)} | coords,
        attrs={
            "inference_library": "homc_jax",
            "inference_library_version": __version__,
            "sampler": run.settings.sampler,
            "seed": run.settings.seed,
            "thinning": run.settings.thinning,
            "num_warmup": run.progress.num_warmup,
            "capacity": run.capacity,
        },
    )
    return {
        "posterior": draws.drop_vars(_SAMPLE_STATS),
        "sample_stats": draws[list(_SAMPLE_STATS)],
        "observed_data": xr.Dataset(
            {"sequence": ("position", sequences.codes.copy())},
            coords={"position": np.arange(len(sequences.codes))},
        ),
    }


def trace_in(groups: Mapping[str, xr.Dataset]) -> dict[str, np.ndarray]:
    """The sampler's summaries, back from the groups that `arviz_groups` made."""
    trace = {str(name): x.to_numpy() for name, x in groups["posterior"].items()}
    trace |= {name: groups["sample_stats"][name].to_numpy() for name in _SAMPLE_STATS}
    for of_lags, of_covariates in COVARIATE_NAMES.items():
        if of_covariates in trace:
            trace[of_lags] = np.concatenate([trace[of_lags], trace.pop(of_covariates)], axis=-1)
    return {name: x for name, x in trace.items() if name not in ("num_lags", "maximal_order")}

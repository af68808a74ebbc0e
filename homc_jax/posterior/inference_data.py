"""Draws as ArviZ data, on either major version of ArviZ."""

import warnings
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

__all__ = ["az", "inference_data", "maximal_order"]

_SAMPLE_STATS = ("accepted", "refused")


def maximal_order(included: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """The largest included lag of each draw, or 0 where there is none."""
    last = len(lags) - 1 - included[..., ::-1].argmax(axis=-1)
    return np.array(lags)[last] * included.any(axis=-1)


def inference_data(run: Run, sequences: Sequences, lags: tuple[int, ...]) -> Any:
    """`InferenceData` on ArviZ 0.x and `DataTree` on 1.x. It holds nothing that has labels."""
    trace = run.draws.trace
    included = trace["lag_included"]
    values = trace | {
        "num_lags": included.sum(axis=-1),
        "maximal_order": maximal_order(included, lags),
    }
    draws = xr.Dataset(
        {
            name: (("chain", "draw", "lag")[: x.ndim], x.copy())
            for name, x in sorted(values.items())
        },
        coords={
            "chain": np.arange(included.shape[0]),
            "draw": np.arange(included.shape[1]),
            "lag": list(lags),
        },
        attrs={
            "inference_library": "homc_jax",
            "inference_library_version": __version__,
            "sampler": run.settings.sampler,
            "seed": run.settings.seed,
            "thinning": run.settings.thinning,
            "num_warmup": run.num_warmup,
            "capacity": run.capacity,
        },
    )
    groups = {
        "posterior": draws.drop_vars(_SAMPLE_STATS),
        "sample_stats": draws[list(_SAMPLE_STATS)],
        "observed_data": xr.Dataset(
            {"sequence": ("position", sequences.codes.copy())},
            coords={"position": np.arange(len(sequences.codes))},
        ),
    }
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)

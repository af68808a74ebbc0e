"""The pointwise log likelihood and the posterior predictive draws of an `MCMC` run."""

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from homc_jax.errors import InputError
from homc_jax.modeling.draws import split_key
from homc_jax.modeling.traces import (
    Site,
    Trace,
)
from homc_jax.posterior.pointwise import spaced_draws
from homc_jax.posterior.replay import DRAWS, Replay, chain_at, known_codes


def _replicate(key: Array, site: Site) -> tuple[Array, Array]:
    """A site's log likelihood, position by position for a chain, and a new value for it."""
    chain, value = chain_at(site), jnp.asarray(site["value"])
    if chain is None:
        logs = site["fn"].log_prob(value)
        return logs, site["fn"].expand(logs.shape).sample(key)
    copy = chain._after_opening(value).sample(key)
    return chain.pointwise_log_prob(value), jnp.where(known_codes(site) < 0, -1, copy)


def replayed_groups(
    replay: Replay,
    posterior: xr.Dataset,
    data: xr.Dataset,
    num_draws: int | None,
    start: int,
    seed: int,
) -> dict[str, xr.Dataset]:
    names = [str(name) for name in data]

    def replicate(key: Array, trace: Trace) -> dict[str, tuple[Array, Array]]:
        keys = split_key(key, len(names))
        return {name: _replicate(key, trace[name]) for key, name in zip(keys, names, strict=True)}

    chosen = spaced_draws(*replay.shape, sum(x.size for x in data.values()), num_draws)
    coords = {"chain": posterior["chain"], "draw": posterior["draw"][chosen]}
    logs: dict[str, xr.DataArray] = {}
    copies: dict[str, xr.DataArray] = {}
    for name, arrays in replay.map(replicate, chosen, seed + 1).items():
        for group, values in zip((logs, copies), arrays, strict=True):
            axes = data[name].dims[: values.ndim - 2]
            group[name] = xr.DataArray(values, coords | {x: data[x] for x in axes}, (*DRAWS, *axes))
        if chain := chain_at(replay.first[name]):
            first = max(start, 0 if chain._history is not None else max(chain.lags))
            axis, known = data[name].dims[-1], data[name].to_numpy() >= 0
            scored = known.reshape(-1, known.shape[-1]).all(axis=0) & (
                np.arange(known.shape[-1]) >= first
            )
            if not scored.any():
                raise InputError(
                    f"No position of {name!r} from {start:,} on was fitted. Lower start."
                )
            logs[name] = logs[name].isel({axis: scored})
    return {"log_likelihood": xr.Dataset(logs), "posterior_predictive": xr.Dataset(copies)}

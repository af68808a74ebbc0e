"""The pointwise log likelihood and the posterior predictive draws of an `MCMC` run."""

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from homc_jax.errors import InputError
from homc_jax.models.draws import spaced_draws

from ..sites.markov import HigherOrderMarkov
from ..sites.panels import Panel
from ..sites.traces import Site, Trace, log_prob_terms
from ..variates import split_key
from .replay import DRAWS, Replay, chain_at, known_codes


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
        if isinstance(chain := chain_at(replay.first[name]), Panel):
            logs[name] = _fitted_in_panel(logs[name], data[name], chain, start)
        elif chain:
            logs[name] = _fitted(logs[name], data[name], chain, start)
        else:
            logs[name] = _unmasked(logs[name], name)
    return {"log_likelihood": xr.Dataset(logs), "posterior_predictive": xr.Dataset(copies)}


def _replicate(key: Array, site: Site) -> tuple[Array, Array]:
    """A site's log likelihood, in several terms if it has them, and a new value for it."""
    chain, value = chain_at(site), jnp.asarray(site["value"])
    if chain is not None:
        copy = chain._after_opening(value).sample(key)
        return chain.pointwise_log_prob(value), jnp.where(known_codes(site) < 0, -1, copy)
    logs = site["fn"].log_prob(value)
    copy, terms = site["fn"].expand(logs.shape).sample(key), log_prob_terms(site | {"scale": None})
    return logs if logs.ndim else terms.sum(axis=tuple(range(1, terms.ndim))), copy


def _fitted(
    logs: xr.DataArray, codes: xr.DataArray, chain: HigherOrderMarkov, start: int
) -> xr.DataArray:
    """The positions from `start` on that are observed, and that follow the law."""
    first = max(start, 0 if chain._history is not None else max(chain.lags))
    known = codes.to_numpy().reshape(-1, codes.shape[-1]).min(axis=0) >= 0
    scored = known & (np.arange(len(known)) >= first)
    if not scored.any():
        raise InputError(
            f"No position of {codes.name!r} from {start:,} on was fitted. Lower start."
        )
    return logs.isel({codes.dims[-1]: scored})


def _fitted_in_panel(
    logs: xr.DataArray, codes: xr.DataArray, panel: Panel, start: int
) -> xr.DataArray:
    """The same for a panel, where they go on one axis, numbered sequence after sequence."""
    scored = np.asarray(panel.fitted(codes.to_numpy())) & (np.arange(codes.shape[-1]) >= start)
    if not scored.any():
        raise InputError(f"No position of {codes.name!r} from {start:,} on was fitted.")
    if scored.ndim == 1:
        return logs.isel({codes.dims[-1]: scored})
    return _on_one_axis(logs, str(codes.name), scored.ravel())


def _unmasked(logs: xr.DataArray, name: str) -> xr.DataArray:
    """Without the terms that a mask has set to 0. The rest go on an axis of their own."""
    flat = logs.to_numpy().reshape(*logs.shape[:2], -1)
    if (kept := np.asarray(flat.any(axis=(0, 1)))).all():
        return logs
    return _on_one_axis(logs, name, kept)


def _on_one_axis(logs: xr.DataArray, name: str, kept: np.ndarray) -> xr.DataArray:
    flat = logs.to_numpy().reshape(*logs.shape[:2], -1)
    coords = {axis: logs[axis] for axis in DRAWS} | {f"{name}_observed": np.flatnonzero(kept)}
    return xr.DataArray(flat[..., kept], coords, tuple(coords))

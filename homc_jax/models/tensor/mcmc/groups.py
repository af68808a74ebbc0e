"""A run of NumPyro's `MCMC` as the groups that a `Fit` has, judged as a `Fit` is."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array
from numpyro.distributions import Unit
from numpyro.infer import MCMC

from homc_jax.errors import ConvergenceWarning, InputError, warn
from homc_jax.models.diagnostics import assess
from homc_jax.models.draws import lag_totals

from ..moves.allocation import draw_cells
from ..sites.traces import Declared, Site, Trace, declared_chains, is_free, unwrapped
from ..state import refusals_matter
from ..summaries import summarise
from .block import BlockState, state_of_sites
from .pointwise import replayed_groups
from .problem import problem_of
from .replay import DRAWS, Replay, chain_at, known_codes


def mcmc_groups(
    mcmc: MCMC,
    num_draws: int | None,
    start: int,
    seed: int,
    coords: dict[str, Any],
    dims: dict[str, list[str]],
) -> dict[str, xr.Dataset]:
    replay = Replay(mcmc)
    sites = replay.first
    dims = {name: _axes(name, site) for name, site in sites.items()} | dims
    draws = {k: x for k, x in replay.samples.items() if k not in sites or not chain_at(sites[k])}
    for chain in declared_chains(sites):
        draws = {name: x for name, x in draws.items() if name not in chain.law_sites}
        for name, values in _summaries(replay, chain, seed).items():
            draws[chain.prefix + name] = values
            axis = "covariate" if name.startswith("covariate_") else "lag"
            axis = "state" if name == "learned_kernel_shape" else axis
            dims[chain.prefix + name] = [chain.prefix + axis]
        own = unwrapped(sites[chain.name]["fn"])
        names = {"lag": list(own.lags), "covariate": list(own.covariates)}
        coords = {chain.prefix + axis: labels for axis, labels in names.items()} | coords
    _warn_of_refusals(mcmc)

    coords = dict(zip(DRAWS, map(np.arange, replay.shape), strict=True)) | coords
    fields = {k: x for k, x in mcmc.get_extra_fields(True).items() if hasattr(x, "shape")}
    observed = {
        k: known_codes(x) if chain_at(x) else x["value"] for k, x in sites.items() if _has_data(x)
    }
    groups = {
        "posterior": _dataset(dict(sorted(draws.items())), DRAWS, dims, coords),
        "sample_stats": _dataset(fields, DRAWS, {}, coords),
    }
    if observed:
        groups["observed_data"] = data = _dataset(observed, (), dims, coords)
        groups |= replayed_groups(replay, groups["posterior"], data, num_draws, start, seed)
        # `loo` sets the posterior's effective sample size against the log likelihood's draws.
        kept = groups["log_likelihood"]["draw"]
        groups = {k: x.sel(draw=kept) if "draw" in x.dims else x for k, x in groups.items()}
    # A DataTree takes a slash for a path, and a scope puts one in each name.
    return {
        name: group.rename({k: str(k).replace("/", ".") for k in group.variables if "/" in str(k)})
        for name, group in groups.items()
        if group.data_vars or name == "posterior"
    }


def _has_data(site: Site) -> bool:
    chain = chain_at(site)
    has_gaps = chain is not None and is_free(site) and chain._known is not None
    return (has_gaps or site["is_observed"]) and not isinstance(unwrapped(site["fn"]), Unit)


def _axes(name: str, site: Site) -> list[str]:
    """Named after the plates, as ArviZ names them, and `position` along a chain."""
    axes = [f"{name}_dim_{number}" for number in range(np.ndim(site["value"]))]
    for plate in site["cond_indep_stack"]:
        if (place := len(axes) - site["fn"].event_dim + plate.dim) >= 0:
            axes[place] = plate.name
    if chain_at(site):
        axes[-1] = name.removesuffix("sequence") if name.endswith("sequence") else f"{name}_"
        axes[-1] += "position"
    return axes


def _dataset(
    arrays: dict[str, Any], leading: tuple, dims: dict[str, list[str]], coords: dict[str, Any]
) -> xr.Dataset:
    variables = {}
    for name, values in arrays.items():
        count, given = np.ndim(values) - len(leading), list(dims.get(name, []))
        axes = (given + [f"{name}_dim_{number}" for number in range(len(given), count)])[:count]
        variables[name] = (*leading, *axes), np.array(values)
    try:
        group = xr.Dataset(variables, {axis: coords[axis] for axis in leading})
        return group.assign_coords(
            {k: coords.get(str(k), np.arange(n)) for k, n in group.sizes.items()}
        )
    except ValueError as error:
        raise InputError(f"coords and dims do not suit the model's sites: {error}") from None


def _summaries(replay: Replay, chain: Declared, seed: int) -> dict[str, np.ndarray]:
    """What a `Fit`'s posterior holds. `Gibbs` keeps sites alone, so there it is drawn afresh."""
    prefix, own = chain.prefix, unwrapped(replay.first[chain.name]["fn"])
    lags, count = own.lags, len(own.lags)

    def draw(key: Array, trace: Trace) -> dict[str, Array]:
        problem = problem_of(next(x for x in declared_chains(trace) if x.name == chain.name), trace)
        values = {name: site["value"] for name, site in trace.items()}
        state = state_of_sites(values, prefix, problem)
        state, total = draw_cells(key, state, problem.data, problem.prior)
        return summarise(state, problem.data, problem.prior, total)

    names = jax.eval_shape(lambda: draw(jax.random.key(0), replay.first))
    if all(prefix + name in replay.samples for name in names):
        summaries = {name: replay.samples[prefix + name] for name in names}
        if (rest := replay.samples.get(f"{prefix}covariate_included")) is not None:
            summaries["lag_included"] = np.dstack([summaries["lag_included"], rest])
    else:
        summaries = replay.map(draw, np.arange(replay.shape[1]), seed)
    if reasons := assess(summaries, lags, own.covariates)[0].reasons:
        warn(
            f"The chains have not converged for {chain.name!r}: {'; '.join(reasons)}. "
            "Raise num_warmup and num_samples, with four chains or more.",
            ConvergenceWarning,
        )
    for name in ("lag_included", "num_classes") if own.covariates else ():
        summaries[name], rest = np.split(summaries[name], [count], axis=-1)
        summaries[f"covariate_{name.removeprefix('lag_')}"] = rest
    return summaries | lag_totals(summaries["lag_included"], lags)


def _block_states(state: Any) -> Iterator[BlockState]:
    if isinstance(state, BlockState):
        yield state
    for block in getattr(state, "block_states", ()):
        yield from _block_states(block)


def _warn_of_refusals(mcmc: MCMC) -> None:
    fields = mcmc.get_extra_fields()
    counts = [(*state.totals, state.sweeps) for state in _block_states(mcmc.last_state)]
    if "refused" in fields and "accepted" in fields:
        counts.append((fields["accepted"], fields["refused"], fields["refused"].size))
    for accepted, refused, sweeps in jax.tree.map(lambda x: int(np.sum(x)), counts):
        if refusals_matter(refused, accepted, sweeps):
            warn(
                f"The core's capacity refused {refused:,} moves, so lags may be missing. "
                "Double homc.model's capacity.",
                ConvergenceWarning,
            )

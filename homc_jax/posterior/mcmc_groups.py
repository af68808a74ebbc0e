"""A run of NumPyro's `MCMC` as the groups that a `Fit` has, judged as a `Fit` is."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array
from numpyro.distributions import Unit
from numpyro.infer import MCMC

from homc_jax.errors import ConvergenceWarning, warn
from homc_jax.modeling.traces import (
    Declared,
    Site,
    Trace,
    declared_chains,
    is_free,
    unwrapped,
)
from homc_jax.posterior.diagnostics import diagnose
from homc_jax.posterior.inference_data import az, groups_of, lag_totals
from homc_jax.posterior.mcmc_pointwise import replayed_groups
from homc_jax.posterior.replay import DRAWS, Replay, chain_at, known_codes
from homc_jax.sampler import budget
from homc_jax.sampler.allocation import draw_cells
from homc_jax.sampler.block import BlockState, state_of_sites
from homc_jax.sampler.problem import problem_of
from homc_jax.sampler.summaries import summarise


def mcmc_groups(
    mcmc: MCMC, num_draws: int | None, start: int, seed: int, options: dict[str, Any]
) -> dict[str, xr.Dataset]:
    replay = Replay(mcmc)
    groups = groups_of(az.from_numpyro(mcmc, log_likelihood=False, **options))
    latent = [name for name, x in replay.first.items() if chain_at(x) and is_free(x)]
    posterior = _without(groups["posterior"], latent)
    for chain in declared_chains(replay.first):
        summaries = _summaries(replay, chain, seed)
        posterior = _without(posterior, [*chain.law_sites, *summaries]).assign(summaries)
    _warn_of_refusals(mcmc)

    observed = {name: site for name, site in replay.first.items() if _has_data(site)}
    data = groups.pop("observed_data", xr.Dataset())
    data = _without(data, [name for name in data if name not in observed])
    for name, site in observed.items():
        if chain_at(site) and np.ndim(site["value"]) == 1:
            codes, axis = np.asarray(known_codes(site)), _position_axis(name)
            data = _without(data, [name]).assign(
                {name: xr.DataArray(codes, {axis: np.arange(len(codes))}, axis)}
            )
    groups["posterior"] = posterior
    if observed:
        groups |= {"observed_data": data} | replayed_groups(
            replay, posterior, data, num_draws, start, seed
        )
    return groups


def _has_data(site: Site) -> bool:
    chain = chain_at(site)
    has_gaps = chain is not None and chain._known is not None
    return (has_gaps or site["is_observed"]) and not isinstance(unwrapped(site["fn"]), Unit)


def _position_axis(name: str) -> str:
    return (
        name.removesuffix("sequence") + "position"
        if name.endswith("sequence")
        else f"{name}_position"
    )


def _without(group: xr.Dataset, names: list[Any]) -> xr.Dataset:
    """Drop variables, and the axes that only they had."""
    return group[[name for name in group if name not in names]]


def _summaries(replay: Replay, chain: Declared, seed: int) -> dict[str, xr.DataArray]:
    """What a `Fit`'s posterior holds. `Gibbs` keeps sites alone, so there it is drawn afresh."""
    prefix, lags = chain.prefix, unwrapped(replay.first[chain.name]["fn"]).lags

    def draw(key: Array, trace: Trace) -> dict[str, Array]:
        problem = problem_of(next(x for x in declared_chains(trace) if x.name == chain.name), trace)
        state = state_of_sites(
            {name: site["value"] for name, site in trace.items()}, prefix, problem
        )
        state, total = draw_cells(key, state, problem.data, problem.prior)
        return summarise(state, problem.data, problem.prior, total)

    if f"{prefix}lag_included" in replay.samples:
        names = jax.eval_shape(lambda: draw(jax.random.key(0), replay.first))
        found = {
            name: replay.samples[prefix + name] for name in names if prefix + name in replay.samples
        }
    else:
        found = replay.map(draw, np.arange(replay.shape[1]), seed)
    if "log_likelihood_total" in found and (reasons := diagnose(found, lags).reasons):
        warn(
            f"The chains have not converged for {chain.name!r}: {'; '.join(reasons)}. "
            "Raise num_warmup and num_samples, with four chains or more.",
            ConvergenceWarning,
        )
    found |= lag_totals(found["lag_included"], lags)
    by_lag = {f"{prefix}lag": list(lags)}
    return {
        prefix + name: xr.DataArray(
            x, *((by_lag, (*DRAWS, *by_lag)) if x.ndim > 2 else ({}, DRAWS))
        )
        for name, x in sorted(found.items())
    }


def _block_states(state: Any) -> Iterator[Any]:
    yield state
    for block in getattr(state, "block_states", ()):
        yield from _block_states(block)


def _warn_of_refusals(mcmc: MCMC) -> None:
    fields = mcmc.get_extra_fields()
    counts = [
        (*x.totals, x.sweeps) for x in _block_states(mcmc.last_state) if isinstance(x, BlockState)
    ]
    if "refused" in fields and "accepted" in fields:
        counts.append((fields["accepted"], fields["refused"], fields["refused"].size))
    for accepted, refused, sweeps in jax.tree.map(lambda x: int(np.sum(x)), counts):
        if budget.refusals_matter(refused, accepted, sweeps):
            warn(
                f"The core's capacity refused {refused:,} moves, so lags may be missing. "
                "Double homc.model's capacity.",
                ConvergenceWarning,
            )

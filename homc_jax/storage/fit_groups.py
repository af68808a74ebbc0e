"""All the groups that ArviZ can be given of a fit.

They share their draws, since ArviZ sets the posterior's effective sample size against the log
likelihood's number of draws.
"""

import numpy as np
import xarray as xr

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.models.draws import LEAST_DRAWS, USUAL_VALUES, spaced_draws
from homc_jax.models.laws import Laws
from homc_jax.models.rules import ruled
from homc_jax.storage import pointwise
from homc_jax.storage.inference_data import arviz_groups, draws_of
from homc_jax.storage.pointwise import Coords, by_position
from homc_jax.storage.quantities import Quantities, Wanted

SMALL = USUAL_VALUES // LEAST_DRAWS  # values


def with_every_draw(fit: FitTables) -> dict[str, xr.Dataset]:
    """For `Fit.idata`, whose posterior is never thinned. Long data has no pointwise groups."""
    whole = arviz_groups(fit.posterior)
    if len(fit.sequences.codes) > SMALL:
        return whole
    groups = fit_groups(fit)
    if groups["posterior"].sizes["draw"] < whole["posterior"].sizes["draw"]:
        groups["log_likelihood"].attrs["description"] = (
            "This group has fewer draws than the posterior, so loo overstates its relative "
            "efficiency. Give it homc.to_arviz(fit), whose groups share their draws."
        )
    return groups | whole


def fit_groups(
    fit: FitTables,
    num_draws: int | None = None,
    start: int = 0,
    seed: int = 0,
    wanted: Wanted | None = None,
    prior: bool = False,
) -> dict[str, xr.Dataset]:
    """The arguments are those of `homc.to_arviz`."""
    posterior, setup, codes = fit.posterior, fit.setup, fit.sequences.codes
    groups, scored = arviz_groups(posterior), pointwise.scored_positions(setup, start)
    added = None if wanted is None else Quantities(fit, wanted, set(groups["posterior"].variables))
    num_draws = LEAST_DRAWS if added and num_draws is None else num_draws
    size = max(len(codes), added.size if added else 0)
    kept = spaced_draws(posterior.model.num_chains, len(posterior.law_draws), size, num_draws)
    laws = ruled(posterior.laws_of(kept))
    draws = {"chain": np.arange(posterior.model.num_chains), "draw": posterior.law_draws[kept]}

    def completed(group: xr.Dataset, laws: Laws, draws: Coords) -> xr.Dataset:
        if added is None:
            return group
        # The adaptive prior has an axis of states already, which only numbers them.
        own = added.of(laws, draws)
        return group.assign_coords(own.coords).assign(own.data_vars)

    groups = {k: x.sel(draw=draws["draw"]) if "draw" in x.dims else x for k, x in groups.items()}
    groups["posterior"] = completed(groups["posterior"], laws, draws)
    logs = pointwise.log_likelihoods(laws, scored)
    groups["log_likelihood"] = by_position(logs, draws, scored)
    if not prior:
        copies = pointwise.copies(laws, seed)
        return groups | {"posterior_predictive": by_position(copies, draws, np.arange(len(codes)))}

    trace, unfitted, terms = posterior.from_prior(kept, seed)
    unfitted = ruled(unfitted)
    own = {"chain": np.arange(1), "draw": np.arange(len(laws))}
    shape = posterior.model.num_chains, len(kept)
    densities = {k: (list(draws), x.reshape(shape)) for k, x in terms.items()}
    values = pointwise.next_values(laws, scored, seed)
    copies = pointwise.copies(unfitted, seed)[:, scored]
    return groups | {
        "observed_data": by_position(codes[scored], {}, scored),
        "posterior_predictive": by_position(values, draws, scored).assign_attrs(
            description="Each value is drawn given the observed values before it."
        ),
        "prior": completed(draws_of(setup, trace), unfitted, own),
        "prior_predictive": by_position(copies, own, scored),
        "log_prior": xr.Dataset(densities, draws),
    }

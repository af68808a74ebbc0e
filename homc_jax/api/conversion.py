"""`to_arviz`: a fit, or a run of NumPyro's `MCMC`, with all the groups that ArviZ's calls need."""

from collections.abc import Iterable
from typing import Any

from homc_jax.api.fit import Fit
from homc_jax.errors import InputError, whole_number
from homc_jax.models.tensor.mcmc.groups import mcmc_groups
from homc_jax.storage.inference_data import as_arviz, judged_groups
from homc_jax.storage.pointwise import pointwise_groups
from homc_jax.storage.quantities import Wanted, quantities


def to_arviz(
    source: Any,
    *,
    num_draws: int | None = None,
    start: int = 0,
    seed: int = 0,
    transitions: bool = False,
    contrasts: Iterable[tuple[str, Any, Any]] | None = None,
    effects: bool = False,
    lags: Iterable[int] | None = None,
    covariates: Iterable[str] | None = None,
    coords: dict[str, Any] | None = None,
    dims: dict[str, list[str]] | None = None,
) -> Any:
    """ArviZ data with a pointwise log likelihood and posterior predictive sequences.

    The result is `InferenceData`, or a `DataTree` on ArviZ 1.x. Its posterior leaves out the sites
    whose labels switch between draws, and any latent sequence.

    Args:
        source: A `Fit`, or a `numpyro.infer.MCMC` that has run.
        num_draws: About how many draws the two pointwise groups have, over all chains. By default
            all, thinned evenly to four million values but to no fewer than 1,000 draws.
        start: The first position of each sequence that the log likelihood covers. To compare
            models with different largest lags, set it to the largest of them.
        seed: For the posterior predictive draws.
        transitions: For a `Fit`, add `transition` to the posterior: the draws behind
            `Fit.transition_table`. With this or the next two, every group is thinned to the same
            `num_draws`, by default 1,000.
        contrasts: Add `transition_contrast`, for each (covariate, level, other level) listed.
        effects: Add `lag_effect` and `covariate_effect`.
        lags: The lags of those tables, as in `Fit.transition_table`.
        covariates: Their covariates, likewise.
        coords: For the other sites of an `MCMC`, as in `arviz.from_numpyro`.
        dims: Likewise.

    Warns:
        ConvergenceWarning: The draws of an `MCMC` may not represent the posterior.
    """
    start, seed = whole_number("start", start, 0), whole_number("seed", seed, 0, 2**31 - 2)
    wanted = Wanted(transitions, contrasts or None, effects, lags, covariates)
    adds = bool(transitions or wanted.contrasts or effects)
    if (lags is not None or covariates is not None) and not (transitions or wanted.contrasts):
        raise InputError(
            "lags and covariates describe transitions or contrasts. Ask for those too."
        )
    if not isinstance(source, Fit):
        if adds:
            raise InputError("transitions, contrasts and effects need a Fit, from homc.fit.")
        return as_arviz(mcmc_groups(source, num_draws, start, seed, coords or {}, dims or {}))
    if coords is not None or dims is not None:
        raise InputError("coords and dims name the sites of an MCMC. A Fit has its own names.")
    groups = judged_groups(source._posterior)
    if adds:
        added = quantities(source._tables, wanted, num_draws, set(groups["posterior"].variables))
        groups = {
            k: x.sel(draw=added["draw"]) if "draw" in x.dims else x for k, x in groups.items()
        }
        # The adaptive prior has an axis of states already, which only numbers them.
        groups["posterior"] = (
            groups["posterior"].assign_coords(added.coords).assign(added.data_vars)
        )
        num_draws = added.sizes["chain"] * added.sizes["draw"]
    return as_arviz(groups | pointwise_groups(source._posterior, num_draws, start, seed))

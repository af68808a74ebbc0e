"""`to_arviz`: a fit, or a run of NumPyro's `MCMC`, with all the groups that ArviZ's calls need."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from homc_jax.api.fit import Fit
from homc_jax.errors import InputError, whole_number
from homc_jax.models.tensor.mcmc.groups import mcmc_groups
from homc_jax.storage.fit_groups import fit_groups
from homc_jax.storage.inference_data import as_arviz
from homc_jax.storage.quantities import Wanted

if TYPE_CHECKING:
    from arviz import InferenceData
    from numpyro.infer import MCMC
    from xarray import DataTree


def to_arviz(
    source: "Fit | MCMC",
    *,
    num_draws: int | None = None,
    start: int = 0,
    seed: int = 0,
    prior: bool = False,
    transitions: bool = False,
    contrasts: Iterable[tuple[str, Hashable, Hashable]] | None = None,
    effects: bool = False,
    lags: Iterable[int] | None = None,
    covariates: Iterable[str] | None = None,
    coords: dict[str, ArrayLike] | None = None,
    dims: dict[str, list[str]] | None = None,
) -> "InferenceData | DataTree":
    """ArviZ data with a pointwise log likelihood and posterior predictive sequences.

    Args:
        source: A `Fit`, or a `numpyro.infer.MCMC` that has run.
        num_draws: About how many draws every group has, over all chains. By default all, thinned
            evenly to 16 million pointwise values but to no fewer than 1,000 draws.
        start: The first position of each sequence that the log likelihood covers. To compare
            models with different largest lags, set it to the largest of them.
        seed: For the predictive draws, and those of the prior.
        prior: For a `Fit`, add `prior`, `prior_predictive` and `log_prior`. The observed data and
            the predictive groups then cover the positions of the log likelihood, and each posterior
            predictive value is drawn given the observed ones before it, as `loo_pit` needs.
        transitions: For a `Fit`, add `transition` to the posterior: the draws behind
            `Fit.transition_table`. With this or the next two, `num_draws` is by default 1,000.
        contrasts: Add `transition_contrast`, for each (covariate, level, other level) listed.
        effects: Add `lag_effect` and `covariate_effect`.
        lags: The lags of those tables, as in `Fit.transition_table`.
        covariates: Their covariates, likewise.
        coords: For the other sites of an `MCMC`, as in `arviz.from_numpyro`.
        dims: Likewise.

    Returns:
        `InferenceData`, or a `DataTree` on ArviZ 1.x. Its posterior leaves out the sites whose
            labels switch between draws, and any latent sequence.

    Warns:
        ConvergenceWarning: The draws of an `MCMC` may not represent the posterior.

    Examples:
        >>> idata = homc.to_arviz(fit, num_draws=100, transitions=True)
        >>> idata.posterior["transition"].dims
        ('chain', 'draw', 'lag_2', 'bird', 'state')
    """
    start, seed = whole_number("start", start, 0), whole_number("seed", seed, 0, 2**31 - 2)
    if not isinstance(prior, bool | np.bool_):
        raise InputError(f"prior must be True or False, not {prior!r:.60}.")
    wanted = Wanted(transitions, contrasts or None, effects, lags, covariates)
    adds = bool(transitions or wanted.contrasts or effects)
    if (lags is not None or covariates is not None) and not (transitions or wanted.contrasts):
        raise InputError(
            "lags and covariates describe transitions or contrasts. Ask for those too."
        )
    if not isinstance(source, Fit):
        if adds:
            raise InputError("transitions, contrasts and effects need a Fit, from homc.fit.")
        if prior:
            raise InputError(
                "prior=True needs a Fit, from homc.fit. For your own model, draw from the prior "
                "with numpyro.infer.Predictive."
            )
        return as_arviz(mcmc_groups(source, num_draws, start, seed, coords or {}, dims or {}))
    if coords is not None or dims is not None:
        raise InputError("coords and dims name the sites of an MCMC. A Fit has its own names.")
    return as_arviz(
        fit_groups(source._tables, num_draws, start, seed, wanted if adds else None, prior)
    )

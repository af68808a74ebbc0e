"""`to_arviz`: a fit, or a run of NumPyro's `MCMC`, with all the groups that ArviZ's calls need."""

from typing import Any

from homc_jax.api.fit import Fit
from homc_jax.errors import InputError, whole_number
from homc_jax.models.tensor.mcmc.groups import mcmc_groups
from homc_jax.storage.inference_data import arviz_groups, as_arviz
from homc_jax.storage.pointwise import pointwise_groups


def to_arviz(
    source: Any,
    *,
    num_draws: int | None = None,
    start: int = 0,
    seed: int = 0,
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
        coords, dims: For the other sites of an `MCMC`, as in `arviz.from_numpyro`.

    Warns:
        ConvergenceWarning: The draws of an `MCMC` may not represent the posterior.
    """
    start, seed = whole_number("start", start, 0), whole_number("seed", seed, 0, 2**31 - 2)
    if not isinstance(source, Fit):
        return as_arviz(mcmc_groups(source, num_draws, start, seed, coords or {}, dims or {}))
    if coords is not None or dims is not None:
        raise InputError("coords and dims name the sites of an MCMC. A Fit has its own names.")
    groups = arviz_groups(source._posterior)
    return as_arviz(groups | pointwise_groups(source._posterior, num_draws, start, seed))

"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float, Int

from homc_jax.modeling.arrays import TINY, at_levels, level_totals, sum_rows
from homc_jax.modeling.draws import choose_log

NUM_CANDIDATES = 8


def mix_classes(
    log_weights: Float[Array, "*batch level class"],
    level: Int[Array, " row"],
    likelihoods: Float[Array, "class row"],
) -> Float[Array, "*batch row"]:
    """sum_h pi(w_t)[h] F[h, t]."""
    return sum_rows(at_levels(jnp.exp(log_weights).swapaxes(-1, -2), level) * likelihoods)


def level_gains(
    log_weights: Float[Array, "candidate level class"],
    level: Int[Array, " row"],
    likelihoods: Float[Array, "class row"],
    baseline: Float[Array, " row"],
    count: Float[Array, " row"],
) -> Float[Array, "level candidate"]:
    """log L(w, m), less the baseline's log likelihood at that level.

    Dividing row by row keeps the digits that a difference of two long sums would lose.
    """
    mixed = mix_classes(log_weights, level, likelihoods)
    gains = jnp.log(jnp.maximum(mixed, TINY) / jnp.maximum(baseline, TINY))
    return level_totals(gains * count, level, log_weights.shape[1])


def try_candidates(
    uniform: Float[Array, " level"], gains: Float[Array, "level candidate"]
) -> tuple[Float[Array, ""], Int[Array, " level"]]:
    """log S - log baseline, for S = prod_w mean_m L(w, m), and each level's pick among the m."""
    log_mean = logsumexp(gains, axis=1) - jnp.log(gains.shape[1])
    return log_mean.sum(), choose_log(uniform, gains)


def picked(
    candidates: Float[Array, "candidate level class"], pick: Int[Array, " level"]
) -> Float[Array, "level class"]:
    """Each level's own candidate."""
    return jnp.take_along_axis(candidates, pick[None, :, None], axis=0)[0]

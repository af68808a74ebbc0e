"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import TINY, matmul, sum_rows
from homc_jax.modeling.draws import choose_log

NUM_CANDIDATES = 8


def mix_classes(
    log_weights: Float[Array, "*batch level class"],
    at_level: Float[Array, "level row"],
    likelihoods: Float[Array, "class row"],
) -> Float[Array, "*batch row"]:
    """sum_h pi(w_t)[h] F[h, t]."""
    return sum_rows(matmul(jnp.exp(log_weights).swapaxes(-1, -2), at_level) * likelihoods)


def try_candidates(
    uniform: Float[Array, " level"],
    likelihoods: Float[Array, "candidate row"],
    baseline: Float[Array, " row"],
    at_level: Float[Array, "level row"],
    data: Observations,
) -> tuple[Float[Array, ""], Int[Array, " level"]]:
    """log S - log baseline, for S = prod_w mean_m L(w, m), and each level's pick among the m.

    Dividing row by row keeps the digits that a difference of two long sums would lose.
    """
    gains = jnp.log(jnp.maximum(likelihoods, TINY) / jnp.maximum(baseline, TINY))
    by_level = matmul(at_level * data.count, gains.T)
    log_mean = logsumexp(by_level, axis=1) - jnp.log(len(likelihoods))
    return log_mean.sum(), choose_log(uniform, by_level)


def picked(
    candidates: Float[Array, "candidate level class"], pick: Int[Array, " level"]
) -> Float[Array, "level class"]:
    """Each level's own candidate."""
    return jnp.take_along_axis(candidates, pick[None, :, None], axis=0)[0]

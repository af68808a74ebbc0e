"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import TINY, indicators, matmul, replace_row, sum_rows, take
from homc_jax.modeling.draws import choose_log
from homc_jax.modeling.law import (
    Law,
    cell_kernels,
    cell_weights,
    class_of_cell,
    row_class_weights,
)

NUM_CANDIDATES = 8


def other_weights(law: Law, slot: Array, data: Observations) -> Float[Array, "cell row"]:
    """Each cell's weight with one slot's factor left out."""
    return cell_weights(law, replace_row(row_class_weights(law, data.levels), slot, 1.0))


def class_likelihoods(
    law: Law, slot: Array, others: Float[Array, "cell row"], data: Observations
) -> Float[Array, "class row"]:
    """F[h, t]: the likelihood of row t if its class in this slot were h."""
    classes = take(class_of_cell(law.num_classes, law.capacity), slot)
    fit = matmul(cell_kernels(law), indicators(data.response, law.log_kernels.shape[1]))
    return matmul(indicators(classes, law.log_class_weights.shape[2]), others * fit)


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

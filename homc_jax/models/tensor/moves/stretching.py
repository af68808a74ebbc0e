"""Move the learned concentration together with the sticks, with the cells' labels summed out.

Given the labels, alpha_0 is held in place by the number of kernels in use, and that by alpha_0.
But t = -log(1 - V) is exponential with rate alpha_0, so the two can be rescaled together, and only
the data then holds them back.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betaln
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import matmul, span, take
from ..loops import in_chunks
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, cell_counts, tally
from ..variates import break_sticks, choose_below, choose_log, uniforms
from .cell_sums import MAP_CHUNKS
from .learning import log_hyperprior

NUM_SCALES, WIDEST_SPACING = 8, 1.0
SMALL_LOG = -40.0  # below it V, its odds and t are equal in any precision, and may underflow


@jax.jit
def stretch_sticks(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Draw log alpha_0 from a random grid through its present value. Step 1 must follow.

    A point of the grid wins in proportion to its prior, the density of the sticks' log t there,
    and the evidence of every cell, sum_l pi*_l prod_y lambda_l(y)^n_h(y).
    """
    noise = uniforms(key, 1, own=(), spacing=(), pick=())
    own = choose_below(noise["own"][0], NUM_SCALES)
    shifts = (jnp.arange(NUM_SCALES) - own) * WIDEST_SPACING * noise["spacing"][0]
    weights = state.log_kernel_weights
    log_odds = weights[:-1] - jax.lax.cumlogsumexp(weights, reverse=True)[1:]
    log_lengths = jnp.where(log_odds < SMALL_LOG, log_odds, jnp.log(jax.nn.softplus(log_odds)))

    def at(shift: Array) -> tuple[Array, Array, Array]:
        log_factors = jnp.asarray(state.log_factors).at[0].add(shift)
        first, second = prior.at(log_factors).stick_shapes.T
        t = jnp.exp(log_t := log_lengths - shift)
        log_fraction = jnp.where(log_t < SMALL_LOG, log_t, jnp.log(-jnp.expm1(-t)))
        density = (first - 1) * log_fraction - second * t - betaln(first, second) - shift
        density = density.sum() + log_hyperprior(log_factors, jnp.asarray(prior.spreads))[0]
        return log_factors, break_sticks(jnp.stack([log_fraction, -t], axis=1)), density

    log_factors, log_weights, density = jax.vmap(at)(shifts)
    pick = choose_log(noise["pick"][0], density + log_evidence(state, data, log_weights))
    moved = state._replace(
        log_factors=take(log_factors, pick), log_kernel_weights=take(log_weights, pick)
    )
    return moved, tally(pick != own)


def log_evidence(
    state: State, data: Observations, log_weights: Float[Array, "scale kernel"]
) -> Float[Array, " scale"]:
    """Of all the cells, under each row of kernel weights, up to a constant."""
    law, counts = state.law, cell_counts(state, data)

    def add(size: int, first: Array, total: Array) -> Array:
        own = span(counts, first, size)
        fits = matmul(own, law.log_kernels.T)
        logits = log_weights[:, None] + (fits - fits.max(axis=1, keepdims=True))
        return total + jnp.where(own.any(axis=1), jax.nn.logsumexp(logits, axis=2), 0).sum(axis=1)

    return in_chunks(law.num_cells, law.capacity, MAP_CHUNKS, add, jnp.zeros(len(log_weights)))

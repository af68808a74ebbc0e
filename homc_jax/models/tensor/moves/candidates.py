"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Float, Int

from homc_jax.data.arrays import TINY

from ..arrays import level_totals, mix_at_levels
from ..variates import normalise

NUM_CANDIDATES = 8


def draw_candidates(
    uniform: Float[Array, "*batch class level candidate"], shape: Float[Array, " class"]
) -> Float[Array, "*batch class level candidate"]:
    """Log weights U^(1 / shape), normalised: nearly Dirichlet, and with no rejection loop.

    A class of shape 0 is absent.
    """
    shape = shape[:, None, None]
    return normalise(jnp.log(1 - uniform) / shape, shape > 0, axis=-3)


def log_importance(
    log_weights: Float[Array, "*batch class level candidate"], shape: Float[Array, " class"]
) -> Float[Array, "*batch level candidate"]:
    """The log of the Dirichlet's density over that of `draw_candidates`.

    For shapes a that add up to A, the ratio is (largest weight)^A Gamma(A + 1) / prod Gamma(a + 1).
    """
    logs = gammaln(1 + jnp.append(shape, shape.sum()))
    return shape.sum() * log_weights.max(axis=-3) + logs[-1] - logs[:-1].sum()


def level_gains(
    log_weights: Float[Array, "class level candidate"],
    level: Int[Array, " row"],
    likelihoods: Float[Array, "class row"],
    baseline: Float[Array, " row"],
    weight: Float[Array, " row"],
) -> Float[Array, "level candidate"]:
    """log L(w, m), less the baseline's log likelihood at that level.

    Dividing row by row keeps the digits that a difference of two long sums would lose.
    """
    ratios = jnp.maximum(likelihoods, TINY) / jnp.maximum(baseline, TINY)
    mixed = mix_at_levels(jnp.exp(log_weights), level, ratios)
    return level_totals(jnp.log(mixed), weight, level, log_weights.shape[1]).T


def try_candidates(
    gumbel: Float[Array, "level candidate"],
    gains: Float[Array, "level candidate"],
    num_levels: Array,
) -> tuple[Float[Array, ""], Int[Array, " level"]]:
    """log S - log baseline, for S = prod_w mean_m L(w, m), and each level's pick among the m.

    Levels from `num_levels` on are padding. Nothing reads their weights, so S leaves them out.
    """
    top = gains.max(axis=1)
    log_means = top + jnp.log(jnp.exp(gains - top[:, None]).mean(axis=1))
    log_gain = jnp.where(jnp.arange(len(top)) < num_levels, log_means, 0).sum()
    return log_gain, (gains + gumbel).argmax(axis=1)


def picked(
    candidates: Float[Array, "class level candidate"], pick: Int[Array, " level"]
) -> Float[Array, "level class"]:
    """Each level's own candidate."""
    return jnp.take_along_axis(candidates, pick[None, :, None], axis=2, mode="clip")[..., 0].T

"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Float, Int

from homc_jax.data.arrays import TINY

from ..arrays import level_totals, matmul, mix_at_levels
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


def log_dirichlet_ratio(
    log_weights: Float[Array, "class level candidate"],
    shape: Float[Array, " class"],
    other: Float[Array, " class"],
) -> Float[Array, "level candidate"]:
    """The log of one Dirichlet's density over another's. A class of shape 0 is absent."""

    def log_beta(shape: Array) -> Array:
        return gammaln(jnp.where(shape > 0, shape, 1)).sum() - gammaln(shape.sum())

    powers = (shape - other)[:, None, None]
    terms = jnp.where(powers == 0, 0, powers * log_weights)
    return terms.sum(axis=0) - log_beta(shape) + log_beta(other)


def _ratios(likelihoods: Array, baseline: Array) -> Array:
    """Dividing row by row keeps the digits that a difference of two long sums would lose."""
    return jnp.maximum(likelihoods, TINY) / jnp.maximum(baseline, TINY)


def level_gains(
    log_weights: Float[Array, "class level candidate"],
    level: Int[Array, " row"],
    likelihoods: Float[Array, "class row"],
    baseline: Float[Array, " row"],
    weight: Float[Array, " row"],
) -> Float[Array, "level candidate"]:
    """log L(w, m), less the baseline's log likelihood at that level."""
    mixed = mix_at_levels(jnp.exp(log_weights), level, _ratios(likelihoods, baseline))
    return level_totals(jnp.log(mixed), weight, level, log_weights.shape[1]).T


def rival_gains(
    log_weights: Float[Array, "class level candidate"],
    levels: Int[Array, "rival row"],
    likelihoods: Float[Array, "class row"],
    baseline: Float[Array, " row"],
    weight: Float[Array, " row"],
) -> Float[Array, "rival level candidate"]:
    """`level_gains` for several predictors. Enough of them share the logs at every level."""
    num_classes, num_levels, _ = log_weights.shape
    if 2 * len(levels) < num_levels or len(levels) == 1:
        each = jax.vmap(level_gains, (None, 0, None, None, None))
        return each(log_weights, levels, likelihoods, baseline, weight)
    mixed = matmul(jnp.exp(log_weights).reshape(num_classes, -1).T, _ratios(likelihoods, baseline))
    logs = jnp.log(mixed).reshape(num_levels, NUM_CANDIDATES, -1)
    counts = (jnp.arange(num_levels)[:, None, None] == levels.T) * weight[:, None]
    return matmul(logs, counts).transpose(2, 0, 1)


def with_current(
    candidates: Float[Array, "class level candidate"],
    current: Float[Array, "class level"],
    num_levels: Array,
) -> Float[Array, "class level candidate"]:
    """The current weights come first. Those from `num_levels` on are padding, and follow no law."""
    is_real = jnp.arange(candidates.shape[1])[:, None] < num_levels
    return jnp.where(is_real & (jnp.arange(NUM_CANDIDATES) == 0), current[..., None], candidates)


def try_candidates(
    gains: Float[Array, "rival level candidate"], num_levels: Int[Array, " rival"]
) -> Float[Array, " rival"]:
    """log S - log baseline, for S = prod_w mean_m L(w, m).

    Levels from `num_levels` on are padding. Nothing reads their weights, so S leaves them out.
    """
    top = gains.max(axis=2)
    log_means = top + jnp.log(jnp.exp(gains - top[..., None]).mean(axis=2))
    return jnp.where(jnp.arange(top.shape[1]) < num_levels[:, None], log_means, 0).sum(axis=1)


def picked(
    gumbel: Float[Array, "level candidate"],
    candidates: Float[Array, "class level candidate"],
    gains: Float[Array, "level candidate"],
) -> Float[Array, "level class"]:
    """A candidate for each level, in proportion to its term in S."""
    pick = (gains + gumbel).argmax(axis=1)
    return jnp.take_along_axis(candidates, pick[None, :, None], axis=2, mode="clip")[..., 0].T

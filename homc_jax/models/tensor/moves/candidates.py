"""The likelihood as a function of one predictor's class weights, with the allocations summed out.

It factorises over the predictor's levels. Giving each level its own few candidate weight vectors
therefore tries `NUM_CANDIDATES ** levels` combinations for the price of `NUM_CANDIDATES`.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Bool, Float, Int

from homc_jax.data.arrays import TINY

from ..arrays import level_totals, log_factorial, long_product, matmul, mix_at_levels
from ..variates import lattice, normalise, race

NUM_CANDIDATES = 8


def draw_candidates(
    uniform: Float[Array, "*batch class level candidate"], shape: Float[Array, " class"]
) -> Float[Array, "*batch class level candidate"]:
    """Log weights U^(1 / shape), normalised: nearly Dirichlet, and with no rejection loop.

    A class of shape 0 is absent.
    """
    shape = shape[:, None, None]
    return normalise(jnp.log(1 - uniform) / shape, shape > 0, axis=-3)


def draw_shares(
    uniform: Float[Array, " level"],
    log_odds: Float[Array, " level"],
    is_current: Bool[Array, " level"],
    shape: Float[Array, " 2"],
    count: int,
) -> Float[Array, "2 level candidate"]:
    """`draw_candidates` for two classes, at evenly spaced quantiles of the second's log odds.

    Those have an exponential tail on either side of 0. Where a level has current `log_odds`, they
    are its first candidate, and the others are spaced from there.
    """
    below = shape[0] / shape.sum()
    tail = jnp.exp(-jnp.abs(log_odds) * jnp.where(log_odds < 0, shape[1], shape[0]))
    quantile = jnp.where(log_odds < 0, below * tail, 1 - (1 - below) * tail)
    points = lattice(jnp.where(is_current, quantile, uniform), count)
    tails = jnp.where(points < below, points / below, (1 - points) / (1 - below))
    odds = jnp.log(jnp.maximum(tails, TINY)) / jnp.where(points < below, shape[1], -shape[0])
    odds = jnp.where(is_current[:, None] & (jnp.arange(count) == 0), log_odds[:, None], odds)
    return jnp.minimum(jnp.stack([-odds, odds]), 0) - jnp.log1p(jnp.exp(-jnp.abs(odds)))


def log_importance(
    log_weights: Float[Array, "*batch class level candidate"], shape: Float[Array, " class"]
) -> Float[Array, "*batch level candidate"]:
    """The log of the Dirichlet's density over that of `draw_candidates`.

    For shapes a that add up to A, the ratio is (largest weight)^A Gamma(A + 1) / prod Gamma(a + 1).
    """
    logs = log_factorial(jnp.append(shape, shape.sum())) * np.append(-np.ones(len(shape)), 1)
    return shape.sum() * log_weights.max(axis=-3) + logs.sum()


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
    logs = jnp.log(mixed).reshape(num_levels, log_weights.shape[2], -1)
    # A product is quickest with whole vectors of columns.
    padded = jnp.pad(levels.T, ((0, 0), (0, -len(levels) % 16)))
    counts = (jnp.arange(num_levels)[:, None, None] == padded) * weight[:, None]
    return long_product(logs, counts).transpose(2, 0, 1)[: len(levels)]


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
    uniform: Float[Array, "level candidate"],
    candidates: Float[Array, "class level candidate"],
    gains: Float[Array, "level candidate"],
) -> Float[Array, "level class"]:
    """A candidate for each level, in proportion to its term in S."""
    is_picked = race(uniform, gains)[:, None] == jnp.arange(gains.shape[1])
    return jnp.where(is_picked, candidates, 0).sum(axis=2).T

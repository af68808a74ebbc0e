"""Which predictor a move works on and in which direction, with the terms these add to its ratio."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from ..arrays import take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import slot_for, with_axis
from ..variates import choose_below, choose_flag

# The share of proposals that go to an active predictor, however many candidates there are.
ACTIVE_SHARE = 0.3


class Jump(NamedTuple):
    """A proposal to go between `fewer` and `fewer + 1` classes of one predictor."""

    predictor: Int[Array, ""]
    slot: Int[Array, ""]
    up: Bool[Array, ""]
    fewer: Int[Array, ""]
    position: Int[Array, ""]  # the label of the class that comes or goes
    log_prior_ratio: Float[Array, ""]  # log p(fewer + 1) - log p(fewer)
    log_proposal_ratio: Float[Array, ""]  # log P(propose going down) - log P(propose going up)


def visit_probabilities(prior: Hyperparameters) -> Float[Array, " predictor"]:
    """rho: half uniform, and half leaning toward the predictors that the prior favours."""
    leaning = jax.nn.softmax(prior.log_class_prior[:, 1] / 2)
    return (leaning + 1 / len(leaning)) / 2


def _up_probability(num_classes: Array, max_classes: Array) -> Array:
    return jnp.where(num_classes == 1, 1.0, jnp.where(num_classes < max_classes, 0.5, 0.0))


def _pick_probability(visit: Array, is_active: Array | bool, num_active: Array) -> Array:
    """The chance that `propose_jump` picks a predictor whose rho is `visit`."""
    share = ACTIVE_SHARE * (num_active > 0)
    return (1 - share) * visit + share * is_active / jnp.maximum(num_active, 1)


def log_prior_ratio(prior: Hyperparameters, predictor: Array, to: Array, start: Array) -> Array:
    """log p_j(to) - log p_j(start), for two numbers of classes."""
    log_prior = take(prior.log_class_prior, predictor)
    return take(log_prior, to - 1) - take(log_prior, start - 1)


def log_reverse_ratio(visit: Array, fewer: Array, max_classes: Array, others: Array) -> Array:
    """log P(propose going down) - log P(propose going up), beside `others` active predictors."""
    down = _pick_probability(visit, True, others + 1)
    up = _pick_probability(visit, fewer > 1, others + (fewer > 1))
    down = down * (1 - _up_probability(fewer + 1, max_classes))
    return jnp.log(down / (up * _up_probability(fewer, max_classes)))


def propose_jump(
    uniform: Float[Array, " 4"], visited: Array, visits: Array, law: Law, prior: Hyperparameters
) -> Jump:
    """Pick a predictor, a direction, and the label of the class to add or remove.

    `visited` is a draw from `visits`, made in advance. The label is uniform in both directions, so
    it cancels from the ratio.
    """
    num_active = law.active.sum()
    predictor = jnp.where(
        (uniform[0] < ACTIVE_SHARE) & (num_active > 0),
        take(law.predictor, choose_flag(uniform[1], law.active)),
        visited,
    )
    slot = slot_for(law, predictor)
    current = take(law.num_classes, slot)
    max_classes = jnp.isfinite(take(prior.log_class_prior, predictor)).sum()
    up = uniform[2] < _up_probability(current, max_classes)
    fewer = jnp.where(up, current, current - 1)
    # Where the prior forbids the other side, its ratio turns the move down in either direction.
    is_allowed = prior.allows(with_axis(law, slot, predictor, fewer + up))
    of_prior = log_prior_ratio(prior, predictor, fewer + 1, fewer)
    of_prior = jnp.where(is_allowed, of_prior, jnp.where(up, -jnp.inf, jnp.inf))
    others = num_active - (current > 1)
    of_proposal = log_reverse_ratio(take(visits, predictor), fewer, max_classes, others)
    position = choose_below(uniform[3], fewer + 1)
    return Jump(predictor, slot, up, fewer, position, of_prior, of_proposal)

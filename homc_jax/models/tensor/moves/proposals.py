"""Which axis and predictors a move works on, with the terms that these add to its ratio."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from ..arrays import row_of, take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import with_axis
from ..variates import choose_below, choose_flag

# The share of jumps that go to an active predictor, however many candidates there are.
ACTIVE_SHARE = 0.6


class Jump(NamedTuple):
    """A proposal to go between `fewer` and `fewer + 1` classes of one axis."""

    predictor: Int[Array, ""]
    slot: Int[Array, ""]
    up: Bool[Array, ""]
    fewer: Int[Array, ""]
    position: Int[Array, ""]  # the label of the class that comes or goes


class Rivals(NamedTuple):
    """The predictors that compete for an axis, and how often each is expected among them."""

    predictor: Int[Array, " rival"]
    chance: Float[Array, " rival"]


def visit_probabilities(prior: Hyperparameters) -> Float[Array, " predictor"]:
    """rho: half uniform, and half leaning toward the predictors that the prior favours."""
    leaning = jax.nn.softmax(prior.log_class_prior[:, 1] / 2)
    return (leaning + 1 / len(leaning)) / 2


def visit_chance(visits: Array, predictor: Array) -> Array:
    return take(visits, predictor)


def rivals_of(own: Array, visited: Int[Array, " other"], visits: Array) -> Rivals:
    """A predictor and some draws from rho, or every predictor if there are no more than that."""
    if (size := 1 + len(visited)) >= len(visits):
        return Rivals(jnp.arange(len(visits)), jnp.ones(len(visits)))
    predictors = jnp.append(own, visited)
    return Rivals(predictors, size * visit_chance(visits, predictors))


def may_take(law: Law, slot: Array, k: Array, rivals: Array, prior: Hyperparameters) -> Array:
    """Whether each rival holds no other axis, and would keep the order that the prior asks for."""
    others = law.active & (jnp.arange(len(law.active)) != slot)
    is_allowed = jax.vmap(lambda rival: prior.allows(with_axis(law, slot, rival, k)))(rivals)
    return is_allowed & ~((rivals[:, None] == law.predictor) & others).any(axis=1)


def log_prior_ratio(prior: Hyperparameters, predictor: Array, to: Array, start: Array) -> Array:
    """log p_j(to) - log p_j(start), for two numbers of classes."""
    logs = prior.log_class_prior
    return take(logs, (predictor, to - 1)) - take(logs, (predictor, start - 1))


def _active_share(num_active: Array, prior: Hyperparameters) -> Array:
    return jnp.where(num_active < len(prior.log_class_prior), ACTIVE_SHARE * (num_active > 0), 1.0)


def _up_probability(num_classes: Array, predictor: Array, prior: Hyperparameters) -> Array:
    """For an active predictor."""
    return 0.5 * (num_classes < jnp.isfinite(take(prior.log_class_prior, predictor)).sum(axis=-1))


def propose_jump(
    uniform: Float[Array, " 4"], visited: Array, law: Law, prior: Hyperparameters
) -> Jump:
    """Add or remove a class of an active predictor, or else open an axis for the `visited` one.

    The class's label is uniform in both directions, so it cancels from the ratio.
    """
    is_active = uniform[0] < _active_share(law.active.sum(), prior)
    slot = jnp.where(is_active, choose_flag(uniform[1], law.active), law.active.argmin())
    predictor = jnp.where(is_active, row_of(law.predictor, slot), visited)
    current = row_of(law.num_classes, slot)
    up = ~is_active | (uniform[2] < _up_probability(current, predictor, prior))
    fewer = jnp.where(up, current, current - 1)
    return Jump(predictor, slot, up, fewer, choose_below(uniform[3], fewer + 1))


def log_reverse_ratio(law: Law, jump: Jump, rivals: Rivals, prior: Hyperparameters) -> Array:
    """log P(propose going down) - log P(propose going up), for each rival."""
    others = (law.active & (jnp.arange(len(law.active)) != jump.slot)).sum()
    share = _active_share(others + 1, prior) / (others + 1)
    down = share * (1 - _up_probability(jump.fewer + 1, rivals.predictor, prior))
    opening = (1 - _active_share(others, prior)) * rivals.chance
    return jnp.log(down / jnp.where(jump.fewer == 1, opening, share / 2))


def log_jump_odds(
    law: Law, jump: Jump, rivals: Rivals, prior: Hyperparameters
) -> Float[Array, " rival"]:
    """The prior's and the proposal's terms in the ratio for going up, were each rival to do so.

    They compete only for a new axis. A wider one stays with its own predictor.
    """
    is_own = rivals.predictor == jump.predictor
    is_own &= jnp.arange(len(is_own)) == is_own.argmax()
    competes = may_take(law, jump.slot, jump.fewer + 1, rivals.predictor, prior)
    log_odds = log_prior_ratio(prior, rivals.predictor, jump.fewer + 1, jump.fewer)
    log_odds += log_reverse_ratio(law, jump, rivals, prior)
    return jnp.where(competes & (is_own | (jump.fewer == 1)), log_odds, -jnp.inf)


def directed(log_ratio: Array, law: Law, jump: Jump, prior: Hyperparameters) -> Array:
    """The log ratio in a jump's own direction, from that for going up."""
    may_leave = prior.allows(with_axis(law, jump.slot, jump.predictor, jump.fewer))
    return jnp.where(jump.up, log_ratio, jnp.where(may_leave, -log_ratio, -jnp.inf))

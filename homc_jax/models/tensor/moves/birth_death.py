"""Add or remove one class of one predictor, with the allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import replace_row, take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, class_in_slot, fits, renumber_cells, tally, with_axis
from ..variates import accepts, choose_many, gumbels, uniforms
from .candidates import (
    NUM_CANDIDATES,
    draw_candidates,
    level_gains,
    log_importance,
    picked,
    try_candidates,
)
from .cell_sums import variant_likelihoods
from .proposals import Jump, propose_jump, visit_probabilities
from .row_sums import Rows, total_over_rows

Weights = Float[Array, "level class"]


@partial(jax.jit, static_argnames="repeats")
def birth_death(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` births or deaths. The allocations must be drawn again afterwards.

    A new class takes its cells' kernels from pi*, and a share eps ~ Beta(gamma, k gamma) of each
    level's weight. Both are the prior's own conditionals, so the ratio for a birth is

        S / (likelihood with k classes) * p(k + 1) / p(k) * P(propose death) / P(propose birth)

    where S is the likelihood with k + 1 classes, averaged over candidates for the shares.
    A death is accepted on its inverse, with the current shares as the first candidate.
    """
    num_levels, visits = state.law.log_class_weights.shape[1], visit_probabilities(prior)
    each = num_levels, NUM_CANDIDATES
    shapes = {"kernel": (state.law.capacity,), "share": (2, *each)}
    noise = uniforms(key, repeats, **shapes, visited=(), jump=(4,), pick=each, test=())
    noise["pick"] = gumbels(noise["pick"])
    noise["kernel"] = choose_many(noise["kernel"], jnp.exp(state.log_kernel_weights))
    noise["visited"] = choose_many(noise["visited"], visits)
    move = partial(_move, visits=visits, data=data, prior=prior)
    law, outcomes = jax.lax.scan(move, state.law, noise)
    return state._replace(law=law), tally(*outcomes)


def _move(
    law: Law, noise: dict[str, Array], visits: Array, data: Observations, prior: Hyperparameters
) -> tuple[Law, tuple[Array, Array]]:
    # Under vmap a branch would run both sides, so birth and death are one computation.
    jump = propose_jump(noise["jump"], noise["visited"], visits, law, prior)
    kept, current = _without_class(law, jump)
    log_gain, shares = _weigh_class(noise, law, jump, kept, current, data, prior)
    log_ratio = log_gain + (jump.log_prior_ratio + jump.log_proposal_ratio)

    wanted = accepts(noise["test"], jnp.where(jump.up, log_ratio, -log_ratio))
    room = ~jump.up | fits(law, jump.slot, jump.fewer + 1)
    law = _rebuild(law, jump, wanted & room, kept, shares, noise["kernel"])
    return law, (wanted & room, wanted & ~room)


def _without_class(law: Law, jump: Jump) -> tuple[Weights, Float[Array, "2 level"]]:
    """The log weights of the k other classes, and (log(1 - eps), log eps) for one that may die."""
    weights = take(law.log_class_weights, jump.slot)
    stays = jump.up | (jnp.arange(weights.shape[1]) != jump.position)
    staying = jnp.where(stays, weights, -jnp.inf)
    log_total = logsumexp(staying, axis=1)
    return staying - log_total[:, None], jnp.stack([log_total, take(weights.T, jump.position)])


def _weigh_class(
    noise: dict[str, Array],
    law: Law,
    jump: Jump,
    kept: Weights,
    current: Array,
    data: Observations,
    prior: Hyperparameters,
) -> tuple[Float[Array, ""], Float[Array, "level 2"]]:
    """log(S / likelihood with k classes), and shares picked in proportion to their terms in S."""
    shape = prior.class_shape_of(jump.predictor) * jnp.append(jump.fewer, 1)
    is_current = ~jump.up & (jnp.arange(NUM_CANDIDATES) == 0)
    shares = jnp.where(is_current, current[..., None], draw_candidates(noise["share"], shape))

    # A row's likelihood is (1 - eps) * that of the k classes + eps * that of the other class alone.
    # A newborn class is evaluated in the place of class 0, in a second core of fresh kernels.
    cores = jnp.stack([law.kernel_of_cell, jnp.where(jump.up, noise["kernel"], law.kernel_of_cell)])
    alone = jnp.arange(kept.shape[1]) == jnp.where(jump.up, 0, jump.position)
    parts = jnp.stack([jnp.exp(kept), jnp.broadcast_to(alone, kept.shape)])

    def gains(rows: Rows) -> Array:
        likelihoods = variant_likelihoods(law, jump.slot, rows, cores, parts)
        return level_gains(shares, rows.proposed[0], likelihoods, likelihoods[0], rows.weight)

    by_level = total_over_rows(gains, law, data, jump.predictor[None])
    by_level += log_importance(shares, shape)
    log_gain, pick = try_candidates(noise["pick"], by_level, take(data.num_levels, jump.predictor))
    return log_gain, picked(shares, pick)


def _rebuild(
    law: Law, jump: Jump, accepted: Array, kept: Weights, shares: Array, fresh_kernels: Array
) -> Law:
    """The law after the move. A class that survives its death takes the picked shares."""
    born, died, has_class = accepted & jump.up, accepted & ~jump.up, accepted == jump.up
    new = with_axis(law, jump.slot, jump.predictor, jump.fewer + has_class)

    classes = jnp.arange(kept.shape[1])
    old_class = classes - (born & (classes > jump.position)) + (died & (classes >= jump.position))
    without, is_own = take(kept.T, old_class).T, classes == jump.position
    with_class = jnp.where(is_own, shares[:, 1:], shares[:, :1] + without)
    weights = jnp.where(has_class, with_class, without)
    weights = jnp.where(classes < jump.fewer + has_class, weights, -jnp.inf)

    # The fresh kernels that were evaluated are those in the cells of class 0.
    old_cell = renumber_cells(new, law, jump.slot, jnp.where(born & is_own, 0, old_class))
    is_new = born & (class_in_slot(new, jump.slot) == jump.position)
    core = jnp.where(is_new, take(fresh_kernels, old_cell), take(law.kernel_of_cell, old_cell))
    weights = replace_row(law.log_class_weights, jump.slot, weights)
    return new._replace(log_class_weights=weights, kernel_of_cell=core)

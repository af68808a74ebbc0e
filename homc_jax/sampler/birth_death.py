"""Add or remove one class of one predictor, with the allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import replace_row, take
from homc_jax.modeling.draws import accepts, choose_many, gumbels, uniforms
from homc_jax.modeling.law import Law
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.candidates import (
    NUM_CANDIDATES,
    draw_candidates,
    level_gains,
    log_importance,
    picked,
    try_candidates,
)
from homc_jax.sampler.cell_sums import variant_likelihoods
from homc_jax.sampler.proposals import Jump, propose_jump, visit_probabilities
from homc_jax.sampler.row_sums import Rows, total_over_rows
from homc_jax.sampler.state import (
    MoveInfo,
    State,
    class_in_slot,
    fits,
    renumber_cells,
    tally,
    with_axis,
)


@partial(jax.jit, static_argnames="repeats")
def birth_death(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` births or deaths. The allocations must be drawn again afterwards.

    A new class takes its cells' kernels from pi*, and a share eps ~ Beta(gamma, k gamma) of each
    level's weight. Both are the prior's own conditionals, so the ratio for a birth is

        S / (likelihood with k classes) * p(k + 1) / p(k) * P(propose death) / P(propose birth)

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
    weights = take(law.log_class_weights, jump.slot)
    classes = jnp.arange(weights.shape[1])
    stays = jump.up | (classes != jump.position)
    log_staying = logsumexp(jnp.where(stays, weights, -jnp.inf), axis=1)
    kept = jnp.where(stays, weights - log_staying[:, None], -jnp.inf)

    # The candidates for (log(1 - eps), log eps).
    shape = prior.class_shape_of(jump.predictor) * jnp.append(jump.fewer, 1)
    shares = draw_candidates(noise["share"], shape)
    current = jnp.stack([log_staying, take(weights.T, jump.position)])
    is_current = ~jump.up & (jnp.arange(NUM_CANDIDATES) == 0)
    shares = jnp.where(is_current, current[..., None], shares)

    # A newborn class is evaluated in the place of class 0, in a second core of fresh kernels.
    cores = jnp.stack([law.kernel_of_cell, jnp.where(jump.up, noise["kernel"], law.kernel_of_cell)])
    alone = classes == jnp.where(jump.up, 0, jump.position)
    parts = jnp.stack([jnp.exp(kept), jnp.broadcast_to(alone, kept.shape)])

    def gains(rows: Rows) -> Array:
        likelihoods = variant_likelihoods(law, jump.slot, rows, cores, parts)
        return level_gains(shares, rows.guests[0], likelihoods, likelihoods[0], rows.weight)

    by_level = total_over_rows(gains, law, data, jump.predictor[None])
    by_level += log_importance(shares, shape)
    log_gain, pick = try_candidates(noise["pick"], by_level, take(data.num_levels, jump.predictor))
    log_ratio = log_gain + jump.log_odds
    wanted = accepts(noise["test"], jnp.where(jump.up, log_ratio, -log_ratio))
    room = ~jump.up | fits(law, jump.slot, jump.fewer + 1)
    accepted = wanted & room
    law = _rebuild(law, jump, accepted, kept, picked(shares, pick), noise["kernel"])
    return law, (accepted, wanted & ~room)


def _rebuild(
    law: Law,
    jump: Jump,
    accepted: Array,
    kept: Float[Array, "level class"],
    share: Float[Array, "level 2"],
    fresh_kernels: Array,
) -> Law:
    """The law after the move. A class that survives its death keeps the picked share."""
    born, died = accepted & jump.up, accepted & ~jump.up
    present = accepted == jump.up
    new = with_axis(law, jump.slot, jump.predictor, jump.fewer + present)

    classes = jnp.arange(kept.shape[1])
    special = classes == jump.position
    source = classes - (born & (classes > jump.position)) + (died & (classes >= jump.position))
    weights = take(kept.T, source).T
    weights = jnp.where(present, jnp.where(special, share[:, 1:], share[:, :1] + weights), weights)
    weights = jnp.where(classes < jump.fewer + present, weights, -jnp.inf)

    # The fresh kernels that were evaluated are those in the cells of class 0.
    old_cell = renumber_cells(new, law, jump.slot, jnp.where(born & special, 0, source))
    is_new = born & (class_in_slot(new, jump.slot) == jump.position)
    return new._replace(
        log_class_weights=replace_row(law.log_class_weights, jump.slot, weights),
        kernel_of_cell=jnp.where(
            is_new, take(fresh_kernels, old_cell), take(law.kernel_of_cell, old_cell)
        ),
    )

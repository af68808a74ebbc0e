"""Add or remove one class of one predictor, with the allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import at_levels, replace_row, row_of, take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, class_in_slot, fits, renumber_cells, with_axis
from ..variates import accepts, choose_many, noise_by_turn, race
from .candidates import (
    NUM_CANDIDATES,
    draw_shares,
    log_importance,
    picked,
    rival_gains,
    try_candidates,
)
from .cell_sums import variant_likelihoods
from .proposals import (
    Jump,
    Rivals,
    directed,
    log_jump_odds,
    propose_jump,
    rivals_of,
    visit_probabilities,
)
from .row_sums import Rows, total_over_rows

Weights = Float[Array, "level class"]


@partial(jax.jit, static_argnames=("repeats", "num_targets", "num_shares"))
def birth_death(
    key: Array,
    state: State,
    data: Observations,
    prior: Hyperparameters,
    repeats: int = 1,
    num_targets: int = 1,
    num_shares: int = NUM_CANDIDATES,
) -> tuple[State, MoveInfo]:
    """Propose `repeats` births or deaths. The allocations must be drawn again afterwards.

    A new class takes its cells' kernels from pi*, and a share eps ~ Beta(gamma, k gamma) of each
    level's weight. Both are the prior's own conditionals, so the ratio for a birth is

        S / (likelihood with k classes) * p(k + 1) / p(k) * P(propose death) / P(propose birth)

    where S is the likelihood with k + 1 classes, averaged over `num_shares` candidates for each
    share. A new axis is tried on `num_targets` more predictors, whose ratios are added, and goes to
    one in proportion. A death is accepted on the inverse, with the current shares as the first
    candidate. If it is refused, the shares and the predictor are picked as for a birth.
    """
    num_levels, visits = state.law.log_class_weights.shape[1], visit_probabilities(prior)
    # Shares that suit one gamma seldom suit another, so only predictors with one prior compete.
    size = 1 if jnp.ndim(prior.class_shape) else min(1 + num_targets, len(visits))
    shapes = {"kernel": (state.law.capacity,), "share": (num_levels,), "jump": (4,), "test": ()}
    shapes |= {"pick": (num_levels, num_shares), "visited": (size,), "winner": (size,)}
    noise_of, kernel_weights = (
        noise_by_turn(key, repeats, **shapes),
        jnp.exp(state.log_kernel_weights),
    )

    def move(turn: Array, carry: tuple[Law, Array]) -> tuple[Law, Array]:
        # Under vmap a branch would run both sides, so birth and death are one computation.
        (law, counts), noise = carry, noise_of(turn)
        visited = choose_many(noise["visited"], visits)
        jump = propose_jump(noise["jump"], visited[0], law, prior)
        rivals = rivals_of(jump.predictor, visited[1:], visits)
        noise["kernel"] = choose_many(noise["kernel"], kernel_weights)
        kept, current = _without_class(law, jump)
        shares, by_level = _weigh_class(noise, law, jump, rivals, kept, current, data, prior)
        logits = try_candidates(by_level, take(data.num_levels, rivals.predictor))
        logits += log_jump_odds(law, jump, rivals, prior)
        winner = race(noise["winner"], logits)

        # A ratio that overflows or underflows leaves no doubt either way.
        wanted = accepts(noise["test"], directed(jnp.log(jnp.exp(logits).sum()), law, jump, prior))
        room = ~jump.up | fits(law, jump.slot, jump.fewer + 1)
        jump = jump._replace(predictor=row_of(rivals.predictor, winner))
        shares = picked(noise["pick"], shares, row_of(by_level, winner))
        law = _rebuild(law, jump, wanted & room, kept, shares, noise["kernel"])
        return law, counts + (wanted & (room == jnp.array([True, False])))

    law, counts = jax.lax.fori_loop(0, repeats, move, (state.law, jnp.zeros(2, int)))
    return state._replace(law=law), MoveInfo(*counts)


def _without_class(law: Law, jump: Jump) -> tuple[Weights, Float[Array, " level"]]:
    """The log weights of the k other classes, and the log odds of one that may die."""
    weights = row_of(law.log_class_weights, jump.slot)
    stays = jump.up | (jnp.arange(weights.shape[1]) != jump.position)
    staying = jnp.where(stays, weights, -jnp.inf)
    log_total = logsumexp(staying, axis=1)
    return staying - log_total[:, None], row_of(weights.T, jump.position) - log_total


def _weigh_class(
    noise: dict[str, Array],
    law: Law,
    jump: Jump,
    rivals: Rivals,
    kept: Weights,
    current: Array,
    data: Observations,
    prior: Hyperparameters,
) -> tuple[Float[Array, "2 level candidate"], Float[Array, "rival level candidate"]]:
    """Candidates for the shares, and their log terms in S over the likelihood with k classes."""
    shape = prior.class_shape_of(jump.predictor) * jnp.append(jump.fewer, 1)
    is_current = ~jump.up & (jnp.arange(len(current)) < take(data.num_levels, jump.predictor))
    shares = draw_shares(noise["share"], current, is_current, shape, noise["pick"].shape[1])

    # A row's likelihood is (1 - eps) * that of the k classes + eps * that of the other class alone.
    # A newborn class is evaluated in the place of class 0, in a second core of fresh kernels.
    cores = jnp.stack([law.kernel_of_cell, jnp.where(jump.up, noise["kernel"], law.kernel_of_cell)])
    alone = jnp.arange(kept.shape[1]) == jump.position * ~jump.up
    parts = jnp.stack([jnp.exp(kept), jnp.broadcast_to(alone, kept.shape)])

    def gains(rows: Rows) -> Array:
        likelihoods = variant_likelihoods(law, jump.slot, rows, cores, parts)
        return rival_gains(shares, rows.proposed, likelihoods, likelihoods[0], rows.weight)

    by_level = total_over_rows(gains, law, data, rivals.predictor)
    return shares, by_level + log_importance(shares, shape)


def _rebuild(
    law: Law, jump: Jump, accepted: Array, kept: Weights, shares: Array, fresh_kernels: Array
) -> Law:
    """The law after the move. A class that survives its death takes the picked shares."""
    born, died, has_class = accepted & jump.up, accepted & ~jump.up, accepted == jump.up
    new = with_axis(law, jump.slot, jump.predictor, jump.fewer + has_class)

    classes = jnp.arange(kept.shape[1])
    old_class = classes - (born & (classes > jump.position)) + (died & (classes >= jump.position))
    without, is_own = at_levels(kept, old_class), classes == jump.position
    with_class = jnp.where(is_own, shares[:, 1:], shares[:, :1] + without)
    weights = jnp.where(has_class, with_class, without)
    weights = jnp.where(classes < jump.fewer + has_class, weights, -jnp.inf)

    # The fresh kernels that were evaluated are those in the cells of class 0.
    old_cell = renumber_cells(new, law, jump.slot, jnp.where(born & is_own, 0, old_class))
    is_new = born & (class_in_slot(new, jump.slot) == jump.position)
    core = jnp.where(is_new, take(fresh_kernels, old_cell), take(law.kernel_of_cell, old_cell))
    weights = replace_row(law.log_class_weights, jump.slot, weights)
    return new._replace(log_class_weights=weights, kernel_of_cell=core)

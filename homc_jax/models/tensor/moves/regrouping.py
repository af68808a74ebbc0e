"""Moves on the allocations, with the class weights and the cells' kernels summed out.

Steps 1 and 4 must follow them, to draw what they summed out.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import AnyArray, select, span, take, totals_at
from ..prior.hyperparameters import Hyperparameters
from ..state import (
    MoveInfo,
    State,
    cell_counts,
    class_in_slot,
    observed_levels,
    renumber_cells,
    tally,
    with_axis,
)
from ..variates import (
    accepts,
    choose_below,
    choose_flag,
    choose_many,
    log_dirichlet,
    split_key,
    uniforms,
)
from .cell_sums import map_cells
from .gibbs import kernel_logits, log_unused_class
from .proposals import directed, log_jump_odds, propose_jump, rivals_of, visit_probabilities

# Gives the proposed state and every term of the log ratio but the evidence.
Proposal = Callable[[State, dict[str, Array]], tuple[State, Array]]


def log_evidence(state: State, data: Observations) -> Float[Array, " cell"]:
    """log sum_l pi*_l prod_y lambda_l(y)^n_h(y) for each cell; 0 for an empty one."""
    counts = cell_counts(state, data)

    def evidence(first: Array, size: int) -> Array:
        return logsumexp(kernel_logits(state, span(counts, first, size)), axis=1)

    return jnp.where(counts.any(axis=1), map_cells(state.law, evidence, float), 0.0)


def _metropolis(
    propose: Proposal, noise: dict[str, Array], state: State, data: Observations
) -> tuple[State, MoveInfo]:
    core = state.law.kernel_of_cell

    def move(current: tuple[State, Array], noise: dict[str, Array]) -> tuple[tuple, tuple]:
        proposed, log_odds = propose(current[0], noise)
        evidence = log_evidence(proposed, data)
        wanted = accepts(noise["test"], (evidence - current[1]).sum() + log_odds)
        room = proposed.law.num_cells <= len(core)
        return select(wanted & room, (proposed, evidence), current), (wanted & room, wanted & ~room)

    # Twice the capacity holds any split, so one that does not fit is still weighed, and counted.
    state = state.with_law(kernel_of_cell=jnp.tile(core, 2))
    (state, _), outcomes = jax.lax.scan(move, (state, log_evidence(state, data)), noise)
    return state.with_law(kernel_of_cell=core), tally(*outcomes)


def log_split_odds(totals: Array, pair: Array, fewer: Array, class_shape: Array) -> Array:
    """log p(z split | k + 1) - log p(z | k) - log P(propose this split), from counts by level."""
    of_prior = log_unused_class(totals, fewer, class_shape)
    return (of_prior - log_unused_class(pair, 1, class_shape)).sum()


@partial(jax.jit, static_argnames="repeats")
def split_merge(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` splits of a class in two, or merges of two classes.

    A split sends each observation of a class to the new one with a probability that is drawn
    from Beta(gamma, gamma) for its level. Its ratio is that of the evidence, times
    `log_split_odds` and the jump's own odds; a merge has the inverse.
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    classes, visits = jnp.arange(max_classes), visit_probabilities(prior)
    is_own = jnp.ndim(prior.class_shape) > 0

    def propose(state: State, noise: dict[str, Array]) -> tuple[State, Array]:
        law = state.law
        jump = propose_jump(noise["jump"], noise["visited"], law, prior)
        new = with_axis(law, jump.slot, jump.predictor, jump.fewer + jump.up)
        # The class that is split, or merged into, by its label among the `fewer` classes.
        partner = choose_below(noise["partner"], jump.fewer)
        merged = jnp.where(classes == jump.position, partner, classes - (classes > jump.position))
        widened = classes + (classes >= jump.position)

        own = class_in_slot(law, jump.slot)
        in_pair = take(jnp.where(jump.up, own, take(merged, own)) == partner, state.cell)
        level = observed_levels(data, jump.predictor)
        shape = prior.class_shape_of(jump.predictor)
        share = _shares(noise["share"], shape, num_levels) if is_own else noise["share"]
        leaves = jump.up & in_pair & (noise["leave"] < take(share, level))
        staying = renumber_cells(law, new, jump.slot, jnp.where(jump.up, widened, merged))
        leaving = renumber_cells(law, new, jump.slot, jnp.full(max_classes, jump.position))
        cell = take(jnp.concatenate([staying, leaving]), state.cell + leaves * law.capacity)

        counts = totals_at(2 * level + in_pair, data.weight, 2 * num_levels).astype(float)
        alone = rivals_of(jump.predictor, jnp.zeros(0, int), visits)
        log_odds = log_jump_odds(law, jump, alone, prior)[0]
        log_odds += log_split_odds(counts[::2] + counts[1::2], counts[1::2], jump.fewer, shape)
        return state._replace(law=new, cell=cell), directed(log_odds, law, jump, prior)

    uniform_key, share_key = split_key(key)
    shapes = {"leave": data.row.shape, "jump": (4,)}
    noise = uniforms(uniform_key, repeats, **shapes, visited=(), partner=(), test=())
    noise["visited"] = choose_many(noise["visited"], visits)
    # With one gamma for all predictors, the shares can be drawn in advance, in one call.
    if is_own:
        noise["share"] = split_key(share_key, repeats)
    else:
        noise["share"] = _shares(share_key, prior.class_shape, repeats, num_levels)
    return _metropolis(propose, noise, state, data)


def _shares(key: Array, shape: AnyArray, *sizes: int) -> Array:
    """Draws from Beta(shape, shape)."""
    return jnp.exp(log_dirichlet(key, jnp.full((*sizes, 2), shape))[..., 0])


@partial(jax.jit, static_argnames="repeats")
def swap_levels(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` exchanges of two classes at one level of an active predictor.

    The proposal and the prior are both symmetric, so the ratio is that of the evidence.
    """
    classes = jnp.arange(state.law.log_class_weights.shape[2])

    def propose(state: State, noise: dict[str, Array]) -> tuple[State, Array]:
        law = state.law
        slot = choose_flag(noise["slot"], law.active)
        predictor, num_classes = take(law.predictor, slot), take(law.num_classes, slot)
        first = choose_below(noise["pair"][0], num_classes)
        second = (first + 1 + choose_below(noise["pair"][1], num_classes - 1)) % num_classes
        swapped = jnp.where(classes == first, second, jnp.where(classes == second, first, classes))
        level = choose_below(noise["level"], take(data.num_levels, predictor))
        moved = take(renumber_cells(law, law, slot, swapped), state.cell)
        cell = jnp.where(observed_levels(data, predictor) == level, moved, state.cell)
        return state._replace(cell=cell), jnp.where(law.active.any(), 0.0, -jnp.inf)

    noise = uniforms(key, repeats, slot=(), pair=(2,), level=(), test=())
    return _metropolis(propose, noise, state, data)

"""Starting values: the supplement's search over hard classes, with pair moves.

The search puts each level in one class and gives each cell its own kernel, so that the marginal
likelihood has a closed form. It only has to find a good region, and is no part of the chain.
Each chain has its own, since one estimate such as `fit_map`'s would put them all in one mode.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations

from .arrays import (
    AnyArray,
    in_front,
    item,
    log_factorial,
    replace_row,
    row_of,
    select,
    span,
    take,
    totals_at,
)
from .law import Law, count_slots, strides
from .loops import in_chunks, take_turns
from .moves.gibbs import kernel_counts
from .prior.hyperparameters import Hyperparameters
from .state import State, slot_for, with_axis
from .variates import accepts, choose_below, choose_flag, noise_by_turn

ITERATIONS = 100  # the supplement's, each with one proposal for each predictor
MAX_PROPOSALS = 6000
RANDOM_SPLITS = 3


class Grouping(NamedTuple):
    """Hard classes. Of `law`, only the slots and the capacity are used."""

    law: Law
    class_of_level: Int[Array, "slot level"]


def log_marginal_likelihood(counts: Float[AnyArray, "cell state"], kernel_shape: AnyArray) -> Array:
    """log p(y | z) with a Dirichlet kernel for each cell, summed out."""
    shapes = jnp.append(kernel_shape, kernel_shape.sum())[:, None]
    counts = jnp.concatenate([counts.T, counts.sum(axis=1)[None]])
    after, before = (log_factorial(x) - jnp.log(x) for x in (shapes + counts, shapes))
    signs = np.append(np.ones(len(kernel_shape)), -1)[:, None]
    return (jnp.where(counts > 0, after - before, 0) * signs).sum()


def _row_cells(grouping: Grouping, data: Observations) -> Int[Array, " row"]:
    law = grouping.law
    offsets = grouping.class_of_level * strides(law.num_classes)[:, None]
    slots, count = in_front(law.active), law.active.sum()

    def add(size: int, first: Array, cells: Array) -> Array:
        own, is_active = span(slots, first, size), first + jnp.arange(size) < count
        levels = take(data.levels, take(law.predictor, own))
        return cells + jax.vmap(take)(take(offsets, own) * is_active[:, None], levels).sum(axis=0)

    return in_chunks(count, len(slots), (1, len(slots)), add, jnp.zeros(len(data.count), int))


def _score(grouping: Grouping, data: Observations, prior: Hyperparameters) -> Array:
    """The log posterior up to a constant; -inf where the core cannot hold the grouping."""
    law = grouping.law
    entry = _row_cells(grouping, data) * law.num_states + data.response
    counts = totals_at(entry, data.count, law.capacity * law.num_states)
    counts = counts.reshape(law.capacity, -1).astype(float)
    log_prior = take(prior.log_class_prior, law.predictor)
    penalty = jax.vmap(take)(log_prior, law.num_classes - 1) - log_prior[:, 0]
    allowed = (law.num_cells <= law.capacity) & (law.num_classes <= log_prior.shape[1]).all()
    score = log_marginal_likelihood(counts, prior.kernel_shape) + penalty.sum()
    return jnp.where(allowed & prior.allows(law), score, -jnp.inf)


def _split_or_merge(
    grouping: Grouping, predictor: Array, uniform: Array, must_split: Array, data: Observations
) -> Grouping:
    """Split one of a predictor's classes at random, or merge two."""
    slot = slot_for(grouping.law, predictor)
    num_classes, classes = (
        row_of(grouping.law.num_classes, slot),
        row_of(grouping.class_of_level, slot),
    )
    levels = jnp.arange(len(classes))
    exists = levels < take(data.num_levels, predictor)
    together = (classes[:, None] == classes) & exists[:, None] & exists
    divisible = together.sum(axis=1) > 1
    split = divisible.any() & (must_split | (num_classes == 1) | (uniform[0] < 0.5))

    # One level of the class is sure to leave and another to stay, so neither side is empty.
    leaver = choose_flag(uniform[1], divisible)
    mates = row_of(together, leaver)
    stayer = choose_flag(uniform[2], mates & (levels != leaver))
    leaves = mates & (levels != stayer) & ((levels == leaver) | (uniform[3:] < 0.5))
    divided = jnp.where(leaves, num_classes, classes)

    gone = choose_below(uniform[1], num_classes)
    into = choose_below(uniform[2], num_classes - 1)
    merged = jnp.where(classes == gone, into, classes - (classes > gone))

    num_classes = jnp.where(split, num_classes + 1, jnp.maximum(num_classes - 1, 1))
    return Grouping(
        with_axis(grouping.law, slot, predictor, num_classes),
        replace_row(grouping.class_of_level, slot, jnp.where(split, divided, merged)),
    )


def search(key: Array, law: Law, data: Observations, prior: Hyperparameters) -> Grouping:
    """Search from a few random splits of `law`, which must have no active predictor.

    Every other proposal changes two predictors at once, because lags that act only together
    (y_t = y_t-2 xor y_t-5) are invisible one at a time. The pairs come round in turn.
    """
    num_predictors, num_levels = len(data.levels), law.log_class_weights.shape[1]
    num_proposals = min(2 * ITERATIONS * max(num_predictors, 10), MAX_PROPOSALS)
    turn = np.maximum(np.arange(num_proposals) - RANDOM_SPLITS, 0) // 2
    gap = 1 + turn // num_predictors % max(num_predictors - 1, 1)
    pairs = jnp.asarray(np.column_stack([turn, turn + gap]) % num_predictors)
    noise_of = noise_by_turn(key, num_proposals, first=(), change=(2, 3 + num_levels), test=())

    def step(number: Array, current: tuple[Grouping, Array]) -> tuple[Grouping, Array]:
        noise, opening = noise_of(number), number < RANDOM_SPLITS
        count = 1 + (number & 1) * ~opening
        pair = jnp.where(opening, choose_below(noise["first"], num_predictors), item(pairs, number))

        def change(which: Array, grouping: Grouping) -> Grouping:
            given = item(pair, which), item(noise["change"], which)
            changed = _split_or_merge(grouping, *given, opening, data)
            # A full core may have no slot left for a second predictor.
            is_due = (which < count) & (grouping.law.num_cells <= law.capacity)
            return select(is_due, changed, grouping)

        proposed = take_turns(count, 2, change, current[0])
        score = _score(proposed, data, prior)
        accepted = accepts(noise["test"], score - current[1]) | (opening & jnp.isfinite(score))
        return select(accepted, (proposed, score), current)

    grouping = Grouping(law, jnp.zeros((len(law.predictor), num_levels), int))
    return jax.lax.fori_loop(0, num_proposals, step, (grouping, jnp.array(-jnp.inf)))[0]


def empty_state(
    data: Observations, prior: Hyperparameters, capacity: int, num_levels: int
) -> State:
    """Host arrays in the shapes of a state, with no active predictor."""
    (num_predictors, max_classes), num_states = prior.log_class_prior.shape, len(prior.kernel_shape)
    slots = count_slots(num_predictors, capacity)
    arrays: Any = (
        np.zeros(slots, int),
        np.ones(slots, int),
        np.zeros((slots, num_levels, max_classes)),
        np.arange(capacity) % prior.num_kernels,
        np.zeros((prior.num_kernels, num_states)),
    )
    log_factors = None if prior.spreads is None else np.zeros(2 + num_states)
    rest: Any = np.zeros(prior.num_kernels), np.zeros(len(data.row), int), log_factors
    return State(Law(*arrays), *rest)


@partial(jax.jit, static_argnames=("capacity", "num_levels"))
def initial_state(
    key: Array, data: Observations, prior: Hyperparameters, capacity: int, num_levels: int
) -> State:
    """A chain's first state: the search's classes, with kernels to match."""
    empty = jax.tree.map(jnp.asarray, empty_state(data, prior, capacity, num_levels))
    grouping = search(key, empty.law, data, prior)
    # Cells start with a kernel each: the sampler merges kernels more readily than it finds them.
    law, count = grouping.law, prior.num_kernels
    num_used = jnp.minimum(law.num_cells, count)
    weights = jnp.where(jnp.arange(count) < num_used, count, 1) / (num_used * (count - 1) + count)
    state = State(
        law, jnp.log(weights), take(_row_cells(grouping, data), data.row), empty.log_factors
    )
    shapes = prior.kernel_shape + kernel_counts(state, data)
    # A sweep draws the class weights before it reads them.
    even = jnp.log(law.class_exists / law.num_classes[:, None])
    return state.with_law(
        log_kernels=jnp.log(shapes / shapes.sum(axis=1, keepdims=True)),
        log_class_weights=law.log_class_weights + even[:, None],
    )

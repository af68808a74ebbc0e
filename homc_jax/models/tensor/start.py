"""Starting values: the supplement's search over hard classes, with pair moves.

The search puts each level in one class and gives each cell its own kernel, so that the marginal
likelihood has a closed form. It only has to find a good region, and is no part of the chain.
Each chain has its own, since one estimate such as `fit_map`'s would put them all in one mode.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations

from .arrays import AnyArray, in_front, item, replace_row, select, take, totals_at
from .law import Law, count_slots, strides
from .loops import loop_over
from .moves.gibbs import kernel_counts
from .prior.hyperparameters import Hyperparameters
from .state import State, slot_for, with_axis
from .variates import accepts, choose, choose_below, normalise, uniforms

ITERATIONS = 100  # the supplement's, each with one proposal for each predictor
MAX_PROPOSALS = 6000
RANDOM_SPLITS = 3


class Grouping(NamedTuple):
    """Hard classes. Of `law`, only the slots and the capacity are used."""

    law: Law
    class_of_level: Int[Array, "slot level"]


def log_marginal_likelihood(counts: Float[AnyArray, "cell state"], kernel_shape: AnyArray) -> Array:
    """log p(y | z) with a Dirichlet kernel for each cell, summed out."""
    # One call of `gammaln`, which is slow to compile: the first column is an empty cell's.
    shapes = kernel_shape[:, None] + jnp.pad(counts.T, ((0, 0), (1, 0)))
    logs = gammaln(jnp.concatenate([shapes, shapes.sum(axis=0, keepdims=True)]))
    log_beta = logs[:-1].sum(axis=0) - logs[-1]
    return jnp.where(counts.any(axis=1), log_beta[1:] - log_beta[0], 0.0).sum()


def _row_cells(grouping: Grouping, data: Observations) -> Int[Array, " row"]:
    law = grouping.law
    offsets = grouping.class_of_level * strides(law.num_classes)[:, None]
    slots, count = in_front(law.active), law.active.sum()

    def add(turn: Array, cells: Array) -> Array:
        slot = item(slots, turn)
        levels = take(data.levels, take(law.predictor, slot))
        return cells + take(take(offsets, slot) * (turn < count), levels)

    return loop_over(count, len(slots), add, jnp.zeros(len(data.count), int))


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
    num_classes, classes = grouping.law.num_classes[slot], grouping.class_of_level[slot]
    levels = jnp.arange(len(classes))
    exists = levels < data.num_levels[predictor]
    together = (classes[:, None] == classes) & exists[:, None] & exists
    divisible = together.sum(axis=1) > 1
    split = divisible.any() & (must_split | (num_classes == 1) | (uniform[0] < 0.5))

    # One level of the class is sure to leave and another to stay, so neither side is empty.
    leaver = choose(uniform[1], divisible.astype(float))
    stayer = choose(uniform[2], (together[leaver] & (levels != leaver)).astype(float))
    leaves = together[leaver] & (levels != stayer) & ((levels == leaver) | (uniform[3:] < 0.5))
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

    def step(current: tuple[Grouping, Array], noise: dict[str, Array]) -> tuple[tuple, None]:
        turn, opening = (noise["number"] - RANDOM_SPLITS) // 2, noise["number"] < RANDOM_SPLITS
        first = jnp.where(opening, choose_below(noise["first"], num_predictors), turn)
        gap = 1 + turn // num_predictors % max(num_predictors - 1, 1)
        proposed = _split_or_merge(
            current[0], first % num_predictors, noise["change"][0], opening, data
        )
        # A full core may have no slot left for a second predictor.
        is_pair = (noise["number"] % 2 == 1) & ~opening & (proposed.law.num_cells <= law.capacity)
        second = (first + gap) % num_predictors
        pair = _split_or_merge(proposed, second, noise["change"][1], opening, data)
        proposed = select(is_pair, pair, proposed)
        score = _score(proposed, data, prior)
        accepted = accepts(noise["test"], score - current[1]) | (opening & jnp.isfinite(score))
        return select(accepted, (proposed, score), current), None

    noise = uniforms(key, num_proposals, first=(), change=(2, 3 + num_levels), test=())
    noise["number"] = jnp.arange(num_proposals)
    grouping = Grouping(law, jnp.zeros((len(law.predictor), num_levels), int))
    return jax.lax.scan(step, (grouping, jnp.array(-jnp.inf)), noise)[0][0]


@partial(jax.jit, static_argnames=("capacity", "num_levels"))
def initial_state(
    key: Array, data: Observations, prior: Hyperparameters, capacity: int, num_levels: int
) -> State:
    """A chain's first state: the search's classes, with kernels to match."""
    num_predictors, max_classes = prior.log_class_prior.shape
    slots = count_slots(num_predictors, capacity)
    empty = Law(
        predictor=jnp.zeros(slots, int),
        num_classes=jnp.ones(slots, int),
        log_class_weights=jnp.zeros((slots, num_levels, max_classes)),
        kernel_of_cell=jnp.arange(capacity) % prior.num_kernels,
        log_kernels=jnp.zeros((prior.num_kernels, len(prior.kernel_shape))),
    )
    grouping = search(key, empty, data, prior)
    # Cells start with a kernel each: the sampler merges kernels more readily than it finds them.
    in_use = jnp.arange(prior.num_kernels) < grouping.law.num_cells
    state = State(
        grouping.law,
        normalise(jnp.where(in_use, 0.0, -jnp.log(prior.num_kernels))),
        take(_row_cells(grouping, data), data.row),
        None if prior.spreads is None else jnp.zeros(2 + len(prior.kernel_shape)),
    )
    # A sweep draws the class weights before it reads them.
    return state.with_law(
        log_kernels=normalise(jnp.log(prior.kernel_shape + kernel_counts(state, data))),
        log_class_weights=normalise(empty.log_class_weights, grouping.law.class_exists[:, None]),
    )

"""The paper's Gibbs steps for the parameters. Step 5, for the allocations, is in `allocation`.

Each takes `(key, state, data, prior)` and returns the new state. Step 6 also reports refusals.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy.special import betaln
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import in_front, matmul, span, take, totals_at
from ..law import Law, class_of_cell, strides
from ..loops import in_chunks
from ..prior.hyperparameters import Hyperparameters
from ..sites.distributions import stick_counts
from ..state import (
    MoveInfo,
    State,
    allocations,
    cell_counts,
    fits,
    observed_levels,
    slot_for,
    tally,
    with_axis,
)
from ..variates import break_sticks, choose_log, log_gamma, normalise, uniforms
from .cell_sums import map_cells


def kernel_logits(state: State, counts: Float[Array, "cell state"]) -> Float[Array, "cell kernel"]:
    """log pi*_l + sum_y n_h(y) log lambda_l(y), for each cell h and kernel l."""
    return state.log_kernel_weights + matmul(counts, state.law.log_kernels.T)


def cells_of_kernel(law: Law) -> Float[Array, " kernel"]:
    """How many cells use each kernel."""
    return totals_at(law.kernel_of_cell, law.cell_exists.astype(float), len(law.log_kernels))


def log_unused_class(count: Array, num_classes: Array | int, class_shape: Array) -> Array:
    """Log probability that `count` observations of one level all avoid a class added to k others.

    It is also p(z | k + 1) / p(z | k) for that level, with the weights summed out. `betaln` keeps
    the digits that a difference of `gammaln` loses at large counts.
    """
    others = num_classes * class_shape
    return betaln(others + count, class_shape) - betaln(others, class_shape)


@jax.jit
def draw_kernel_of_cell(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> State:
    """Step 1: p(z*_h = l) is proportional to pi*_l prod_y lambda_l(y)^n_h(y)."""
    uniform, counts = uniforms(key, state.law.capacity, cell=())["cell"], cell_counts(state, data)

    def draw(first: Array, size: int) -> Array:
        logits = kernel_logits(state, span(counts, first, size))
        return choose_log(span(uniform, first, size), logits)

    return state.with_law(kernel_of_cell=map_cells(state.law, draw, int))


def kernel_counts(state: State, data: Observations) -> Float[Array, "kernel state"]:
    """Step 3: lambda_l ~ Dirichlet(alpha + the counts of the cells that use it)."""
    return totals_at(state.law.kernel_of_cell, cell_counts(state, data), len(state.law.log_kernels))


def class_counts(state: State, data: Observations) -> Float[Array, "slot level class"]:
    """Step 4: pi_j(w) ~ Dirichlet(gamma + the class counts of the observations at level w)."""
    law, slots, num_active = state.law, in_front(state.law.active), state.law.active.sum()
    num_slots, num_levels, max_classes = shape = law.log_class_weights.shape
    classes = class_of_cell(law)

    def count(size: int, first: Array, counts: Array) -> Array:
        own, is_active = span(slots, first, size), first + jnp.arange(size) < num_active
        level = own[:, None] * num_levels + observed_levels(data, take(law.predictor, own))
        entry = level * max_classes + jnp.take(take(classes, own), state.cell, 1, mode="clip")
        weight = data.weight * is_active[:, None]
        return counts + totals_at(entry.ravel(), weight.ravel(), len(counts))

    zeros = jnp.zeros(law.log_class_weights.size, int)
    return (
        in_chunks(num_active, num_slots, (1, num_slots), count, zeros).reshape(shape).astype(float)
    )


@partial(jax.jit, static_argnames="steps")
def draw_parameters(
    key: Array,
    state: State,
    data: Observations,
    prior: Hyperparameters,
    steps: tuple[int, ...] = (2, 3, 4),
) -> State:
    """Steps 2, 3 and 4. Given the labels they are independent, and share one draw of gammas."""
    shapes = {
        2: prior.stick_shapes + stick_counts(cells_of_kernel(state.law)),
        3: prior.kernel_shape + kernel_counts(state, data),
        4: prior.class_shape_of(state.law.predictor)[:, None, None] + class_counts(state, data),
    }
    flat, unravel = ravel_pytree({step: shapes[step] for step in steps})
    logs = unravel(log_gamma(key, flat))
    if 2 in steps:
        state = state._replace(log_kernel_weights=break_sticks(normalise(logs[2])))
    if 3 in steps:
        state = state.with_law(log_kernels=normalise(logs[3]))
    if 4 in steps:
        exists = state.law.class_exists[:, None]
        state = state.with_law(log_class_weights=normalise(logs[4], exists))
    return state


def class_count_logits(
    data: Observations, prior: Hyperparameters, num_levels: int
) -> Float[Array, "predictor class"]:
    """log p_j(k) + sum_w log Gamma(k gamma) / Gamma(k gamma + n_jw), up to a constant."""
    count_levels = jax.vmap(lambda levels: jnp.bincount(levels, data.count, length=num_levels))
    counts = count_levels(data.levels).astype(float)
    fewer = jnp.arange(1, prior.log_class_prior.shape[1])
    shapes = prior.class_shape_of(jnp.arange(len(counts)))[:, None, None]
    rises = log_unused_class(counts[..., None], fewer, shapes).sum(axis=1)
    return jnp.pad(jnp.cumsum(rises, axis=1), ((0, 0), (1, 0))) + prior.log_class_prior


@jax.jit
def draw_num_classes(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Step 6: each k_j from its largest allocated class upward, one predictor at a time.

    It sums out the class weights and the cells' kernels, so steps 1 and 4 must follow it. A draw
    that the capacity or a full order forbids is refused, which makes this a Metropolis step on the
    restricted prior.
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    classes = allocations(state) * data.weight

    def update(carry: tuple[Law, Array], item: tuple[Array, ...]) -> tuple[tuple, tuple]:
        (law, largest), (predictor, uniform, logits) = carry, item
        slot = slot_for(law, predictor)
        allowed = jnp.arange(max_classes) >= largest[slot]
        proposed = 1 + choose_log(uniform, jnp.where(allowed, logits, -jnp.inf))
        room, current = fits(law, slot, proposed), law.num_classes[slot]
        wanted = prior.allows(with_axis(law, slot, predictor, proposed)) & (proposed != current)
        law = with_axis(law, slot, predictor, jnp.where(wanted & room, proposed, current))
        return (law, largest), (wanted & room, wanted & ~room)

    logits = class_count_logits(data, prior, num_levels)
    items = jnp.arange(len(logits)), uniforms(key, len(logits), each=())["each"], logits
    (law, _), outcomes = jax.lax.scan(update, (state.law, classes.max(axis=1)), items)
    cell = (classes * strides(law.num_classes)[:, None]).sum(axis=0)
    return state._replace(law=law, cell=cell), tally(*outcomes)

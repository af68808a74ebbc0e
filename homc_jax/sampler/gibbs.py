"""The paper's six Gibbs steps, and the joint draw of the allocations.

Each takes `(key, state, data, prior)` and returns the new state. Step 6 also reports refusals.
"""

from itertools import accumulate

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betaln
from jaxtyping import Float

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import indicators, matmul, take
from homc_jax.modeling.draws import break_sticks, choose_log, log_dirichlet
from homc_jax.modeling.law import (
    Law,
    row_class_weights,
    strides,
)
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.cell_sums import fold_cells, kernel_fit, map_cells, row_likelihoods
from homc_jax.sampler.state import (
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


def kernel_logits(state: State, counts: Float[Array, "cell state"]) -> Float[Array, "cell kernel"]:
    """log pi*_l + sum_y n_h(y) log lambda_l(y), for each cell h and kernel l."""
    return state.log_kernel_weights + matmul(counts, state.law.log_kernels.T)


def cells_of_kernel(law: Law) -> Float[Array, "kernel cell"]:
    """1 where a cell uses a kernel."""
    return indicators(law.kernel_of_cell, len(law.log_kernels)) * law.cell_exists


def later_cells(cells: Float[Array, " kernel"]) -> Float[Array, " kernel"]:
    """For each kernel, how many cells use a kernel after it."""
    return cells.sum() - jnp.cumsum(cells)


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
    uniform, counts = jax.random.uniform(key, (state.law.capacity,)), cell_counts(state, data)

    def draw(cells: Array) -> Array:
        return choose_log(take(uniform, cells), kernel_logits(state, take(counts, cells)))

    return state.with_law(kernel_of_cell=map_cells(state.law, draw, int))


@jax.jit
def draw_kernel_weights(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> State:
    """Step 2: V_l ~ Beta(1 + n_l, alpha_0 + sum of n_m over m > l), and the last stick is 1."""
    cells = cells_of_kernel(state.law).sum(axis=1)
    shape = jnp.stack([1 + cells, prior.concentration + later_cells(cells)], axis=1)
    return state._replace(log_kernel_weights=break_sticks(log_dirichlet(key, shape[:-1])))


@jax.jit
def draw_kernels(key: Array, state: State, data: Observations, prior: Hyperparameters) -> State:
    """Step 3: lambda_l ~ Dirichlet(alpha + the counts of the cells that use it)."""
    counts = matmul(cells_of_kernel(state.law), cell_counts(state, data))
    return state.with_law(log_kernels=log_dirichlet(key, prior.kernel_shape + counts))


@jax.jit
def draw_class_weights(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> State:
    """Step 4: pi_j(w) ~ Dirichlet(gamma + the class counts of the observations at level w)."""
    law = state.law
    _, num_levels, max_classes = law.log_class_weights.shape
    at_level = indicators(observed_levels(data, law.predictor), num_levels) * data.weight
    counts = matmul(at_level, indicators(allocations(state), max_classes).swapaxes(1, 2))
    weights = log_dirichlet(key, prior.class_shape + counts, law.class_exists[:, None])
    return state.with_law(log_class_weights=weights)


@jax.jit
def draw_allocations(key: Array, state: State, data: Observations, prior: Hyperparameters) -> State:
    """Step 5, slot by slot: p(z_jt = h) is proportional to pi_j(w_jt)[h] lambda_cell(h)(y_t)."""
    law = state.law
    classes = jnp.arange(law.log_class_weights.shape[2])
    log_kernels = take(law.log_kernels, law.kernel_of_cell).ravel()
    response = take(data.response, data.row)[:, None]

    def update(cell: Array, slot: tuple[Array, ...]) -> tuple[Array, None]:
        uniform, level, current, stride, log_weights = slot
        options = cell[:, None] + (classes - current[:, None]) * stride
        fit = take(log_kernels, options * law.log_kernels.shape[1] + response)
        return cell + (choose_log(uniform, take(log_weights, level) + fit) - current) * stride, None

    levels = observed_levels(data, law.predictor)
    uniform = jax.random.uniform(key, levels.shape)
    slots = uniform, levels, allocations(state), strides(law.num_classes), law.log_class_weights
    return state._replace(cell=jax.lax.scan(update, state.cell, slots)[0])


def class_count_logits(
    data: Observations, prior: Hyperparameters, num_levels: int
) -> Float[Array, "predictor class"]:
    """log p_j(k) + sum_w log Gamma(k gamma) / Gamma(k gamma + n_jw), up to a constant."""
    count_levels = jax.vmap(lambda levels: jnp.bincount(levels, data.count, length=num_levels))
    counts = count_levels(data.levels).astype(float)
    fewer = jnp.arange(1, prior.log_class_prior.shape[1])
    rises = log_unused_class(counts[..., None], fewer, prior.class_shape).sum(axis=1)
    return prior.log_class_prior + jnp.pad(jnp.cumsum(rises, axis=1), ((0, 0), (1, 0)))


@jax.jit
def draw_num_classes(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Step 6: each k_j from its largest allocated class upward, one predictor at a time.

    It sums out the class weights and the cells' kernels, so steps 1 and 4 must follow it. A draw
    that the capacity cannot hold is refused, which makes this a Metropolis step on the truncated
    prior.
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    classes = allocations(state) * data.weight

    def update(carry: tuple[Law, Array], item: tuple[Array, ...]) -> tuple[tuple, tuple]:
        (law, largest), (predictor, uniform, logits) = carry, item
        slot = slot_for(law, predictor)
        allowed = jnp.arange(max_classes) >= largest[slot]
        proposed = 1 + choose_log(uniform, jnp.where(allowed, logits, -jnp.inf))
        room, current = fits(law, slot, proposed), law.num_classes[slot]
        law = with_axis(law, slot, predictor, jnp.where(room, proposed, current))
        return (law, largest), (room & (proposed != current), ~room)

    logits = class_count_logits(data, prior, num_levels)
    items = jnp.arange(len(logits)), jax.random.uniform(key, (len(logits),)), logits
    (law, _), outcomes = jax.lax.scan(update, (state.law, classes.max(axis=1)), items)
    cell = (classes * strides(law.num_classes)[:, None]).sum(axis=0)
    return state._replace(law=law, cell=cell), tally(*outcomes)


@jax.jit
def draw_cells(key: Array, state: State, data: Observations, prior: Hyperparameters) -> State:
    """All of an observation's allocations at once: p(h) is proportional to weight_h lambda_h(y)."""
    law = state.law
    target = jax.random.uniform(key, data.row.shape) * take(row_likelihoods(law, data), data.row)

    def count(carry: tuple[Array, Array], cells: Array, weights: Array) -> tuple[Array, Array]:
        """Count the cells whose share of the likelihood ends at or below each target."""
        passed, cell = carry
        ends = jnp.stack(list(accumulate(weights * kernel_fit(law, cells, data), initial=passed)))
        return ends[-1], cell + sum(take(end, data.row) <= target for end in ends[1:])

    start = jnp.zeros(len(data.response)), jnp.zeros_like(state.cell)
    _, cell = fold_cells(law, row_class_weights(law, data.levels), count, start)
    # Rounding can leave a target just past the last share.
    return state._replace(cell=jnp.minimum(cell, law.num_cells - 1))

"""The paper's six Gibbs steps, and the joint draw of the allocations.

Each takes `(key, state, data, prior)` and returns the new state. Step 6 also reports refusals.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betaln
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import (
    at_levels,
    indicators,
    largest_in_batch,
    matmul,
    replace_row,
    take,
    totals_at,
)
from homc_jax.modeling.draws import break_sticks, choose_log, choose_row, fast_key, log_dirichlet
from homc_jax.modeling.law import (
    Law,
    cell_kernels,
    class_of_cell,
    strides,
)
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.cell_sums import Chunk, fold_cells, map_cells, widest_slot
from homc_jax.sampler.row_sums import ROW_CHUNK, Rows, is_short, rows_of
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
    classes, order = class_of_cell(law), jnp.cumsum(law.active) * law.active

    def count(number: Array, counts: Array) -> Array:
        """Fill in the counts of the active slot that has this number. No other slot has any."""
        slot = jnp.argmax(order == number + 1)
        level = observed_levels(data, take(law.predictor, slot))
        entry = level * max_classes + take(take(classes, slot), state.cell)
        found = totals_at(entry, data.weight, num_levels * max_classes)
        return replace_row(counts, slot, found.reshape(num_levels, max_classes))

    zeros = jnp.zeros_like(law.log_class_weights)
    counts = jax.lax.fori_loop(0, largest_in_batch(law.active.sum()), count, zeros)
    weights = log_dirichlet(key, prior.class_shape + counts, law.class_exists[:, None])
    return state.with_law(log_class_weights=weights)


@jax.jit
def draw_allocations(key: Array, state: State, data: Observations, prior: Hyperparameters) -> State:
    """Step 5, slot by slot: p(z_jt = h) is proportional to pi_j(w_jt)[h] lambda_cell(h)(y_t)."""
    law, response = state.law, take(data.response, data.row)

    def update(cell: Array, item: tuple[Array, Array]) -> tuple[Array, None]:
        slot, key = item
        level = observed_levels(data, law.predictor[slot])
        return _draw_class(key, law, slot, cell, level, response), None

    slots = jnp.arange(len(law.predictor)), jax.random.split(key, len(law.predictor))
    return state._replace(cell=jax.lax.scan(update, state.cell, slots)[0])


def _draw_class(
    key: Array, law: Law, slot: Array, cell: Array, level: Array, response: Array
) -> Int[Array, " observation"]:
    """Each observation's cell, with its class in one slot drawn given its other classes."""
    stride, weights = take(strides(law.num_classes), slot), take(law.log_class_weights, slot)
    first = cell - take(take(class_of_cell(law), slot), cell) * stride
    options = first + stride * jnp.arange(weights.shape[1])[:, None]
    fit = take(cell_kernels(law).ravel(), options * law.num_states + response)
    shares = at_levels(jnp.exp(weights).T, level) * fit
    return first + stride * choose_row(jax.random.uniform(key, cell.shape), shares)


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
    law, key = state.law, fast_key(key)
    if is_short(data):
        return state._replace(cell=_draw_cells(key, law, rows_of(law, data), data.row))

    def draw(item: tuple[Array, Array]) -> Array:
        return _draw_cells(item[0], law, rows_of(law, data, index=item[1]), None)

    chunks = data.row.reshape(-1, ROW_CHUNK)
    return state._replace(
        cell=jax.lax.map(draw, (jax.random.split(key, len(chunks)), chunks)).ravel()
    )


def _draw_cells(key: Array, law: Law, rows: Rows, row: Array | None) -> Array:
    """A cell for each entry of `row`, or for each row.

    Each chunk takes over from the earlier ones with its share of the weight so far. That settles
    every class but the widest slot's, which is then drawn given the others.
    """

    def spread(values: Array) -> Array:
        return values if row is None else take(values, row)

    def visit(carry: tuple[Array, Array, Array], chunk: Chunk) -> tuple[Array, Array, Array]:
        key, passed, cell = carry
        key, draw_key = jax.random.split(key)
        size = len(chunk.first_cells)
        ends = matmul(chunk.terms[0], jnp.triu(jnp.ones((size, size))))
        target = jax.random.uniform(draw_key, cell.shape) * spread(passed + ends[:, -1])
        pick = (spread(ends) <= target[:, None]).sum(axis=1)
        return (
            key,
            passed + ends[:, -1],
            jnp.where(pick < size, take(chunk.first_cells, pick), cell),
        )

    (key, class_key), response = jax.random.split(key), spread(rows.response)
    start = key, jnp.zeros(len(rows.response)), jnp.zeros(len(response), int)
    cell, slot = fold_cells(law, rows, visit, start)[2], widest_slot(law)
    return _draw_class(class_key, law, slot, cell, spread(take(rows.levels, slot)), response)

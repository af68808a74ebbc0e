"""Draws of the allocations: the paper's step 5, and all of an observation's classes at once."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations

from ..arrays import AnyArray, at_levels, row_of, running_rows, take
from ..law import Law, cell_kernels
from ..loops import shortcut
from ..prior.hyperparameters import Hyperparameters
from ..state import State, class_in_slot, observed_levels, stride_of
from ..variates import choose_row, uniforms
from .cell_sums import Chunk, fold_cells, row_likelihoods, total_log, widest_slot
from .row_sums import ROW_CHUNK, Rows, is_short, merge, merged_rows, rows_of


@jax.jit
def draw_allocations(key: Array, state: State, data: Observations, prior: Hyperparameters) -> State:
    """Step 5, slot by slot: p(z_jt = h) is proportional to pi_j(w_jt)[h] lambda_cell(h)(y_t)."""
    law, response = state.law, take(data.response, data.row)

    def update(cell: Array, turn: tuple[Array, Array]) -> tuple[Array, None]:
        slot, uniform = turn
        level = observed_levels(data, law.predictor[slot])
        return _draw_class(uniform, law, slot, cell, level, response), None

    slots = jnp.arange(len(law.predictor))
    noise = uniforms(key, len(slots), each=data.row.shape)["each"]
    return state._replace(cell=jax.lax.scan(update, state.cell, (slots, noise))[0])


def _draw_class(
    uniform: Array, law: Law, slot: Array, cell: Array, level: Array, response: Array
) -> Int[Array, " observation"]:
    """Each observation's cell, with its class in one slot drawn given its other classes."""
    stride, weights = stride_of(law, slot), row_of(law.log_class_weights, slot)
    first = cell - take(class_in_slot(law, slot), cell) * stride
    options = first + stride * jnp.arange(weights.shape[1])[:, None]
    fit = take(cell_kernels(law).ravel(), options * law.num_states + response)
    return first + stride * choose_row(uniform, at_levels(jnp.exp(weights).T, level) * fit)


@jax.jit
def draw_cells(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, Float[Array, ""]]:
    """All of an observation's allocations at once: p(h) is proportional to weight_h lambda_h(y).

    It finds the log likelihood on the way, and returns that too.
    """
    law, noise = state.law, uniforms(key, 2, each=data.row.shape)["each"]
    if is_short(data):
        cell, total = _draw_cells(noise, law, rows_of(law, data), data.row)
        return state._replace(cell=cell), total
    groups = merge(law, data)

    def by_group() -> tuple[Array, Array]:
        rows = merged_rows(law, data, groups)
        return _draw_cells(noise, law, rows, take(groups.of_row, data.row))

    def draw(chunk: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        rows = rows_of(law, data, index=chunk[1])._replace(weight=chunk[2].astype(float))
        return _draw_cells(chunk[0], law, rows, None)

    def by_observation() -> tuple[Array, Array]:
        chunks = (values.reshape(-1, ROW_CHUNK) for values in (data.row, data.weight))
        cells, totals = jax.lax.map(draw, (noise.reshape(-1, 2, ROW_CHUNK), *chunks))
        return cells.ravel(), totals.sum()

    cell, total = shortcut(groups.size <= ROW_CHUNK, by_group, by_observation)
    return state._replace(cell=cell), total


def _draw_cells(
    uniform: Float[Array, "2 item"], law: Law, rows: Rows, row: AnyArray | None
) -> tuple[Int[Array, " item"], Float[Array, ""]]:
    """A cell for each entry of `row`, or for each row; and the rows' log likelihood.

    The terms of a row's likelihood are laid end to end, and a uniform point falls in one. That
    settles every class but the widest slot's, which is then drawn given the others.
    """

    def spread(values: Array) -> Array:
        return values if row is None else jnp.take(values, row, axis=-1, mode="clip")

    def visit(carry: tuple[Array, Array], chunk: Chunk) -> tuple[Array, Array]:
        (passed, cell), terms = carry, chunk.terms[0]
        starts = passed + running_rows(terms)
        is_reached = spread(jnp.where(terms > 0, starts[:-1], jnp.inf)) <= point
        # The cells come in rising order, so the last that is reached is the largest.
        return starts[-1], jnp.maximum(cell, (is_reached * chunk.first_cells[:, None]).max(axis=0))

    likelihoods, response = row_likelihoods(law, rows), spread(rows.response)
    point = uniform[0] * spread(likelihoods)
    start = jnp.zeros(len(rows.response)), jnp.zeros(len(response), int)
    cell, slot = fold_cells(law, rows, visit, start)[1], widest_slot(law)
    cell = _draw_class(uniform[1], law, slot, cell, spread(take(rows.levels, slot)), response)
    return cell, total_log(likelihoods, rows)

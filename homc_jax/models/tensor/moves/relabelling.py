"""Give some cells other kernels, with the allocations among those cells summed out.

Step 1 sees a cell's own observations, which were allocated to suit its present kernel, and so it
seldom changes a busy cell. Here the observations are free to go elsewhere.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.arrays import TINY
from homc_jax.data.observations import Observations

from ..arrays import at_levels, item, matmul, quotient, row_of, running_totals, take, totals_at
from ..law import Law, class_of_cell
from ..loops import in_chunks, take_turns
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import choose_many, lattice, race, uniforms
from .cell_sums import class_weight_product
from .row_sums import Rows, few_rows

MOST_CELLS = 64  # in a larger core, each cell has few observations to hold it
WINDOW = 16  # the cells that an accelerator must visit one after the other
NUM_OPTIONS = 8


@jax.jit
def relabel_cells(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Visit each of the first cells. The allocations must be drawn again afterwards.

    Each observation is held to its cell's window, so that the windows are independent. A table
    with many distinct rows is left as it is.
    """
    law, most = state.law, min(MOST_CELLS, state.law.capacity)
    width, (rows, row, is_whole) = min(WINDOW, most), few_rows(state.law, data)
    count, size = jnp.minimum(law.num_cells, most) * is_whole, len(rows.weight)
    entry = quotient(state.cell, width) * size + row
    inside = totals_at(entry, data.weight, most // width * size).reshape(-1, size)
    noise = uniforms(key, most, place=(), pick=(NUM_OPTIONS,))
    options = offered(noise["place"], law.kernel_of_cell[:most], jnp.exp(state.log_kernel_weights))

    def window(first: Array) -> Array:
        own = rows._replace(weight=take(inside, first // width).astype(float))
        cells = first + jnp.arange(width)
        return _visited(take(noise["pick"], cells), law, own, cells, take(options, cells), count)

    def write(size: int, first: Array, core: Array) -> Array:
        labels = window(first) if size == width else jax.vmap(window)(jnp.arange(0, most, width))
        return jax.lax.dynamic_update_slice(core, labels.ravel(), (first,))

    core = in_chunks(count, most, (width, most), write, law.kernel_of_cell)
    return state.with_law(kernel_of_cell=core), tally(core != law.kernel_of_cell)


def _visited(
    uniform: Float[Array, "cell option"],
    law: Law,
    rows: Rows,
    cells: Int[Array, " cell"],
    options: Int[Array, "cell option"],
    count: Array,
) -> Int[Array, " cell"]:
    """A window's labels, once each cell below `count` has picked an option by the likelihood."""
    kernels = jnp.exp(take(law.log_kernels, options))
    weights = class_weight_product(law, rows, law.active, class_of_cell(law, cells))
    weights *= (cells < law.num_cells)[:, None]
    terms = weights * at_levels(kernels[:, 0], rows.response)
    # Logs of ratios to the present likelihoods keep the digits that long sums would lose.
    scale, count = 1 / jnp.maximum(terms.sum(axis=0), TINY), count - cells[0]

    def visit(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (terms, picks), is_own = carry, jnp.arange(len(cells)) == turn
        # The other cells' terms are added up afresh: a subtraction would lose a small likelihood.
        others = jnp.where(is_own[:, None], 0, terms).sum(axis=0)
        weight, own = item(weights, turn), item(kernels, turn)
        ratios = (others + weight * at_levels(own, rows.response)) * scale
        pick = race(item(uniform, turn), log_gains(ratios, rows)) * (turn < count)
        term = weight * at_levels(row_of(own, pick), rows.response)
        terms = jax.lax.dynamic_update_index_in_dim(terms, term, turn, 0)
        return terms, jnp.where(is_own, pick, picks)

    start = terms, jnp.zeros_like(cells)
    picks = take_turns(jnp.minimum(count, len(cells)), len(cells), visit, start)[1]
    return jax.vmap(row_of)(options, picks)


def offered(uniform: Array, labels: Array, weights: Float[Array, " kernel"]) -> Array:
    """Each cell's label, and then those at quantiles spaced from a random one of its own."""
    ends = running_totals(weights)
    place = (take(ends, labels) - uniform * take(weights, labels)) / ends[-1]
    others = choose_many(lattice(place, NUM_OPTIONS), weights)
    return jnp.where(jnp.arange(NUM_OPTIONS) == 0, labels[:, None], others)


def log_gains(ratios: Float[Array, "option row"], rows: Rows) -> Float[Array, " option"]:
    return matmul(jnp.log(jnp.maximum(ratios, TINY)), rows.weight)

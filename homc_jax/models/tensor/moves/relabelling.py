"""Give each cell another kernel, with the allocations summed out.

Step 1 sees a cell's own observations, which were allocated to suit its present kernel, and so it
seldom changes a busy cell. Here the observations are free to go elsewhere.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from homc_jax.data.arrays import TINY
from homc_jax.data.observations import Observations

from ..arrays import at_levels, item, matmul, take
from ..law import Law, class_of_cell
from ..loops import count_turns, loop_over
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import choose_many, gumbels, uniforms
from .cell_sums import CHUNK, class_weight_product
from .row_sums import Rows, few_rows

MOST_CELLS = 64  # in a larger core, each cell has few observations to hold it
NUM_OFFERS = 3


@jax.jit
def relabel_cells(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Visit each cell in turn. The allocations must be drawn again afterwards.

    Its kernel competes with `NUM_OFFERS` draws from pi*, and each wins in proportion to the
    likelihood. A large core, or a table with many distinct rows, is left as it is.
    """
    law, size = state.law, min(MOST_CELLS, state.law.capacity)
    rows, is_whole = few_rows(law, data)
    count = law.num_cells * (is_whole & (law.num_cells <= size))
    noise = uniforms(key, size, offers=(NUM_OFFERS,), pick=(1 + NUM_OFFERS,))
    gumbel = gumbels(noise["pick"])
    offers = choose_many(noise["offers"], jnp.exp(state.log_kernel_weights))
    options = jnp.concatenate([law.kernel_of_cell[:size, None], offers], axis=1)
    kernels = jnp.exp(take(law.log_kernels, options))
    weights, later = _weights_and_later_terms(law, rows, kernels[:, 0], count)

    # The other cells' terms are added up afresh: a subtraction would lose a small likelihood.
    def visit(cell: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        earlier, picks = carry
        weight, offered = item(weights, cell), item(kernels, cell)
        likelihoods = earlier + item(later, cell) + weight * at_levels(offered, rows.response)
        pick = (log_gains(likelihoods, rows) + item(gumbel, cell)).argmax() * (cell < count)
        earlier += weight * at_levels(take(offered, pick), rows.response)
        return earlier, jnp.where(jnp.arange(size) == cell, pick, picks)

    start = jnp.zeros(len(rows.response)), jnp.zeros(size, int)
    labels = jax.vmap(take)(options, loop_over(count, size, visit, start)[1])
    core = jnp.concatenate([labels, law.kernel_of_cell[size:]])
    return state.with_law(kernel_of_cell=core), tally(labels != options[:, 0])


def log_gains(likelihoods: Float[Array, "option row"], rows: Rows) -> Float[Array, " option"]:
    """Each option's log likelihood, less the first one's."""
    likelihoods = jnp.maximum(likelihoods, TINY)
    return matmul(jnp.log(likelihoods / likelihoods[0]), rows.weight)


def _weights_and_later_terms(
    law: Law, rows: Rows, kernels: Float[Array, "cell state"], count: Array
) -> tuple[Float[Array, "cell row"], Float[Array, "cell row"]]:
    """Each cell's weight in each row, and what the cells after it add to the row's likelihood."""
    size, weigh = min(CHUNK, len(kernels)), class_weight_product(law, rows, law.active)
    last, after = count_turns(count, len(kernels), size) - 1, jnp.triu(jnp.ones((size + 1, size)))

    def visit(number: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        first = (last - number) * size
        cells = first + jnp.arange(size)
        weights = weigh(class_of_cell(law, cells)) * (cells < count)[:, None]
        sums = carry[2] + matmul(after, weights * at_levels(take(kernels, cells), rows.response))
        return (
            jax.lax.dynamic_update_slice_in_dim(carry[0], weights, first, 0),
            jax.lax.dynamic_update_slice_in_dim(carry[1], sums[1:], first, 0),
            sums[0],
        )

    zeros = jnp.zeros((len(kernels), len(rows.response)))
    return loop_over(count, len(kernels), visit, (zeros, zeros, zeros[0]), size)[:2]

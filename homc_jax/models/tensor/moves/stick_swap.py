"""Exchange neighbouring kernels, with the sticks summed out."""

import jax
import jax.numpy as jnp
from jax import Array

from homc_jax.data.observations import Observations

from ..arrays import AnyArray, later_totals, take
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import accepts, uniforms
from .gibbs import cells_of_kernel


def log_swap_ratio(
    first: AnyArray, second: AnyArray, later: AnyArray, concentration: AnyArray
) -> Array:
    """The ratio for two neighbours with these numbers of cells, before `later` cells more."""
    return jnp.log((concentration + later + second) / (concentration + later + first))


@jax.jit
def swap_sticks(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Propose to exchange kernels l and l + 1, for every even l or for every odd l.

    Stick breaking favours early labels, and steps 1 and 2 alone reorder them slowly. One pair's
    exchange leaves every other pair's ratio as it is, so all are tried at once. The last kernel
    has no stick of its own, and stays. Step 2 must follow.

    With n cells for a kernel and m for all later ones, the ratio is
    (b + m + n_l+1) / (b + m + n_l), where b = alpha_0 + l d is the stick's second shape.
    """
    law = state.law
    cells = cells_of_kernel(law)
    labels = jnp.arange(len(cells))
    uniform = uniforms(key, len(labels), each=())["each"]
    log_ratio = log_swap_ratio(
        cells[:-2], cells[1:-1], later_totals(cells)[1:-1], prior.stick_shapes[:-1, 1]
    )
    tried = labels[:-2] % 2 == (uniform[-1] < 0.5)
    swaps = (tried & accepts(uniform[:-2], log_ratio)).astype(int)
    partner = labels + jnp.pad(swaps, (0, 2)) - jnp.pad(swaps, (1, 1))
    state = state.with_law(
        kernel_of_cell=take(partner, law.kernel_of_cell), log_kernels=take(law.log_kernels, partner)
    )
    return state, tally(swaps)

"""One sweep of each sampler. Both end where every part of the state belongs together."""

from collections.abc import Callable

import jax
from jax import Array

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.modeling.draws import fast_key
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler import gibbs
from homc_jax.sampler.birth_death import birth_death
from homc_jax.sampler.regrouping import split_merge, swap_levels
from homc_jax.sampler.relocation import relocate
from homc_jax.sampler.row_sums import is_short
from homc_jax.sampler.state import MoveInfo, State
from homc_jax.sampler.stick_swap import swap_sticks

Sweep = Callable[[Array, State, Observations, Hyperparameters], tuple[State, MoveInfo]]

# Proposals in a sweep. They are fixed, so that its cost does not grow with the candidates.
SPLITS_AND_MERGES = 3
LEVEL_SWAPS = 2
BIRTHS_AND_DEATHS = 5
RELOCATIONS = 4
# In a long table, weights from the prior seldom suit, and a relocation is seldom accepted.
LONG_TABLE_RELOCATIONS = 1


def mixing_sweep(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """The default sweep. Its report counts the births and deaths."""
    keys = iter(jax.random.split(fast_key(key), 10))
    state, _ = split_merge(next(keys), state, data, prior, SPLITS_AND_MERGES)
    state, _ = swap_levels(next(keys), state, data, prior, LEVEL_SWAPS)
    state = gibbs.draw_kernel_of_cell(next(keys), state, data, prior)
    state, _ = swap_sticks(next(keys), state, data, prior)
    state = gibbs.draw_kernel_weights(next(keys), state, data, prior)
    state = gibbs.draw_kernels(next(keys), state, data, prior)
    state = gibbs.draw_class_weights(next(keys), state, data, prior)
    state, info = birth_death(next(keys), state, data, prior, BIRTHS_AND_DEATHS)
    relocations = RELOCATIONS if is_short(data) else LONG_TABLE_RELOCATIONS
    state, _ = relocate(next(keys), state, data, prior, relocations)
    return gibbs.draw_cells(next(keys), state, data, prior), info


def paper_sweep(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """The paper's cycle, entered at step 6, which leaves the weights and kernels to be redrawn."""
    keys = iter(jax.random.split(fast_key(key), 6))
    state, info = gibbs.draw_num_classes(next(keys), state, data, prior)
    state = gibbs.draw_kernel_of_cell(next(keys), state, data, prior)
    state = gibbs.draw_kernel_weights(next(keys), state, data, prior)
    state = gibbs.draw_kernels(next(keys), state, data, prior)
    state = gibbs.draw_class_weights(next(keys), state, data, prior)
    return gibbs.draw_allocations(next(keys), state, data, prior), info


SWEEPS: dict[str, Sweep] = {"mixing": mixing_sweep, "paper": paper_sweep}


def check_sampler(name: object) -> str:
    if not isinstance(name, str) or name not in SWEEPS:
        raise InputError(f"sampler must be 'mixing' or 'paper', not {name!r}.")
    return name

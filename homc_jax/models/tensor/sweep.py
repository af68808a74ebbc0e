"""One sweep of each sampler. Both end where every part of the state belongs together."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from homc_jax.data.observations import Observations

from .arrays import select
from .moves import gibbs
from .moves.allocation import draw_allocations, draw_cells
from .moves.birth_death import birth_death
from .moves.cell_sums import log_likelihood
from .moves.hamiltonian import follow_gradient
from .moves.learning import learn_hyperparameters
from .moves.regrouping import split_merge, swap_levels
from .moves.relabelling import relabel_cells
from .moves.relocation import relocate
from .moves.stick_swap import swap_sticks
from .moves.stretching import stretch_sticks
from .moves.transfer import transfer
from .prior.hyperparameters import Hyperparameters
from .state import MoveInfo, State, tally, total_moves
from .variates import fast_key, split_key

# A sweep gives the new state, a count of its moves, and the log likelihood.
Sweep = Callable[[Array, State, Observations, Hyperparameters], tuple[State, MoveInfo, Array]]

# Without its penalty a core would fill its capacity, and every sweep would pay for that.
UNPENALISED_CELLS = 32
# Up to this many, relocations alone reach every predictor often.
FEW_PREDICTORS = 16


class Effort(NamedTuple):
    """Proposals in a sweep. They are fixed, so that its cost does not grow with the candidates."""

    splits_and_merges: int
    level_swaps: int
    relabellings: int
    leapfrog_steps: int
    births_and_deaths: int
    shares: int  # the candidates for a new class's share of each level
    relocations: int
    targets: int  # the further predictors that a relocation or a new axis tries


# Up to each number of observations. With few, z holds nothing back, and the moves that loosen its
# hold take longer to compile than they save. With many, classes come from splits.
BY_OBSERVATIONS = {
    256: (0, 0, 0, 0),
    512: (0, 0, 1, 0),
    2048: (0, 0, 1, 10),
    math.inf: (3, 2, 1, 10),
}
# Up to each number of distinct rows, which is what a proposal with z summed out costs.
BY_ROWS = {256: (6, 16, 1, 15), 2048: (8, 8, 1, 15), math.inf: (4, 8, 1, 0)}


def effort_for(data: Observations) -> Effort:
    def first(table: dict[float, tuple[int, int, int, int]], size: int) -> tuple[int, ...]:
        return next(counts for most, counts in table.items() if size <= most)

    return Effort(*first(BY_OBSERVATIONS, len(data.row)), *first(BY_ROWS, len(data.count)))


def draw_parameters(
    key: Array, state: State, data: Observations, medians: Hyperparameters
) -> tuple[State, Hyperparameters]:
    """Any learned hyperparameters, and then steps 2 to 4. It returns the prior now in force."""
    if state.log_factors is not None:
        key, own_key = split_key(key)
        state, _ = learn_hyperparameters(own_key, state, data, medians)
    prior = medians.at(state.log_factors)
    return gibbs.draw_parameters(key, state, data, prior), prior


def mixing_sweep(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo, Array]:
    """The default sweep. Its report counts the changes to the numbers of classes."""
    effort = effort_for(data)
    keys, medians = iter(split_key(fast_key(key), 12)), prior
    prior = medians.at(state.log_factors)
    splits = tally(jnp.array(False))
    if effort.splits_and_merges:
        state, splits = split_merge(next(keys), state, data, prior, effort.splits_and_merges)
    if effort.level_swaps:
        state, _ = swap_levels(next(keys), state, data, prior, effort.level_swaps)
    if state.log_factors is not None:
        state, _ = stretch_sticks(next(keys), state, data, medians)
        prior = medians.at(state.log_factors)
    state = gibbs.draw_kernel_of_cell(next(keys), state, data, prior)
    state, _ = swap_sticks(next(keys), state, data, prior)
    state, prior = draw_parameters(next(keys), state, data, medians)
    if effort.relabellings:
        state, _ = relabel_cells(next(keys), state, data, prior)
    if effort.leapfrog_steps:
        state, _ = follow_gradient(next(keys), state, data, prior, effort.leapfrog_steps)
    state, births = birth_death(
        next(keys), state, data, prior, effort.births_and_deaths, effort.targets, effort.shares
    )
    # Where rivals compete for a new axis, a refused death relocates an axis of two classes.
    least = 3 if effort.targets and not jnp.ndim(prior.class_shape) else 2
    if least <= prior.log_class_prior.shape[1]:
        targets = effort.targets or 1
        state, _ = relocate(next(keys), state, data, prior, effort.relocations, targets, least)
    if len(data.levels) > FEW_PREDICTORS:
        state, _ = transfer(next(keys), state, data, prior)
    state, total = draw_cells(next(keys), state, data, prior)
    return state, total_moves([splits, births]), total


def paper_sweep(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo, Array]:
    """The paper's cycle, entered at step 6, which leaves the weights and kernels to be redrawn."""
    keys, medians = iter(split_key(fast_key(key), 4)), prior
    prior = medians.at(state.log_factors)
    state, info = gibbs.draw_num_classes(next(keys), state, data, prior)
    state = gibbs.draw_kernel_of_cell(next(keys), state, data, prior)
    state, prior = draw_parameters(next(keys), state, data, medians)
    return draw_allocations(next(keys), state, data, prior), info, log_likelihood(state.law, data)


SWEEPS: dict[str, Sweep] = {"mixing": mixing_sweep, "paper": paper_sweep}


def warm_sweep(
    key: Array,
    state: State,
    data: Observations,
    prior: Hyperparameters,
    name: str,
    no_penalty: Array,
) -> tuple[State, MoveInfo, Array]:
    """A sweep which, with `no_penalty`, lets classes in freely and counts no refusals."""
    allowed = jnp.isfinite(prior.log_class_prior)
    free = prior._replace(log_class_prior=jnp.where(allowed, 0.0, -jnp.inf))
    in_force = select(no_penalty & (state.law.num_cells <= UNPENALISED_CELLS), free, prior)
    state, info, total = SWEEPS[name](key, state, data, in_force)
    return state, info._replace(refused=info.refused * ~no_penalty), total

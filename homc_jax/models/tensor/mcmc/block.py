"""A sweep as one block of NumPyro's `Gibbs`, whose other blocks change the data and the prior."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..arrays import select
from ..loops import largest_in_batch
from ..moves.allocation import draw_cells
from ..moves.gibbs import draw_parameters
from ..sites.parameters import law_of_sites
from ..start import initial_state
from ..state import MoveInfo, State, sites_of, total_moves
from ..summaries import summarise
from ..sweep import warm_sweep
from ..variates import fast_key, split_key
from .problem import Problem


class BlockState(NamedTuple):
    """`z` holds the sites and the summaries, and nothing is carried over but the sites.

    `accepted`, `refused` and `unpenalised` are as in `TensorGibbsState`. `totals` adds up the moves
    of the `sweeps` since the penalty returned. `waiting` counts down to the search for starting
    values, and is -1 after it.
    """

    z: dict[str, Array]
    accepted: Array
    refused: Array
    totals: MoveInfo
    sweeps: Array
    unpenalised: Array
    waiting: Array
    rng_key: Array


def start_block(
    rng_key: Array,
    sites: dict[str, Any],
    problems: dict[str, Problem],
    unpenalised: int,
    waiting: int,
) -> BlockState:
    """Start from the given sites. The summaries are 0 until the first sweep.

    The search for starting values comes after `waiting` sweeps, when the other blocks have settled.
    """
    z, zero = {}, jnp.zeros((), int)
    for prefix, problem in problems.items():

        def record(prefix: str = prefix, problem: Problem = problem) -> dict[str, Array]:
            return _record(prefix, state_of_sites(sites, prefix, problem), problem, jnp.zeros(()))

        for name, like in jax.eval_shape(record).items():
            z[name] = jnp.asarray(sites.get(name, jnp.zeros(like.shape)), like.dtype)
            z[name] = z[name].reshape(like.shape)
    moves = MoveInfo(zero, zero)
    return BlockState(z, *moves, moves, zero, zero + unpenalised, zero + waiting, rng_key)


def advance_block(state: BlockState, problems: dict[str, Problem], sampler: str) -> BlockState:
    rng_key, *keys = split_key(state.rng_key, 1 + len(problems))
    no_penalty, reports = state.unpenalised > 0, []
    z: dict[str, Array] = {}
    for key, (prefix, problem) in zip(keys, problems.items(), strict=True):
        renew_key, search_key, sweep_key = split_key(fast_key(key), 3)
        chain = renewed(renew_key, state_of_sites(state.z, prefix, problem), problem)
        chain = _searched(search_key, chain, problem, state.waiting == 0)
        chain, report, total = warm_sweep(sweep_key, chain, *problem[:2], sampler, no_penalty)
        z |= _record(prefix, chain, problem, total)
        reports.append(report)
    moves = total_moves(reports)
    totals = select(no_penalty, state.totals, total_moves([state.totals, moves]))
    unpenalised, waiting = state.unpenalised - no_penalty, jnp.maximum(state.waiting - 1, -1)
    return BlockState(z, *moves, totals, state.sweeps + ~no_penalty, unpenalised, waiting, rng_key)


def renewed(key: Array, chain: State, problem: Problem) -> State:
    """Draw what the other blocks summed out: the allocations, and the unused kernels and sticks."""
    cell_key, parameter_key = split_key(key)
    chain, _ = draw_cells(cell_key, chain, problem.data, problem.prior)
    return draw_parameters(parameter_key, chain, problem.data, problem.prior.at(chain.log_factors))


def _searched(key: Array, chain: State, problem: Problem, is_due: Array) -> State:
    """The search waits until the other blocks have settled: a latent sequence starts as noise."""

    def search() -> State:
        initial = initial_state(key, *problem[:2], problem.capacity, problem.num_levels)
        return select(is_due, initial, chain)

    return jax.lax.cond(largest_in_batch(is_due), search, lambda: chain)


def state_of_sites(sites: dict[str, Any], prefix: str, problem: Problem) -> State:
    cell = jnp.zeros(len(problem.data.row), int)
    log_factors = None if problem.prior.spreads is None else sites[f"{prefix}log_factors"]
    law = law_of_sites(sites, prefix)
    return State(law, sites[f"{prefix}log_kernel_weights"], cell, log_factors)


def _record(prefix: str, chain: State, problem: Problem, total: Array) -> dict[str, Array]:
    values = summarise(chain, problem.data, problem.prior, total)
    values |= sites_of(chain, len(problem.data.levels))
    return {prefix + name: value for name, value in values.items()}

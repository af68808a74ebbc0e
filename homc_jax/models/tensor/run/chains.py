"""A batch of chains, advanced by the sweep of `TensorGibbs` in compiled blocks."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh
from jaxtyping import Int, UInt32

from homc_jax.data.arrays import pad_last_axis
from homc_jax.data.observations import Observations
from homc_jax.models.compiling import Target, compiled

from ..law import Law
from ..loops import tracing_for
from ..mcmc.kernel import TensorGibbsState, advance, state_at, unpenalised_sweeps
from ..mcmc.problem import Problem
from ..prior.hyperparameters import Hyperparameters
from ..start import empty_state, initial_state
from ..state import State, resize
from ..variates import KEY_KIND
from . import budget
from .placement import Placement, on_each_device

# A block is short enough for the progress bar to move and for Ctrl-C to be heard.
BLOCK_WORK = 1e9
BLOCK_BYTES = 64 * 2**20
MAX_BLOCK = 500


class Position(NamedTuple):
    """Where the chains stand. Every array has a leading axis of chains."""

    state: State
    unpenalised: Int[Array, " chain"]
    key_data: UInt32[Array, "chain 4"]


class Chains:
    """The chains' current states, in a core whose capacity can grow."""

    def __init__(
        self, data: Observations, prior: Hyperparameters, sampler: str, placement: Placement
    ) -> None:
        budget.check_memory(data, prior, placement.own_chains, placement.own_devices)
        self._placement, self._limit = placement, budget.capacity_limit(prior)
        self._target = Target(placement.platform, budget.is_brief(data, placement.num_chains))
        self._draw_bytes = budget.draw_bytes(prior)
        self.data, self.prior, self._arrays = data, prior, placement.share((data, prior))
        self._program = _Program(
            placement.mesh, placement.platform, sampler, int(data.num_levels.max())
        )

    def start(self, seed: int, num_warmup: int) -> None:
        """A chain's keys depend on its number alone, and not on where it runs."""
        placement, program, size = self._placement, self._program, self._placement.num_chains
        seeds = np.random.SeedSequence(seed).spawn(size)
        for_search, for_sweeps = np.hsplit(np.array([x.generate_state(8) for x in seeds]), 2)
        unpenalised: Any = np.full(size, unpenalised_sweeps(num_warmup, program.sampler))

        def stand_at(state: State) -> None:
            most_cells = int(state.law.num_classes.prod(axis=1).max())
            capacity = budget.first_capacity(self.data, most_cells, program.platform)
            self._resize(Position(state, unpenalised, for_sweeps), capacity)

        # The sweep takes longest to compile, so it goes first, at the capacity that is likeliest.
        empty = empty_state(self.data, self.prior, 2, program.num_levels)
        stand_at(jax.tree.map(lambda x: np.broadcast_to(x, (size, *x.shape)), empty))
        shares, capacity = placement.spread(for_search), min(budget.SEARCH_CAPACITY, self._limit)
        search = compiled(_start, self._target, (shares[0], self._arrays), program, capacity)
        stand_at(placement.collect(placement.run(search.result(), shares, self._arrays)))

    def restore(self, position: Position) -> None:
        """Carry on from an earlier `position`, which may have been made in another precision."""
        cell: Any = pad_last_axis(np.asarray(position.state.cell), len(self.data.row))
        state, unpenalised = jax.tree.map(
            lambda x: x.astype(float if x.dtype.kind == "f" else int),
            (position.state._replace(cell=cell), position.unpenalised),
        )
        self._num_cells = int(state.law.num_classes.prod(axis=1).mean())
        self._shares = self._placement.spread(Position(state, unpenalised, position.key_data))
        draw_bytes = sum(x.size for x in state.law) * 4 + len(unpenalised) * self._draw_bytes
        longest = self._block_work / budget.sweep_work(self.data, 1)
        self._size = max(int(min(BLOCK_BYTES / draw_bytes, longest, MAX_BLOCK)), 1)
        arguments, program = (self._shares[0], self._shared(0, 1)), self._program
        self._block = compiled(_run_block, self._target, arguments, program, self._size)

    @property
    def position(self) -> Position:
        """As host arrays, without padding."""
        position = self._placement.collect(self._shares)
        cell = position.state.cell[:, : self.data.weight.sum()].astype(np.int16)
        return position._replace(state=position.state._replace(cell=cell))

    @property
    def work(self) -> int:
        return budget.sweep_work(self.data, self._num_cells)

    def grow(self) -> bool:
        """Go up a tier, if there is one."""
        capacity = self._shares[0].state.law.capacity
        if capacity < self._limit:
            self._resize(self.position, 2 * capacity)
        return capacity < self._limit

    def _resize(self, position: Position, capacity: int) -> None:
        state = resize(position.state, min(capacity, self._limit), len(self.data.levels))
        self.restore(position._replace(state=state))

    def advance(self, most: int, thinning: int = 1) -> tuple[dict[str, np.ndarray], Law]:
        """Make one block of at most `most` draws, and return their summaries and laws."""
        placement = self._placement
        count = min(most, self._size, max(int(self._block_work / self.work / thinning), 1))
        results = placement.run(self._block.result(), self._shares, self._shared(count, thinning))
        self._shares = [position for position, _ in results]
        trace, laws = placement.collect([records for _, records in results], count)
        self._num_cells = int(trace["num_cells"][:, -1].mean())
        return trace, laws

    def _shared(self, count: int, thinning: int) -> tuple:
        return *self._arrays, *self._placement.share((count, thinning))

    @property
    def _block_work(self) -> float:
        """For each chain. A CPU takes them one after the other, and an accelerator many at once."""
        size = self._placement.batch_size
        return BLOCK_WORK / (size if self._placement.platform == "cpu" else 1 + size // 64)


class _Program(NamedTuple):
    """What is compiled in, besides the arrays' shapes."""

    mesh: Mesh
    platform: str
    sampler: str
    num_levels: int


def _position_of(state: TensorGibbsState) -> Position:
    return Position(state.chain(), state.unpenalised, jax.random.key_data(state.rng_key))


def _start(key_data: Array, shared: Any, program: _Program, capacity: int) -> State:
    def start(key_data: Array, shared: Any) -> State:
        key, (data, prior) = jax.random.wrap_key_data(key_data, impl=KEY_KIND), shared
        return initial_state(key, data, prior, capacity, program.num_levels)

    with tracing_for(program.platform):
        return on_each_device(jax.vmap(start, (0, None)), program.mesh)(key_data, shared)


def _record(state: TensorGibbsState) -> tuple[dict[str, Array], Law]:
    trace = {name: value for name, value in state.z.items() if name != "parameters"}
    trace |= {name: trace[name].astype(jnp.int8) for name in ("lag_included", "num_classes")}
    law = state.chain().law
    law = law._replace(kernel_of_cell=law.kernel_of_cell.astype(jnp.int16))
    return trace | {"accepted": state.accepted, "refused": state.refused}, law


def _run_block(
    position: Position, shared: Any, program: _Program, size: int
) -> tuple[Position, Any]:
    block = partial(_block, program=program, size=size)
    with tracing_for(program.platform):
        return on_each_device(block, program.mesh)(position, shared)


def _block(position: Position, shared: Any, program: _Program, size: int) -> tuple[Position, Any]:
    """The counts are traced, so that warm-up and sampling of any length share one compilation."""
    data, prior, num_draws, thinning = shared
    problem = Problem(data, prior, program.num_levels, position.state.law.capacity)

    def sweep(number: Array, carry: tuple[TensorGibbsState, Any]) -> tuple[TensorGibbsState, Any]:
        before, records = carry
        state = advance(before, {"": problem}, program.sampler)
        # A draw's counts of moves cover the sweeps that thinning drops.
        draw = jax.lax.div(number, thinning)
        carried = number > draw * thinning
        state = state._replace(
            accepted=state.accepted + carried * before.accepted,
            refused=state.refused + carried * before.refused,
        )
        store = partial(jax.lax.dynamic_update_index_in_dim, index=draw, axis=1)
        return state, jax.tree.map(store, records, _record(state))

    keys = jax.random.wrap_key_data(position.key_data, impl=KEY_KIND)
    each = jax.vmap(state_at, (0, 0, {"": (0, None, None, None)}))
    state = each(keys, position.unpenalised, {"": (position.state, data, prior, jnp.zeros(()))})
    # A sweep reads none of the summaries, so the first ones need not be compiled.
    blank = {name: jnp.zeros_like(x) for name, x in state.z.items() if name != "parameters"}
    state = state._replace(z=state.z | blank)
    records = jax.tree.map(
        lambda x: jnp.zeros((len(x), size, *x.shape[1:]), x.dtype), _record(state)
    )
    state, records = jax.lax.fori_loop(0, num_draws * thinning, sweep, (state, records))
    return _position_of(state), records

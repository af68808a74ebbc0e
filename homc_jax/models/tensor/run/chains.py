"""A batch of chains, advanced by `TensorGibbs` in compiled blocks."""

from concurrent.futures import ThreadPoolExecutor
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

from ..law import Law
from ..mcmc.kernel import TensorGibbs, TensorGibbsState, state_at
from ..prior.hyperparameters import Hyperparameters
from ..sites.model import table_model
from ..state import State, resize
from ..variates import KEY_KIND, fast_key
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
        budget.check_memory(data, prior, placement.num_chains // placement.num_processes)
        self._placement, self._limit = placement, budget.capacity_limit(prior)
        self._draw_bytes = budget.draw_bytes(prior)
        self.data, self.prior, self._arrays = data, prior, placement.share((data, prior))
        self._program = _Program(placement.mesh, sampler, int(data.num_levels.max()))

    def start(self, seed: int, num_warmup: int) -> None:
        numbers = self._placement.spread(np.arange(self._placement.num_chains))
        shared = *self._arrays, np.uint32(seed), num_warmup
        search = _start.lower(
            numbers, shared, self._program, min(budget.SEARCH_CAPACITY, self._limit)
        )
        # XLA compiles mostly on one core. So the sweep compiles beside the search, on a block of
        # no sweeps, at the capacity that it is likely to start with.
        with ThreadPoolExecutor(1) as pool:
            compiling = pool.submit(search.compile)
            blank = jax.tree.map(lambda x: np.ones(x.shape, x.dtype), search.out_info)
            self._resize(blank, budget.first_capacity(self.data, 1, self._placement.is_cpu))
            self._block(0, 1)
        position = self._placement.collect(compiling.result()(numbers, shared))
        most_cells = int(position.state.law.num_classes.prod(axis=1).max())
        self._resize(position, budget.first_capacity(self.data, most_cells, self._placement.is_cpu))

    def restore(self, position: Position) -> None:
        """Carry on from an earlier `position`, which may have been made in another precision."""
        cell: Any = pad_last_axis(np.asarray(position.state.cell), len(self.data.row))
        state, unpenalised = jax.tree.map(
            lambda x: x.astype(float if x.dtype.kind == "f" else int),
            (position.state._replace(cell=cell), position.unpenalised),
        )
        self._num_cells = int(state.law.num_classes.prod(axis=1).mean())
        self._position = self._placement.spread(Position(state, unpenalised, position.key_data))

    @property
    def position(self) -> Position:
        """As host arrays, without padding."""
        position = self._placement.collect(self._position)
        cell = position.state.cell[:, : self.data.weight.sum()].astype(np.int16)
        return position._replace(state=position.state._replace(cell=cell))

    @property
    def work(self) -> int:
        return budget.sweep_work(self.data, self._num_cells)

    def grow(self) -> bool:
        """Go up a tier, if there is one."""
        capacity = self._position.state.law.capacity
        if capacity < self._limit:
            self._resize(self.position, 2 * capacity)
        return capacity < self._limit

    def _resize(self, position: Position, capacity: int) -> None:
        state = resize(position.state, min(capacity, self._limit), len(self.data.levels))
        self.restore(position._replace(state=state))

    def advance(self, most: int, thinning: int = 1) -> tuple[dict[str, np.ndarray], Law]:
        """Make one block of at most `most` draws, and return their summaries and laws."""
        count, records = self._block(most, thinning)
        trace, laws = jax.tree.map(lambda x: x[:, :count].copy(), self._placement.collect(records))
        self._num_cells = int(trace["num_cells"][:, -1].mean())
        return trace, laws

    def _block(self, most: int, thinning: int) -> tuple[int, Any]:
        """How many draws were made, and their records on the devices."""
        placement, law_bytes = self._placement, sum(x.nbytes for x in self._position.state.law)
        # A CPU takes its chains one after the other, and an accelerator many at once.
        turns = placement.per_device if placement.is_cpu else 1 + placement.per_device // 64
        longest = BLOCK_WORK / turns / budget.sweep_work(self.data, 1)
        draw_bytes = law_bytes + placement.num_chains * self._draw_bytes
        size = max(int(min(BLOCK_BYTES / draw_bytes, longest, MAX_BLOCK)), 1)
        count = min(most, size, max(int(BLOCK_WORK / turns / self.work / thinning), 1))
        self._position, records = _run_block(
            self._position, (*self._arrays, count, thinning), self._program, size
        )
        return count, records


class _Program(NamedTuple):
    """What is compiled in, besides the arrays' shapes."""

    mesh: Mesh
    sampler: str
    num_levels: int

    @property
    def kernel(self) -> TensorGibbs:
        return TensorGibbs(table_model, sampler=self.sampler)


def _position_of(state: TensorGibbsState) -> Position:
    return Position(state.chain(), state.unpenalised, jax.random.key_data(state.rng_key))


@partial(jax.jit, static_argnames=("program", "capacity"))
def _start(numbers: Array, shared: Any, program: _Program, capacity: int) -> Position:
    """A chain's key depends on its number alone, and not on where it runs."""

    def start(numbers: Array, shared: Any) -> Position:
        data, prior, seed, num_warmup = shared
        root = jax.random.key(seed, impl="threefry2x32")
        keys = jax.vmap(lambda n: fast_key(jax.random.fold_in(root, n)))(numbers)
        model_args = data, prior, program.num_levels, capacity
        return _position_of(program.kernel.init(keys, num_warmup, None, model_args, {}))

    return on_each_device(start, program.mesh)(numbers, shared)


def _record(state: TensorGibbsState) -> tuple[dict[str, Array], Law]:
    trace = {name: value for name, value in state.z.items() if name != "parameters"}
    trace |= {name: trace[name].astype(jnp.int8) for name in ("lag_included", "num_classes")}
    law = state.chain().law
    law = law._replace(kernel_of_cell=law.kernel_of_cell.astype(jnp.int16))
    return trace | {"accepted": state.accepted, "refused": state.refused}, law


@partial(jax.jit, static_argnames=("program", "size"))
def _run_block(
    position: Position, shared: Any, program: _Program, size: int
) -> tuple[Position, Any]:
    block = partial(_block, program=program, size=size)
    return on_each_device(block, program.mesh)(position, shared)


def _block(position: Position, shared: Any, program: _Program, size: int) -> tuple[Position, Any]:
    """The counts are traced, so that warm-up and sampling of any length share one compilation."""
    data, prior, num_draws, thinning = shared
    model_args = data, prior, program.num_levels, position.state.law.capacity

    def sweep(number: Array, carry: tuple[TensorGibbsState, Any]) -> tuple[TensorGibbsState, Any]:
        before, records = carry
        state = program.kernel.sample(before, model_args, {})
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

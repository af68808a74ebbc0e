"""A batch of chains, advanced by `TensorGibbs` in compiled blocks."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from homc_jax.data.observations import Observations, Table, pad_last_axis
from homc_jax.modeling.law import Law
from homc_jax.modeling.numpyro_model import table_model
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler import budget
from homc_jax.sampler.kernel import TensorGibbs, TensorGibbsState, state_at
from homc_jax.sampler.state import State, resize

# A block is short enough for the progress bar to move and for Ctrl-C to be heard.
BLOCK_WORK = 4e7
BLOCK_BYTES = 64 * 2**20
MAX_BLOCK = 100
KEY_KIND = "philox4x32"

# JAX 0.10 still has XLA's older CPU code generator, which compiles these many small kernels faster.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version__.startswith("0.10.") else None


class Position(NamedTuple):
    """Where the chains stand, as host arrays with a leading axis of chains."""

    state: State
    roaming: np.ndarray
    key_data: np.ndarray


class Chains:
    """The chains' current states, in a core whose capacity can grow."""

    def __init__(
        self, data: Observations, prior: Hyperparameters, sampler: str, num_chains: int
    ) -> None:
        budget.check_memory(data, prior, num_chains)
        self.num_chains, self.limit = num_chains, budget.capacity_limit(prior)
        self._sampler, self._num_levels = sampler, int(data.num_levels.max())
        self._data, self._prior = data, prior
        self._arrays = jax.tree.map(jnp.asarray, (data, prior))

    def start(self, seed: int, num_warmup: int) -> None:
        keys = jax.random.split(jax.random.key(seed, impl=KEY_KIND), self.num_chains)
        capacity = min(budget.SEARCH_CAPACITY, self.limit)
        self._state = _start(
            keys, *self._arrays, num_warmup, self._sampler, self._num_levels, capacity
        )
        self._resize(budget.first_capacity(self._data, self._most_cells))

    def restore(self, position: Position) -> None:
        """Carry on from an earlier `position`, which may have been made in another precision."""
        cell: Table = pad_last_axis(np.asarray(position.state.cell), len(self._data.row))
        state, roaming = jax.tree.map(
            lambda x: jnp.asarray(x, float if x.dtype.kind == "f" else int),
            (position.state._replace(cell=cell), position.roaming),
        )
        keys = jax.random.wrap_key_data(jnp.asarray(position.key_data), impl=KEY_KIND)
        self._state = _restored(keys, state, roaming, *self._arrays)

    @property
    def position(self) -> Position:
        state = jax.tree.map(np.asarray, self._state.chain)
        return Position(
            state._replace(cell=state.cell[:, : self._data.weight.sum()].astype(np.int16)),
            np.asarray(self._state.roaming),
            np.asarray(jax.random.key_data(self._state.rng_key)),
        )

    @property
    def capacity(self) -> int:
        return self._state.chain.law.capacity

    @property
    def work(self) -> int:
        return budget.sweep_work(self._data, self._most_cells)

    @property
    def _most_cells(self) -> int:
        return int(np.asarray(self._state.z["num_cells"]).max())

    def grow(self) -> bool:
        """Go up a tier, if there is one."""
        before = self.capacity
        self._resize(2 * before)
        return self.capacity > before

    def _resize(self, capacity: int) -> None:
        self._state = _resized(self._state, min(capacity, self.limit), len(self._data.levels))

    def advance(self, most: int, thinning: int = 1) -> tuple[dict[str, np.ndarray], Law]:
        """Make one block of at most `most` draws, and return their summaries and laws."""
        law_bytes = sum(leaf.nbytes for leaf in self._state.chain.law)
        size = min(max(BLOCK_BYTES // law_bytes, 1), MAX_BLOCK)
        sweeps = min(int(BLOCK_WORK / self.work / self.num_chains), size)
        count = min(most, max(sweeps // thinning, 1))
        self._state, records = _run_block(
            self._state, *self._arrays, count, thinning, self._sampler, self._num_levels, size
        )
        return jax.tree.map(partial(_by_chain, count=count), records)


def _by_chain(values: Array, count: int) -> np.ndarray:
    return np.asarray(values)[:count].swapaxes(0, 1).copy()


@partial(jax.jit, static_argnames=("sampler", "num_levels", "capacity"), compiler_options=_OPTIONS)
def _start(
    keys: Array,
    data: Observations,
    prior: Hyperparameters,
    num_warmup: int,
    sampler: str,
    num_levels: int,
    capacity: int,
) -> TensorGibbsState:
    kernel = TensorGibbs(table_model, sampler=sampler)
    return kernel.init(keys, num_warmup, None, (data, prior, num_levels, capacity), {})


_restored = jax.jit(jax.vmap(state_at, (0, 0, 0, None, None)), compiler_options=_OPTIONS)


@partial(jax.jit, static_argnames=("capacity", "num_predictors"))
def _resized(state: TensorGibbsState, capacity: int, num_predictors: int) -> TensorGibbsState:
    return state.with_chain(jax.vmap(lambda x: resize(x, capacity, num_predictors))(state.chain))


def _record(state: TensorGibbsState) -> tuple[dict[str, Array], Law]:
    trace = {name: value for name, value in state.z.items() if name != "parameters"}
    trace |= {name: trace[name].astype(jnp.int8) for name in ("lag_included", "num_classes")}
    law = state.chain.law
    law = law._replace(kernel_of_cell=law.kernel_of_cell.astype(jnp.int16))
    return trace | {"accepted": state.accepted, "refused": state.refused}, law


@partial(jax.jit, static_argnames=("sampler", "num_levels", "size"), compiler_options=_OPTIONS)
def _run_block(
    state: TensorGibbsState,
    data: Observations,
    prior: Hyperparameters,
    num_draws: int,
    thinning: int,
    sampler: str,
    num_levels: int,
    size: int,
) -> tuple[TensorGibbsState, Any]:
    """The counts are traced, so that warm-up and sampling of any length share one compilation."""
    kernel = TensorGibbs(table_model, sampler=sampler)
    model_args = data, prior, num_levels, state.chain.law.capacity

    def sweep(number: Array, carry: tuple[TensorGibbsState, Any]) -> tuple[TensorGibbsState, Any]:
        before, records = carry
        state = kernel.sample(before, model_args, {})
        # A draw's counts of moves cover the sweeps that thinning drops.
        carried = number % thinning > 0
        state = state._replace(
            accepted=state.accepted + carried * before.accepted,
            refused=state.refused + carried * before.refused,
        )
        store = partial(jax.lax.dynamic_update_index_in_dim, index=number // thinning, axis=0)
        return state, jax.tree.map(store, records, _record(state))

    records = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), _record(state))
    return jax.lax.fori_loop(0, num_draws * thinning, sweep, (state, records))

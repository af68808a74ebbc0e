"""Many data sets of one size through one compiled program: `TensorGibbs`, as `homc.fit` runs it."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import homc_jax as homc
from homc_jax.data.arrays import pad_last_axis
from homc_jax.data.observations import Observations, tabulate
from homc_jax.models.tensor.arrays import take
from homc_jax.models.tensor.law import capacity_for, probabilities_by_slot
from homc_jax.models.tensor.prior.hyperparameters import (
    Hyperparameters,
    hyperparameters,
    most_cells,
)
from homc_jax.models.tensor.prior.options import as_prior
from homc_jax.models.tensor.sites.model import table_model
from homc_jax.models.tensor.variates import fast_key

CAPACITY = 256


class Length(NamedTuple):
    """Of each chain: sweeps of warm-up, draws, and sweeps for each draw."""

    warmup: int
    draws: int
    thinning: int


SHORT = Length(warmup=160, draws=60, thinning=4)


def histories(codes: np.ndarray, positions: np.ndarray, order: int) -> np.ndarray:
    """The values at lags 1 to `order`, by lag and position."""
    return codes[positions - np.arange(1, order + 1)[:, None]]


def tables(sequences: list[np.ndarray], num_states: int, order: int) -> list[Observations]:
    """Padded to one shape."""
    levels = np.full(order, num_states)
    found = [
        tabulate(histories(x, np.arange(order, len(x)), order), x[order:], levels)
        for x in sequences
    ]
    size = max(len(table.count) for table in found)
    names = "levels", "response", "count"
    return [
        x._replace(**{name: pad_last_axis(getattr(x, name), size) for name in names}) for x in found
    ]


def arrays(prior: str | homc.Prior, num_states: int, order: int) -> Hyperparameters:
    return hyperparameters(as_prior(prior), num_states, range(1, order + 1))


def run(
    seed: int, data: Observations, prior: Hyperparameters, asked: np.ndarray, length: Length
) -> dict[str, np.ndarray]:
    """One chain's summaries by draw, and its mean `probabilities` after the `asked` histories."""
    capacity = min(CAPACITY, capacity_for(most_cells(prior)))
    key = jax.random.key(seed)
    found = _run(key, data, prior, asked, length.warmup, length.thinning, length.draws, capacity)
    return jax.device_get(found)


@partial(jax.jit, static_argnames=("draws", "capacity"))
def _run(
    key: jax.Array,
    data: Observations,
    prior: Hyperparameters,
    asked: jax.Array,
    warmup: int,
    thinning: int,
    draws: int,
    capacity: int,
) -> dict[str, jax.Array]:
    kernel, args = homc.TensorGibbs(table_model), (data, prior, len(prior.kernel_shape), capacity)

    def sweep(_: int, carry: tuple) -> tuple:
        state = kernel.sample(carry[0], args, {})
        return state, carry[1] + state.refused

    def draw(carry: tuple, sweeps: jax.Array) -> tuple:
        state, refused = jax.lax.fori_loop(0, sweeps, sweep, (carry[0], 0))
        law, summaries = state.chain().law, state.z | {"parameters": None, "refused": refused}
        probabilities = probabilities_by_slot(law, take(asked, law.predictor)).T
        return (state, carry[1] + probabilities), summaries | {"transition": probabilities[0, 0]}

    start = kernel.init(fast_key(key), warmup, None, args, {})
    start = start, jnp.zeros((asked.shape[1], len(prior.kernel_shape)))
    (_, total), found = jax.lax.scan(draw, start, jnp.full(draws, thinning).at[0].add(warmup))
    found["refused"] = found["refused"].at[0].set(0)
    return found | {"probabilities": total / draws}

"""What each special form of the tensor's law, and of its simulation, gains over the plain one.

The plain forms are `law.transition_probabilities` and `simulation.fill_in`. A special form stays in
the source only while its ratio here is well above 1.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

import homc_jax as homc
from benchmarks.common import measured
from homc_jax.data.observations import tabulate
from homc_jax.models.point import core
from homc_jax.models.tensor import law as plain
from homc_jax.models.tensor.moves import cell_sums
from homc_jax.models.tensor.saved import evaluation, simulating

ROWS, REPEATS, LENGTH = 2000, 200, 1000
RNG = np.random.default_rng(0)


def warm(function: Callable[..., Any], *arguments: Any) -> float:
    """The median time of a compiled call."""
    compiled, arguments, times = jax.jit(function), jax.device_put(arguments), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        jax.block_until_ready(compiled(*arguments))
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def cold(function: Callable[[], Any], module: Any, limit: str, value: float) -> float:
    """The time of one call with nothing compiled, on the route that this limit forces."""
    jax.clear_caches()
    with patch.object(module, limit, value):
        start = time.perf_counter()
        function()
        return time.perf_counter() - start


def usual_law() -> tuple[plain.Law, Any]:
    """12 cells in a capacity of 256, and a table of four states and ten lags."""
    classes = np.array([3, 2, 2, 1, 1, 1, 1, 1, 1])
    weights = np.where(
        np.arange(4) < classes[:, None, None], -np.log(classes)[:, None, None], -np.inf
    )
    kernels = np.log(RNG.dirichlet(np.ones(4), 100))
    arrays = np.arange(9), classes, weights.repeat(4, 1), RNG.integers(100, size=256), kernels
    levels = RNG.integers(4, size=(11, ROWS))
    return plain.Law(*arrays), tabulate(levels[1:], levels[0], np.full(10, 4))


def cell_loop() -> float:
    law, data = usual_law()
    whole = warm(plain.transition_probabilities, law, data.levels)
    return whole / warm(plain.probabilities_by_slot, law, data.levels[:9])


def samplers_sums() -> float:
    """Against the loop over the cells in use, which is the better rival."""

    def looped(law: plain.Law, data: Any) -> jax.Array:
        found = plain.probabilities_by_slot(law, data.levels[law.predictor])
        return (jnp.log(plain.at_response(found, data.response)) * data.count).sum()

    arguments = usual_law()
    return warm(looped, *arguments) / warm(cell_sums.log_likelihood, *arguments)


def ordinary_table(num_states: int, order: int) -> float:
    """The gradient of `HigherOrderMarkov` over that of plain indexing, so 1 is the aim."""
    codes = RNG.integers(num_states, size=(20, ROWS))
    table = RNG.dirichlet(np.ones(num_states), (num_states,) * order)

    def chain(table: jax.Array, codes: jax.Array) -> jax.Array:
        weights = [np.eye(num_states)] * order
        return homc.HigherOrderMarkov(weights, table, ROWS).log_prob(codes).sum()

    def indexed(table: jax.Array, codes: jax.Array) -> jax.Array:
        lags = *range(1, order + 1), 0
        return jnp.log(table[*(codes[:, order - lag : ROWS - lag] for lag in lags)]).sum()

    return warm(jax.grad(chain), table, codes) / warm(jax.grad(indexed), table, codes)


def blocks_of_rows() -> float:
    """The gradient of a core of 1,024 cells."""
    origin, start = core.start([np.ones(4)] * 5, [4] * 5, np.full(4, 0.25))
    levels, response = RNG.integers(4, size=(5, 32, 256)), np.arange(32) % 4
    law = core.as_law(origin, start, list(range(5)), 4)

    def blocked(parameters: core.Parameters, levels: jax.Array) -> jax.Array:
        return core.block_log_likelihoods(origin, parameters, levels, response).sum()

    def unblocked(logs: tuple, levels: jax.Array) -> jax.Array:
        own = law._replace(log_class_weights=logs[0], log_kernels=logs[1])
        return plain.log_likelihoods(own, levels.reshape(5, -1), response.repeat(256)).sum()

    whole = warm(jax.grad(unblocked), (law.log_class_weights, law.log_kernels), levels)
    return whole / warm(jax.grad(blocked), start, levels)


def tables(fit: homc.Fit) -> float:
    def summaries() -> None:
        fit._laws.effects(), fit.transition_table(), fit.forecast(50)

    times = [cold(summaries, evaluation, "MAX_TABULATED", x) for x in (0, math.inf)]
    return times[0] / times[1]


def side_by_side(fit: homc.Fit) -> float:
    times = [cold(fit.check_runs, simulating, "MAX_WALKED", x) for x in (0, math.inf)]
    return times[0] / times[1]


def measure() -> dict[str, float]:
    sequence = homc.random_chain(4, [1, 3], LENGTH).sequence
    fit = partial(homc.fit, max_order=5, num_samples=LENGTH)
    single, panel = fit(sequence), fit(np.reshape(sequence, (-1, 40)), max_order=5)
    return {
        "a loop over the cells in use": cell_loop(),
        "the sampler's sums": samplers_sums(),
        "fit_map's blocks of rows": blocks_of_rows(),
        "tables in NumPy": tables(single),
        "copies side by side, one sequence": side_by_side(single),
        "copies side by side, a panel": side_by_side(panel),
    }


def main() -> None:
    for name, ratio in measured("special_forms", "all", measure).items():
        print(f"{name}: {ratio:.1f} times as fast")
    for sizes in (2, 1), (3, 2), (4, 4), (20, 2):
        print(f"{sizes} states and lags: {ordinary_table(*sizes):.1f} times plain indexing's time")


if __name__ == "__main__":
    main()

"""What an accelerator is given: loops of known length, with the results that a CPU gets."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks import launches
from homc_jax.data.observations import tabulate
from homc_jax.models.tensor.loops import in_chunks, tracing_for
from homc_jax.models.tensor.moves import allocation, gibbs, relabelling
from homc_jax.models.tensor.state import State
from homc_jax.models.tensor.sweep import mixing_sweep
from tests.known_fits import paper_prior
from tests.oracles import random_law


def count_open_loops(program):
    """The loops whose condition is anything but a counter below a constant."""
    conditions = re.findall(r"stablehlo\.while.*?cond \{(.*?)\} do \{", program, re.S)
    assert len(conditions) == program.count("stablehlo.while") > 0
    constants = set(re.findall(r"(%c\w*) = stablehlo\.constant", program))
    bounds = [re.search(r"compare +LT, %iterArg\w*, (%\w+),", text) for text in conditions]
    return sum(
        bound is None or bound[1] not in constants or text.count("stablehlo.compare") > 1
        for bound, text in zip(bounds, conditions, strict=True)
    )


def test_a_loop_stops_early_on_a_cpu_alone():
    count_turns = jax.jit(
        lambda count: in_chunks(count, 30, (4, 10), lambda size, first, x: x + 1, jnp.array(0))
    )
    assert count_turns(5) == 2
    with tracing_for("cuda"):
        assert count_turns(5) == 3
    for platform, open_loops in ("cpu", 1), ("cuda", 0):
        exported = jax.export.export(count_turns, platforms=[platform])(9)
        assert count_open_loops(exported.mlir_module()) == open_loops


def test_kernels_are_counted_as_often_as_their_loops_turn():
    def nested(x):
        return jax.lax.fori_loop(0, 3, lambda _, x: jax.lax.fori_loop(0, 5, step, x), x)

    def step(_, x):
        return jnp.sort(jnp.sin(x))

    counts = launches.count(jax.jit(nested).lower(jnp.ones(9)).compile().as_text())
    assert counts.turns == 3 + 3 * 5
    assert 2 * 15 <= counts.kernels <= 5 * 15


@pytest.mark.slow
def test_an_accelerators_sweep_is_few_kernels():
    rng = np.random.default_rng(0)
    data = tabulate(rng.integers(4, size=(10, 990)), rng.integers(4, size=990), np.full(10, 4))
    counts = launches.sweep_launches(data, paper_prior(4, 10))
    assert counts.kernels < 2000
    assert counts.turns < 50


def every_kind_of_loop(key, state, data, prior):
    state, _ = allocation.draw_cells(key, state, data, prior)
    state = gibbs.draw_kernel_of_cell(key, state, data, prior)
    state = gibbs.draw_parameters(key, state, data, prior)
    return relabelling.relabel_cells(key, state, data, prior)


@pytest.mark.parametrize(
    ("step", "length"),
    [
        pytest.param(every_kind_of_loop, 300, marks=pytest.mark.heavy),
        pytest.param(mixing_sweep, 700, marks=pytest.mark.slow),
        pytest.param(mixing_sweep, 5000, marks=pytest.mark.slow),
    ],
)
def test_spare_turns_change_nothing(step, length):
    """A long table's allocations are left out, since its observations take their noise in turn."""
    rng = np.random.default_rng(0)
    data = tabulate(rng.integers(3, size=(8, length)), rng.integers(3, size=length), np.full(8, 3))
    law = random_law(
        rng, [3, 0, 2, 1, 0, 0, 0], [3, 1, 2, 3, 1, 1, 1], capacity=64, num_kernels=100
    )
    state = State(law, np.log(np.full(100, 0.01)), rng.integers(18, size=len(data.row)))
    arguments = jax.random.key(0), state, data, paper_prior(3, 8)
    expected = jax.jit(partial(step))(*arguments)[0]
    with tracing_for("cuda"):
        found = jax.jit(partial(step))(*arguments)[0]
    for one, other in zip(expected.law, found.law, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-3)
    if length < 5000:
        np.testing.assert_array_equal(expected.cell, found.cell)

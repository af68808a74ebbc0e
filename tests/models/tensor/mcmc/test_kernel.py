import jax
import numpy as np
import pytest

import homc_jax as homc

pytestmark = pytest.mark.heavy

KEY = jax.random.key(0)


def traced_sweep(max_order, sampler="mixing"):
    kernel = homc.TensorGibbs(homc.model, sampler=sampler)
    options = {"num_states": 4, "max_order": max_order, "capacity": 64}
    codes = np.arange(300) % 4
    state = jax.eval_shape(
        lambda: kernel.init(jax.random.split(KEY, 2), 0, None, (codes,), options)
    )
    return jax.jit(lambda state, codes: kernel.sample(state, (codes,), options)).trace(state, codes)


@pytest.mark.parametrize("sampler", ["mixing", "paper"])
def test_a_sweep_takes_traced_data_and_needs_no_host(sampler):
    """4^100 histories: nothing of that size could even be described."""
    program = traced_sweep(100, sampler).lower().as_text()
    assert "callback" not in program


def test_the_program_does_not_grow_with_the_candidates():
    few, many = (traced_sweep(order).lower().as_text().count("\n") for order in (20, 200))
    assert many < 1.02 * few

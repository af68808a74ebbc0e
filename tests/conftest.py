"""Fits are shared, and alike in shape, because compilation takes most of a test's time."""

import jax
import pytest

import homc_jax as homc
from tests.oracles import noisy_xor

ORDER, LENGTH = 6, 500


@pytest.fixture(scope="session")
def song():
    """1,000 labels that follow y_t-2 xor y_t-5, of which the first `LENGTH` are fitted."""
    return [("low", "high")[code] for code in noisy_xor(1000, seed=0)]


@pytest.fixture(scope="session")
def xor_fit(song):
    return homc.fit(song[:LENGTH], ORDER, states=["low", "high"])


@pytest.fixture
def compilations():
    """A list that grows by one whenever JAX compiles."""
    seen = []

    def listen(event, duration, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)

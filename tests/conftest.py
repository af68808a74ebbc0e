"""Fits are shared, and alike in shape, because compilation takes most of a test's time."""

import atexit
import os
import shutil
import tempfile

import jax
import pytest

import homc_jax as homc
from tests.oracles import noisy_xor

# Two devices, and a new cache of compiled code that the processes started by a test share.
_CACHE = tempfile.mkdtemp(prefix="homc-tests-")
atexit.register(shutil.rmtree, _CACHE, ignore_errors=True)
for name, value in {"jax_num_cpu_devices": 2, "jax_compilation_cache_dir": _CACHE}.items():
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)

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

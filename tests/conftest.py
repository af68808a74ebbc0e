"""Fits are shared, and alike in shape, because compilation takes most of a test's time."""

import gc
import os
from importlib.metadata import version
from pathlib import Path

import jax
import pytest
from jaxtyping import install_import_hook

import homc_jax as homc
from tests import shapes

# The package loads its modules on first use, so they all come after this hook.
if os.environ.get("CHECK_SHAPES"):
    install_import_hook("homc_jax", f"{shapes.__name__}.checked")

# Two devices, and one cache of compiled code for every worker, every process that a test starts,
# and every later run. It is keyed by the program, so an edit never meets stale code.
SETTINGS = {
    "jax_num_cpu_devices": 2,
    "jax_compilation_cache_dir": str(Path(__file__).parents[1] / ".pytest_cache" / "jax"),
    "jax_persistent_cache_min_compile_time_secs": 0,
    "jax_traceback_in_locations_limit": 0,
}
for name, value in SETTINGS.items():
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)

# These halve the time of compiling, and slow compiled code by a third. XLA aborts on a flag that
# it does not know, so other versions go without, and thereby test the code that users get. The last
# is the default. Once it is named, the command keeps it, and so shares the tests' compiled code.
QUICK_COMPILING = (
    "--xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true "
    "--xla_backend_optimization_level=1 --xla_cpu_experimental_ynn_fusion_type=+reduce"
)
if version("jaxlib") == "0.10.2":
    os.environ.setdefault("XLA_FLAGS", QUICK_COMPILING)

# XLA passes small operations between its threads, so a worker is quicker on a core of its own.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores, count = sorted(os.sched_getaffinity(0)), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    os.sched_setaffinity(0, cores[int(worker.removeprefix("gw")) :: count] or cores)

gc.set_threshold(50_000)  # tracing makes many objects

ORDER, LENGTH = 6, 500


@pytest.fixture(scope="session")
def song():
    """1,000 labels that follow y_t-2 xor y_t-5, of which the first `LENGTH` are fitted."""
    from tests.oracles import noisy_xor  # after the hook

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

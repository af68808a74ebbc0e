"""Settings for a process that the command owns. What the user has set is kept."""

from collections.abc import MutableMapping
from importlib.metadata import version

from homc_jax.code_cache import cache_folder

# On a CPU, this version's fused code gets some large sums wrong. An empty flag turns that code off.
FAULTY_JAXLIB, FUSION_FLAG = "0.10.2", "--xla_cpu_experimental_ynn_fusion_type"


def configure(environment: MutableMapping[str, str]) -> None:
    """Keep all compiled code, and not just a fit's. JAX reads these when it is first imported."""
    environment.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # which lowers sooner
    if "JAX_COMPILATION_CACHE_DIR" not in environment and (folder := cache_folder(environment)):
        environment["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    environment.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    flags = environment.get("XLA_FLAGS", "")
    if version("jaxlib") == FAULTY_JAXLIB and FUSION_FLAG not in flags:
        environment["XLA_FLAGS"] = f"{flags} {FUSION_FLAG}=".lstrip()

"""Settings for a process that the command owns. What the user has set is kept."""

import atexit
import gc
import os
import re
from collections.abc import Mapping, MutableMapping
from importlib.metadata import version
from pathlib import Path

from homc_jax.machine import count_cores

# On a CPU, this version's fused code gets some large sums wrong. An empty flag turns that code off.
FAULTY_JAXLIB, FUSION_FLAG = "0.10.2", "--xla_cpu_experimental_ynn_fusion_type"


def configure(environment: MutableMapping[str, str]) -> None:
    """Use every core, and keep compiled code. JAX reads these when it is first imported."""
    if "xla_force_host_platform_device_count" not in environment.get("XLA_FLAGS", ""):
        environment.setdefault("JAX_NUM_CPU_DEVICES", str(count_cores()))
    if "JAX_COMPILATION_CACHE_DIR" not in environment and (folder := _cache(environment)):
        environment["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    environment.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    flags = environment.get("XLA_FLAGS", "")
    if version("jaxlib") == FAULTY_JAXLIB and FUSION_FLAG not in flags:
        environment["XLA_FLAGS"] = f"{flags} {FUSION_FLAG}=".lstrip()


def mend_cache(warning: str, environment: Mapping[str, str]) -> bool:
    """Delete the compiled code that JAX warns it cannot read, which it would never replace."""
    match = re.match(r"Error reading persistent compilation cache entry for '([\w.-]+)'", warning)
    if not (match and (folder := environment.get("JAX_COMPILATION_CACHE_DIR"))):
        return False
    try:
        for entry in Path(folder).glob(f"{match[1]}-*cache"):
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return Path(folder).is_dir()


def spare_the_collector() -> None:
    """The libraries' objects live until the end. Searching them for garbage costs a second."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _cache(environment: MutableMapping[str, str]) -> Path | None:
    """The user's own folder, since JAX runs what it finds there; None if it cannot be written."""
    base = environment.get("XDG_CACHE_HOME") or environment.get("LOCALAPPDATA")
    try:
        folder = Path(base or Path.home() / ".cache") / "homc-jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None

"""Settings for a process that the command owns. What the user has set is kept."""

import atexit
import gc
import os
from collections.abc import MutableMapping
from pathlib import Path

from homc_jax.machine import count_cores


def configure(environment: MutableMapping[str, str]) -> None:
    """Use every core, and keep compiled code. JAX reads these when it is first imported."""
    if "xla_force_host_platform_device_count" not in environment.get("XLA_FLAGS", ""):
        environment.setdefault("JAX_NUM_CPU_DEVICES", str(count_cores()))
    if "JAX_COMPILATION_CACHE_DIR" not in environment and (folder := _cache(environment)):
        environment["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    environment.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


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

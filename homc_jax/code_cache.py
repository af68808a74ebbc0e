"""JAX's cache of compiled code on disk, turned on for as long as a fit or a command runs."""

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

FOLDER, LEAST_SECONDS = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"

_lock, _users, _undo = threading.Lock(), list[None](), ExitStack()


def cache_folder(environment: Mapping[str, str]) -> Path | None:
    """The user's own folder, since JAX runs what it finds there; None if it cannot be written."""
    base = environment.get("XDG_CACHE_HOME") or environment.get("LOCALAPPDATA")
    try:
        folder = Path(base or Path.home() / ".cache") / "homc-jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def mend_cache(warning: str, folder: str | None) -> bool:
    """Delete the compiled code that JAX warns it cannot read, which it would never replace."""
    match = re.match(r"Error reading persistent compilation cache entry for '([\w.-]+)'", warning)
    if not (match and folder):
        return False
    try:
        for entry in Path(folder).glob(f"{match[1]}-*cache"):
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return Path(folder).is_dir()


@contextmanager
def keeping_code() -> Iterator[None]:
    """Use the user's folder, unless JAX has been given one, even an empty one.

    The setting is the process's, so it ends with the last of any threads that have made it.
    """
    with _lock:
        if not _users:
            _turn_on()
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _undo.close()


def _turn_on() -> None:
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    if getattr(jax.config, FOLDER) is not None or not (folder := cache_folder(os.environ)):
        return
    _undo.callback(reset_cache)
    for name, value in (FOLDER, str(folder)), (LEAST_SECONDS, 0):
        _undo.callback(jax.config.update, name, getattr(jax.config, name))
        jax.config.update(name, value)
    reset_cache()
    _undo.callback(setattr, warnings, "showwarning", warnings.showwarning)
    warnings.showwarning = _mending(warnings.showwarning, str(folder))


def _mending(show: Callable[..., None], folder: str) -> Callable[..., None]:
    def shown(message: Any, *details: Any, **more: Any) -> None:
        if not mend_cache(str(message), folder):
            show(message, *details, **more)

    return shown

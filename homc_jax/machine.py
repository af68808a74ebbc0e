"""The cores and the memory that this process may use."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
U = TypeVar("U")

MOST_THREADS = 4  # for NumPy's work, where more would wait for the interpreter and hold memory

_lock, _limits = threading.Lock(), list[Any]()


def count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map`, on every core. It takes an item only when a thread is about to need one."""
    items, waiting = iter(items), deque[Future[U]]()
    if len(first := list(islice(items, 2))) < 2:
        yield from map(function, first)
        return
    with ThreadPoolExecutor(most := min(count_cores(), MOST_THREADS)) as threads:
        for item in chain(first, items):
            waiting.append(threads.submit(copy_context().run, function, item))
            if len(waiting) > most:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def available_bytes() -> float:
    """The least of the machine's memory and any limit on this process that can be read."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource  # which Windows lacks

        limits += [x for x in resource.getrlimit(resource.RLIMIT_AS)[:1] if x > 0]
    return min(limits)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrices between calls of JAX, whose cores idle BLAS threads would spin on.

    The limit is the process's, so it ends with the last of any threads that have set it.
    """
    with _lock:
        _limits.append(threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()

"""Programs compiled ahead of their first call, with options that suit small arrays on a CPU."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any

import jax

# Each chain has a core to itself, so handing a small operation to another thread only costs time.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


def compiled(
    function: Callable[..., Any], platform: str, arguments: tuple, *static: Hashable
) -> Future[Any]:
    """`function(*arguments, *static)` for any arrays like these. It compiles on another thread."""
    leaves, tree = jax.tree.flatten(arguments)
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in leaves)
    return _compiled(function, platform, tree, shapes, static)


@lru_cache(64)
def _compiled(
    function: Callable[..., Any], platform: str, tree: Any, shapes: tuple, static: tuple
) -> Future[Any]:
    arguments = jax.tree.unflatten(tree, shapes)
    numbers = range(len(arguments), len(arguments) + len(static))
    lowered = jax.jit(function, static_argnums=numbers).lower(*arguments, *static)
    thread = ThreadPoolExecutor(1)
    future = thread.submit(lowered.compile, cpu_options() if platform == "cpu" else None)
    thread.shutdown(wait=False)
    return future


@cache
def cpu_options() -> dict[str, Any]:
    """Those that this version of XLA knows."""

    def are_known(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: None).lower().compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if are_known(CPU_OPTIONS):
        return CPU_OPTIONS
    return {name: value for name, value in CPU_OPTIONS.items() if are_known({name: value})}

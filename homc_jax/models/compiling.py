"""Programs compiled ahead of their first call, with options that suit small arrays on a CPU."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax

# Each chain has a core to itself, so handing a small operation to another thread only costs time.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    # At a higher level, LLVM unrolls short loops, and then does not vectorise them.
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# These generators of code, where XLA still has them, take a third less time, and their code more.
QUICK_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


class Target(NamedTuple):
    """What a program is compiled for. A brief one takes longer to compile than to run."""

    platform: str
    is_brief: bool = False

    @property
    def options(self) -> dict[str, Any]:
        if self.platform != "cpu":
            return {}
        return _known(tuple((CPU_OPTIONS | (QUICK_OPTIONS if self.is_brief else {})).items()))


def compiled(
    function: Callable[..., Any], target: Target, arguments: tuple, *static: Hashable
) -> Future[Any]:
    """`function(*arguments, *static)` for any arrays like these. It compiles on another thread."""
    leaves, tree = jax.tree.flatten(arguments)
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in leaves)
    return _compiled(function, target, tree, shapes, static)


@lru_cache(64)
def _compiled(
    function: Callable[..., Any], target: Target, tree: Any, shapes: tuple, static: tuple
) -> Future[Any]:
    arguments = jax.tree.unflatten(tree, shapes)
    numbers = range(len(arguments), len(arguments) + len(static))
    lowered = jax.jit(function, static_argnums=numbers).lower(*arguments, *static)
    thread = ThreadPoolExecutor(1)
    future = thread.submit(lowered.compile, target.options)
    thread.shutdown(wait=False)
    return future


@cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """Those that this version of XLA has."""

    def are_known(*some: tuple[str, Any]) -> bool:
        try:
            jax.jit(lambda: None).lower().compile(dict(some))
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return dict(options if are_known(*options) else filter(are_known, options))

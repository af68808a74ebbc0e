"""Loops that stop early on a CPU, and are array operations on an accelerator.

A CPU gains from skipping the cells, slots and rows that are not in use. An accelerator pays for
each kernel that it launches, and waits for the host at each turn of a loop whose length XLA does
not know, so it takes them all at once. The choice is made when a program is lowered, and so it
holds for an exported one too.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

T = TypeVar("T")

# Within `tracing_for(platform)`, only that platform's form is traced, which takes half the time.
tracing_for = jax.make_user_context(None)


def by_platform(cpu: Callable[[], T], accelerator: Callable[[], T]) -> T:
    if tracing_for.value is None:
        return jax.lax.platform_dependent(cpu=cpu, default=accelerator)
    return cpu() if tracing_for.value == "cpu" else accelerator()


@custom_vmap
def largest_in_batch(value: Array) -> Array:
    """`value`, or under `vmap` the largest of the batch.

    A loop whose end differs within a batch copies its whole carry at every turn. Where spare turns
    change nothing, it is cheaper for all to run to the last one's end.
    """
    return value


@largest_in_batch.def_vmap
def _largest_in_batch(size: int, is_batched: list[bool], value: Array) -> tuple[Array, bool]:
    return largest_in_batch(value.max(axis=0) if is_batched[0] else value), False


def _turns(count: Array | int, body: Callable[[Array, T], T], start: T) -> T:
    if isinstance(count, int) and count == 1:
        return body(jnp.zeros((), int), start)
    first = jnp.zeros((), int), start
    return jax.lax.while_loop(lambda x: x[0] < count, lambda x: (x[0] + 1, body(*x)), first)[1]


def take_turns(count: Array, most: int, body: Callable[[Array, T], T], start: T) -> T:
    """`body(turn, carry)`, from `count` to `most` times. A spare turn must change nothing."""
    body = jax.jit(body)  # so that it is traced once for both loops
    return by_platform(
        lambda: _turns(largest_in_batch(count), body, start), lambda: _turns(most, body, start)
    )


def in_chunks(
    count: Array, most: int, sizes: tuple[int, int], body: Callable[[int, Array, T], T], start: T
) -> T:
    """`body(size, first, carry)` for chunks that cover the first `count` of `most` items.

    `sizes` has the length of a chunk on a CPU and on an accelerator. Spare items, some of which may
    lie past `most`, must change nothing.
    """

    def run(size: int, needed: Array | int) -> T:
        size = min(size, most)
        turns = 1 if size == most else (needed + size - 1) // size
        return _turns(turns, lambda turn, carry: body(size, turn * size, carry), start)

    return by_platform(lambda: run(sizes[0], largest_in_batch(count)), partial(run, sizes[1], most))


def shortcut(serves: Array, quick: Callable[[], T], general: Callable[[], T]) -> T:
    """`general()`, or on a CPU `quick()` if that serves every chain of the batch."""
    is_needed, general = largest_in_batch(~serves), jax.jit(general)
    return by_platform(lambda: jax.lax.cond(is_needed, general, quick), general)

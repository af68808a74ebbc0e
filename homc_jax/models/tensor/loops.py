"""Loops and branches that stop early on a CPU, and have a fixed course on an accelerator.

A CPU gains from skipping the cells and slots that are not in use. An accelerator would wait for the
host at each turn of a loop whose length XLA does not know, so it takes every turn. The choice is
made when a program is lowered, and so it holds for an exported one too.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

T = TypeVar("T")


def by_platform(cpu: Callable[[], T], accelerator: Callable[[], T]) -> T:
    return jax.lax.platform_dependent(cpu=cpu, default=accelerator)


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


def loop_while(
    goes_on: Callable[[Array, T], Array], most: int, body: Callable[[Array, T], T], start: T
) -> T:
    """Turns of `body(turn, carry)`: on a CPU while `goes_on`, and elsewhere `most` of them.

    A spare turn must change nothing, and `goes_on` must be the same for all chains of a batch.
    """
    first = jnp.zeros((), int), start

    @jax.jit  # so that it is traced once for both loops
    def advance(state: tuple[Array, T]) -> tuple[Array, T]:
        return state[0] + 1, body(*state)

    return by_platform(
        lambda: jax.lax.while_loop(lambda state: goes_on(*state), advance, first)[1],
        lambda: jax.lax.while_loop(lambda state: state[0] < most, advance, first)[1],
    )


def _turns_needed(count: Array, size: int) -> Array:
    return largest_in_batch(jax.lax.div(count + size - 1, size))


def count_turns(count: Array, most: int, size: int) -> Array:
    """How many turns `loop_over` makes."""
    needed = _turns_needed(count, size)
    return by_platform(lambda: needed, lambda: jnp.full_like(needed, -(-most // size)))


def loop_over(count: Array, most: int, body: Callable[[Array, T], T], start: T, size: int = 1) -> T:
    """Turns that cover `count` of at most `most` items, `size` at a time."""
    needed = _turns_needed(count, size)
    return loop_while(lambda turn, _: turn < needed, -(-most // size), body, start)


def shortcut(serves: Array, quick: Callable[[], T], general: Callable[[], T]) -> T:
    """`general()`, or on a CPU `quick()` if that serves every chain of the batch."""
    is_needed, general = largest_in_batch(~serves), jax.jit(general)
    return by_platform(lambda: jax.lax.cond(is_needed, general, quick), general)

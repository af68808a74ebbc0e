"""Small array operations that the model and the sampler share."""

from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap
from jax.typing import ArrayLike
from jaxtyping import Float, Int

T = TypeVar("T")

# Probabilities are floored here before a log or a division. Its reciprocal fits in float32.
TINY = 1e-30
# A sum over an axis this short is written out, so that it fuses with the operations around it.
SHORT_AXIS = 4
# Up to this many levels, a product with their indicators is faster than indexing.
FEW_LEVELS = 32


def matmul(left: Array, right: Array) -> Array:
    """A matrix product in full precision: accelerators otherwise keep three digits or fewer."""
    if min(left.ndim, right.ndim) > 1 and left.shape[-1] <= SHORT_AXIS:
        terms = (left[..., k, None] * right[..., k, None, :] for k in range(left.shape[-1]))
        return reduce(jnp.add, terms)
    return table_product(left, right)


def table_product(left: Array, right: Array) -> Array:
    """`matmul` for a result that will be indexed. Fused, it would be redone at every lookup."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def take(table: ArrayLike, index: ArrayLike | tuple[ArrayLike, ...]) -> Array:
    """`table[index]` for an index known to be in range, which spares the bounds handling."""
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)


def indicators(index: Int[Array, "*batch item"], size: int) -> Float[Array, "*batch value item"]:
    """One-hot columns. Products with them gather and sum far faster than indexing does on a CPU."""
    return (index[..., None, :] == jnp.arange(size)[:, None]).astype(float)


def totals_at(index: Int[Array, " item"], values: Array, size: int) -> Array:
    """The sum of the values (along their first axis) at each index, which must be in range."""
    zeros = jnp.zeros((size, *values.shape[1:]), values.dtype)
    return zeros.at[index].add(values, wrap_negative_indices=False)


def at_levels(
    table: Float[Array, "*batch level"], level: Int[Array, " row"]
) -> Float[Array, "*batch row"]:
    """`table[..., level]`."""
    if table.shape[-1] > FEW_LEVELS:
        return jnp.take(table, level, axis=-1, mode="clip")
    rows = table.reshape(-1, table.shape[-1])
    return matmul(rows, indicators(level, table.shape[-1])).reshape(*table.shape[:-1], -1)


def level_totals(
    values: Float[Array, "kind row"], level: Int[Array, " row"], num_levels: int
) -> Float[Array, "level kind"]:
    """The sum of the values over the rows at each level."""
    if num_levels > FEW_LEVELS:
        return totals_at(level, values.T, num_levels)
    return matmul(indicators(level, num_levels), values.T)


def sum_rows(array: Float[Array, "*batch few many"]) -> Float[Array, "*batch many"]:
    """`array.sum(axis=-2)`."""
    if array.shape[-2] > SHORT_AXIS:
        return array.sum(axis=-2)
    return reduce(jnp.add, jnp.unstack(array, axis=-2))


def replace_row(table: Array, index: ArrayLike, row: ArrayLike) -> Array:
    """`table.at[index].set(row)` as a select, which stays cheap under `vmap`."""
    here = jnp.arange(len(table)) == index
    return jnp.where(here.reshape(-1, *[1] * (table.ndim - 1)), row, table).astype(table.dtype)


def select(condition: ArrayLike, if_true: T, if_false: T) -> T:
    """`jnp.where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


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

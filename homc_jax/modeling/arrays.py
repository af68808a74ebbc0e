"""Small array operations that the model and the sampler share."""

from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, Int

T = TypeVar("T")

# Probabilities are floored here before a log or a division. Its reciprocal fits in float32.
TINY = 1e-30
# A sum over an axis this short is written out, so that it fuses with the operations around it.
SHORT_AXIS = 4


def matmul(left: Array, right: Array) -> Array:
    """A matrix product in full precision: accelerators otherwise keep three digits or fewer."""
    if min(left.ndim, right.ndim) > 1 and left.shape[-1] <= SHORT_AXIS:
        terms = (left[..., k, None] * right[..., k, None, :] for k in range(left.shape[-1]))
        return reduce(jnp.add, terms)
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def take(table: ArrayLike, index: ArrayLike) -> Array:
    """`table[index]` for an index known to be in range, which spares the bounds handling."""
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)


def indicators(index: Int[Array, "*batch item"], size: int) -> Float[Array, "*batch value item"]:
    """One-hot columns. Products with them gather and sum far faster than indexing does on a CPU."""
    return (index[..., None, :] == jnp.arange(size)[:, None]).astype(float)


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

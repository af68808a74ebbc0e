"""Small array operations that the model and the sampler share."""

import math
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from homc_jax.models.devices import AnyArray

T = TypeVar("T")


# A sum over an axis this short is written out, so that it fuses with the operations around it.
SHORT_AXIS = 4
# Up to this many levels, a lookup is written out. Up to the second, a matrix product may serve.
FEW_LEVELS, SOME_LEVELS = 8, 32
# Up to this length, running totals are a matrix product: one kernel, where `cumsum` makes several.
SHORT_RUN = 128
# A smaller argument is raised by this much. The terms, B_2n / (2n (2n - 1)), then give 12 digits.
STIRLING_SHIFT, STIRLING_TERMS = 6, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


def matmul(left: Array, right: Array) -> Array:
    """A matrix product in full precision: accelerators otherwise keep three digits or fewer."""
    if min(left.ndim, right.ndim) > 1 and left.shape[-1] <= SHORT_AXIS:
        terms = (left[..., k, None] * right[..., k, None, :] for k in range(left.shape[-1]))
        return reduce(jnp.add, terms)
    return table_product(left, right)


def table_product(left: Array, right: Array) -> Array:
    """`matmul` for a result that will be indexed. Fused, it would be redone at every lookup."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def long_product(left: Float[Array, "*batch few many"], right: Array) -> Array:
    """`matmul` over a long axis, in parts that a CPU need not hand to another thread."""
    size = math.gcd(left.shape[-1], SHORT_RUN)
    if size == left.shape[-1] or size < SOME_LEVELS:
        return matmul(left, right)
    parts = left.reshape(*left.shape[:-1], -1, size).swapaxes(-2, -3)
    return matmul(parts, right.reshape(*right.shape[:-2], -1, size, right.shape[-1])).sum(axis=-3)


def quotient(whole: ArrayLike, part: ArrayLike) -> Array:
    """`whole // part` for numbers from 0 to some millions. Floats divide in vectors."""
    return ((jnp.asarray(whole, jnp.float32) + 0.5) / jnp.asarray(part, jnp.float32)).astype(int)


def take(table: ArrayLike, index: ArrayLike | tuple[ArrayLike, ...]) -> Array:
    """`table[index]` for an index known to be in range, which spares the bounds handling."""
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)


def row_of(table: ArrayLike, index: ArrayLike) -> Array:
    """`table[index]` for one of a few rows. Under `vmap` it compiles sooner than a gather."""
    table = jnp.asarray(table)
    here = (jnp.arange(len(table)) == index).reshape(-1, *[1] * (table.ndim - 1))
    return jnp.where(here, table, 0).sum(axis=0).astype(table.dtype)


def span(array: Array, first: Array, size: int, axis: int = 0) -> Array:
    """`size` entries from `first` on, along one axis."""
    return jax.lax.dynamic_slice_in_dim(array, first, size, axis, allow_negative_indices=False)


def item(array: Array, index: Array) -> Array:
    """`array[index]` for a loop's counter, which needs no gather."""
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def indicators(index: Int[AnyArray, "*batch item"], size: int) -> Float[Array, "*batch value item"]:
    """One-hot columns. Products with them gather and sum far faster than indexing does on a CPU."""
    return (index[..., None, :] == jnp.arange(size)[:, None]).astype(float)


def totals_at(index: Int[AnyArray, " item"], values: AnyArray, size: int) -> Array:
    """The sum of the values (along their first axis) at each index below `size`."""
    zeros = jnp.zeros((size, *values.shape[1:]), values.dtype)
    return zeros.at[index].add(values, wrap_negative_indices=False)


def at_levels(
    table: Float[Array, "*batch level"], level: Int[Array, " row"]
) -> Float[Array, "*batch row"]:
    """`table[..., level]`."""
    if table.shape[-1] > 2 * FEW_LEVELS:
        return jnp.take(table, level, axis=-1, mode="clip")
    values = jnp.broadcast_to(table[..., :1], (*table.shape[:-1], len(level)))
    for w in range(1, table.shape[-1]):
        values = jnp.where(level == w, table[..., w : w + 1], values)
    return values


def mix_at_levels(
    tables: Float[Array, "class level kind"],
    level: Int[Array, " row"],
    values: Float[Array, "class row"],
) -> Float[Array, "kind row"]:
    """sum_h tables[h, level_t, kind] * values[h, t]."""
    if tables.shape[1] > SOME_LEVELS:
        return sum_rows(at_levels(tables.transpose(2, 0, 1), level) * values)
    spread = values[:, None] * indicators(level, tables.shape[1])
    return table_product(tables.reshape(-1, tables.shape[2]).T, spread.reshape(-1, len(level)))


def level_totals(
    values: Float[Array, "kind row"], weight: Array, level: Int[Array, " row"], num_levels: int
) -> Float[Array, "kind level"]:
    """The weighted sum of the values over the rows at each level."""
    if num_levels > SOME_LEVELS:
        return totals_at(level, (values * weight).T, num_levels).T
    weights = indicators(level, num_levels) * weight
    if num_levels > SHORT_AXIS:
        return long_product(values, weights.T)
    return (values[:, None] * weights).sum(axis=2)


def running_totals(values: Float[Array, "*batch item"]) -> Float[Array, "*batch item"]:
    """`cumsum` along the last axis, for finite values."""
    size = values.shape[-1]
    if size > SHORT_RUN:
        return jnp.cumsum(values, axis=-1)
    earlier = jnp.asarray(np.tri(size), values.dtype)
    if size > FEW_LEVELS:
        return matmul(values, earlier.T)
    return (values[..., None, :] * earlier).sum(axis=-1)


def running_rows(values: Float[Array, "row item"]) -> Float[Array, "row+1 item"]:
    """The sum of the rows before each, and then of all."""
    earlier = jnp.asarray(np.tri(len(values) + 1, len(values), -1), values.dtype)
    if len(values) > FEW_LEVELS:
        return matmul(earlier, values)
    return (earlier[..., None] * values).sum(axis=1)


def later_totals(values: Float[Array, "*batch item"]) -> Float[Array, "*batch item"]:
    """For each item, the sum of those after it."""
    return values.sum(axis=-1, keepdims=True) - running_totals(values)


def log_factorial(x: ArrayLike) -> Array:
    """log Gamma(1 + x) for x >= 0, by Stirling's series. It is one kernel, and `gammaln` six."""
    x = jnp.asarray(x)
    z = x + 1 + STIRLING_SHIFT * (is_small := x < STIRLING_SHIFT)
    passed = reduce(jnp.multiply, (x * is_small + n for n in range(1, 1 + STIRLING_SHIFT)))
    series = sum(term * (1 / z) ** (2 * n + 1) for n, term in enumerate(STIRLING_TERMS))
    logs = (z - 0.5) * jnp.log(z) - z + series + math.log(2 * math.pi) / 2
    return logs - jnp.log(jnp.where(is_small, passed, 1))


def in_front(flags: Bool[Array, " item"]) -> Int[Array, " item"]:
    """The indices of a few flags that are set, in order, and then zeros."""
    items = jnp.arange(len(flags))
    rank = (flags & (items < items[:, None])).sum(axis=1)
    return ((rank == items[:, None]) * flags * items).sum(axis=1)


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

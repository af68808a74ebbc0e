"""Sums over a table's rows, at a cost that follows the rows that a move can tell apart.

With ten candidate lags a long sequence has about as many rows as values, yet a move looks at only
a few predictors. So a long table is first merged on those, and then taken a chunk at a time, which
also keeps the arrays in cache. A short table is taken whole.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from homc_jax.data.observations import Observations

from ..arrays import in_front, matmul, span, take, totals_at
from ..law import Law, strides
from ..loops import in_chunks, shortcut

SHORT_TABLE = 2048
GOLDEN = 2654435761  # 2^32 over the golden ratio, which spreads runs of keys evenly
ROW_CHUNK = 1024  # it divides every padded size above `SHORT_TABLE`


class Rows(NamedTuple):
    """Some rows: their levels for the law's slots, and for the predictors that a move proposes."""

    levels: Int[Array, "slot row"]
    proposed: Int[Array, "proposed row"]
    response: Int[Array, " row"]
    weight: Float[Array, " row"]  # how many observations share the row


class Groups(NamedTuple):
    """Rows that a move cannot tell apart. Groups from `size` on, and some before, are empty."""

    of_row: Int[Array, " row"]
    member: Int[Array, " group"]
    weight: Int[Array, " group"]
    size: Int[Array, ""]


def is_short(data: Observations) -> bool:
    return len(data.count) <= SHORT_TABLE


def rows_of(
    law: Law, data: Observations, proposed: Array | None = None, index: Array | None = None
) -> Rows:
    """The rows at `index`, or all of them."""

    def levels(predictors: Array) -> Array:
        if index is None:
            return take(data.levels, predictors)
        return take(data.levels, (predictors[:, None], index))

    response, count = (jnp.asarray(x) if index is None else take(x, index) for x in data[1:3])
    proposed = jnp.zeros(0, int) if proposed is None else proposed
    return Rows(levels(law.predictor), levels(proposed), response, count.astype(float))


def total_over_rows(
    function: Callable[[Rows], Array], law: Law, data: Observations, proposed: Array | None = None
) -> Array:
    """The sum of `function`, which must heed each row's weight, over the whole table."""
    if is_short(data):
        return function(rows_of(law, data, proposed))
    groups = merge(law, data, proposed)

    def add(size: int, first: Array, total: Any) -> Array:
        return total + function(merged_rows(law, data, groups, proposed, first))

    zero = jnp.zeros_like(jax.eval_shape(partial(add, ROW_CHUNK), groups.size, 0))
    return in_chunks(groups.size, len(data.count), (ROW_CHUNK, ROW_CHUNK), add, zero)


def total_unmerged(
    function: Callable[[Rows], Array], law: Law, data: Observations, proposed: Array
) -> Array:
    """`total_over_rows` for so many proposed predictors that no rows would merge."""
    if is_short(data):
        return function(rows_of(law, data, proposed))

    def chunk(start: Array) -> Array:
        sliced = (jax.lax.dynamic_slice_in_dim(x, start, ROW_CHUNK, x.ndim - 1) for x in data[:3])
        return function(rows_of(law, Observations._make([*sliced, *data[3:]]), proposed))

    return jax.lax.map(chunk, jnp.arange(0, len(data.count), ROW_CHUNK)).sum(axis=0)


def few_rows(law: Law, data: Observations) -> tuple[Rows, Int[Array, " observation"], Array]:
    """Rows for a move that holds them all at once, each observation's, and whether that is all."""
    if is_short(data):
        return rows_of(law, data), jnp.asarray(data.row), jnp.array(True)
    groups = merge(law, data)
    return merged_rows(law, data, groups), take(groups.of_row, data.row), groups.size <= ROW_CHUNK


def merged_rows(
    law: Law, data: Observations, groups: Groups, proposed: Array | None = None, first: Any = 0
) -> Rows:
    """A row for each group of one chunk."""
    index, count = (span(x, first, ROW_CHUNK) for x in (groups.member, groups.weight))
    return rows_of(law, data, proposed, index)._replace(weight=count.astype(float))


def merge(
    law: Law, data: Observations, proposed: Array | None = None, chunk: int = ROW_CHUNK
) -> Groups:
    """Group the rows that agree on the response and on the active and proposed predictors."""
    proposed = jnp.zeros(0, int) if proposed is None else proposed
    is_new = ~((proposed[:, None] == law.predictor) & law.active).any(axis=1)
    used = jnp.append(law.active, is_new)
    predictors = take(jnp.append(law.predictor, proposed), in_front(used))
    radix = jnp.where(jnp.arange(len(used)) < used.sum(), take(data.num_levels, predictors), 1)

    steps = law.num_states * strides(radix) * (radix > 1)

    def add_digits(size: int, first: Array, key: Array) -> Array:
        digits = take(data.levels, span(predictors, first, size))
        return key + (digits * span(steps, first, size)[:, None]).sum(axis=0)

    key = jnp.asarray(data.response, int)
    key = in_chunks(used.sum(), len(used), (1, len(used)), add_digits, key)
    num_keys = law.num_states * radix.astype(float).prod()
    # Keys that fit in one chunk serve as group numbers themselves.
    of_row, size = shortcut(
        num_keys <= chunk,
        lambda: (key, num_keys.astype(int)),
        lambda: _hashed(key, num_keys < 2**30),
    )
    member = jnp.zeros_like(key).at[of_row].max(jnp.arange(len(key)), wrap_negative_indices=False)
    return Groups(of_row, member, totals_at(of_row, data.count, len(key)), size)


def _hashed(key: Int[Array, " row"], is_exact: Array) -> tuple[Int[Array, " row"], Array]:
    """Each row's group, and how many groups there are.

    Rows meet in a hash table. One that finds a different row in its bucket stays on its own, so
    a collision costs time and never changes a sum.
    """
    rows, bits = jnp.arange(len(key)), len(key).bit_length() + 1
    bucket = (key.astype(jnp.uint32) * jnp.uint32(GOLDEN)) >> (32 - bits)
    leader = take(jnp.zeros(2**bits, int).at[bucket].max(rows), bucket)
    leader = jnp.where(is_exact & (take(key, leader) == key), leader, rows)
    number = _running_count(leader == rows)
    return take(number, leader) - 1, number[-1]


def _running_count(flags: Bool[Array, " row"]) -> Int[Array, " row"]:
    """`cumsum`, by a product within blocks, which is three times as fast on a CPU."""
    if len(flags) % 16:
        return jnp.cumsum(flags)
    within = matmul(flags.reshape(-1, 16).astype(float), jnp.triu(jnp.ones((16, 16)))).astype(int)
    return (within + (jnp.cumsum(within[:, -1]) - within[:, -1])[:, None]).ravel()

"""Sums over a table's rows, at a cost that follows the rows that a move can tell apart.

With ten candidate lags a long sequence has about as many rows as values, yet a move looks at only
a few predictors. So a long table is first merged on those, and then taken a chunk at a time, which
also keeps the arrays in cache. A short table is taken whole.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import largest_in_batch, matmul, take, totals_at
from homc_jax.modeling.law import Law

SHORT_TABLE = 2048
GOLDEN = 2654435761  # 2^32 over the golden ratio, which spreads runs of keys evenly
ROW_CHUNK = 1024  # it divides every padded size above `SHORT_TABLE`


class Rows(NamedTuple):
    """Some rows: their levels for the law's slots, and for the `guests` that a move also needs."""

    levels: Int[Array, "slot row"]
    guests: Int[Array, "guest row"]
    response: Int[Array, " row"]
    weight: Float[Array, " row"]  # how many observations share the row


def is_short(data: Observations) -> bool:
    return len(data.count) <= SHORT_TABLE


def rows_of(
    law: Law, data: Observations, guests: Array | None = None, index: Array | None = None
) -> Rows:
    """The rows at `index`, or all of them."""

    def levels(predictors: Array) -> Array:
        if index is None:
            return take(data.levels, predictors)
        return take(data.levels, (predictors[:, None], index))

    response, count = (x if index is None else take(x, index) for x in (data.response, data.count))
    guests = jnp.zeros(0, int) if guests is None else guests
    return Rows(levels(law.predictor), levels(guests), response, count.astype(float))


def total_over_rows(
    function: Callable[[Rows], Array], law: Law, data: Observations, guests: Array | None = None
) -> Array:
    """The sum of `function`, which must heed each row's weight, over the whole table."""
    if is_short(data):
        return function(rows_of(law, data, guests))
    source, count, size = _merge(law, data, jnp.zeros(0, int) if guests is None else guests)

    def chunk(number: Array) -> Array:
        index, times = (take(x.reshape(-1, ROW_CHUNK), number) for x in (source, count))
        return function(rows_of(law, data, guests, index)._replace(weight=times.astype(float)))

    zero = jnp.zeros_like(jax.eval_shape(chunk, size))
    num_chunks = largest_in_batch((size + ROW_CHUNK - 1) // ROW_CHUNK)
    return jax.lax.fori_loop(0, num_chunks, lambda number, total: total + chunk(number), zero)


def few_rows(law: Law, data: Observations) -> tuple[Rows, Array]:
    """Rows for a move that must hold them all at once, and whether these are the whole table."""
    if is_short(data):
        return rows_of(law, data), jnp.array(True)
    source, count, size = _merge(law, data, jnp.zeros(0, int))
    rows = rows_of(law, data, index=source[:ROW_CHUNK])
    return rows._replace(weight=count[:ROW_CHUNK].astype(float)), size <= ROW_CHUNK


def _merge(law: Law, data: Observations, guests: Array) -> tuple[Array, Array, Array]:
    """For each group of rows that agree, one of its rows and its count; and how many groups.

    Rows meet in a hash table. One that finds a different row in its bucket stays on its own, so
    a collision costs time and never changes a sum.
    """
    is_new = ~((guests[:, None] == law.predictor) & law.active).any(axis=1)
    predictors, used = jnp.append(law.predictor, guests), jnp.append(law.active, is_new)
    radix, num_states = jnp.where(used, take(data.num_levels, predictors), 1), law.num_states
    rank = jnp.cumsum(used) * used

    def add_digit(number: Array, key: Array) -> Array:
        here = rank == number + 1
        base, predictor = (here * radix).sum(), (here * predictors).sum()
        return jnp.where(here.any(), key * base + take(data.levels, predictor), key)

    key = jax.lax.fori_loop(0, largest_in_batch(used.sum()), add_digit, data.response)
    is_exact = num_states * radix.astype(float).prod() < 2**30

    rows, bits = jnp.arange(len(key)), len(key).bit_length() + 1
    bucket = (key.astype(jnp.uint32) * jnp.uint32(GOLDEN)) >> (32 - bits)
    leader = take(jnp.zeros(2**bits, int).at[bucket].max(rows), bucket)
    leader = jnp.where(is_exact & (take(key, leader) == key), leader, rows)
    number = _running_count(leader == rows)
    group = take(number, leader) - 1
    source = jnp.zeros_like(rows).at[group].max(rows, wrap_negative_indices=False)
    return source, totals_at(group, data.count, len(rows)), number[-1]


def _running_count(flags: Bool[Array, " row"]) -> Int[Array, " row"]:
    """`cumsum`, by a product within blocks, which is three times as fast on a CPU."""
    within = matmul(flags.reshape(-1, 16).astype(float), jnp.triu(jnp.ones((16, 16)))).astype(int)
    return (within + (jnp.cumsum(within[:, -1]) - within[:, -1])[:, None]).ravel()

"""The passes over the data: the log likelihood's slope and curvature, jitted and in float32."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .terms import Coefficients

matmul = partial(jnp.matmul, precision="highest")  # a GPU would otherwise keep three digits


class Chunk(NamedTuple):
    """Some rows of the design. Padding has a weight of 0."""

    cells: Int[Array, "row slot"]
    values: Float[Array, "row slot"]
    numeric: Float[Array, "row column"]
    response: Int[Array, " row"]
    weight: Float[Array, " row"]
    individual: Int[Array, " row"]
    last: Int[Array, " row"]


class Shape(NamedTuple):
    """What the curvature's compiled code depends on."""

    num_cells: int  # the columns that are looked up
    num_free: int
    num_by_state: int  # the first slots, which are tied too
    num_shares: int  # the last sets of numeric columns, one for each state, which are tied
    num_individuals: int  # the most in any chunk
    batch: int  # rows at once


class Sums(NamedTuple):
    """Products of columns, under each of a row's weights. Staying is the last tied column."""

    cells: Float[Array, "cell cell weight"]  # for slots in increasing order
    numeric: Float[Array, "column numeric weight"]
    cross: Float[Array, "column state tied"]
    tied: Float[Array, "tied tied"]
    own_free: Float[Array, "individual column more"]  # under the weights, and then with staying
    own_levels: Float[Array, "individual state tied"]
    own_stay: Float[Array, "individual tied"]


def _logits(rows: Chunk, coefficients: Coefficients) -> Float[Array, "row state *draw"]:
    table, levels, stay = map(jnp.asarray, coefficients)
    flat = table.reshape(len(table), -1)
    looked_up = (flat[rows.cells] * rows.values[..., None]).sum(axis=1)
    shared = looked_up + matmul(rows.numeric, flat[len(flat) - rows.numeric.shape[1] :])
    shared = shared.reshape(-1, *table.shape[1:])
    if len(stay) == 1:  # only the individual who has no effects
        return shared
    stays = rows.last[:, None] == jnp.arange(table.shape[1])
    stays = stays.reshape(*stays.shape, *[1] * (stay.ndim - 1))
    return shared + levels[rows.individual] + jnp.where(stays, stay[rows.individual, None], 0)


@jax.jit
def slope(
    rows: Chunk, coefficients: Coefficients, offset: Float[Array, "row state"]
) -> tuple[Coefficients, tuple[Float[Array, " row"], Float[Array, "row state"]]]:
    """The gradient, and each row's weighted log likelihood and distribution."""

    def total(coefficients: Coefficients) -> tuple[Array, tuple[Array, Array]]:
        logs = jax.nn.log_softmax(_logits(rows, coefficients) + offset)
        is_seen = rows.response[:, None] == jnp.arange(logs.shape[1])
        each = rows.weight * jnp.where(is_seen, logs, 0).sum(axis=1)
        return each.sum(), (each, jnp.exp(logs))

    return jax.grad(total, has_aux=True)(coefficients)


def _in_batches(arrays: Any, batch: int) -> Any:
    return jax.tree.map(lambda x: x.reshape(-1, batch, *x.shape[1:]), arrays)


@partial(jax.jit, static_argnames="batch")
def skew(
    rows: Chunk, centre: Coefficients, noise: Coefficients, batch: int
) -> Float[Array, "row state"]:
    """What noise in the coefficients adds to the log of each mean probability, to second order."""

    def of(part: Chunk) -> Array:
        chances, shifts = jax.nn.softmax(_logits(part, centre)), _logits(part, noise)
        states = range(chances.shape[1])
        shifts -= sum(chances[:, x, None, None] * shifts[:, x, None] for x in states)
        return jnp.square(shifts).mean(axis=2) / 2

    return jax.lax.map(of, _in_batches(rows, batch)).reshape(len(rows.weight), -1)


def _weights(chances: Float[Array, "row state"], contrasts: Array | None) -> Array:
    """The covariances of the contrasts, as an upper triangle; or else each state's Poisson one."""
    if contrasts is None:
        return chances
    (first, second), means = np.triu_indices(len(contrasts)), matmul(chances, contrasts.T)
    products = matmul(chances, (contrasts[first] * contrasts[second]).T)
    return products - means[:, first] * means[:, second]


def _tied(rows: Chunk, chances: Array, shape: Shape) -> Float[Array, "row state tied"]:
    """Less their means under each row's distribution."""
    (size, num_states), first = chances.shape, slice(shape.num_by_state)
    states = jnp.arange(num_states)[:, None]
    lags = jnp.where(
        rows.cells[:, None, first] % num_states == states, rows.values[:, None, first], 0
    )
    shares = rows.numeric[:, rows.numeric.shape[1] - shape.num_shares * num_states :]
    shares = shares.reshape(size, shape.num_shares, num_states).swapaxes(1, 2)
    stays = (rows.last[:, None, None] == states).astype(lags.dtype)
    columns = jnp.concatenate([lags, shares, stays], axis=2)
    return columns - (chances[..., None] * columns).sum(axis=1, keepdims=True)


def _added(sums: Sums, rows: Chunk, chances: Array, contrasts: Array | None, shape: Shape) -> Sums:
    weights, size = rows.weight[:, None] * _weights(chances, contrasts), len(chances)
    tied = _tied(rows, chances, shape)
    weighted = (rows.weight[:, None] * chances)[..., None] * tied
    cells, values, num_cells = rows.cells, rows.values, len(sums.cells)
    numeric = rows.numeric[:, : shape.num_free - shape.num_cells]
    if not num_cells:
        ones = jnp.zeros((size, shape.num_cells), values.dtype)
        ones = ones.at[jnp.arange(size)[:, None], cells].add(values)
        cells, values, numeric = cells[:, :0], values[:, :0], jnp.hstack([ones, numeric])

    def plus_transposed(total: Array, right: Array) -> Array:
        total = total.at[cells].add(values[..., None, None] * right[:, None])
        product = matmul(numeric.T, right.reshape(size, -1))
        return total.at[num_cells:].add(product.reshape(-1, *right.shape[1:]))

    first, second = np.triu_indices(cells.shape[1])
    pairs = (values[:, first] * values[:, second])[..., None] * weights[:, None]
    flat = (x.reshape(-1, tied.shape[2]) for x in (weighted, tied))
    sums = sums._replace(
        cells=sums.cells.at[cells[:, first], cells[:, second]].add(pairs),
        numeric=plus_transposed(sums.numeric, numeric[..., None] * weights[:, None]),
        cross=plus_transposed(sums.cross, weighted),
        tied=sums.tied + matmul(next(flat).T, next(flat)),
    )
    if not shape.num_individuals:
        return sums
    who, both = rows.individual, jnp.hstack([weights, weighted[..., -1]])[:, None]
    own = sums.own_free.at[who[:, None], cells].add(values[..., None] * both)
    return sums._replace(
        own_free=own.at[who, num_cells:].add(numeric[..., None] * both),
        own_levels=sums.own_levels.at[who].add(weighted),
        own_stay=sums.own_stay.at[who].add((weighted * tied[..., -1:]).sum(axis=1)),
    )


@partial(jax.jit, static_argnames=["shape", "is_dense"])
def curvature(
    rows: Chunk,
    chances: Float[Array, "row state"],
    contrasts: Float[Array, "contrast state"] | None,
    shape: Shape,
    is_dense: bool,
) -> Sums:
    """Individuals count from the chunk's first. If `is_dense`, look-ups become numeric columns."""
    num_states, num_tied = chances.shape[1], shape.num_by_state + shape.num_shares + 1
    num_cells, width = shape.num_cells * (not is_dense), _weights(chances, contrasts).shape[1]
    sizes = [
        (num_cells, num_cells, width),
        (shape.num_free, shape.num_free - num_cells, width),
        (shape.num_free, num_states, num_tied),
        (num_tied, num_tied),
        (shape.num_individuals, shape.num_free, width + num_states),
        (shape.num_individuals, num_states, num_tied),
        (shape.num_individuals, num_tied),
    ]
    rows = rows._replace(individual=rows.individual - rows.individual[0])
    batches = _in_batches((rows, chances), shape.batch)

    def step(sums: Sums, batch: tuple[Chunk, Array]) -> tuple[Sums, None]:
        return _added(sums, *batch, contrasts, shape), None

    return jax.lax.scan(step, Sums(*(jnp.zeros(x, chances.dtype) for x in sizes)), batches)[0]

"""Sums over the cells in use, a few cells at a time.

A core seldom fills a quarter of its capacity, so the loops stop at the last cell in use. They also
leave out the widest axis, which is summed once for each level and not once for each row.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

from homc_jax.data.arrays import TINY
from homc_jax.data.observations import Observations

from ..arrays import (
    FEW_LEVELS,
    at_levels,
    indicators,
    matmul,
    row_of,
    span,
    sum_rows,
    table_product,
    take,
)
from ..law import Law, class_of_cell, strides
from ..loops import in_chunks
from .row_sums import Rows, total_over_rows

T = TypeVar("T")

# The cells taken together on a CPU and on an accelerator, where the rows bound the memory.
CHUNKS = 4, 128
MAP_CHUNKS = 16, 512  # for work that does not go over the rows
# With more pairs of a level and a state than this, their table costs more than it saves.
MAX_PAIRS = 1024


class Chunk(NamedTuple):
    """Some cells of the core without its widest axis, and their terms in each row's likelihood."""

    first_cells: Int[Array, " chunk"]  # the same cells in the whole core, at class 0 of that axis
    classes: Int[Array, "slot chunk"]
    terms: Float[Array, "core chunk row"]


def map_cells(
    law: Law, function: Callable[[Array, int], Array], dtype: type
) -> Shaped[Array, " cell"]:
    """`function(first, size)` for each chunk of the cells in use, and 0 for the others."""

    def write(size: int, first: Array, values: Array) -> Array:
        return jax.lax.dynamic_update_slice(values, function(first, size), (first,))

    values = jnp.zeros(law.capacity, dtype)
    values = in_chunks(law.num_cells, law.capacity, MAP_CHUNKS, write, values)
    return jnp.where(law.cell_exists, values, 0)


def class_weight_product(
    law: Law, rows: Rows, used: Bool[Array, " slot"], classes: Int[Array, "slot chunk"]
) -> Float[Array, "chunk row"]:
    """For some cells, the product of their classes' weights over the used slots."""
    logs = jax.vmap(at_levels)(law.log_class_weights, classes).swapaxes(1, 2)
    tables, (num_slots, size, num_levels) = (
        jnp.exp(jnp.where(used[:, None, None], logs, 0)),
        logs.shape,
    )
    if num_levels <= FEW_LEVELS:
        return jax.vmap(at_levels)(tables, rows.levels).prod(axis=0)

    # Among many levels a lookup costs more, so a CPU makes it only in the used slots.
    def multiply(count: int, first: Array, product: Array) -> Array:
        own = span(slots, first, count)
        return product * jax.vmap(at_levels)(take(tables, own), take(rows.levels, own)).prod(axis=0)

    slots, start = jnp.argsort(~used), jnp.ones((size, len(rows.response)))
    return in_chunks(used.sum(), num_slots, (1, num_slots), multiply, start)


def widest_slot(law: Law, held: Array | int = -1) -> Int[Array, ""]:
    """The slot with the most classes, other than `held` if there is another."""
    return jnp.argmax(law.num_classes * (jnp.arange(len(law.predictor)) != held))


def fold_cells(
    law: Law,
    rows: Rows,
    step: Callable[[T, Chunk], T],
    start: T,
    held: Array | int = -1,
    cores: Int[Array, "core cell"] | None = None,
) -> T:
    """Fold `step` over the chunks, whose terms add up to each row's likelihood.

    The `held` slot's class weights are left out. `cores` stand in for `law.kernel_of_cell`.
    """
    num_slots, num_levels, _ = law.log_class_weights.shape
    cores = law.kernel_of_cell[None] if cores is None else cores
    slots, widest = jnp.arange(num_slots), widest_slot(law, held)
    if num_levels * law.num_states <= MAX_PAIRS and num_slots > 1:
        is_summed, summed = slots == widest, jnp.exp(row_of(law.log_class_weights, widest))
        pair = rows.response * num_levels + take(rows.levels, widest)
    else:
        is_summed, summed, pair = slots < 0, jnp.ones((1, 1)), rows.response
    rest = law._replace(num_classes=jnp.where(is_summed, 1, law.num_classes))
    steps = strides(law.num_classes)

    def visit(size: int, first: Array, carry: T) -> T:
        cells = first + jnp.arange(size)
        classes = class_of_cell(rest, cells)
        first_cells = (classes * steps[:, None]).sum(axis=0)
        along = first_cells[:, None] + row_of(steps, widest) * jnp.arange(summed.shape[1])
        kernels = jnp.exp(take(law.log_kernels, jax.vmap(take, (0, None))(cores, along)))
        kernels = kernels.swapaxes(2, 3) * (cells < rest.num_cells)[:, None, None]
        by_pair = table_product(kernels, summed.T).reshape(len(cores), size, -1)
        weights = class_weight_product(law, rows, rest.active & (slots != held), classes)
        return step(carry, Chunk(first_cells, classes, weights * at_levels(by_pair, pair)))

    return in_chunks(rest.num_cells, law.capacity, CHUNKS, visit, start)


def row_likelihoods(law: Law, rows: Rows) -> Float[Array, " row"]:
    """P(y | w) for each row."""
    start = jnp.zeros(len(rows.response))
    return fold_cells(law, rows, lambda total, chunk: total + sum_rows(chunk.terms[0]), start)


def total_log(likelihoods: Float[Array, " row"], rows: Rows) -> Float[Array, ""]:
    return (jnp.log(jnp.maximum(likelihoods, TINY)) * rows.weight).sum()


def log_likelihood(law: Law, data: Observations) -> Float[Array, ""]:
    return total_over_rows(lambda rows: total_log(row_likelihoods(law, rows), rows), law, data)


def class_likelihoods(law: Law, slot: Array, rows: Rows, size: int) -> Float[Array, "class row"]:
    """F[h, t] for h below `size`: the likelihood of row t if its class in a slot were h."""

    def add(total: Array, chunk: Chunk) -> Array:
        return total + matmul(indicators(row_of(chunk.classes, slot), size), chunk.terms[0])

    return fold_cells(law, rows, add, jnp.zeros((size, len(rows.response))), slot)


def variant_likelihoods(
    law: Law,
    slot: Array,
    rows: Rows,
    cores: Int[Array, "variant cell"],
    weights: Float[Array, "variant level class"],
) -> Float[Array, "variant row"]:
    """P(y | w) under other cores, and other class weights for one slot."""
    level = take(rows.levels, slot)

    def add(total: Array, chunk: Chunk) -> Array:
        tables = at_levels(weights, row_of(chunk.classes, slot)).swapaxes(1, 2)
        return total + sum_rows(chunk.terms * at_levels(tables, level))

    return fold_cells(law, rows, add, jnp.zeros((len(cores), len(rows.response))), slot, cores)

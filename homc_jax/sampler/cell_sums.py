"""Sums over the cells in use, a few cells at a time.

A core seldom fills a quarter of its capacity, so the loops stop at the last cell in use. They also
leave out the widest axis, which is summed once for each level and not once for each row. Such a
loop has no reverse-mode gradient, which is why the model's own density takes the plain sum.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, Shaped

from homc_jax.modeling.arrays import (
    TINY,
    indicators,
    largest_in_batch,
    matmul,
    replace_row,
    table_product,
    take,
)
from homc_jax.modeling.law import Law, class_of_cell, strides
from homc_jax.sampler.row_sums import Rows

T = TypeVar("T")

CHUNK = 16
# With more pairs of a level and a state than this, their table costs more than it saves.
MAX_PAIRS = 1024


class Chunk(NamedTuple):
    """Some cells of the core without its widest axis, and their terms in each row's likelihood."""

    first_cells: Int[Array, " chunk"]  # the same cells in the whole core, at class 0 of that axis
    classes: Int[Array, "slot chunk"]
    terms: Float[Array, "core row chunk"]


def _chunks(law: Law, step: Callable[[T, Int[Array, " chunk"]], T], start: T) -> T:
    size = min(CHUNK, law.capacity)

    def visit(number: Array, carry: T) -> T:
        return step(carry, number * size + jnp.arange(size))

    return jax.lax.fori_loop(0, largest_in_batch((law.num_cells + size - 1) // size), visit, start)


def map_cells(
    law: Law, function: Callable[[Int[Array, " chunk"]], Array], dtype: type
) -> Shaped[Array, " cell"]:
    """`function(cells)` for the cells in use, and 0 for the others."""

    def write(values: Array, cells: Array) -> Array:
        return replace_row(values, cells[0] // len(cells), function(cells))

    start = jnp.zeros(law.capacity, dtype).reshape(-1, min(CHUNK, law.capacity))
    return jnp.where(law.cell_exists, _chunks(law, write, start).ravel(), 0)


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
    num_slots, num_levels, max_classes = law.log_class_weights.shape
    cores = law.kernel_of_cell[None] if cores is None else cores
    slots, widest = jnp.arange(num_slots), widest_slot(law, held)
    weights, stride = jnp.exp(law.log_class_weights), take(strides(law.num_classes), widest)
    if num_levels * law.num_states <= MAX_PAIRS and num_slots > 1:
        is_summed, summed = slots == widest, take(weights, widest)
        pair = take(rows.levels, widest) * law.num_states + rows.response
    else:
        is_summed, summed, pair = slots < 0, jnp.ones((1, 1)), rows.response
    rest = law._replace(num_classes=jnp.where(is_summed, 1, law.num_classes))
    weights = jnp.where((is_summed | (slots == held))[:, None, None], 1.0, weights)
    all_kernels = jnp.exp(law.log_kernels)

    def visit(carry: T, cells: Array) -> T:
        classes = class_of_cell(rest, cells)
        first_cells = (classes * strides(law.num_classes)[:, None]).sum(axis=0)
        along = first_cells + stride * jnp.arange(summed.shape[1])[:, None]
        kernels = take(all_kernels, take(cores.T, along).transpose(2, 0, 1)).swapaxes(2, 3)
        by_pair = table_product(summed, kernels.reshape(len(cores), len(along), -1))
        by_pair = by_pair.reshape(len(cores), -1, len(cells))
        in_class = indicators(classes, max_classes) * (cells < rest.num_cells)
        factors = map(take, table_product(weights, in_class), rows.levels)
        terms = reduce(jnp.multiply, factors) * jax.vmap(take, (0, None))(by_pair, pair)
        return step(carry, Chunk(first_cells, classes, terms))

    return _chunks(rest, visit, start)


def _zero_terms(law: Law, rows: Rows, num_cores: int) -> Float[Array, "core row chunk"]:
    return jnp.zeros((num_cores, len(rows.response), min(CHUNK, law.capacity)))


def row_likelihoods(law: Law, rows: Rows) -> Float[Array, " row"]:
    """P(y | w) for each row."""
    start = _zero_terms(law, rows, 1)
    return fold_cells(law, rows, lambda total, chunk: total + chunk.terms, start)[0].sum(axis=1)


def log_likelihood(law: Law, rows: Rows) -> Float[Array, ""]:
    return (jnp.log(jnp.maximum(row_likelihoods(law, rows), TINY)) * rows.weight).sum()


def class_likelihoods(law: Law, slot: Array, rows: Rows, size: int) -> Float[Array, "class row"]:
    """F[h, t] for h below `size`: the likelihood of row t if its class in a slot were h."""

    def add(total: Array, chunk: Chunk) -> Array:
        return total + matmul(chunk.terms[0], indicators(take(chunk.classes, slot), size).T)

    return fold_cells(law, rows, add, jnp.zeros((len(rows.response), size)), slot).T


def variant_likelihoods(
    law: Law,
    slot: Array,
    rows: Rows,
    cores: Int[Array, "variant cell"],
    weights: Float[Array, "variant level class"],
) -> Float[Array, "variant row"]:
    """P(y | w) under laws that have other cores, and other class weights for the first guest."""

    def add(total: Array, chunk: Chunk) -> Array:
        by_level = table_product(weights, indicators(take(chunk.classes, slot), weights.shape[2]))
        return total + chunk.terms * jax.vmap(take, (0, None))(by_level, rows.guests[0])

    return fold_cells(law, rows, add, _zero_terms(law, rows, len(cores)), slot, cores).sum(axis=2)

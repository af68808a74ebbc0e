"""Sums over the cells in use, a few cells at a time.

A core seldom fills a quarter of its capacity. Stopping at the last cell in use makes the cost
follow the cells, and keeps the arrays in cache. Such a loop has no reverse-mode gradient, which
is why the model's own density sums over the whole capacity instead.
"""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, Shaped

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import indicators, matmul, replace_row, take
from homc_jax.modeling.law import (
    Law,
    cell_kernels,
    cell_weights,
    class_of_cell,
    row_class_weights,
)

T = TypeVar("T")

CHUNK = 16


def _fold_chunks(law: Law, step: Callable[[T, Int[Array, " chunk"]], T], start: T) -> T:
    size = min(CHUNK, law.capacity)

    def visit(number: Array, carry: T) -> T:
        return step(carry, number * size + jnp.arange(size))

    # Chains under vmap each stop at their own last cell, and the batch at the largest.
    return jax.lax.fori_loop(0, (law.num_cells + size - 1) // size, visit, start)


def map_cells(
    law: Law, function: Callable[[Int[Array, " chunk"]], Array], dtype: type
) -> Shaped[Array, " cell"]:
    """`function(cells)` for the cells in use. What it gives for the others means nothing."""

    def write(values: Array, cells: Array) -> Array:
        return replace_row(values, cells[0] // len(cells), function(cells))

    start = jnp.zeros(law.capacity, dtype).reshape(-1, min(CHUNK, law.capacity))
    return _fold_chunks(law, write, start).ravel()


def fold_cells(
    law: Law,
    factors: Float[Array, "slot class row"],
    step: Callable[[T, Int[Array, " chunk"], Float[Array, "chunk row"]], T],
    start: T,
) -> T:
    """Fold `step(carry, cells, their weights)` over the cells in use."""

    def visit(carry: T, cells: Array) -> T:
        weights = cell_weights(factors, class_of_cell(law, cells), cells < law.num_cells)
        return step(carry, cells, weights)

    return _fold_chunks(law, visit, start)


def kernel_fit(law: Law, cells: Array, data: Observations) -> Float[Array, "chunk row"]:
    """lambda_h(y): each cell's probability of each row's response."""
    at_state = indicators(data.response, law.log_kernels.shape[1])
    return matmul(cell_kernels(law, cells), at_state)


def row_likelihoods(law: Law, data: Observations) -> Float[Array, " row"]:
    """P(y | w) for each row."""

    def add(total: Array, cells: Array, weights: Array) -> Array:
        return total + reduce(jnp.add, weights * kernel_fit(law, cells, data))

    return fold_cells(law, row_class_weights(law, data.levels), add, jnp.zeros(len(data.response)))


def class_likelihoods(
    laws: tuple[Law, ...], slot: Array, data: Observations
) -> tuple[Float[Array, "class row"], ...]:
    """F[h, t]: the likelihood of row t if its class in this slot were h.

    The laws may differ in their cells' kernels only, and share the work on the weights.
    """
    law = laws[0]
    max_classes = law.log_class_weights.shape[2]

    def add(totals: tuple[Array, ...], cells: Array, weights: Array) -> tuple[Array, ...]:
        in_class = indicators(take(class_of_cell(law, cells), slot), max_classes)
        return tuple(
            total + matmul(in_class, weights * kernel_fit(each, cells, data))
            for total, each in zip(totals, laws, strict=True)
        )

    others = replace_row(row_class_weights(law, data.levels), slot, 1.0)
    return fold_cells(law, others, add, (jnp.zeros((max_classes, len(data.response))),) * len(laws))

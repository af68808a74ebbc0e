"""The evidence of a hierarchical Pitman-Yor chain, in one pass over the rows.

Each context u and each of its cells (u, y) keeps a count n and an expected number of tables m. With
strength s and discount d at its depth, a context predicts

    p_u(y) = (n_uy - d m_uy) / (s + n_u)  +  (s + d m_u) / (s + n_u) * p_parent(y)
           =            own               +         inherited        * p_parent(y)

and above the root p is uniform. So a row's probability is a sum over the depths at which its value
could have been drawn. Once it is scored, the row adds to n at each depth the chance that it was
drawn there or higher up, and to m the chance that it was drawn higher up. Drawing the depth instead
of taking these expectations would be exact; this is the approximation.

A survey weight multiplies the row's log probability, and what it adds to the counts. A row is still
scored once, before it is counted: copies of it would predict one another, at any depth. Within an
individual's own contexts every row counts as one, and the weight applies to what they pass up.

The pass is fast only while XLA updates its counts in place: its program must not `copy` them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Float, Int

from homc_jax.models.devices import AnyArray

T = TypeVar("T")

# Rows are dealt in turn to blocks, whose probabilities are multiplied before a logarithm is taken.
# The first rows say most about the hyperparameters, and so each has a block to itself.
BLOCK, LEAST_BLOCKS = 8, 4096
LEAST_PROBABILITY = 1e-36  # a block of these is still a float64


class Pass(NamedTuple):
    """A tree, an order of the rows, and lanes of hyperparameters. Every array may be padded."""

    leaf: Int[AnyArray, " row"]
    links: Int[AnyArray, " link"]
    starts: Int[AnyArray, " depth"]
    order: Int[AnyArray, " position"]  # a row for each fitted position, padded to a power of two
    strength: Float[AnyArray, "depth lane"]
    discount: Float[AnyArray, "depth lane"]
    weight: Float[AnyArray, " position"] | None = None
    first_own: Int[AnyArray, ""] | None = None  # with weights: the first node of an individual's


class Sizes(NamedTuple):
    """The lengths of a pass's loops, before padding."""

    num_positions: Int[AnyArray, ""]
    num_depths: Int[AnyArray, ""]
    num_states: Int[AnyArray, ""]


at = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
_pair = partial(lax.dynamic_slice_in_dim, slice_size=2, allow_negative_indices=False)
put = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


def one_pass(
    job: Pass, sizes: Sizes
) -> tuple[Float[Array, "block lane"], Float[Array, "link lane"]]:
    """The probability of each block of rows, and the counts: each node's n, and then its m.

    With weights, a block has the log of its probability, which could underflow.
    """
    num_positions, num_depths, num_states = sizes
    zero, ones = jnp.uint32(0), jnp.ones_like(job.strength[0])

    def row(position: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        blocks, counts, path, deeper = state

        def score(step: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            """Go up from the leaf. `total` is the chance of the value being drawn this deep."""
            node, reach, total, path, deeper = state
            depth = num_depths - 1 - step
            is_here = node >= at(job.starts, depth)
            cell = lax.select(is_here, node, zero)
            context = at(job.links, 2 * cell)
            s, d = at(job.strength, depth), at(job.discount, depth)
            n_u, m_u, n_uy, m_uy = (at(counts, 2 * x + k) for x in (context, cell) for k in (0, 1))
            reach = reach / (s + n_u)
            total = total + reach * (n_uy - d * m_uy)
            path = put(put(path, cell, 2 * step), context, 2 * step + 1)
            node = lax.select(is_here, at(job.links, 2 * cell + 1), node)
            return node, reach * (s + d * m_u), total, path, put(deeper, total, step + 1)

        leaf = at(job.leaf, at(job.order, position))
        _, reach, total, path, deeper = lax.fori_loop(
            zero, num_depths, score, (leaf, ones, 0 * ones, path, deeper)
        )
        probability = jnp.maximum(total + reach / num_states, LEAST_PROBABILITY)
        scale = 1 / probability
        weight = None if job.weight is None else at(job.weight, position)

        def count(index: Array, counts: Array) -> Array:
            """One node in each turn: with more, XLA copies all the counts at each."""
            node = at(path, index)
            shares = jnp.where(node > 0, 1 - scale * _pair(deeper, index >> 1), 0)
            if weight is not None:
                shares *= jnp.where(node < job.first_own, weight, 1)
            return put(counts, _pair(counts, 2 * node) + shares, 2 * node)

        counts = lax.fori_loop(zero, 2 * num_depths, count, counts)
        block = position & (len(blocks) - 1)
        old = at(blocks, block)
        new = old * probability if weight is None else old + weight * jnp.log(probability)
        return put(blocks, new, block), counts, path, deeper

    depths, lanes = job.strength.shape
    num_blocks = max(len(job.order) // BLOCK, min(len(job.order), LEAST_BLOCKS))
    start = (
        jnp.full((num_blocks, lanes), job.weight is None, ones.dtype),
        jnp.zeros((len(job.links), lanes), ones.dtype),
        jnp.zeros(2 * depths, jnp.uint32),
        jnp.zeros((depths + 1, lanes), ones.dtype),
    )
    return lax.fori_loop(zero, num_positions, row, start)[:2]


def as_one_function(function: Callable[..., T]) -> Callable[..., T]:
    """Have XLA compile a call whole. It may hold loops and slices, but no scatter and no sort.

    On a CPU, XLA otherwise dispatches each operation of a loop by itself, which is many times
    slower for loops of small steps.
    """

    def whole(*arguments: Any) -> T:
        result = jax.jit(function)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return whole


block_probabilities = jax.jit(as_one_function(lambda *given: one_pass(*given)[0]))
node_counts = jax.jit(as_one_function(lambda *given: one_pass(*given)[1]))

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

The pass is fast only while XLA updates its counts in place, and compiles it as one function. Newer
versions refuse that for a loop of more than eight kernels, so the loops hand on their counters and
buffers where they could have started afresh.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Float, Int

from homc_jax.models.compiling import Target
from homc_jax.models.devices import AnyArray

T = TypeVar("T")

# Rows are dealt in turn to blocks, whose probabilities are multiplied before a logarithm is taken.
# The first rows say most about the hyperparameters, and so each has a block to itself.
BLOCK, LEAST_BLOCKS = 8, 4096
LEAST_PROBABILITY = 1e-36  # a block of these is still a float64


class Pass(NamedTuple):
    """A tree, an order of the rows, and lanes of hyperparameters. Every array may be padded."""

    leaf: Int[AnyArray, " row"]
    paths: Int[AnyArray, " place"]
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


_ENTRIES = (0, 0), (0, 1), (1, 0), (1, 1)  # a cell and then its context, each with n and m
at = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
_pair = partial(lax.dynamic_slice_in_dim, slice_size=2, allow_negative_indices=False)
put = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


def one_pass(
    job: Pass, sizes: Sizes, room: int
) -> tuple[Float[Array, "block lane"], Float[Array, "count lane"]]:
    """One over the probability of each block of rows, and the counts: each node's n, then its m.

    There is `room` for so many counts. With weights a block has a log, as a product could overflow.
    """
    num_positions, num_depths, num_states = sizes
    zero, ones = jnp.uint32(0), jnp.ones_like(job.strength[0])

    def row(position: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        blocks, counts, *climb = state

        def node_at(place: Array) -> Array:
            return at(job.paths, at(job.leaf, at(job.order, position)) + place)

        def score(state: tuple[Array, ...]) -> tuple[Array, ...]:
            """Go up from the leaf. `total` is the chance of the value being drawn this deep."""
            place, reach, total, deeper = state
            s, d = (at(x, num_depths - 1 - (place >> 1)) for x in (job.strength, job.discount))
            n_uy, m_uy, n_u, m_u = (at(counts, 2 * node_at(place + x) + k) for x, k in _ENTRIES)
            reach = jnp.where(place > 0, reach, 1) / (s + n_u)
            total = jnp.where(place > 0, total, 0) + reach * (n_uy - d * m_uy)
            return place + 2, reach * (s + d * m_u), total, put(deeper, total, (place >> 1) + 1)

        place, reach, total, deeper = lax.while_loop(
            lambda state: state[0] < 2 * num_depths, score, tuple(climb)
        )
        scale = 1 / jnp.maximum(total + reach / num_states, LEAST_PROBABILITY)
        weight = None if job.weight is None else at(job.weight, position)

        def count(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """One node in each turn: with more, XLA copies all the counts at each."""
            place, counts = state[0] - 1, state[1]
            node = node_at(place)
            shares = jnp.where(node > 0, 1 - scale * _pair(deeper, place >> 1), 0)
            if weight is not None and job.first_own is not None:
                shares *= jnp.where(node < job.first_own, weight, 1)
            return place, put(counts, _pair(counts, 2 * node) + shares, 2 * node)

        place, counts = lax.while_loop(lambda state: state[0] > 0, count, (place, counts))
        block = position & (len(blocks) - 1)
        old = at(blocks, block)
        new = old * scale if weight is None else old + weight * jnp.log(scale)
        return put(blocks, new, block), counts, place, reach, total, deeper

    depths, lanes = job.strength.shape
    num_blocks = max(len(job.order) // BLOCK, min(len(job.order), LEAST_BLOCKS))
    blocks = jnp.full((num_blocks, lanes), job.weight is None, ones.dtype)
    counts, deeper = (jnp.zeros((x, lanes), ones.dtype) for x in (room, depths + 1))
    return lax.fori_loop(zero, num_positions, row, (blocks, counts, zero, ones, ones, deeper))[:2]


def as_one_function(function: Callable[..., T]) -> Callable[..., T]:
    """Have XLA compile a call whole. It may hold loops and slices, but no scatter and no sort.

    On a CPU, XLA otherwise dispatches each operation of a loop by itself, which is many times
    slower for loops of small steps.
    """

    def whole(*arguments: Any) -> T:
        result = jax.jit(function)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return whole


def block_scales(job: Pass, sizes: Sizes, room: int) -> Array:
    return _program()(job, sizes, room, 0)


def node_counts(job: Pass, sizes: Sizes, room: int) -> Array:
    return _program()(job, sizes, room, 1)


@cache
def _program() -> Callable[..., Array]:
    def evidence(job: Pass, sizes: Sizes, room: int, part: int) -> Array:
        return as_one_function(lambda job, sizes: one_pass(job, sizes, room)[part])(job, sizes)

    return jax.jit(evidence, static_argnums=(2, 3), compiler_options=Target("cpu").options)

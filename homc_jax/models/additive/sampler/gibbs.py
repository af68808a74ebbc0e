"""The Gibbs sampler of the blocks' scales, with the coefficients integrated out.

The likelihood is Gaussian, with curvature H and linear term h. The state holds [H h; h' 0] with
the blocks that have a scale swept out (Goodnight, 1979). Any other block's own entries are then its
sparsity and quality (Tipping and Faul, 2003), from which all its scales are weighed at once.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from homc_jax.models.devices import AnyArray

from ..passes import matmul
from ..prior import LOG_SCALE_CHANCES, SCALES, TermPrior

WIDTH = 4  # the most coordinates that a block has here


class Problem(NamedTuple):
    """Blocks and coordinates are padded. At least `WIDTH` coordinates follow the last block's."""

    system: Float[AnyArray, "coordinate coordinate"]  # the last is the linear term's
    block_of: Int[AnyArray, " coordinate"]  # -1 for padding
    first: Int[AnyArray, " block"]  # coordinate
    rest: Float[AnyArray, "block scale"]  # the log evidence of the block's other directions
    rivalry: Float[AnyArray, "block block"]  # how often each pair is offered a swap
    prior: TermPrior
    num_blocks: Int[AnyArray, ""]


def swept(problem: Problem, places: Int[Array, " block"]) -> tuple[Array, Float[Array, ""]]:
    """The matrix for these places in `SCALES`, and their log marginal likelihood."""
    system, block_of = jnp.asarray(problem.system), problem.block_of
    scales = jnp.where(block_of >= 0, jnp.asarray(SCALES, system.dtype)[places[block_of]], 0)
    is_in, identity = scales > 0, jnp.eye(len(scales), dtype=system.dtype)
    lower = jnp.linalg.cholesky(identity + scales[:, None] * system * scales)
    half = solve_triangular(
        lower, scales[:, None] * jnp.where(is_in, -identity, system), lower=True
    )
    matrix = jnp.where(is_in[:, None] | is_in, 0, system) - matmul(half.T, half)
    rest = jnp.take_along_axis(problem.rest, places[:, None], axis=1).sum()
    return matrix, rest - matrix[-1, -1] / 2 - jnp.log(jnp.diag(lower)).sum()


def log_evidence(sparsity: Array, quality: Array, variances: Array) -> Float[Array, " scale"]:
    """Against a scale of 0, for a block in the coordinates that make its sparsity diagonal."""
    growth = 1 + variances[:, None] * sparsity
    return (variances[:, None] * quality**2 / growth - jnp.log(growth)).sum(axis=1) / 2


def log_prior_odds(prior: TermPrior, block: Array, places: Int[Array, " block"]) -> Array:
    """That it has a scale, given the other blocks."""
    either = jnp.where(jnp.arange(len(places)) == block, jnp.array([[True], [False]]), places > 0)
    return jnp.subtract(*prior.log_pattern(either))


def _window(array: AnyArray, first: Array) -> Array:
    return jax.lax.dynamic_slice_in_dim(array, first, WIDTH, allow_negative_indices=False)


def draw_block(
    problem: Problem, block: Array, noise: Float[Array, " scale"], places: Array, matrix: Array
) -> tuple[Array, Array]:
    """One block's scale given the others', from Gumbel noise."""
    variances, first = jnp.asarray(SCALES**2, matrix.dtype), jnp.asarray(problem.first)[block]
    old, is_own = variances[places[block]], _window(problem.block_of, first) == block
    rows = jnp.where(is_own[:, None], _window(matrix, first), 0)
    pivot = _window(rows.T, first)
    # Coordinates that are not the block's stand in as ones that the data says nothing about.
    pivot = jnp.where(is_own[:, None] & is_own, pivot, -old * jnp.eye(WIDTH, dtype=old.dtype))
    values, vectors = jnp.linalg.eigh(pivot, symmetrize_input=False)
    unswept = 1 / jnp.maximum(-values, 1e-12) - 1 / jnp.where(old > 0, old, 1)
    sparsity = jnp.maximum(jnp.where(old > 0, unswept, values), 0)

    def covariance(variance: Array) -> Array:
        return variance / (1 + variance * sparsity)

    rows = matmul(vectors.T, rows) / jnp.where(old > 0, covariance(old), 1)[:, None]
    logs = log_evidence(sparsity, rows[:, -1], variances) + problem.rest[block]
    logs += jnp.where(variances > 0, log_prior_odds(problem.prior, block, places), 0)
    place = jnp.argmax(logs + LOG_SCALE_CHANCES + noise)

    new = variances[place]
    change = (old - new) / ((1 + old * sparsity) * (1 + new * sparsity))
    matrix += sum(weight * row[:, None] * row for weight, row in zip(change, rows, strict=True))
    rows = matmul(vectors * jnp.where(new > 0, covariance(new), 1), rows)
    pivot = matmul(vectors * jnp.where(new > 0, -covariance(new), sparsity), vectors.T)
    # The window's other rows belong to the next block, and change only in this block's columns.
    rows = jnp.where(is_own[:, None], rows, _window(matrix, first))
    beside = _window(rows.T, first)
    pivot = jnp.where(is_own[:, None] & is_own, pivot, jnp.where(is_own, beside, beside.T))
    rows = jax.lax.dynamic_update_slice_in_dim(rows, pivot, first, 1)
    matrix = jax.lax.dynamic_update_slice_in_dim(matrix, rows, first, 0)
    matrix = jax.lax.dynamic_update_slice_in_dim(matrix, rows.T, first, 1)
    return places.at[block].set(place.astype(places.dtype)), matrix


def log_swap_ratio(prior: TermPrior, both: Int[Array, "2 block"], values: Array) -> Array:
    """A swap keeps the set of scales, so only their pattern has another prior probability."""
    old, new = values + prior.log_pattern(both > 0)
    return new - old


def swap(key: Array, places: Int[Array, " block"], problem: Problem) -> tuple[Array, Array, Array]:
    """A Metropolis step for blocks that stand in for each other, so that neither moves alone.

    It gives the places, their swept matrix, and the log marginal likelihood of those it began with.
    """
    uniforms, ends = jax.random.uniform(key, (2,)), jnp.cumsum(problem.rivalry)
    pair = jnp.stack(jnp.divmod((ends < uniforms[0] * ends[-1]).sum(), len(places)))
    both = jnp.stack([places, places.at[pair].set(places[pair[::-1]])])
    matrices, values = jax.vmap(partial(swept, problem))(both)
    is_taken = jnp.log(uniforms[1]) < log_swap_ratio(problem.prior, both, values)
    places, matrix = (jnp.where(is_taken, x[1], x[0]) for x in (both, matrices))
    return places, matrix, values[0]


def sweep(key: Array, places: Int[Array, " block"], problem: Problem) -> tuple[Array, Array]:
    """A swap, and then each block in turn. Also the log marginal likelihood at the start."""
    key, other = jax.random.split(key)
    places, matrix, value = swap(other, places, problem)  # swept anew, so rounding cannot build up
    noise = jax.random.gumbel(key, problem.rest.shape, matrix.dtype)

    def step(block: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        return draw_block(problem, block, noise[block], *state)

    return jax.lax.fori_loop(0, problem.num_blocks, step, (places, matrix))[0], value


@partial(jax.jit, static_argnames="count")
def run_chains(
    keys: Array, places: Int[AnyArray, "chain block"], problem: Problem, count: int
) -> tuple[Array, tuple[Int[Array, "chain sweep block"], Float[Array, "chain sweep"]]]:
    """The chains' next places, and their draws with the log marginal likelihood of each."""

    def step(places: Array, key: Array) -> tuple[Array, tuple[Array, Array]]:
        after, value = sweep(key, places, problem)
        return after, (places, value)

    def chain(key: Array, places: Array) -> tuple[Array, tuple[Array, Array]]:
        return jax.lax.scan(step, places, jax.random.split(key, count))

    return jax.vmap(chain)(keys, jnp.asarray(places))

"""Hamiltonian Monte Carlo on the class weights and the kernels, with the allocations summed out.

Steps 3 and 4 see allocations that were drawn to suit the present values, and so move them little
where the signal is weak or the data long. A trajectory follows the ridges of the likelihood.

Each probability vector is written as pi_i = |x_i|^p_i / G, where the total G has a log-normal law
of its own. With p_i = 1 / shape, the Dirichlet's spike at 0 becomes flat, and x_i passes through it
freely. The curvature of the likelihood in x is bounded by the counts, so nothing has to be tuned.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Bool, Float, Int

from homc_jax.data.arrays import TINY
from homc_jax.data.observations import Observations

from ..arrays import SOME_LEVELS, AnyArray, in_front, matmul, span, take, totals_at
from ..law import Law, class_of_cell
from ..loops import in_chunks, shortcut, take_turns
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import accepts, normals, uniforms
from .row_sums import ROW_CHUNK, merge, rows_of

LARGEST_CORE = 96
ROW_BLOCK = 64
# The cells and rows in a product on a CPU, for a small core and for any other.
TILES = (32, ROW_BLOCK), (LARGEST_CORE, 256)
POWERS = 2, 100  # below these the curvature has no bound, and above them float32 is too coarse
TOTAL_PRECISION = 6.0  # of log G
# Each trajectory takes its step at random between these, in units of the narrowest direction.
STEP_SIZES = 0.7, 1.5


class Vectors(NamedTuple):
    """The class weights at each level of each axis, and then a kernel for each cell.

    A cell that shares an earlier one's kernel leaves its own vector unused.
    """

    logs: Float[Array, "entry vector"]
    shapes: Float[Array, "entry vector"]
    exists: Bool[Array, "entry vector"]
    # Where in the flat `logs` each cell finds its factor for each level of an axis, or each state.
    places: Int[Array, "cell feature"]
    num_cells: Int[Array, ""]


class Design(NamedTuple):
    """The merged rows. A row's features mark its level on each axis, and its state."""

    features: Float[Array, "feature row"]
    by_row: Float[Array, "row feature"]  # the same, or XLA would transpose them at every step
    weight: Float[Array, " row"]
    size: Int[Array, ""]


@partial(jax.jit, static_argnames="steps")
def follow_gradient(
    key: Array, state: State, data: Observations, prior: Hyperparameters, steps: int = 8
) -> tuple[State, MoveInfo]:
    """Propose one trajectory of leapfrog `steps`. The allocations must be drawn again afterwards.

    A large core, or a table with many levels or many distinct rows, is left as it is.
    """
    law = state.law
    if max(law.log_class_weights.shape[1], law.num_states) > SOME_LEVELS:
        return state, tally(jnp.array(False))
    small = _trimmed(law)
    vectors, design = _vectors(small, prior), _design(small, data)
    is_due = (law.num_cells <= small.capacity) & (design.size <= design.weight.size)
    design = design._replace(size=design.size * is_due)

    size = vectors.logs.shape
    noise = uniforms(key, 1, speed=size, total=size[1:], step=(), test=())
    powers = jnp.clip(1 / vectors.shapes, *POWERS)
    log_totals = normals(noise["total"]) / math.sqrt(TOTAL_PRECISION)
    start = jnp.where(vectors.exists, jnp.exp((vectors.logs + log_totals) / powers), 1)
    speed = normals(noise["speed"][0]) * vectors.exists
    # The information in n observations is at most n p^2 pi^(1 - 2 / p) (1 - pi).
    counts = _usual_counts(small, design) + (vectors.shapes * vectors.exists).sum(axis=0)
    masses = (counts + TOTAL_PRECISION) * (powers**2 / 4 + 3)
    step = STEP_SIZES[0] * (STEP_SIZES[1] / STEP_SIZES[0]) ** noise["step"][0]
    scales = step * vectors.exists / jnp.sqrt(masses)

    # The first turn stays where it is, and the first and the last give the speed half a kick.
    def leap(turn: Array, carry: tuple) -> tuple:
        x, speed, first, _ = carry
        x += (turn > 0) * scales * speed
        point, force = _evaluate(x, powers, vectors, design)
        speed += jnp.where((turn > 0) & (turn < steps), 1, 0.5) * scales * force
        return x, speed, jnp.where(turn == 0, point.likelihoods, first), point

    blank = _Point(*_logs_at(start, powers, vectors.exists), design.weight)
    turns = (1 + steps) * is_due
    x, last_speed, first, end = take_turns(
        turns, 1 + steps, leap, (start, speed, design.weight, blank)
    )

    log_ratio = log_gain(end.likelihoods, first, design.weight)
    log_ratio += (_log_prior(x, end, vectors) - _log_prior(start, blank, vectors)).sum()
    accepted = is_due & accepts(noise["test"][0], log_ratio + (speed**2 - last_speed**2).sum() / 2)
    return state._replace(law=_written(law, small, end.logs, accepted)), tally(accepted)


class _Point(NamedTuple):
    logs: Float[Array, "entry vector"]
    log_totals: Float[Array, " vector"]
    likelihoods: Float[Array, " row"]


def _logs_at(x: Array, powers: Array, exists: Array) -> tuple[Array, Array]:
    """log pi and log G. What does not exist has a log so low that it counts for nothing."""
    logs = jnp.where(exists, powers * jnp.log(jnp.abs(x)), -1 / TINY)
    log_totals = jnp.where(exists.any(axis=0), logsumexp(logs, axis=0), 0)
    return logs - log_totals, log_totals


def _evaluate(x: Array, powers: Array, vectors: Vectors, design: Design) -> tuple[_Point, Array]:
    """A point, and the gradient of the log density in x, which follows from expected counts."""
    logs, log_totals = _logs_at(x, powers, vectors.exists)

    def counted(num_cells: int, block: int) -> tuple[Array, Array]:
        return _expected_counts(logs, vectors.places[:num_cells], design, block)

    small, large = (partial(counted, *tile) for tile in TILES)
    counts, likelihoods = shortcut(vectors.num_cells <= TILES[0][0], small, large)
    counts = (counts + vectors.shapes) * vectors.exists
    pulls = counts - jnp.exp(logs) * (counts.sum(axis=0) + TOTAL_PRECISION * log_totals)
    return _Point(logs, log_totals, likelihoods), (powers * pulls - 1) / x


def _expected_counts(
    logs: Float[Array, "entry vector"], places: Array, design: Design, block: int
) -> tuple[Float[Array, "entry vector"], Float[Array, " row"]]:
    """Of each entry, over the allocations; and each row's likelihood."""
    factors, most = take(logs.ravel(), places), len(design.weight)

    def add(size: int, first: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        features, by_row = span(design.features, first, size, 1), span(design.by_row, first, size)
        # With the cap, which only rounding could pass, XLA vectorises the exponential.
        terms = jnp.exp(jnp.minimum(matmul(factors, features), 0))
        own = jnp.maximum(terms.sum(axis=0), TINY)
        counts = matmul(terms * (span(design.weight, first, size) / own), by_row)
        return carry[0] + counts, jax.lax.dynamic_update_slice(carry[1], own, (first,))

    start = jnp.zeros_like(factors), jnp.ones_like(design.weight)
    counts, likelihoods = in_chunks(design.size, most, (math.gcd(most, block), most), add, start)
    return totals_at(places.ravel(), counts.ravel(), logs.size).reshape(logs.shape), likelihoods


def log_gain(after: Array, before: Array, weight: Array) -> Float[Array, ""]:
    return (jnp.log(after / before) * weight).sum()


def log_jacobian(x: Array) -> Array:
    return -jnp.log(jnp.abs(x))


def _log_prior(x: Array, point: _Point, vectors: Vectors) -> Float[Array, " vector"]:
    terms = jnp.where(vectors.exists, vectors.shapes * point.logs + log_jacobian(x), 0)
    return terms.sum(axis=0) - TOTAL_PRECISION * point.log_totals**2 / 2


def _trimmed(law: Law) -> Law:
    """The first cells, and the active slots. Free ones add no digit to a cell's number."""
    capacity = min(LARGEST_CORE, law.capacity)
    slots = in_front(law.active)[: capacity.bit_length() - 1]
    is_active = jnp.arange(len(slots)) < law.active.sum()
    return law._replace(
        predictor=take(law.predictor, slots),
        num_classes=jnp.where(is_active, take(law.num_classes, slots), 1),
        log_class_weights=take(law.log_class_weights, slots),
        kernel_of_cell=law.kernel_of_cell[:capacity],
    )


def _first_to_share(law: Law) -> Int[Array, " cell"]:
    return (law.kernel_of_cell[:, None] == law.kernel_of_cell).argmax(axis=1)


def _vectors(law: Law, prior: Hyperparameters) -> Vectors:
    num_slots, num_levels, max_classes = law.log_class_weights.shape
    num_weights, cells = num_slots * num_levels, jnp.arange(law.capacity)
    width, first = max(max_classes, law.num_states), _first_to_share(law)

    def joined(of_classes: Array, of_kernels: AnyArray, fill: float) -> Array:
        parts = (
            jnp.broadcast_to(of_classes, law.log_class_weights.shape).reshape(-1, max_classes),
            jnp.broadcast_to(of_kernels, (law.capacity, law.num_states)),
        )
        padded = [
            jnp.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=fill) for x in parts
        ]
        return jnp.concatenate(padded).T

    stride = num_weights + law.capacity
    by_level = stride * class_of_cell(law).T[..., None] + jnp.arange(num_weights).reshape(
        num_slots, -1
    )
    own = num_weights + jnp.where(law.cell_exists, first, cells)
    by_state = stride * jnp.arange(law.num_states) + own[:, None]
    has_kernel = law.cell_exists & (first == cells)
    return Vectors(
        joined(law.log_class_weights, take(law.log_kernels, law.kernel_of_cell), 0),
        joined(prior.class_shape_of(law.predictor)[:, None, None], prior.kernel_shape, 1),
        joined((law.class_exists & law.active[:, None])[:, None], has_kernel[:, None], 0),
        jnp.hstack([by_level.reshape(law.capacity, -1), by_state]),
        law.num_cells,
    )


def _design(law: Law, data: Observations) -> Design:
    groups, size = merge(law, data, chunk=ROW_BLOCK), min(len(data.count), ROW_CHUNK)
    rows = rows_of(law, data, index=groups.member[:size])
    sizes = [law.log_class_weights.shape[1]] * len(law.predictor) + [law.num_states]
    values = jnp.vstack([jnp.where(law.active[:, None], rows.levels, -1), rows.response])
    owner, value = np.arange(len(sizes)).repeat(sizes), np.concatenate([*map(np.arange, sizes)])
    features, by_row = values[owner] == value[:, None], values.T[:, owner] == value
    return Design(1.0 * features, 1.0 * by_row, groups.weight[:size].astype(float), groups.size)


def _usual_counts(law: Law, design: Design) -> Float[Array, " vector"]:
    """About how many observations each vector has. It may not depend on the weights."""
    by_feature = matmul(design.features, design.weight)
    cells = totals_at(_first_to_share(law), law.cell_exists.astype(float), law.capacity)
    by_kernel = design.weight.sum() * jnp.sqrt(cells / law.num_cells)
    return jnp.concatenate([by_feature[: -law.num_states], by_kernel])


def _written(law: Law, small: Law, logs: Array, accepted: Array) -> Law:
    """The law with the vectors in their places, if they were accepted."""
    shape = small.log_class_weights.shape
    weights, kernels = jnp.split(logs.T, [shape[0] * shape[1]])
    weights = take(weights[:, : shape[2]].reshape(shape), jnp.cumsum(law.active) - 1)
    is_moved = accepted & law.active[:, None] & law.class_exists
    holds = (small.kernel_of_cell == jnp.arange(len(law.log_kernels))[:, None]) & small.cell_exists
    kernels = take(kernels[:, : law.num_states], holds.argmax(axis=1))
    return law._replace(
        log_class_weights=jnp.where(is_moved[:, None], weights, law.log_class_weights),
        log_kernels=jnp.where(accepted & holds.any(axis=1)[:, None], kernels, law.log_kernels),
    )

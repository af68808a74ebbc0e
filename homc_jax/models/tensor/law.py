"""The factorised transition law, which the sampler, the distribution and prediction all call.

    P(y | w) = sum over cells h of  kernel[h](y) * prod_j class_weights[j](w_j)[h_j]

Only predictors with two or more classes enter the product. They are held in *slots*, and a slot
with one class is free. Cells are numbered in mixed radix, the first slot varying fastest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from homc_jax.data.arrays import TINY, power_of_two

from .arrays import AnyArray, at_levels, indicators, matmul, quotient, sum_rows, take
from .loops import shortcut

MAX_CAPACITY = 4096
CELL_CHUNK = 16


class Law(NamedTuple):
    """One transition law. Absent classes have a log weight of -inf; absent cells hold anything."""

    predictor: Int[Array, " slot"]
    num_classes: Int[Array, " slot"]
    log_class_weights: Float[Array, "slot level class"]
    kernel_of_cell: Int[Array, " cell"]
    log_kernels: Float[Array, "kernel state"]

    @property
    def capacity(self) -> int:
        """The most cells that the core can hold."""
        return self.kernel_of_cell.shape[-1]

    @property
    def num_states(self) -> int:
        return self.log_kernels.shape[-1]

    @property
    def num_cells(self) -> Int[Array, ""]:
        return self.num_classes.prod()

    @property
    def active(self) -> Bool[Array, "*law slot"]:
        return self.num_classes > 1

    @property
    def cell_exists(self) -> Bool[Array, " cell"]:
        return jnp.arange(self.capacity) < self.num_cells

    @property
    def class_exists(self) -> Bool[Array, "slot class"]:
        return jnp.arange(self.log_class_weights.shape[-1]) < self.num_classes[:, None]


def capacity_for(num_cells: int) -> int:
    """The smallest tier that holds this many cells. The tiers are the powers of two."""
    return power_of_two(num_cells, 2)


def one_class(max_classes: int) -> Float[Array, " class"]:
    """The log class weights of a predictor that has one class."""
    return jnp.where(jnp.arange(max_classes) == 0, 0.0, -jnp.inf)


def count_slots(num_predictors: int, capacity: int) -> int:
    """At most log2(capacity) predictors are active; one more slot lets any birth be evaluated."""
    return min(num_predictors, capacity.bit_length())


def strides(num_classes: Int[Array, " slot"]) -> Int[Array, " slot"]:
    """How far the cell number moves when a slot's class goes up by one."""
    slots = jnp.arange(len(num_classes))
    return jnp.where(slots < slots[:, None], num_classes, 1).prod(axis=1)


def class_of_cell(law: Law, cells: Int[Array, " cell"] | None = None) -> Int[Array, "slot cell"]:
    """The digits of each cell number; by default, of all that the capacity allows."""
    cells = jnp.arange(law.capacity) if cells is None else cells
    higher, sizes = quotient(cells, strides(law.num_classes)[:, None]), law.num_classes[:, None]
    return higher - sizes * quotient(higher, sizes)


def per_predictor(law: Law, values: Array, num_predictors: int, inactive: ArrayLike) -> Array:
    """Rearrange values by slot into values by predictor, with `inactive` for those in no slot."""
    holds = (law.predictor == jnp.arange(num_predictors)[:, None]) & law.active
    is_held = holds.any(axis=1).reshape(-1, *[1] * (values.ndim - 1))
    return jnp.where(is_held, take(values, holds.argmax(axis=1)), inactive)


def row_class_weights(
    law: Law, levels: Int[AnyArray, "predictor row"]
) -> Float[Array, "slot class row"]:
    """Each slot's class weights at the level that each row has."""
    weights = jnp.exp(law.log_class_weights).swapaxes(1, 2)
    return jax.vmap(at_levels)(weights, take(levels, law.predictor))


def cell_weights(
    factors: Float[Array, "slot class row"],
    classes: Int[Array, "slot cell"],
    exists: Bool[Array, " cell"],
) -> Float[Array, "cell row"]:
    """For each cell, the product over the slots of the factor for its class."""
    weights = exists[:, None].astype(factors.dtype)
    for factor, own in zip(factors, classes, strict=True):
        weights = weights * take(factor, own)
    return weights


def cell_kernels(law: Law, cells: Int[Array, " cell"] | None = None) -> Float[Array, "cell state"]:
    """The distribution of the response in each cell."""
    labels = law.kernel_of_cell if cells is None else take(law.kernel_of_cell, cells)
    return jnp.exp(take(law.log_kernels, labels))


def mix_kernels(
    law: Law, factors: Float[Array, "slot class row"], cells: Int[Array, " cell"] | None = None
) -> Float[Array, "state row"]:
    """The distribution of the response in each row, or some cells' part of it."""
    exists = law.cell_exists if cells is None else cells < law.num_cells
    weights = cell_weights(factors, class_of_cell(law, cells), exists)
    return matmul(cell_kernels(law, cells).T, weights)


def transition_probabilities(
    law: Law, levels: Int[AnyArray, "predictor row"]
) -> Float[Array, "state row"]:
    """P(y | w) for each state y and each column w of `levels`."""
    return mix_kernels(law, row_class_weights(law, levels))


def probabilities_by_slot(law: Law, levels: Int[Array, "slot row"]) -> Float[Array, "state row"]:
    """The same for the slots' own levels, at a cost that follows the cells and not the capacity.

    Spare turns are skipped and not cut off, since a loop of unknown length has no gradient.
    """
    factors = row_class_weights(law._replace(predictor=jnp.arange(len(levels))), levels)
    size = min(CELL_CHUNK, law.capacity)

    def add(total: Array, first: Array) -> tuple[Array, None]:
        def added() -> Array:
            return total + mix_kernels(law, factors, first + jnp.arange(size))

        return shortcut(first >= law.num_cells, lambda: total, added), None

    start = jnp.zeros((law.num_states, factors.shape[-1]), factors.dtype)
    return jax.lax.scan(add, start, jnp.arange(0, law.capacity, size))[0]


def at_response(
    values: Float[Array, "*batch state row"], response: Int[AnyArray, " row"]
) -> Float[Array, "*batch row"]:
    """Each row's entry for the state that was observed."""
    return sum_rows(values * indicators(response, values.shape[-2]))


def log_likelihoods(
    law: Law, levels: Int[AnyArray, "predictor row"], response: Int[AnyArray, " row"]
) -> Float[Array, " row"]:
    """log P(y | w) for each row, with the allocations summed out."""
    return jnp.log(jnp.maximum(at_response(transition_probabilities(law, levels), response), TINY))

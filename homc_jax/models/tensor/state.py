"""The sampler's state, and the counts and slot bookkeeping that its steps share."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations

from .arrays import at_levels, quotient, replace_row, row_of, take, totals_at
from .law import Law, class_of_cell, count_slots
from .sites.parameters import site_values


class State(NamedTuple):
    """All that one chain samples. `cell` holds an observation's allocations as a cell number.

    `log_factors` is for `Hyperparameters.at`, under a prior that is learned.
    """

    law: Law
    log_kernel_weights: Float[Array, " kernel"]
    cell: Int[Array, " observation"]
    log_factors: Float[Array, " factor"] | None = None

    def with_law(self, **changes: Any) -> "State":
        return self._replace(law=self.law._replace(**changes))


class MoveInfo(NamedTuple):
    """How many proposals changed the state, and how many more would have but for the capacity."""

    accepted: Int[Array, ""]
    refused: Int[Array, ""]


def tally(accepted: Array, refused: Array | bool = False) -> MoveInfo:
    return MoveInfo(jnp.sum(accepted), jnp.sum(jnp.asarray(refused)))


def total_moves(reports: list[MoveInfo]) -> MoveInfo:
    return jax.tree.map(lambda *counts: sum(counts), *reports)


def refusals_matter(refused: int, accepted: int, sweeps: int) -> bool:
    """Whether the capacity turned away enough moves to shift the posterior.

    Each refusal is a visit to a larger core that did not happen. They matter from one in a
    thousand sweeps, or sooner in a chain that seldom moves, where a visit would have been long.
    """
    return refused > sweeps / 1000 or refused > max(accepted / 100, 2)


def cell_counts(state: State, data: Observations) -> Float[Array, "cell state"]:
    """n_h(y): how many observations of each state are allocated to each cell."""
    capacity, num_states = state.law.capacity, state.law.log_kernels.shape[1]
    entry = state.cell * num_states + take(data.response, data.row)
    counts = totals_at(entry, data.weight, capacity * num_states)
    return counts.reshape(capacity, num_states).astype(float)


def observed_levels(data: Observations, predictor: Array) -> Int[Array, "*slot observation"]:
    """The level that each observation has, for one predictor or for several."""
    return take(take(data.levels, predictor).T, data.row).T.astype(int)


def allocations(state: State) -> Int[Array, "slot observation"]:
    """z: each observation's class in each slot."""
    return take(class_of_cell(state.law).T, state.cell).T


def slot_for(law: Law, predictor: Array) -> Int[Array, ""]:
    """The slot that holds a predictor, or else the first free one."""
    return jnp.argmax(jnp.where(law.active, 2 * (law.predictor == predictor), 1))


def with_axis(law: Law, slot: Array, predictor: Array, num_classes: Array) -> Law:
    """Put a predictor and its number of classes in a slot, and change nothing else."""
    return law._replace(
        predictor=replace_row(law.predictor, slot, predictor),
        num_classes=replace_row(law.num_classes, slot, num_classes),
    )


def fits(law: Law, slot: Array, num_classes: Array) -> Array:
    """Whether the core has room for a slot to have this many classes."""
    return replace_row(law.num_classes, slot, num_classes).prod() <= law.capacity


def stride_of(law: Law, slot: Array) -> Int[Array, ""]:
    return jnp.where(jnp.arange(len(law.predictor)) < slot, law.num_classes, 1).prod()


def _digits(law: Law, slot: Array) -> tuple[Array, Array, Array, Array]:
    """Every cell number as lower + stride * (class + k * higher), for a slot with k classes."""
    cells, stride, k = jnp.arange(law.capacity), stride_of(law, slot), row_of(law.num_classes, slot)
    upper = quotient(cells, stride)
    higher = quotient(upper, k)
    return cells - upper * stride, stride, upper - higher * k, higher


def class_in_slot(law: Law, slot: Array) -> Int[Array, " cell"]:
    return _digits(law, slot)[2]


def renumber_cells(
    source: Law, target: Law, slot: Array, new_class: Int[Array, " class"]
) -> Int[Array, " cell"]:
    """The number in `target` of each cell of `source`, once class h of a slot is `new_class[h]`.

    The two may differ in that slot alone.
    """
    lower, stride, own, higher = _digits(source, slot)
    return lower + stride * (at_levels(new_class, own) + row_of(target.num_classes, slot) * higher)


def resize(state: State, capacity: int, num_predictors: int) -> State:
    """Host arrays of states, with any leading axes, in a core of a capacity that holds them."""
    law: Any = jax.tree.map(np.asarray, state.law)

    def lengthened(array: np.ndarray, size: int, value: int) -> Any:
        extra = [(0, 0)] * (array.ndim - 1) + [(0, max(size - array.shape[-1], 0))]
        return np.pad(array, extra, constant_values=value)

    # Free slots add no digit to a cell number, so moving them to the end renumbers nothing.
    slots = count_slots(num_predictors, capacity)
    num_classes = lengthened(law.num_classes, slots, 1)
    order = np.argsort(num_classes == 1, axis=-1, kind="stable")[..., :slots]
    num_classes = np.take_along_axis(num_classes, order, -1)
    order = np.minimum(order, law.predictor.shape[-1] - 1)
    weights = np.take_along_axis(law.log_class_weights, order[..., None, None], -3)
    weights[num_classes == 1] = np.where(np.arange(weights.shape[-1]) == 0, 0, -np.inf)
    return state.with_law(
        predictor=np.take_along_axis(law.predictor, order, -1),
        num_classes=num_classes,
        log_class_weights=weights,
        kernel_of_cell=lengthened(law.kernel_of_cell, capacity, 0)[..., :capacity],
    )


def sites_of(state: State, num_predictors: int) -> dict[str, Array]:
    """The model's latent sites at a state."""
    sites = site_values(state.law, state.log_kernel_weights, num_predictors)
    return sites if state.log_factors is None else sites | {"log_factors": state.log_factors}

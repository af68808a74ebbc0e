"""The sampler's state, and the counts and slot bookkeeping that its steps share."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import replace_row, take, totals_at
from homc_jax.modeling.law import Law, class_of_cell, count_slots, one_class, strides


class State(NamedTuple):
    """All that one chain samples. `cell` holds an observation's allocations as a cell number."""

    law: Law
    log_kernel_weights: Float[Array, " kernel"]
    cell: Int[Array, " observation"]

    def with_law(self, **changes: Any) -> "State":
        return self._replace(law=self.law._replace(**changes))


class MoveInfo(NamedTuple):
    """How many proposals changed the state, and how many more would have but for the capacity."""

    accepted: Int[Array, ""]
    refused: Int[Array, ""]


def tally(accepted: Array, refused: Array | bool = False) -> MoveInfo:
    return MoveInfo(jnp.sum(accepted), jnp.sum(jnp.asarray(refused)))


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


def renumber_cells(
    source: Law, target: Law, slot: Array, new_class: Int[Array, " class"]
) -> Int[Array, " cell"]:
    """The number in `target` of each cell of `source`, once class h of a slot is `new_class[h]`."""
    classes = class_of_cell(source)
    classes = replace_row(classes, slot, take(new_class, take(classes, slot)))
    return (classes * strides(target.num_classes)[:, None]).sum(axis=0)


def resize(state: State, capacity: int, num_predictors: int) -> State:
    """The same state in a core of another capacity, which must hold its cells."""
    law = state.law
    slots = count_slots(num_predictors, capacity)
    extra = max(slots - len(law.predictor), 0)
    # Free slots add no digit to a cell number, so moving them to the end renumbers nothing.
    num_classes = jnp.pad(law.num_classes, (0, extra), constant_values=1)
    order = jnp.argsort(num_classes == 1, stable=True)[:slots]
    free = one_class(law.log_class_weights.shape[2])
    return state.with_law(
        predictor=take(law.predictor, order),
        num_classes=num_classes[order],
        log_class_weights=jnp.where(
            num_classes[order, None, None] > 1, take(law.log_class_weights, order), free
        ),
        kernel_of_cell=jnp.pad(law.kernel_of_cell, (0, max(capacity - law.capacity, 0)))[:capacity],
    )

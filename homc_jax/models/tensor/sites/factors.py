"""The arguments of `HigherOrderMarkov`: checked, and evaluated as the probabilities that they are.

A `Law` holds logs, through which a probability of exactly 0 has no gradient.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.errors import InputError

from ..arrays import table_product, take
from ..checks import as_array, is_traced
from ..law import Law

TOLERANCE = 1e-4  # in a total of probabilities


class Factors(NamedTuple):
    """Cells are numbered with the last lag varying fastest.

    An ordinary table has no class weights, and a cell for each history.
    """

    kernels: Float[Array, "cell state"]
    class_weights: tuple[Float[Array, "state class"], ...]

    @property
    def num_states(self) -> int:
        return self.kernels.shape[-1]


def checked_factors(class_weights: Sequence[Any], kernels: Any, validate: bool) -> Factors:
    if not isinstance(class_weights, list | tuple) or not class_weights:
        raise InputError("class_weights must be a list with an array for each lag, and not empty.")
    named = {f"class_weights[{j}]": weights for j, weights in enumerate(class_weights)}
    named = {name: as_array(name, x) for name, x in (named | {"kernels": kernels}).items()}
    for name, values in named.items():
        _check_probabilities(name, values, validate)
    *weights, kernels = (x.astype(float) for x in named.values())
    num_states, sizes = kernels.shape[-1], tuple(x.shape[-1] for x in weights)
    batch, classes = kernels.shape[: -len(sizes) - 1], kernels.shape[-len(sizes) - 1 : -1]
    if classes != sizes or {x.shape[-2] for x in weights} != {num_states}:
        raise InputError(
            "Each of class_weights must end in (states, classes), and kernels in (the classes of "
            f"each lag, states). Their shapes are {[x.shape for x in weights]} and {kernels.shape}."
        )
    try:
        np.broadcast_shapes(*(x.shape[:-2] for x in weights))
    except ValueError as error:
        raise InputError(f"The batch shapes of class_weights do not broadcast: {error}") from None
    is_table = not is_traced(weights) and all(
        np.array_equal(x, np.eye(num_states)) for x in weights
    )
    return Factors(kernels.reshape(*batch, -1, num_states), () if is_table else tuple(weights))


def _check_probabilities(name: str, values: Any, validate: bool) -> None:
    if values.ndim < 2 or not values.size or values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be numbers with two axes or more, not {values.dtype} of shape "
            f"{values.shape}."
        )
    if not validate or is_traced(values):
        return
    if not ((values >= 0).all() and (np.abs(values.sum(axis=-1) - 1) < TOLERANCE).all()):
        raise InputError(f"{name} must hold probabilities that add up to 1 along the last axis.")


def response_probabilities(
    factors: Factors, levels: Sequence[Int[Array, " row"]], response: Int[Array, " row"]
) -> Float[Array, " row"]:
    """P(y | w) in each row, from a table of all histories unless that is the larger job."""
    (table, weights), num_states = factors, factors.num_states
    if weights and num_states ** (len(levels) + 1) > len(table) * len(response):
        values = take(table.T, response)
        for own, level in zip(weights, levels, strict=True):
            values = values.reshape(len(response), own.shape[1], -1)
            values = table_product(take(own, level)[:, None], values)
        return values.ravel()
    for done, own in enumerate(weights):
        table = table_product(own, table.reshape(num_states**done, own.shape[1], -1))
    entry = levels[0]
    for digit in *levels[1:], response:
        entry = entry * num_states + digit
    return take(table.ravel(), entry)


def law_of_factors(factors: Factors, num_lags: int) -> Law:
    """A slot for each lag, and a kernel for each cell."""
    num_states, leading = factors.num_states, factors.kernels.shape[:-2]
    weights = factors.class_weights or (jnp.eye(num_states),) * num_lags
    sizes, axes = tuple(x.shape[-1] for x in weights), range(-num_lags - 1, -1)
    batch = np.broadcast_shapes(*(x.shape[:-2] for x in weights))
    blank = jnp.zeros((*batch, num_states, max(sizes)))
    padded = jnp.stack([blank.at[..., : x.shape[-1]].set(x) for x in weights], axis=-3)
    by_cell = jnp.moveaxis(factors.kernels.reshape(*leading, *sizes, -1), axes, axes[::-1])
    slots, cells = jnp.arange(num_lags), jnp.arange(math.prod(sizes))
    return Law(
        slots,
        jnp.array(sizes),
        jnp.log(padded),
        cells,
        jnp.log(by_cell.reshape(factors.kernels.shape)),
    )

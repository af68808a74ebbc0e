"""A `Law` from the arrays that users see, and back: the model's sites, or plain probabilities."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from homc_jax.errors import InputError

from ..arrays import take
from ..checks import as_array, is_traced
from ..law import Law, class_of_cell, count_slots, one_class, per_predictor, strides

LAW_SITES = (
    "num_classes",
    "log_class_weights",
    "kernel_of_cell",
    "log_kernel_weights",
    "log_kernels",
)
TOLERANCE = 1e-4  # in a total of probabilities


def law_of_sites(values: Mapping[str, Any], prefix: str = "") -> Law:
    """The law in the sites of `homc.model`, which may have leading axes."""
    if absent := [prefix + name for name in LAW_SITES if prefix + name not in values]:
        raise InputError(
            f"The samples lack {', '.join(absent)}. Pass all the sites of homc.model, and the "
            "prefix of any scope."
        )
    return _law_of_sites({name: values[prefix + name] for name in LAW_SITES})


@jax.jit
def _law_of_sites(sites: dict[str, Array]) -> Law:
    num_classes, core = sites["num_classes"], sites["kernel_of_cell"]
    active_first = jnp.argsort(num_classes == 1, axis=-1, stable=True)
    predictor = active_first[..., : count_slots(num_classes.shape[-1], core.shape[-1])]
    return Law(
        predictor,
        jnp.take_along_axis(num_classes, predictor, axis=-1),
        jnp.take_along_axis(sites["log_class_weights"], predictor[..., None, None], axis=-3),
        core,
        sites["log_kernels"],
    )


def site_values(law: Law, log_kernel_weights: Array, num_predictors: int) -> dict[str, Array]:
    """The latent sites for a law. In them the first predictor's class varies fastest."""
    order = jnp.argsort(law.predictor)
    classes = class_of_cell(law._replace(num_classes=law.num_classes[order]))
    cell = (classes * strides(law.num_classes)[order, None]).sum(axis=0)
    inactive = one_class(law.log_class_weights.shape[2])
    return {
        "num_classes": per_predictor(law, law.num_classes, num_predictors, 1),
        "log_class_weights": per_predictor(law, law.log_class_weights, num_predictors, inactive),
        "log_kernel_weights": log_kernel_weights,
        "log_kernels": law.log_kernels,
        "kernel_of_cell": take(law.kernel_of_cell, cell) * law.cell_exists,
    }


def law_of_parameters(class_weights: Sequence[Any], kernels: Any, validate: bool) -> Law:
    """The law of `HigherOrderMarkov`'s arguments: a slot for each lag, a kernel for each cell."""
    if not isinstance(class_weights, list | tuple) or not class_weights:
        raise InputError("class_weights must be a list with an array for each lag, and not empty.")
    named = {f"class_weights[{j}]": weights for j, weights in enumerate(class_weights)}
    named = {name: as_array(name, x) for name, x in (named | {"kernels": kernels}).items()}
    for name, values in named.items():
        _check_probabilities(name, values, validate)
    *weights, kernels = named.values()
    num_states, sizes = kernels.shape[-1], tuple(x.shape[-1] for x in weights)
    if kernels.shape[-len(sizes) - 1 : -1] != sizes or {x.shape[-2] for x in weights} != {
        num_states
    }:
        raise InputError(
            "Each of class_weights must end in (states, classes), and kernels in (the classes of "
            f"each lag, states). Their shapes are {[x.shape for x in weights]} and {kernels.shape}."
        )
    try:
        batch = np.broadcast_shapes(*(x.shape[:-2] for x in weights))
    except ValueError as error:
        raise InputError(f"The batch shapes of class_weights do not broadcast: {error}") from None

    blank = jnp.zeros((*batch, num_states, max(sizes)))
    padded = jnp.stack([blank.at[..., : x.shape[-1]].set(x) for x in weights], axis=-3)
    axes = range(-len(sizes) - 1, -1)
    by_cell = jnp.moveaxis(kernels, axes, axes[::-1])
    by_cell = by_cell.reshape(*kernels.shape[: axes[0]], math.prod(sizes), num_states)
    slots, cells = jnp.arange(len(sizes)), jnp.arange(math.prod(sizes))
    return Law(slots, jnp.array(sizes), _log(padded), cells, _log(by_cell))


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


def _log(probabilities: Array) -> Array:
    """The log, with a gradient of 0 at 0, where the plain one would spread NaN."""
    is_zero = probabilities == 0
    return jnp.where(is_zero, -jnp.inf, jnp.log(jnp.where(is_zero, 1.0, probabilities)))

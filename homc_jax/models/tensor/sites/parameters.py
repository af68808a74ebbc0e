"""A `Law` from the sites of `homc.model`, and back."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from homc_jax.errors import InputError

from ..arrays import take
from ..law import Law, class_of_cell, count_slots, one_class, per_predictor, strides

LAW_SITES = (
    "num_classes",
    "log_class_weights",
    "kernel_of_cell",
    "log_kernel_weights",
    "log_kernels",
)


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

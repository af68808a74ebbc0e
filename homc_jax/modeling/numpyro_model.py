"""The model as NumPyro sites, and the way between those sites and a `Law`."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.distributions import CategoricalLogits

from homc_jax.data.labels import MAX_STATES
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.observations import Observations
from homc_jax.errors import InputError, whole_number
from homc_jax.modeling.arrays import take
from homc_jax.modeling.distributions import (
    ClassCounts,
    HigherOrderMarkov,
    LogDirichlet,
    LogStickBreaking,
    Responses,
)
from homc_jax.modeling.law import (
    MAX_CAPACITY,
    Law,
    capacity_for,
    class_of_cell,
    count_slots,
    one_class,
    per_predictor,
    strides,
)
from homc_jax.modeling.prior import NUM_KERNELS, Hyperparameters, most_cells, paper_prior

DEFAULT_CAPACITY = 256


def model(
    codes: Any,
    num_states: int,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    capacity: int = DEFAULT_CAPACITY,
) -> Array:
    """The paper's model of one sequence, as a NumPyro model with the allocations summed out.

    Its latent sites are `num_classes`, `log_class_weights`, `log_kernel_weights`, `log_kernels`
    and `kernel_of_cell`, and it observes `sequence`. Sample it with `TensorGibbs`.

    Args:
        codes: The sequence, as integers from 0 to `num_states` - 1.
        num_states: The number of states.
        max_order: The candidate lags are 1 to `max_order`.
        lags: Candidate lags, in place of 1 to `max_order`.
        capacity: The most cells that the core may have, a power of two. The prior is restricted
            to numbers of classes whose product is within it.
    """
    if any(isinstance(size, jax.core.Tracer) for size in (num_states, max_order, capacity)):
        raise InputError(
            "num_states, max_order and capacity set array shapes, so they cannot be traced. "
            "Bind them with functools.partial."
        )
    num_states = whole_number("num_states", num_states, 2, MAX_STATES)
    candidates = candidate_lags(max_order, lags)
    capacity = whole_number("capacity", capacity, 2, MAX_CAPACITY)
    if capacity != capacity_for(capacity):
        raise InputError(f"capacity must be a power of two, not {capacity}.")
    codes = _checked_codes(codes, num_states, candidates[-1])
    prior = paper_prior(num_states, len(candidates))
    law = _sample_law(prior, num_states, min(capacity, capacity_for(most_cells(prior))))
    return numpyro.sample("sequence", HigherOrderMarkov(law, candidates, len(codes)), obs=codes)


def table_model(data: Observations, prior: Hyperparameters, num_levels: int, capacity: int) -> None:
    """The same model for a table, which may hold many sequences and any predictors."""
    law = _sample_law(prior, num_levels, capacity)
    numpyro.sample("response", Responses(law, data), obs=data.response)


def _checked_codes(codes: Any, num_states: int, order: int) -> Any:
    traced = isinstance(codes, jax.core.Tracer)
    codes = codes if traced else np.asarray(codes)
    if codes.ndim != 1 or (codes.size and codes.dtype.kind not in "iu"):
        raise InputError(
            f"codes must be one sequence of integers, not {codes.dtype} of shape {codes.shape}. "
            "For labels, missing values or several sequences, use homc.fit."
        )
    if len(codes) <= order:
        raise InputError(
            f"The largest lag is {order}, but codes has only {len(codes)} values. Lower max_order."
        )
    if not traced and not 0 <= codes.min() <= codes.max() < num_states:
        raise InputError(
            f"codes must lie between 0 and num_states - 1 = {num_states - 1}, "
            f"but they run from {codes.min()} to {codes.max()}."
        )
    return codes


def _sample_law(prior: Hyperparameters, num_levels: int, capacity: int) -> Law:
    num_predictors, max_classes = prior.log_class_prior.shape
    num_classes = numpyro.sample("num_classes", ClassCounts(prior.log_class_prior, capacity))
    class_shape = jnp.full((num_predictors, num_levels, max_classes), prior.class_shape)
    class_exists = jnp.arange(max_classes) < num_classes[:, None, None]
    log_class_weights = numpyro.sample(
        "log_class_weights", LogDirichlet(class_shape, class_exists).to_event(2)
    )
    log_kernel_weights = numpyro.sample(
        "log_kernel_weights", LogStickBreaking(jnp.asarray(prior.concentration), NUM_KERNELS)
    )
    kernel_shape = jnp.tile(prior.kernel_shape, (NUM_KERNELS, 1))
    log_kernels = numpyro.sample("log_kernels", LogDirichlet(kernel_shape).to_event(1))
    labels = CategoricalLogits(log_kernel_weights).expand((capacity,))
    kernel_of_cell = numpyro.sample(
        "kernel_of_cell", labels.mask(jnp.arange(capacity) < num_classes.prod()).to_event(1)
    )
    active_first = jnp.argsort(num_classes == 1, stable=True)
    predictor = active_first[: count_slots(num_predictors, capacity)]
    return Law(
        predictor,
        take(num_classes, predictor),
        take(log_class_weights, predictor),
        jnp.asarray(kernel_of_cell),
        jnp.asarray(log_kernels),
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

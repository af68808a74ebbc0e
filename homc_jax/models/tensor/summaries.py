"""The quantities of one draw that do not depend on class or kernel labels."""

import jax
from jax import Array

from homc_jax.data.observations import Observations

from .law import class_of_cell, per_predictor
from .moves.gibbs import cells_of_kernel
from .prior.hyperparameters import Hyperparameters
from .start import log_marginal_likelihood
from .state import State, cell_counts


@jax.jit
def summarise(
    state: State, data: Observations, prior: Hyperparameters, log_likelihood: Array
) -> dict[str, Array]:
    """A predictor is included when its allocations occupy more than one class."""
    law, num_predictors = state.law, len(data.levels)
    counts = cell_counts(state, data)
    occupied = counts.any(axis=1)
    classes = class_of_cell(law)
    varies = ((classes != classes[:, occupied.argmax(), None]) & occupied).any(axis=1)
    prior, learned = prior.at(state.log_factors), {}
    if state.log_factors is not None:
        learned = {
            "learned_kernel_shape": prior.kernel_shape,
            "learned_concentration": prior.concentration,
            "learned_class_shape": prior.class_shape_of(0),
        }
    return learned | {
        "lag_included": per_predictor(law, varies, num_predictors, False).astype(int),
        "num_classes": per_predictor(law, law.num_classes, num_predictors, 1),
        "num_cells": law.num_cells,
        "num_kernels": (cells_of_kernel(law) > 0).sum(),
        "log_likelihood_total": log_likelihood,
        "log_likelihood_given_allocations": log_marginal_likelihood(counts, prior.kernel_shape),
    }

"""Geweke's test, one move at a time.

Parameters, allocations and responses are drawn from the prior, so each replicate is an exact draw
from the posterior of its own responses. A valid move keeps that joint law, and so the mean of every
statistic. The replicates are independent, which makes the standard errors exact.

The prior is drawn here in NumPy. Its hyperparameters all differ, its predictors differ in levels
and penalty, and its capacity binds, so that no mistake can hide behind a symmetry.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from homc_jax.data.observations import Observations
from homc_jax.modeling.law import Law, count_slots
from homc_jax.modeling.prior import Hyperparameters, penalised_classes
from homc_jax.sampler.state import State

REPLICATES = 40_000
# About 50 statistics in each of 14 tests: a valid sampler passes all with probability 0.999.
THRESHOLD = 5.0

NUM_LEVELS = np.array([3, 3, 2, 3])
CAPACITY, NUM_KERNELS, NUM_STATES = 8, 5, 2
LEVELS = np.array(
    [
        [0, 0, 0, 1, 1, 2, 2, 0, 1, 0],
        [0, 1, 2, 0, 1, 2, 0, 0, 1, 1],
        [0, 1, 0, 1, 1, 0, 1, 0, 0, 0],
        [2, 2, 1, 1, 0, 0, 2, 2, 2, 1],
    ]
)
WEIGHT = np.array([1] * 9 + [0])  # the last observation is padding
PRIOR = Hyperparameters(
    kernel_shape=np.array([0.3, 0.5]),
    concentration=np.array(1.7),
    class_shape=np.array(0.4),
    log_class_prior=penalised_classes(np.array([-0.3, 0.6, 1.4, 3.0]), NUM_LEVELS),
)


def _categorical(rng, probabilities):
    cumulative = probabilities.cumsum(axis=-1)
    return (rng.random(cumulative.shape[:-1])[..., None] * cumulative[..., -1:] > cumulative).sum(
        -1
    )


def _log_dirichlet(rng, shape, present=True):
    gammas = rng.gamma(shape) * present
    with np.errstate(divide="ignore"):
        return np.log(gammas / gammas.sum(axis=-1, keepdims=True))


@cache
def draw_from_prior():
    rng, n = np.random.default_rng(0), REPLICATES
    num_predictors, max_classes = PRIOR.log_class_prior.shape
    assert count_slots(num_predictors, CAPACITY) == num_predictors
    k = 1 + _categorical(rng, np.tile(np.exp(PRIOR.log_class_prior), (3 * n, 1, 1)))
    k = k[k.prod(axis=1) <= CAPACITY][:n]
    predictor = rng.random((n, num_predictors)).argsort(axis=1)
    k = np.take_along_axis(k, predictor, axis=1)
    shape = np.full((n, num_predictors, 3, max_classes), PRIOR.class_shape)
    log_weights = _log_dirichlet(rng, shape, np.arange(max_classes) < k[..., None, None])

    sticks = rng.beta(1, PRIOR.concentration, (n, NUM_KERNELS))
    sticks[:, -1] = 1
    kernel_weights = sticks * np.cumprod(np.c_[np.ones(n), 1 - sticks[:, :-1]], axis=1)
    kernel_of_cell = _categorical(rng, np.repeat(kernel_weights[:, None], CAPACITY, axis=1))
    log_kernels = _log_dirichlet(rng, np.tile(PRIOR.kernel_shape, (n, NUM_KERNELS, 1)))

    at_level = np.take_along_axis(np.exp(log_weights), LEVELS[predictor][..., None], axis=2)
    cell = (_categorical(rng, at_level) * (k.cumprod(axis=1) // k)[..., None]).sum(axis=1)
    kernel = np.take_along_axis(kernel_of_cell, cell, axis=1)
    response = _categorical(rng, np.take_along_axis(np.exp(log_kernels), kernel[..., None], axis=1))
    # A free slot may name any predictor, even an active one.
    predictor = np.where(k > 1, predictor, rng.integers(num_predictors, size=k.shape))
    law = Law(predictor, k, log_weights, kernel_of_cell, log_kernels)
    return jax.tree.map(jnp.asarray, (State(law, np.log(kernel_weights), cell), response))


def statistics(state, response):
    """Statistics of each part of the state, and of how well each pair of parts agrees."""
    law, log_kernel_weights, cell = jax.tree.map(np.asarray, state)
    keep = WEIGHT > 0
    cell, response, levels = cell[:, keep], np.asarray(response)[:, keep], LEVELS[:, keep]
    k, each = law.num_classes, np.arange(len(cell))[:, None]
    assert (k.prod(axis=1) <= CAPACITY).all()
    assert (cell < k.prod(axis=1)[:, None]).all()
    z = cell[:, None] // (k.cumprod(axis=1) // k)[..., None] % k[..., None]
    weights, kernels = np.exp(law.log_class_weights), np.exp(law.log_kernels)
    assert np.allclose(weights.sum(axis=-1), 1, atol=1e-4)
    assert not (weights * (np.arange(3) >= k[..., None, None])).any()
    at_level = np.take_along_axis(weights, levels[law.predictor][..., None], axis=2)
    own_weight = np.take_along_axis(at_level, z[..., None], axis=3)[..., 0]

    exists = np.arange(CAPACITY) < k.prod(axis=1)[:, None]
    kernel = law.kernel_of_cell[each, cell]
    own_kernel = kernels[each, kernel, response]
    label_weight = np.exp(log_kernel_weights)[each, law.kernel_of_cell]
    found = {
        "cells": k.prod(axis=1),
        "fit": own_kernel.mean(axis=1),
        "fit squared": (own_kernel**2).mean(axis=1),
        "kernel": kernels[each, kernel, 0].mean(axis=1),
        "last kernel": kernels[:, -1, 0],
        "label": (law.kernel_of_cell * exists).sum(axis=1),
        "first label": law.kernel_of_cell[:, 0] == 0,
        "label weight": (label_weight * exists).sum(axis=1),
        "shared kernel": ((law.kernel_of_cell == law.kernel_of_cell[:, :1]) & exists).sum(axis=1),
        "first stick": np.exp(log_kernel_weights[:, 0]),
        "last stick": np.exp(log_kernel_weights[:, -1]),
    }
    same_response = response[:, :, None] == response[:, None]
    for j in range(len(levels)):
        holds = (law.predictor == j) & (k > 1)
        assert (holds.sum(axis=1) <= 1).all()
        assert ((k * holds) <= NUM_LEVELS[j]).all()
        own = (z * holds[..., None]).sum(axis=1)
        together = own[:, :, None] == own[:, None]
        found |= {
            f"k{j} = 2": (holds & (k == 2)).any(axis=1),
            f"k{j} = 3": (holds & (k == 3)).any(axis=1),
            f"included {j}": ~together.all(axis=(1, 2)),
            f"class label {j}": own.mean(axis=1),
            f"class and level {j}": (together & (levels[j][:, None] == levels[j])).mean(
                axis=(1, 2)
            ),
            f"class and response {j}": (together & same_response).mean(axis=(1, 2)),
            f"class and weight {j}": ((1 - own_weight.mean(axis=2)) * holds).sum(axis=1),
            f"first weight {j}": (weights[:, :, 0, 0] * holds).sum(axis=1),
            f"weight spread {j}": ((1 - (weights**2).sum(axis=3).mean(axis=2)) * holds).sum(axis=1),
            f"weights across levels {j}": (weights[:, :, :2].prod(axis=2).sum(2) * holds).sum(
                axis=1
            ),
        }
    return {name: values.astype(float) for name, values in found.items()}


@cache
def _statistics_before():
    return statistics(*draw_from_prior())


def _table(response):
    rows = np.arange(len(WEIGHT))
    return Observations(LEVELS.astype(np.int16), response, WEIGHT, rows, WEIGHT, NUM_LEVELS)


def apply(step, state, seed):
    """Apply a step to every replicate. A jitted step is compiled once for all tests."""
    response = draw_from_prior()[1]
    keys = jax.random.split(jax.random.key(seed, impl="philox4x32"), REPLICATES)
    axes = Observations(None, 0, None, None, None, None)
    result = jax.vmap(step, (0, 0, axes, None))(keys, state, _table(response), PRIOR)
    return result if isinstance(result, State) else result[0]


def departure(steps, rounds=1):
    """The statistic whose mean the steps move most, and by how many standard errors."""
    state, response = draw_from_prior()
    for seed, step in enumerate(list(steps) * rounds):
        state = apply(step, state, seed)
    before, after = _statistics_before(), statistics(state, response)
    changes = {name: after[name] - before[name] for name in before}
    assert all(np.isfinite(change).all() for change in changes.values())
    scores = {
        name: abs(change.mean()) / change.std() * np.sqrt(REPLICATES)
        for name, change in changes.items()
        if np.abs(change).max() > 1e-5  # more than rounding
    }
    assert scores, "the steps changed nothing"
    name = max(scores, key=scores.get)
    return name, scores[name]

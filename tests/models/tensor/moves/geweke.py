"""Geweke's test, one move at a time.

Parameters, allocations and responses are drawn from the prior, so each replicate is an exact draw
from the posterior of its own responses. A valid move keeps that joint law, and so the mean of every
statistic. The replicates are independent, which makes the standard errors exact.

The prior is drawn here in NumPy. In the first design its hyperparameters all differ, its predictors
differ in levels and penalty, and its capacity binds, so that no mistake can hide behind a symmetry.
The second is a panel with lags and covariates, tabulated and given its prior as `fit` does.
The third is the first with every option of the prior, and learned hyperparameters.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from homc_jax.data.covariates import with_covariates
from homc_jax.data.observations import Observations
from homc_jax.data.predictors import choose_predictors
from homc_jax.models.tensor.law import Law, count_slots
from homc_jax.models.tensor.prior.hyperparameters import Hyperparameters, penalised_classes
from homc_jax.models.tensor.state import State
from homc_jax.models.tensor.variates import KEY_KIND
from homc_jax.readers.objects import as_sequences
from tests.known_fits import paper_prior

REPLICATES = 40_000
# About 50 statistics in each of 14 tests: a valid sampler passes all with probability 0.999.
THRESHOLD = 5.0

CAPACITY, NUM_KERNELS, NUM_STATES = 8, 5, 2
WEIGHT = np.array([1] * 9 + [0])  # the last observation is padding


class Design(NamedTuple):
    """`levels_at(responses, t)` gives each replicate's predictors from its earlier responses."""

    num_levels: np.ndarray
    prior: Hyperparameters
    levels_at: Callable


_LEVELS = np.array(
    [
        [0, 0, 0, 1, 1, 2, 2, 0, 1, 0],
        [0, 1, 2, 0, 1, 2, 0, 0, 1, 1],
        [0, 1, 0, 1, 1, 0, 1, 0, 0, 0],
        [2, 2, 1, 1, 0, 0, 2, 2, 2, 1],
    ]
)
_PRIOR = Hyperparameters(
    kernel_shape=np.array([0.3, 0.5]),
    concentration=np.array(1.7),
    class_shape=np.array(0.4),
    log_class_prior=penalised_classes(np.array([-0.3, 0.6, 1.4, 3.0]), np.array([3, 3, 2, 3])),
    discount=np.zeros(NUM_KERNELS - 1),
)
_OPTIONS = _PRIOR._replace(
    class_shape=np.array([0.4, 1.2, 0.25, 0.7]),
    log_class_prior=penalised_classes(np.array([-0.3, 0.2, 0.5, 1.0]), np.array([3, 3, 2, 3])),
    discount=np.full(NUM_KERNELS - 1, 0.4),
    follows=np.array([False, True, True, False]),
    spreads=np.array([0.9, 0.6, 0.5, 0.4]),
)

# Two sequences with lags 1 and 2, a fixed covariate, and a varying one that has a gap.
_PANEL = with_covariates(
    as_sequences([[0, 1] * 3, [0, 1] * 2]), {"id": ["a", "b"], "x": [*"pqrs", None, *"ppqrs"]}
)
_PREDICTORS = choose_predictors(_PANEL, (1, 2), "level")


def _panel_levels(responses, t):
    """As `fit` would tabulate them, with the replicates laid end to end."""
    n, length = responses.shape
    covariates = {k: x._replace(codes=np.tile(x.codes, n)) for k, x in _PANEL.covariates.items()}
    lengths = np.tile(_PANEL.lengths, n)
    panel = replace(_PANEL, codes=responses.ravel(), lengths=lengths, covariates=covariates)
    return _PREDICTORS.levels(panel, np.arange(n) * length + t).T


DESIGNS = {
    "table": Design(
        np.array([3, 3, 2, 3]), _PRIOR, lambda y, t: np.tile(_LEVELS[:, t], (len(y), 1))
    ),
    "covariates": Design(
        _PREDICTORS.num_levels,
        paper_prior(2, 2, _PREDICTORS.num_levels)._replace(discount=_PRIOR.discount),
        _panel_levels,
    ),
}
DESIGNS["options"] = DESIGNS["table"]._replace(prior=_OPTIONS)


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
def draw_from_prior(design):
    """The states, and the levels and responses of each."""
    rng, n, (num_levels, prior, levels_at) = np.random.default_rng(0), REPLICATES, DESIGNS[design]
    num_predictors, max_classes = prior.log_class_prior.shape
    assert count_slots(num_predictors, CAPACITY) == num_predictors
    k = 1 + _categorical(rng, np.tile(np.exp(prior.log_class_prior), (4 * n, 1, 1)))
    factors, log_factors = np.ones((n, 2 + NUM_STATES)), None
    if prior.follows is not None:
        k = k[~(prior.follows[1:] & (k[:, 1:] > 1) & (k[:, :-1] == 1)).any(axis=1)]
    if prior.spreads is not None:
        log_factors = rng.normal(size=factors.shape) * prior.spreads[[0, 1, 3, 3]]
        log_factors[:, 2:] += rng.normal(size=(n, 1)) * prior.spreads[2]
        factors = np.exp(log_factors)
    k = k[k.prod(axis=1) <= CAPACITY][:n]
    predictor = rng.random((n, num_predictors)).argsort(axis=1)
    k = np.take_along_axis(k, predictor, axis=1)
    shape = np.broadcast_to(prior.class_shape, num_predictors)[predictor] * factors[:, 1:2]
    shape = np.tile(shape[..., None, None], (num_levels.max(), max_classes))
    log_weights = _log_dirichlet(rng, shape, np.arange(max_classes) < k[..., None, None])

    discount, number = prior.discount[0], np.arange(1, NUM_KERNELS + 1)
    sticks = rng.beta(1 - discount, prior.concentration * factors[:, :1] + discount * number)
    sticks[:, -1] = 1
    kernel_weights = sticks * np.cumprod(np.c_[np.ones(n), 1 - sticks[:, :-1]], axis=1)
    kernel_of_cell = _categorical(rng, np.repeat(kernel_weights[:, None], CAPACITY, axis=1))
    log_kernels = _log_dirichlet(
        rng, np.tile(prior.kernel_shape * factors[:, None, 2:], (NUM_KERNELS, 1))
    )

    each, strides = np.arange(n)[:, None], k.cumprod(axis=1) // k
    levels = np.zeros((n, num_predictors, len(WEIGHT)), np.int16)
    cell, response = np.zeros((2, n, len(WEIGHT)), int)
    for t in range(len(WEIGHT)):
        levels[..., t] = levels_at(response, t)
        weights = log_weights[each, np.arange(num_predictors), levels[each, predictor, t]]
        cell[:, t] = (_categorical(rng, np.exp(weights)) * strides).sum(axis=1)
        kernel = kernel_of_cell[each[:, 0], cell[:, t]]
        response[:, t] = _categorical(rng, np.exp(log_kernels[each[:, 0], kernel]))
    # A free slot may name any predictor, even an active one.
    predictor = np.where(k > 1, predictor, rng.integers(num_predictors, size=k.shape))
    law = Law(predictor, k, log_weights, kernel_of_cell, log_kernels)
    return jax.tree.map(
        jnp.asarray, (State(law, np.log(kernel_weights), cell, log_factors), levels, response)
    )


def statistics(state, design):
    """Statistics of each part of the state, and of how well each pair of parts agrees."""
    law, log_kernel_weights, cell, log_factors = jax.tree.map(np.asarray, state)
    cell, levels, response = (
        np.asarray(x)[..., WEIGHT > 0] for x in (cell, *draw_from_prior(design)[1:])
    )
    k, each = law.num_classes, np.arange(len(cell))[:, None]
    assert (k.prod(axis=1) <= CAPACITY).all()
    assert (cell < k.prod(axis=1)[:, None]).all()
    z = cell[:, None] // (k.cumprod(axis=1) // k)[..., None] % k[..., None]
    weights, kernels = np.exp(law.log_class_weights), np.exp(law.log_kernels)
    assert np.allclose(weights.sum(axis=-1), 1, atol=1e-4)
    assert not (weights * (np.arange(weights.shape[-1]) >= k[..., None, None])).any()
    at_level = np.take_along_axis(weights, levels[each, law.predictor][..., None], axis=2)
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
    for j in range(levels.shape[1]):
        holds = (law.predictor == j) & (k > 1)
        assert (holds.sum(axis=1) <= 1).all()
        assert ((k * holds) <= DESIGNS[design].num_levels[j]).all()
        own = (z * holds[..., None]).sum(axis=1)
        real = weights[:, :, : DESIGNS[design].num_levels[j]]  # the other levels are padding
        together = own[:, :, None] == own[:, None]
        found |= {
            f"k{j} = 2": (holds & (k == 2)).any(axis=1),
            f"k{j} = 3": (holds & (k == 3)).any(axis=1),
            f"included {j}": ~together.all(axis=(1, 2)),
            f"class label {j}": own.mean(axis=1),
            f"class and level {j}": (together & (levels[:, j, :, None] == levels[:, j, None])).mean(
                axis=(1, 2)
            ),
            f"class and response {j}": (together & same_response).mean(axis=(1, 2)),
            f"class and weight {j}": ((1 - own_weight.mean(axis=2)) * holds).sum(axis=1),
            f"first weight {j}": (weights[:, :, 0, 0] * holds).sum(axis=1),
            f"weight spread {j}": ((1 - (real**2).sum(axis=3).mean(axis=2)) * holds).sum(axis=1),
            f"weights across levels {j}": (weights[:, :, :2].prod(axis=2).sum(2) * holds).sum(
                axis=1
            ),
        }
    if log_factors is not None:
        active = (law.predictor[..., None] == np.arange(4)) & (k > 1)[..., None]
        assert (np.diff(active.any(axis=1)[:, :3].astype(int)) <= 0).all(), "not of full order"
        partners = ["first stick", "weight spread 0", "kernel", "fit squared"]
        for number, (log, partner) in enumerate(zip(log_factors.T, partners, strict=True)):
            found |= {f"factor {number}": log, f"factor {number} squared": log**2}
            found[f"factor {number} and {partner}"] = log * found[partner]
        found["kernel factors"] = log_factors[:, 2] * log_factors[:, 3]
    return {name: values.astype(float) for name, values in found.items()}


@cache
def _statistics_before(design):
    return statistics(draw_from_prior(design)[0], design)


def apply(step, state, seed, design="table"):
    """Apply a step to every replicate. A jitted step is compiled once for all tests."""
    (num_levels, prior, _), (_, levels, response) = DESIGNS[design], draw_from_prior(design)
    table = Observations(levels, response, WEIGHT, np.arange(len(WEIGHT)), WEIGHT, num_levels)
    keys = jax.random.split(jax.random.key(seed, impl=KEY_KIND), REPLICATES)
    axes = Observations(0, 0, None, None, None, None)
    result = jax.vmap(step, (0, 0, axes, None))(keys, state, table, prior)
    return result if isinstance(result, State) else result[0]


def departure(steps, rounds=1, design="table"):
    """The statistic whose mean the steps move most, and by how many standard errors."""
    state = draw_from_prior(design)[0]
    for seed, step in enumerate(list(steps) * rounds):
        state = apply(step, state, seed, design)
    before, after = _statistics_before(design), statistics(state, design)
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

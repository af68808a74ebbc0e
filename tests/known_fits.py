"""Fits whose draws are laws that the test chose, so that nothing is sampled or compiled."""

from dataclasses import replace

import jax
import numpy as np

import homc_jax as homc
from homc_jax.api.preparing import prepared
from homc_jax.data.setup import set_up
from homc_jax.models.tensor.fitting import checked_prior
from homc_jax.models.tensor.law import Law
from homc_jax.models.tensor.model import TensorModel
from homc_jax.models.tensor.posterior import posterior_of
from homc_jax.models.tensor.prior.hyperparameters import hyperparameters
from homc_jax.models.tensor.run.chains import Position
from homc_jax.models.tensor.run.runner import Progress, Snapshot
from homc_jax.models.tensor.run.store import Draws
from homc_jax.models.tensor.state import State
from homc_jax.readers.objects import as_sequences

SLOTS, CAPACITY = 4, 32


def paper_prior(num_states, num_lags, num_levels=None):
    """For lags, and then any covariates that `num_levels` goes on to list."""
    covariates = [""] * (0 if num_levels is None else len(num_levels) - num_lags)
    return hyperparameters(homc.Prior(), num_states, range(1, num_lags + 1), covariates, num_levels)


def table_law(predictors, table, num_levels=None):
    """The law with P(y | w) = table[w][y], for the levels w of the numbered predictors."""
    table = np.asarray(table, float)
    *shape, num_states = table.shape
    size = num_levels or num_states
    weights = np.zeros((SLOTS, size, size))
    weights[:, :, 0] = 1
    for slot, levels in enumerate(shape):
        weights[slot, :levels] = np.eye(levels, size)
    kernels = np.resize(table.reshape(-1, num_states, order="F"), (CAPACITY, num_states))
    free = SLOTS - len(shape)
    with np.errstate(divide="ignore"):
        logs = [np.log(x).astype(np.float32) for x in (weights, kernels)]
    slots = np.array([*predictors, *[0] * free]), np.array([*shape, *[1] * free])
    return Law(*slots, logs[0], np.arange(CAPACITY), logs[1])


def known_fit(data, lags, chains, *, incomplete="drop", prior="paper", **options):
    """`chains` lists each chain's laws. The log likelihoods in the trace are independent noise."""
    sequences = prepared(data, tuple(lags), incomplete, **options)
    setup = set_up(sequences, tuple(lags), incomplete)
    shape = len(chains), len(chains[0])
    flat = [law for chain in chains for law in chain]
    laws = jax.tree.map(lambda *x: np.reshape(x, (*shape, *x[0].shape)), *flat)
    holds = laws.predictor[..., None] == np.arange(len(setup.data.levels))
    classes = np.where(holds, laws.num_classes[..., None], 1).max(axis=2)
    noise = np.random.default_rng(0).normal(-100, 1, (2, *shape))
    trace = {
        "lag_included": (classes > 1).astype(int),
        "num_classes": classes,
        "num_cells": classes.prod(axis=-1),
        "num_kernels": classes.prod(axis=-1),
        "log_likelihood_total": noise[0],
        "log_likelihood_given_allocations": noise[1],
        "accepted": np.zeros(shape, int),
        "refused": np.zeros(shape, int),
    }
    last = State(Law(*(leaf[:, -1] for leaf in laws)), None, None)
    progress = Progress(num_warmup=100, sweep_cap=10_000, finished=True)
    draws = Draws(trace, laws, 0, 1)
    snapshot = Snapshot(progress, Position(last, None, None), draws)
    model = TensorModel(num_chains=shape[0], prior=prior)
    return homc.Fit(posterior_of(model, setup, checked_prior(model, setup), snapshot))


def with_sequences(fit, **changes):
    """The same fit, as if its data had had these fields."""
    setup = replace(fit._setup, sequences=replace(fit._setup.sequences, **changes))
    return homc.Fit(replace(fit._posterior, laws=replace(fit._laws, setup=setup)))


def setup_from(data, lags):
    return set_up(as_sequences(data), lags)


def setup_of(levels, num_states):
    """Rows of (lag, row) levels as data, each in a sequence of its own that ends in the state 0."""
    panel = [[*row[::-1].tolist(), 0] for row in levels.T]
    return set_up(as_sequences(panel, range(num_states)), tuple(range(1, len(levels) + 1)))


def simulated(table, lags, length, seed):
    """Codes from a table that is indexed by the values at these lags."""
    rng, table = np.random.default_rng(seed), np.asarray(table)
    codes = [0] * max(lags)
    while len(codes) < length:
        codes.append(int(rng.choice(table.shape[-1], p=table[tuple(codes[-x] for x in lags)])))
    return codes


def labelled_fit(states, covariate="dose", levels=("low", "high"), *, ids=None, stuck=False):
    """A panel that follows lags 1 and 3 and a covariate. If `stuck`, one chain has lag 2 for 3."""
    rng, count = np.random.default_rng(0), len(states)
    table = 0.8 * rng.dirichlet(np.full(count, 0.3), (2, 2, 2)) + 0.2 / count
    whole = table[np.ix_(np.arange(count) % 2, np.arange(count) % 2)]
    panel = [
        [states[code] for code in simulated(whole[:, :, number % 2], (1, 3), 80, number)]
        for number in range(6)
    ]

    def law(far):
        found = table_law([0, far, 4], 0.95 * table + 0.05 * rng.dirichlet(np.ones(count)), count)
        found.log_class_weights[:3] = found.log_class_weights[:3, np.arange(count) % 2]
        return found

    chains = [[law(1 if stuck and not chain else 2) for _ in range(200)] for chain in range(4)]
    data = replace(as_sequences(panel, states), ids=ids)
    return known_fit(data, range(1, 5), chains, covariates={covariate: list(levels) * 3})

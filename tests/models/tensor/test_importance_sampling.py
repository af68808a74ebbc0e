"""A whole fit against a posterior that is worked out here, with none of the package's code.

The sequence is so short that draws from the paper's prior, weighted by the likelihood, are enough.
"""

import itertools

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.data.observations import Cases
from homc_jax.models.mixing import effective_size_of_mean

pytestmark = pytest.mark.heavy

CODES = np.array([0, 0, 1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 0, 1, 1, 0])
LAGS, NUM_KERNELS, SIZE = np.array([1, 2, 3]), 100, 100_000
HISTORIES = np.array(list(itertools.product([0, 1], repeat=3)))  # lag 1 first
CELLS = HISTORIES  # a cell is a class for each lag, and there are at most two
THRESHOLD = 4.5  # standard errors, which 14 right figures all keep to with probability 0.9999


def from_prior(rng):
    """Each lag's number of classes, P(class 1 | level) for it, and each cell's P(state 1)."""
    has_two = rng.random((SIZE, 3)) < 1 / (1 + np.exp(LAGS / 2))  # p(k) is as exp(-j k / 2)
    weights = rng.beta(0.5, 0.5, (SIZE, 3, 2)) * has_two[..., None]
    ends = 1 - np.cumprod(1 - rng.beta(1, 1, (SIZE, NUM_KERNELS - 1)), axis=1)
    labels = np.column_stack([(ends < rng.random((SIZE, 1))).sum(axis=1) for _ in CELLS])
    return has_two, weights, np.take_along_axis(rng.beta(0.5, 0.5, (SIZE, NUM_KERNELS)), labels, 1)


@pytest.fixture(scope="module")
def reference():
    """The posterior means, and their standard errors."""
    rng = np.random.default_rng(0)
    batches = zip(*(from_prior(rng) for _ in range(5)), strict=True)
    has_two, weights, kernels = map(np.concatenate, batches)

    def cell_weights(history):
        second = weights[:, np.arange(3), history][:, None]
        return np.where(CELLS, second, 1 - second).prod(axis=2)

    # The likelihood, and its parts in which all of a lag's allocations are in class 0, or in 1.
    likelihood, in_one_class = np.ones(len(kernels)), np.ones((2, len(kernels), 3))
    for t in range(3, len(CODES)):
        terms = cell_weights(CODES[t - LAGS]) * (kernels if CODES[t] else 1 - kernels)
        likelihood *= terms.sum(axis=1)
        in_one_class *= [terms @ (1 - CELLS), terms @ CELLS]
    included = 1 - in_one_class.sum(axis=0) / likelihood[:, None]
    transitions = [(cell_weights(history) * kernels).sum(axis=1) for history in HISTORIES]
    values, share = (
        np.column_stack([included, has_two, *transitions]),
        likelihood / likelihood.sum(),
    )
    mean = share @ values
    return mean, np.sqrt(share**2 @ (values - mean) ** 2)


def errors_apart(reference, prior):
    fit = homc.fit(CODES, 3, prior=prior, num_samples=10_000)
    posterior = fit.idata.posterior
    transitions = fit._laws.table(Cases(HISTORIES.T))[:, 1].reshape(4, -1, len(HISTORIES))
    parts = posterior["lag_included"].values, posterior["num_classes"].values == 2, transitions
    draws = [x.astype(float) for part in parts for x in np.moveaxis(part, -1, 0)]
    errors = np.array([x.std() / np.sqrt(effective_size_of_mean(x)) for x in draws])
    return np.abs([x.mean() for x in draws] - reference[0]) / np.hypot(errors, reference[1])


def test_a_fit_gives_the_posterior(reference):
    assert reference[1].max() < 0.01
    assert errors_apart(reference, "paper").max() < THRESHOLD


@pytest.mark.parametrize("change", [{"lag_decay": 0.6}, {"class_shape": 1}, {"kernel_shape": 0.7}])
def test_a_fit_under_a_slightly_different_prior_does_not(reference, change):
    assert errors_apart(reference, homc.Prior(**change)).max() > THRESHOLD

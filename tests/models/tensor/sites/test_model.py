import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.util import log_density
from scipy import stats

import homc_jax as homc
from homc_jax.data.setup import set_up
from homc_jax.models.tensor.sites.distributions import (
    ClassCounts,
    KernelLabels,
    LogDirichlet,
    LogStickBreaking,
)
from homc_jax.models.tensor.sites.model import table_model
from homc_jax.models.tensor.sites.parameters import site_values
from homc_jax.readers.objects import as_sequences
from tests.known_fits import paper_prior
from tests.oracles import assert_draws_follow, enumerate_law, random_law

pytestmark = pytest.mark.heavy

KEY = jax.random.key(0)


@pytest.mark.parametrize("full_order", [False, True])
def test_class_counts_are_drawn_as_log_prob_says(full_order):
    log_prior = np.log(np.random.default_rng(0).dirichlet(np.full(3, 5), 3))
    assert_draws_follow(
        ClassCounts(log_prior, 8, full_order),
        np.array(list(itertools.product([1, 2, 3], repeat=3))),
    )


def test_stick_breaking_has_beta_sticks():
    distribution = LogStickBreaking(jnp.tile(jnp.array([1, 2.5]), (3, 1)))
    weights = np.exp(np.asarray(distribution.sample(KEY, (5000,)), float))
    sticks = (weights / np.cumsum(weights[:, ::-1], axis=1)[:, ::-1])[:, :-1]
    assert stats.kstest(sticks.ravel(), stats.beta(1, 2.5).cdf).pvalue > 1e-4
    expected = stats.beta(1, 2.5).logpdf(sticks[0]).sum()
    assert distribution.log_prob(np.log(weights[0])) == pytest.approx(expected, abs=1e-4)


def test_kernel_labels_are_drawn_as_log_prob_says():
    outcomes = np.array(list(itertools.product(range(3), repeat=4)))
    assert_draws_follow(KernelLabels(jnp.array([[0.7, 2.0], [0.7, 2.3]]), 4, 4), outcomes)


def sticks_of(logs):
    weights = jnp.exp(logs)
    return (weights / jnp.cumsum(weights[::-1])[::-1])[:-1]


@pytest.mark.parametrize(
    ("distribution", "coordinates", "size"),
    [
        (lambda: LogDirichlet(np.ones(4)), lambda logs: jnp.exp(logs[1:]), 3),
        (lambda: LogDirichlet(np.ones(4), np.arange(4) < 3), lambda logs: jnp.exp(logs[1:3]), 2),
        (lambda: LogStickBreaking(np.ones((3, 2))), sticks_of, 3),
    ],
    ids=["simplex", "padded", "sticks"],
)
def test_nuts_gets_the_jacobian_of_what_the_density_is_for(distribution, coordinates, size):
    support, x = distribution().support, jnp.array([0.3, -1.2, 0.7])
    transform = biject_to(support)
    assert support(transform(x))
    assert not support(transform(x) - 0.1)
    np.testing.assert_allclose(transform.inv(transform(x))[:size], x[:size], atol=1e-5)
    jacobian = jax.jacobian(lambda x: coordinates(transform(x)))(x)[:, :size]
    expected = np.linalg.slogdet(jacobian)[1] + stats.norm.logpdf(x[size:]).sum()
    assert transform.log_abs_det_jacobian(x, transform(x)) == pytest.approx(expected, abs=1e-4)


def test_unused_kernels_and_sticks_say_nothing_of_a_learned_hyperparameter():
    rng = np.random.default_rng(0)
    law, codes = random_law(rng, [0, 1], [2, 1], num_kernels=100), rng.integers(3, size=20)
    sites = site_values(law._replace(kernel_of_cell=np.arange(16) + 1), np.zeros(100), 2)

    def density(prior, kernels, weights):
        given = sites | {"log_kernels": np.log(kernels), "log_kernel_weights": np.log(weights)}
        return float(log_density(homc.model, (codes, 3, 2), {"prior": prior}, given)[0])

    kernels, weights = np.exp(law.log_kernels), np.full(100, 0.01)
    others = np.r_[kernels[5:6], kernels[1:3], kernels[:2:-1]]
    reweighted = np.r_[weights[:3], 0.97 * rng.dirichlet(np.ones(97))]
    prior = homc.Prior(kernel_shape=np.array([0.2, 2.0, 1.0]), concentration=3.0)
    assert density(prior, others, reweighted) == pytest.approx(
        density(prior, kernels, weights), abs=1e-3
    )
    assert abs(density(prior, kernels[::-1], weights) - density(prior, kernels, weights)) > 0.1


def test_log_density_is_the_papers():
    rng = np.random.default_rng(1)
    # The slots are out of lag order, as the sampler leaves them.
    law = random_law(rng, [2, 2, 0], [3, 1, 2], capacity=32, num_kernels=100)
    kernel_weights, codes = rng.dirichlet(np.ones(100)), rng.integers(3, size=20)
    sites = site_values(law, np.log(kernel_weights), 3)
    assert sites["num_classes"].tolist() == [2, 1, 3]

    def dirichlet(logs):
        rows = np.exp(np.asarray(logs, float))
        return sum(stats.dirichlet.logpdf(row / row.sum(), [1 / 3] * len(row)) for row in rows)

    penalties = np.exp(-0.5 * np.outer([1, 2, 3], [1, 2, 3]))
    expected = (
        np.log(penalties[[0, 1, 2], [1, 0, 2]] / penalties.sum(axis=1)).sum()
        + dirichlet(law.log_class_weights[0])
        + dirichlet(law.log_class_weights[2, :, :2])
        + dirichlet(law.log_kernels)  # Beta(1, 1) sticks add nothing
        + np.log(kernel_weights[law.kernel_of_cell[:6]]).sum()
        + sum(np.log(enumerate_law(law, codes[t - 1 :: -1])[codes[t]]) for t in range(3, 20))
        - 3 * np.log(3)
    )
    found = jax.jit(lambda sites: log_density(homc.model, (codes, 3, 3), {}, sites)[0])(sites)
    assert found == pytest.approx(expected, abs=2e-3)


def test_the_table_model_has_the_same_density():
    """At a draw from the prior, and but for the uniform opening symbols."""
    codes = np.random.default_rng(0).integers(3, size=30)
    table = set_up(as_sequences(codes), (1, 2)).data

    @jax.jit
    def densities(key):
        trace = handlers.trace(handlers.seed(homc.model, key)).get_trace(codes, 3, 2)
        sites = {name: site["value"] for name, site in trace.items() if name != "sequence"}
        whole = log_density(homc.model, (codes, 3, 2), {}, sites)[0]
        return whole, log_density(table_model, (table, paper_prior(3, 2), 3, 16), {}, sites)[0]

    whole, conditional = densities(KEY)
    assert np.isfinite(whole)
    assert float(whole) + 2 * np.log(3) == pytest.approx(float(conditional), abs=2e-3)

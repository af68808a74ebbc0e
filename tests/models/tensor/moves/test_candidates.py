import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from homc_jax.models.tensor.moves.candidates import (
    draw_candidates,
    draw_shares,
    log_dirichlet_ratio,
    log_importance,
    rival_gains,
)


@pytest.mark.parametrize("shape", [[0.5, 0.5], [0.05, 0.9], [0.3, 0.3, 0.3, 0], [2, 1.5]])
def test_weighted_candidates_have_the_dirichlets_moments(shape):
    shape, size = np.array(shape), 200_000
    uniform = np.random.default_rng(0).random((len(shape), 1, size), np.float32)
    logs = draw_candidates(uniform, jnp.asarray(shape))
    weight, first = np.exp(log_importance(logs, jnp.asarray(shape)))[0], np.exp(logs[0, 0])
    mean, total = shape[0] / shape.sum(), shape.sum()
    for power, expected in enumerate([1, mean, mean * (shape[0] + 1) / (total + 1)]):
        terms = weight.astype(float) * first**power
        assert abs(terms.mean() - expected) < 5 * terms.std() / np.sqrt(size)


@pytest.mark.parametrize("shape", [[0.5, 0.5], [0.9, 0.05], [3, 1.5]])
def test_weighted_shares_are_a_beta_and_any_of_them_gives_the_same_set(shape):
    shape, size = jnp.array(shape), 50_000
    uniform, none = (np.arange(size) + 0.5) / size, np.zeros(size, bool)
    logs = draw_shares(uniform, np.zeros(size), none, shape, 8)
    weight, mean = np.exp(log_importance(logs, shape)), shape[1] / shape.sum()
    for power, expected in enumerate([1, mean, mean * (shape[1] + 1) / (shape.sum() + 1)]):
        found = (weight * np.exp(power * logs[1])).mean(dtype=float)
        assert found == pytest.approx(float(expected), rel=1e-3)
    again = draw_shares(uniform, logs[1, :, 3] - logs[0, :, 3], ~none, shape, 8)
    np.testing.assert_allclose(np.exp(again), np.roll(np.exp(logs), -3, axis=2), atol=1e-3)


def test_the_ratio_of_two_dirichlets_leaves_out_an_absent_class():
    weights, one, other = np.array([0.2, 0.7, 0.1]), np.array([0.3, 2, 1]), np.full(3, 0.5)
    logs = np.append(np.log(weights), -np.inf)[:, None, None]
    found = log_dirichlet_ratio(logs, np.append(one, 0), np.append(other, 0))
    expected = stats.dirichlet(one).logpdf(weights) - stats.dirichlet(other).logpdf(weights)
    assert found.item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("num_levels", [3, 12], ids=["shared logs", "one by one"])
def test_each_rival_has_the_gains_of_its_own_levels(num_levels):
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(2), (8, num_levels)).T
    levels, likelihoods = rng.integers(num_levels, size=(4, 50)), rng.random((2, 50))
    count = rng.integers(4, size=50).astype(float)
    found = rival_gains(np.log(weights), levels, likelihoods, likelihoods[0], count)
    for own, gains in zip(levels, found, strict=True):
        logs = np.log((weights[:, own] * (likelihoods / likelihoods[0])[..., None]).sum(axis=0))
        expected = (own == np.arange(num_levels)[:, None]) * count @ logs
        np.testing.assert_allclose(gains, expected, atol=1e-4)

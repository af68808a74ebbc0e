import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from homc_jax.models.tensor.variates import choose, log_dirichlet, log_gamma

KEY = jax.random.key(0)


@pytest.mark.parametrize("shape", [0.005, 1 / 3, 1.0, 7.5, 1e6])
def test_log_gamma_has_its_distribution(shape):
    draws = np.asarray(log_gamma(KEY, jnp.full(200_000, shape)), float)
    assert np.isfinite(draws).all()
    assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > 1e-4


def test_invalid_shapes_give_nan_and_do_not_hang():
    draws = log_gamma(KEY, jnp.array([1.0, 0.0, -1.0, jnp.nan, jnp.inf]))
    assert np.isnan(draws).tolist() == [False, True, True, True, True]


@pytest.mark.parametrize("key", [jax.random.PRNGKey(0), jax.random.key(0, impl="rbg")])
def test_any_kind_of_key_works_under_vmap(key):
    draws = jax.vmap(log_gamma, (0, None))(jax.random.split(key, 8), jnp.ones(500))
    assert stats.kstest(np.exp(draws).ravel(), stats.expon.cdf).pvalue > 1e-4


def test_small_dirichlet_shapes_give_no_zeros():
    present = np.arange(200) < 150
    draws = log_dirichlet(KEY, jnp.full((100, 200), 1 / 200), present)
    assert (np.isfinite(draws) == present).all()
    np.testing.assert_allclose(np.exp(draws).sum(axis=1), 1, atol=1e-5)


def test_choose_follows_the_weights_and_skips_zeros():
    weights = jnp.array([0.0, 1.0, 0.0, 3.0, 0.0])
    assert np.bincount(choose((jnp.arange(400) + 0.5) / 400, weights)).tolist() == [0, 100, 0, 300]
    assert choose(jnp.array([0.0, 1 - 2**-24]), weights).tolist() == [1, 3]

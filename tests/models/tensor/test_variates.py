import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from homc_jax.models.tensor.arrays import log_factorial, quotient
from homc_jax.models.tensor.variates import choose, choose_many, log_dirichlet, log_gamma, uniforms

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


@pytest.mark.parametrize("size", [2, 16, 17, 100, 400])
def test_choosing_by_blocks_is_choosing_by_the_running_total(size):
    rng = np.random.default_rng(size)
    weights, uniform = rng.integers(4, size=size) + (np.arange(size) == 1), rng.random(5000)
    expected = weights.cumsum().searchsorted(uniform * weights.sum(), "right")
    assert (choose_many(jnp.asarray(uniform), jnp.asarray(weights, float)) == expected).all()


@pytest.mark.parametrize("word", [1, 2])
def test_uniforms_are_independent_along_a_stream_and_between_like_keys(word):
    """Keys that differ in a single word are far more alike than any that a run meets."""
    words = np.tile(np.uint32([1, 2, 3, 4]), (2, 1))
    words[1, word] += 1
    keys = jax.random.wrap_key_data(words, impl="threefry4x32")
    one, other = np.asarray(jax.vmap(lambda key: uniforms(key, 2**20, x=())["x"])(keys), float)
    assert 0 < one.min() < one.max() < 1
    pairs = [(one[:-lag], one[lag:]) for lag in (1, 2, 3, 16, 1024, 65536)]
    pairs.append((one, other))
    for first, second in pairs:
        for scale in 1, 2**16:  # the leading digits, and the last ones
            cells = [(x * scale % 1 * 32).astype(int) for x in (first, second)]
            assert stats.chisquare(np.bincount(cells[0] * 32 + cells[1])).pvalue > 1e-5


def test_log_factorials_and_quotients_are_right():
    x = np.append(np.linspace(0, 20, 401), np.logspace(1, 7, 50)).astype(jnp.result_type(float))
    tolerance = 1e-10 if jax.config.jax_enable_x64 else 4e-6
    expected = special.gammaln(1 + x.astype(float))
    np.testing.assert_allclose(log_factorial(x), expected, tolerance, tolerance)
    whole, part = np.arange(32_769), np.r_[1:200, 729, 4095, 32_767][:, None]
    assert (jax.jit(quotient)(whole, part) == whole // part).all()

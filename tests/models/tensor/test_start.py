import jax
import numpy as np
import pytest
from scipy.special import gammaln

from homc_jax.data.setup import set_up
from homc_jax.models.tensor.moves.gibbs import log_unused_class
from homc_jax.models.tensor.start import initial_state, log_marginal_likelihood
from homc_jax.readers.objects import as_sequences
from tests.known_fits import paper_prior
from tests.oracles import noisy_xor

pytestmark = pytest.mark.heavy

_starts = jax.jit(jax.vmap(initial_state, (0, None, None, None, None)), static_argnums=(3, 4))


def starting_lags(codes):
    data = set_up(as_sequences(codes), tuple(range(1, 11))).data
    law = _starts(jax.random.split(jax.random.key(0), 16), data, paper_prior(2, 10), 64, 2).law
    return [
        frozenset(lags[k > 1].tolist())
        for lags, k in zip(law.predictor + 1, law.num_classes, strict=True)
    ]


def test_every_chain_finds_lags_that_act_only_together():
    assert all(lags >= {2, 5} for lags in starting_lags(noisy_xor(1000, seed=0)))


def test_chains_start_apart_where_the_data_allow():
    assert len(set(starting_lags(np.random.default_rng(0).integers(2, size=40)))) > 3


def test_marginal_likelihood_is_the_product_of_predictions():
    counts, shape = np.array([[2.0, 1.0], [0.0, 0.0], [0.0, 1.0]]), np.array([0.5, 0.5])
    expected = np.log(0.5 / 1 * 1.5 / 2 * 0.5 / 3 * 0.5 / 1)
    assert log_marginal_likelihood(counts, shape) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("count", [0, 1, 30, 10**4, 10**7])
def test_class_ratio_keeps_its_digits_at_large_counts(count):
    expected = gammaln(0.75) - gammaln(0.75 + count) - gammaln(0.5) + gammaln(0.5 + count)
    found = log_unused_class(jax.numpy.float32(count), 2, jax.numpy.float32(0.25))
    assert found == pytest.approx(expected, abs=1e-4)

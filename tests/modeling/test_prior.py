import numpy as np
import pytest

from homc_jax.modeling.prior import log_prior_inclusion, paper_prior, penalised_classes


def test_paper_settings():
    prior = paper_prior(num_states=3, num_lags=4)
    weights = np.exp(-0.5 * np.outer([1, 2, 3, 4], [1, 2, 3]))
    np.testing.assert_allclose(np.exp(prior.log_class_prior), weights / weights.sum(1)[:, None])
    assert (*prior.kernel_shape, prior.class_shape, prior.concentration) == (*[1 / 3] * 4, 1)


def test_a_covariate_has_the_first_lags_penalty_and_an_id_at_most_eight_classes():
    logs = paper_prior(3, 2, np.array([3, 3, 2, 500])).log_class_prior
    np.testing.assert_allclose(logs[:, 0] - logs[:, 1], [0.5, 1, 0.5, 0.5])
    assert np.isfinite(logs).sum(axis=1).tolist() == [3, 3, 2, 8]


def test_a_predictor_has_no_more_classes_than_levels():
    probabilities = np.exp(penalised_classes(np.zeros(2), np.array([2, 4])))
    np.testing.assert_allclose(probabilities, [[0.5, 0.5, 0, 0], [0.25] * 4])


def test_closed_form_inclusion_equals_simulation():
    rng, size = np.random.default_rng(0), 100_000
    prior, counts = paper_prior(3, 2), np.array([[3, 0, 2], [1, 1, 3]])
    for lag, expected in enumerate(np.exp(log_prior_inclusion(prior, counts))):
        draws = rng.multinomial(size, np.exp(prior.log_class_prior[lag]))
        included = 0
        for k, times in enumerate(draws, 1):
            occupancy = sum(
                rng.multinomial(n, rng.dirichlet([1 / 3] * k, times)) for n in counts[lag]
            )
            included += ((occupancy > 0).sum(axis=1) > 1).sum()
        assert abs(included / size - expected) < 4 * np.sqrt(expected * (1 - expected) / size)


def test_a_distant_lag_keeps_its_digits():
    log_inclusion = log_prior_inclusion(paper_prior(2, 2000), np.full((2000, 2), 10**9))
    assert log_inclusion[-1] == pytest.approx(-1000, abs=1e-6)

import numpy as np
import pytest

from homc_jax import Prior
from homc_jax.models.tensor.prior.hyperparameters import hyperparameters, penalised_classes
from homc_jax.models.tensor.prior.options import as_prior
from tests.known_fits import paper_prior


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


def test_each_predictor_may_have_its_own_penalty_and_shape():
    prior = Prior(lag_decay=0.2, penalties={364: 0.1, "id": 3}, class_shape={7: 2}, max_classes=3)
    arrays = hyperparameters(prior, 4, [1, 7, 364], ["dose", "id"], np.array([4, 4, 4, 2, 50]))
    logs = arrays.log_class_prior
    np.testing.assert_allclose(logs[:, 0] - logs[:, 1], [0.2, 0.4, 0.1, 0.2, 3])
    np.testing.assert_allclose(np.exp(logs).sum(axis=1), 1)
    assert np.isfinite(logs).sum(axis=1).tolist() == [3, 3, 3, 2, 3]
    assert arrays.class_shape.tolist() == [0.25, 2, 0.25, 0.25, 0.25]


@pytest.mark.parametrize(("num_lags", "expected"), [(4, 2), (10, 3), (400, 3)])
def test_the_adaptive_prior_treats_all_lags_alike(num_lags, expected):
    logs = hyperparameters(as_prior("adaptive"), 3, range(1, num_lags + 1)).log_class_prior
    chance = expected / num_lags
    np.testing.assert_allclose(np.exp(logs), [[1 - chance, chance / 2, chance / 2]] * num_lags)


def test_pitman_yor_sticks():
    arrays = hyperparameters(Prior(concentration=2, discount=0.25, num_kernels=4), 2, [1])
    np.testing.assert_allclose(arrays.stick_shapes, [[0.75, 2.25], [0.75, 2.5], [0.75, 2.75]])

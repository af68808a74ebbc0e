import itertools

import numpy as np
import pytest

from homc_jax.models.tensor.law import log_likelihoods, transition_probabilities
from tests.oracles import enumerate_law, random_law

HISTORIES = np.array(list(itertools.product(range(3), repeat=4)))


@pytest.mark.parametrize("num_classes", [(1, 1, 1), (2, 1, 3), (2, 3, 2)])
def test_law_equals_enumeration(num_classes):
    law = random_law(np.random.default_rng(0), [3, 0, 2], num_classes)
    expected = np.array([enumerate_law(law, history) for history in HISTORIES])
    np.testing.assert_allclose(transition_probabilities(law, HISTORIES.T).T, expected, rtol=1e-5)
    response = np.arange(len(HISTORIES)) % 3
    observed = np.log(expected[np.arange(len(response)), response])
    np.testing.assert_allclose(log_likelihoods(law, HISTORIES.T, response), observed, atol=1e-5)

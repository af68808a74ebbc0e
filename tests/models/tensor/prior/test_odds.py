"""Prior probabilities of hypotheses, against allocations simulated from each kind of prior."""

import itertools

import numpy as np
import pytest

from homc_jax import Prior
from homc_jax.models.tensor.prior.hyperparameters import hyperparameters
from homc_jax.models.tensor.prior.odds import InclusionPrior
from homc_jax.models.tensor.prior.options import as_prior
from tests.known_fits import paper_prior

SIZE = 200_000
COUNTS = np.array([[3, 0, 2], [1, 1, 3], [2, 2, 1], [4, 1, 0]])  # three lags and a covariate
PRIORS = {
    "paper": Prior(),
    "adaptive": as_prior("adaptive"),
    "full order": Prior(full_order=True, lag_decay=0.1),
    "own": Prior(penalties={2: 0.1, "x": 2}, class_shape={1: 3.0, 3: 0.05}, discount=0.5),
    "all": Prior(full_order=True, learn=True, expected_lags=2, class_shape={2: 2.0}),
}


def simulated_inclusion(prior, arrays):
    """By Polya's urn: the next observation of a level stays in the named class, or leaves it."""
    rng = np.random.default_rng(0)
    k = np.stack([1 + rng.choice(3, 4 * SIZE, p=np.exp(x)) for x in arrays.log_class_prior], axis=1)
    if prior.full_order:
        k = k[((k[:, :2] > 1) | (k[:, 1:3] == 1)).all(axis=1)]
    k = k[:SIZE]
    gamma = arrays.class_shape * np.exp(rng.normal(size=(len(k), 1)) * 2.5 * prior.learn)
    gamma, included = np.broadcast_to(gamma, k.shape), np.zeros(k.shape, bool)
    for j, counts in enumerate(COUNTS):
        seen = [before for count in counts for before in range(count)]
        for before in seen[1:]:  # the very first observation names the class
            stays = (gamma[:, j] + before) / (k[:, j] * gamma[:, j] + before)
            included[:, j] |= rng.random(len(k)) > stays
    return included


@pytest.mark.parametrize("name", PRIORS)
def test_every_claim_has_its_simulated_probability(name):
    arrays = hyperparameters(PRIORS[name], 3, [1, 2, 3], ["x"], np.array([3, 3, 3, 2]))
    found, included = InclusionPrior(arrays, COUNTS), simulated_inclusion(PRIORS[name], arrays)

    def assert_close(expected, holds):
        error = np.sqrt(expected * (1 - expected) / len(holds))
        assert (np.abs(holds.mean(axis=0) - expected) <= 4.5 * error + 1e-12).all()

    assert_close(np.exp(found.log_inclusion), included)
    for claim in map(np.array, itertools.product([-1, 0, 1], repeat=3)):
        on, off = claim > 0, claim < 0
        holds = included[:, :3][:, on].all(axis=1) & ~included[:, :3][:, off].any(axis=1)
        assert_close(np.exp(found.log_probability(on, off)), holds)


def test_a_distant_lag_keeps_its_digits():
    found = InclusionPrior(paper_prior(2, 2000), np.full((2000, 2), 10**9))
    assert found.log_inclusion[-1] == pytest.approx(-1000, abs=1e-6)
    assert found.log_probability(np.arange(2000) == 1999, np.zeros(2000, bool)) == pytest.approx(
        -1000
    )

from functools import partial

import jax
import numpy as np
import pytest

from homc_jax.analysis import distances
from homc_jax.data.observations import Cases
from homc_jax.models.tensor.saved import batches, evaluation
from homc_jax.models.tensor.saved.laws import TensorLaws
from tests.known_fits import setup_of
from tests.oracles import chances_given, effect_of, enumerate_law, random_law

pytestmark = pytest.mark.usefixtures("either_evaluation")

RNG = np.random.default_rng(0)
LAWS = [random_law(RNG, RNG.permutation(5)[:3], k) for k in [(2, 1, 3), (1, 1, 1), (2, 3, 2)] * 2]
STACKED = jax.tree.map(lambda *x: np.reshape(x, (2, 3, *x[0].shape)), *LAWS)
LEVELS = RNG.choice(3, size=(5, 150), p=[0.5, 0.3, 0.2])


def fitted_to(num_rows):
    return TensorLaws(setup_of(LEVELS[:, :num_rows], 3), STACKED)


def test_mean_prediction_equals_enumeration(monkeypatch):
    # Small limits, so that both the rows and the draws end in a part-filled batch.
    monkeypatch.setattr(evaluation, "ROW_SIZES", (64,))
    monkeypatch.setattr(evaluation, "TABLE_BATCH", 100)
    monkeypatch.setattr(batches, "BATCH_ELEMENTS", 4 * 16 * 64)
    expected = [np.mean([enumerate_law(law, w) for law in LAWS], axis=0) for w in LEVELS.T]
    np.testing.assert_allclose(fitted_to(5).mean(Cases(LEVELS)), expected, atol=1e-6)


def test_effects_equal_their_definition(monkeypatch):
    monkeypatch.setattr(TensorLaws, "mostly_used", np.arange(5))
    for law, found in zip(LAWS, fitted_to(40).effects(), strict=True):
        used, predict = law.predictor[law.active].tolist(), partial(enumerate_law, law)
        expected = [
            effect_of(predict, LEVELS[:, :40], used, j) if j in used else 0 for j in range(5)
        ]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_level_distances_equal_their_definition():
    j = int(LAWS[0].predictor[0])
    swapped = np.array(
        [
            [enumerate_law(law, np.where(np.arange(5) == j, level, w)) for level in range(3)]
            for law in LAWS
            for w in LEVELS.T[:20]
        ]
    )
    given = sorted({j, *fitted_to(20).mostly_used})
    assert len(given) > 1
    chances = np.array([chances_given(LEVELS[given, :20], given.index(j), t) for t in range(20)])
    weights = np.tile(chances[:, :, None] * chances[:, None], (len(LAWS), 1, 1))
    gaps = np.abs(swapped[:, :, None] - swapped[:, None]).sum(axis=-1) / 2
    expected = np.average(gaps, 0, weights)
    assert expected[0, 1] > 0.01
    for states in np.arange(3), np.array([2, 0]):
        found = distances.level_distances(fitted_to(20), j, states)
        np.testing.assert_allclose(found, expected[np.ix_(states, states)], atol=1e-6)


@pytest.mark.parametrize("few_rows", [0, 1024])
def test_rows_that_have_only_some_levels_equal_enumeration(monkeypatch, few_rows):
    monkeypatch.setattr(evaluation, "FEW_ROWS", few_rows)
    levels = np.array([[2, 2, 2], [0, 2, 0], [1, 0, 2], [1, 2, 1], [0, 0, 0]])
    expected = [[enumerate_law(law, w) for w in levels.T] for law in LAWS]
    found = fitted_to(5).table(Cases(levels))
    np.testing.assert_allclose(found.swapaxes(1, 2), expected, atol=1e-6)

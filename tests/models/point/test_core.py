import jax
import numpy as np
import pytest

from homc_jax.data.observations import Cases
from homc_jax.models.point import batches
from homc_jax.models.point.core import as_law, block_log_likelihoods, start
from homc_jax.models.tensor.law import log_likelihoods
from homc_jax.models.tensor.saved.laws import TensorLaws
from tests.known_fits import setup_of
from tests.oracles import enumerate_law

NUM_STATES, NUM_LEVELS = 3, 20


def random_parameters(rng, num_classes):
    counts = [rng.integers(9, size=NUM_LEVELS) for _ in num_classes]
    origin, zeros = start(counts, num_classes, rng.dirichlet(np.ones(NUM_STATES)))
    return origin, jax.tree.map(lambda zero: rng.normal(size=zero.shape), zeros)


@pytest.mark.parametrize("num_classes", [[5], [6, 2, 3, 4]])
def test_blocks_have_the_likelihood_of_the_law(num_classes):
    rng = np.random.default_rng(0)
    origin, parameters = random_parameters(rng, num_classes)
    slots = list(range(len(num_classes)))
    levels, response = rng.integers(NUM_LEVELS, size=(len(slots), 4, 16)), np.array([2, 0, 0, 1])
    fast = jax.jit(block_log_likelihoods)(origin, parameters, levels, response)
    law = as_law(origin, parameters, slots, NUM_LEVELS)
    plain = jax.jit(log_likelihoods)(law, levels.reshape(len(slots), -1), response.repeat(16))
    np.testing.assert_allclose(fast.ravel(), plain, atol=1e-5)


def test_a_core_larger_than_any_draw_predicts():
    rng = np.random.default_rng(0)
    law = as_law(*random_parameters(rng, [17, 16, 16]), [3, 0, 2], NUM_LEVELS)
    levels = rng.integers(NUM_LEVELS, size=(4, 2))
    found = TensorLaws(setup_of(levels % NUM_STATES, NUM_STATES), law).mean(Cases(levels))
    np.testing.assert_allclose(found, [enumerate_law(law, row) for row in levels.T], atol=1e-5)


@pytest.mark.parametrize("batch_rows", [20, 8192])
def test_batches_hold_each_position_once_and_folds_share_them_out(batch_rows, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", batch_rows)
    rng = np.random.default_rng(0)
    levels, response = rng.integers(5, size=(2, 700)), rng.choice([0, 2, 3], 700)
    arranged, folds = batches.arrange(levels, response, rng)
    assert (len(arranged.count) > 1) == (batch_rows == 20)
    expected, found = np.zeros((2, 5, 5, 4), int)
    np.add.at(expected, (*levels, response), 1)
    np.add.at(
        found, (*arranged.levels.swapaxes(0, 1), arranged.response[..., None]), arranged.count
    )
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(folds.sum(axis=0), arranged.count)


def test_rows_stay_apart_when_their_levels_would_overflow_one_number():
    levels = np.full((12, 40), 1023)
    levels[0] = np.arange(40) % 2
    arranged, _ = batches.arrange(levels, np.zeros(40, int), np.random.default_rng(0))
    assert arranged.count[arranged.count > 0].tolist() == [20, 20]

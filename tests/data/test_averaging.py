import numpy as np

from homc_jax.data.averaging import Combinations
from homc_jax.data.observations import tabulate

RNG = np.random.default_rng(0)


def histories_of(levels, size):
    data = tabulate(levels, np.zeros(levels.shape[1], int), np.full(len(levels), size))
    return Combinations.of(data, range(len(levels)))


def test_a_unique_history_does_not_explain_its_own_level():
    """Eight independent predictors of 20 levels: nearly every position is alone."""
    histories = histories_of(RNG.integers(20, size=(8, 4000)), 20)
    rows = np.arange(0, 4000, 4)
    own = histories.chances(0, rows)[np.arange(len(rows)), histories.levels[0, rows]]
    assert abs(own.mean() - 1 / 20) < 4 * own.std() / np.sqrt(len(rows))


def test_the_one_informative_predictor_is_heeded_however_sparse_the_rest():
    levels = RNG.integers(10, size=(8, 4000))
    levels[0] = levels[5]
    histories = histories_of(levels, 10)
    rows = np.arange(100)
    assert histories.chances(0, rows)[rows, histories.levels[0, rows]].min() > 1 - 1 / 300


def test_a_sample_keeps_the_share_of_the_rare_histories():
    levels = RNG.integers(30, size=(3, 100_000)) * (RNG.random(100_000) < 0.01)
    histories = histories_of(levels, 30)
    rows, share = histories.sample(100)
    is_rare = histories.levels[:, rows].any(axis=0)
    assert 50 < is_rare.sum() < len(rows) <= 100
    np.testing.assert_allclose(share @ is_rare, levels.any(axis=0).mean(), rtol=1 / 20)

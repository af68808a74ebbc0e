import numpy as np
import pytest
from scipy.stats import binom

from homc_jax.models.point.contexts import STRENGTHS, one_context
from homc_jax.models.point.search import search
from homc_jax.models.point.sizing import MAX_CELLS, MAX_CORE_ENTRIES, share_classes
from homc_jax.models.point.tilts import STRENGTHS as TILT_STRENGTHS
from homc_jax.models.point.tilts import tilted
from tests.oracles import noisy_xor

FALSE_FINDINGS = 0.05  # the share of searches that may take a useless predictor


def found(levels, response, num_levels):
    sizes = np.full(len(levels), num_levels)
    root = one_context(levels.astype(np.int16), sizes, response, num_levels)
    return set(search(root, list(range(len(levels))), np.random.default_rng(0)))


def assert_recovers(simulate, truth, num_levels, repeats):
    results = [found(*simulate(np.random.default_rng(seed)), num_levels) for seed in range(repeats)]
    assert all(truth <= result for result in results)
    assert sum(result != truth for result in results) <= binom.isf(1e-3, repeats, FALSE_FINDINGS)


@pytest.mark.parametrize("num_levels", [3, 40])  # counted into a table, and sorted
def test_contexts_leave_each_position_out(num_levels):
    rng = np.random.default_rng(0)
    levels = rng.integers(num_levels, size=(3, 120))
    response = (levels[0] + rng.integers(2, size=120)) % 3
    root = one_context(levels, np.full(3, num_levels), response, 3)
    first = root.refined((0,))
    second = first.refined((1, 2))
    expected = np.full((120, 3), 1 / 3)
    for depth, contexts in [(0, root), (1, first), (3, second)]:
        same = (levels[:depth, :, None] == levels[:depth, None]).all(axis=0) & ~np.eye(
            120, 120, 0, bool
        )
        counts = same @ np.eye(3)[response] + contexts.strength * expected
        expected = counts / counts.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(contexts.predictions(np.arange(120)), expected)
        np.testing.assert_allclose(contexts.probability, expected[np.arange(120), response])
    gains = first.gains(np.array([[0, 1], [1, 2]]))
    assert gains.shape == (2, len(STRENGTHS))
    assert gains[1].max() == pytest.approx(first.loss - second.loss, abs=1e-9)


def test_tilts_leave_each_position_out():
    rng = np.random.default_rng(0)
    level, before = rng.integers(3, size=90), rng.dirichlet(np.ones(4), 90)
    response = level + rng.integers(2, size=90)
    same = (level[:, None] == level) & ~np.eye(90, dtype=bool)
    observed, expected = same @ np.eye(4)[response], same @ before
    tables = [before * (observed + s) / (expected + s) for s in TILT_STRENGTHS]
    tables = [table / table.sum(axis=1, keepdims=True) for table in tables]
    gains = [np.log(table / before)[np.arange(90), response].sum() for table in tables]
    gain, after = tilted(before, level, response)
    assert gain == pytest.approx(max(gains))
    np.testing.assert_allclose(after, tables[np.argmax(gains)])


@pytest.mark.parametrize(("length", "num_states"), [(300, 2), (1000, 12)])
def test_independent_data_seldom_gets_a_predictor(length, num_states):
    def simulate(rng):
        return rng.integers(num_states, size=(8, length)), rng.integers(num_states, size=length)

    assert_recovers(simulate, set(), num_states, 60)


def test_lags_that_act_only_together_are_found_in_short_data():
    def simulate(rng):
        codes = noisy_xor(400, rng)
        return np.array([codes[10 - lag : -lag] for lag in range(1, 11)]), codes[10:]

    assert_recovers(simulate, {1, 4}, 2, 30)


@pytest.mark.parametrize(("num_candidates", "truth"), [(10, [0, 3, 8]), (400, [6, 363])])
def test_a_triple_is_found_among_few_candidates_and_a_pair_among_many(num_candidates, truth):
    rng = np.random.default_rng(0)
    levels = rng.integers(2, size=(num_candidates, 300))
    response = (levels[truth].sum(axis=0) + (rng.random(300) < 0.1)) % 2
    assert found(levels, response, 2) >= set(truth)


def test_a_stand_in_is_dropped_once_the_causes_are_in():
    def simulate(rng):
        levels = rng.integers(2, size=(5, 2000))
        both = levels[1] & levels[2]
        levels[0] = both ^ (rng.random(2000) < 0.05)
        return levels, both ^ (rng.random(2000) < 0.1)

    assert_recovers(simulate, {1, 2}, 2, 20)


def test_more_additive_effects_are_found_than_contexts_could_hold():
    def simulate(rng):
        levels = rng.integers(12, size=(8, 3000))
        return levels, levels[rng.integers(6, size=3000), np.arange(3000)]

    assert_recovers(simulate, set(range(6)), 12, 5)


def test_classes_follow_the_gains_within_the_limits():
    assert share_classes({4: 50.0, 1: 50.0}, {4: 2, 1: 3}, 2, 300) == {4: 2, 1: 3}
    for num_states in (27, 200):
        gains = {0: 4e5, 1: 1e5, 2: 1e4}
        classes = share_classes(gains, dict.fromkeys(gains, num_states), num_states, 10**6)
        assert classes[0] >= classes[1] >= classes[2] > 1
        assert np.prod(list(classes.values())) <= min(MAX_CELLS, MAX_CORE_ENTRIES / num_states)

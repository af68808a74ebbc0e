import warnings

import jax
import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from homc_jax.models.point import batches, fitting
from tests.oracles import noisy_xor, simulated_panel

FITTED = 400
CODES = noisy_xor(3000, seed=0)


@pytest.fixture(scope="module")
def estimate():
    return homc.fit_map(CODES[:FITTED], 6)


def assert_near_the_truth(estimate, codes, start, true_probabilities, num_parameters):
    """Estimating d parameters from n positions costs a chi-square on d, over 2n, in log loss."""
    table = estimate.predict_proba(codes, start).to_numpy()
    excess = np.log(true_probabilities / table[np.arange(len(table)), codes[start:]])
    cost = (num_parameters + 4 * np.sqrt(2 * num_parameters)) / (2 * estimate.num_positions)
    assert excess.mean() < cost + 4 * excess.std() / np.sqrt(len(excess))


def assert_predicts_xor(estimate):
    follows = CODES[FITTED:] == CODES[FITTED - 2 : -2] ^ CODES[FITTED - 5 : -5]
    assert {2, 5} <= set(estimate.lags_used)
    assert_near_the_truth(estimate, CODES, FITTED, np.where(follows, 0.9, 0.1), 4)


def test_lags_that_act_only_together_are_found_and_fitted(estimate):
    assert_predicts_xor(estimate)
    assert (estimate.lags, estimate.states) == ([1, 2, 3, 4, 5, 6], [0, 1])
    assert estimate.num_positions == FITTED - 6


def test_float64():
    with jax.enable_x64():
        assert_predicts_xor(homc.fit_map(CODES[:FITTED], 6))


def test_batches_reach_the_same_law(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 7)
    assert_predicts_xor(homc.fit_map(CODES[:FITTED], 6))


def test_a_seed_gives_the_same_result_without_compiling_again(estimate, compilations):
    again = homc.fit_map(CODES[:FITTED], 6)
    assert not compilations
    pd.testing.assert_frame_equal(
        again.predict_proba(CODES), estimate.predict_proba(CODES), check_exact=True
    )


def test_forecasts_and_paths_follow_the_law(estimate):
    after = estimate.predict_proba(CODES[: FITTED + 1], FITTED)
    np.testing.assert_allclose(estimate.forecast(3).iloc[0], after.iloc[0], atol=1e-6)
    path = np.array(estimate.simulate(3000, seed=1))
    ones = estimate.predict_proba(path)[1].to_numpy()
    likely = np.maximum(ones, 1 - ones)
    hits = (path[6:] == (ones > 0.5)).sum()
    assert abs(hits - likely.sum()) < 4 * np.sqrt((likely * (1 - likely)).sum())


def test_it_claims_no_uncertainty(estimate):
    with pytest.raises(homc.InputError, match="no intervals"):
        estimate.forecast(2, prob=0.9)
    summary = " ".join(str(estimate).split())
    assert "no uncertainty" in summary
    assert f"Lags used, of 6 candidates: {', '.join(map(str, estimate.lags_used))}." in summary


def test_with_no_lag_it_gives_the_frequencies_and_compiles_nothing(compilations):
    estimate = homc.fit_map("aabb" * 50 + "a", 1, states="abc")  # each pair is equally common
    assert (estimate.lags_used, compilations) == ([], [])
    assert "frequencies" in str(estimate)
    np.testing.assert_allclose(estimate.forecast(2), [np.array([201, 201, 1]) / 403] * 2, 1e-5)


def test_distant_lags_raise_no_warning_about_the_samplers_prior():
    with warnings.catch_warnings(action="error"):
        assert homc.fit_map(CODES[:44], 40).lags == list(range(1, 41))


def test_a_sample_of_very_long_data_is_declared(monkeypatch):
    monkeypatch.setattr(fitting, "SAMPLED_POSITIONS", 4)
    estimate = homc.fit_map(CODES, 1)
    assert "4 positions, drawn at random from 2,999" in " ".join(str(estimate).split())


def test_a_panel_with_covariates_and_cut_histories():
    panel, covariates = simulated_panel(150, seed=0)
    estimate = homc.fit_map(panel, 4, covariates=covariates, incomplete="level")
    assert 1 in estimate.lags_used
    assert "dose" in estimate.covariates_used
    assert estimate.num_positions == sum(map(len, panel)) - 1
    ahead = {"dose": "low", "noise": 0, "group": "a"}
    assert estimate.forecast(1, ["rest"], covariates=ahead).iloc[0].idxmax() == "walk"
    ahead["dose"] = "high"
    assert estimate.forecast(1, ["rest"], covariates=ahead).iloc[0].idxmax() == "=run"


@pytest.mark.heavy
def test_two_hundred_states():
    steps = np.random.default_rng(0).choice([1, 7], 34_000)
    codes = steps.cumsum() % 200
    estimate = homc.fit_map(codes[:32_000], 2)
    assert 1 in estimate.lags_used
    # Each state also has 198 successors to rule out, which is allowed one more parameter.
    assert_near_the_truth(estimate, codes, 32_000, 0.5, 2 * 200)


@pytest.mark.parametrize(
    "options",
    [
        {"data": "aaaaaaaaaaaaaaaa"},
        {"data": "abab"},
        {"max_order": 0},
        {"lags": [1, 1]},
        {"states": [0]},
        {"covariates": {"x": [1, 2]}},
        {"incomplete": "keep"},
        {"seed": -1},
        {"seed": 0.5},
    ],
    ids=str,
)
def test_bad_input_is_refused_before_anything_compiles(options, compilations):
    with pytest.raises(homc.InputError):
        homc.fit_map(**{"data": CODES} | options)
    assert not compilations

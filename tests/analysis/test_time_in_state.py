"""Every way of looking ahead works the time in the current state out as it goes."""

import itertools

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.analysis.forecasts import draws as forecasts
from tests.known_fits import known_fit, table_law
from tests.panels import ageing

LEAVING = np.array([0.1, 0.3, 0.8])  # after 1, 2, and 3 or more steps
MEAN_RUN = 1 + 0.9 + 0.9 * 0.7 / 0.8
CODES = ageing(LEAVING, (30, 200), np.random.default_rng(0))
OPTIONS = {"derived": ["time_in_state"], "bins": {"time_in_state": [2, 3]}}
TABLE = np.array([np.c_[1 - LEAVING, LEAVING], np.c_[LEAVING, 1 - LEAVING]])


@pytest.fixture(scope="module", params=["tensor", "hierarchical"])
def fit(request):
    if request.param == "hierarchical":
        return homc.fit(CODES, 1, model="hierarchical", **OPTIONS)
    return known_fit(CODES, [1], [[table_law([0, 1], TABLE, 3)] * 100] * 2, **OPTIONS)


def enumerated(table, state, run, steps):
    """By step, the chance of state 1."""
    found = np.zeros(steps)
    for path in itertools.product(range(2), repeat=steps):
        chance, last, length = 1.0, state, run
        for value in path:
            chance *= table[last, min(length, 3) - 1, value]
            last, length = value, length + 1 if value == last else 1
        found += chance * np.array(path)
    return found


@pytest.mark.parametrize(("history", "state", "run"), [([0, 1], 1, 1), ([1, 0, 0, 0, 0], 0, 4)])
@pytest.mark.parametrize("is_simulated", [False, True])
def test_forecasts(monkeypatch, history, state, run, is_simulated):
    fit = known_fit(CODES, [1], [[table_law([0, 1], TABLE, 3)] * 100] * 2, **OPTIONS)
    monkeypatch.setattr(forecasts, "MAX_WINDOWS", 1 if is_simulated else forecasts.MAX_WINDOWS)
    error = 4 * 0.5 / np.sqrt(200 * forecasts.NUM_PATHS) if is_simulated else 1e-5
    found = fit.forecast(7, history)[1]
    np.testing.assert_allclose(found, enumerated(TABLE, state, run, 7), atol=error)


def test_a_simulation_has_the_runs_of_the_law(fit):
    path = np.array(fit.simulate(20_000, history=[0, 1]))
    lengths = np.diff(np.flatnonzero(np.diff(path)))
    # The data's 2,200 runs and the path's 7,400 each add their error.
    assert (lengths == 1).mean() == pytest.approx(0.1, abs=4 * 0.3 * np.sqrt(2 / 2200 + 1 / 7400))
    assert lengths.mean() == pytest.approx(MEAN_RUN, abs=4 * 0.9 * np.sqrt(2 / 2200 + 1 / 7400))


def test_the_copies_of_a_check_have_them_too(fit):
    table = fit.check_runs()
    assert table["p_adjusted"].min() > 0.002
    assert table.loc[("runs of 1", 0), "mean"] == pytest.approx(0.11 * 1130, rel=0.3)


def test_gaps_do_not_make_old_runs_pass_for_new_ones():
    is_seen = np.random.default_rng(1).random(CODES.shape) > 0.2
    fit = homc.fit(np.where(is_seen, CODES, np.nan), 1, model="hierarchical", **OPTIONS)
    table = fit.transition_table([1], covariates=["time_in_state"]).loc[0]
    errors = np.sqrt(LEAVING * (1 - LEAVING) / table["count"].sum(axis=1))
    assert (abs(table["mean"].iloc[:, 1] - LEAVING) < 4 * errors).all()
    assert fit.check_runs()["p_adjusted"].min() > 0.002
    with pytest.warns(homc.InputWarning, match="may be longer"):
        fit.forecast(2, [0, None, 1, 1])
    assert fit.forecast(1, [0, None, 1, 1, 1]).equals(fit.forecast(1, [0, 1, 1, 1]))


def test_the_long_run_is_not_held_at_one_time(fit):
    shares = np.array([1, 0.9, 0.9 * 0.7 / 0.8]) / MEAN_RUN
    entropies = -LEAVING * np.log(LEAVING) - (1 - LEAVING) * np.log1p(-LEAVING)
    assert fit.entropy_rate()["mean"] == pytest.approx(shares @ entropies, abs=4 * 0.55 / 6000**0.5)


def test_the_position_goes_on_from_the_end_of_each_history():
    table = [[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]]
    options = {"derived": ["position"], "bins": {"position": [4, 6]}}
    fit = known_fit(CODES, [1], [[table_law([1], table, 3)] * 4] * 2, **options)
    found = fit.forecast(4, [[0, 1, 1], [0, 1, 1, 0, 1]])[1]
    assert found.tolist() == pytest.approx([0.1, 0.5, 0.5, 0.8, 0.5, 0.8, 0.8, 0.8])
    assert fit.long_run_frequencies()["mean"].tolist() == pytest.approx([0.2, 0.8])


def test_another_series_is_needed_only_as_far_as_its_lag_does_not_reach():
    other = np.random.default_rng(0).integers(2, size=CODES.shape)
    other[-1, -2:] = 1, 0
    options = {"covariates": {"m": other}, "covariate_lags": {"m": [2]}}
    fit = known_fit(CODES, [1], [[table_law([1], [[0.9, 0.1], [0.2, 0.8]])] * 4] * 2, **options)
    assert fit.forecast(2)[1].tolist() == pytest.approx([0.8, 0.1])
    ahead = fit.forecast(4, covariates={"m": [1, 0, 0, 0]})[1]
    assert ahead.tolist() == pytest.approx([0.8, 0.1, 0.8, 0.1])
    assert fit.long_run_frequencies(covariates={"m": 1})["mean"][1] == pytest.approx(0.8)
    with pytest.raises(homc.InputError, match="need a value of the covariate 'm'"):
        fit.forecast(3)

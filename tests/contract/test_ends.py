"""Every model takes ends, absorbing states and forbidden steps, and its zeros are exact."""

import warnings
from functools import cache

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.models.registry import MODELS, bayesian_models
from tests.contract.conftest import LENGTH, models
from tests.panels import until_stopped

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

STATES = np.array(["current", "late", "lost", "paid"])
# The last row is the start's. A loan that is current is never lost at once.
TABLE = np.array([[7, 2, 0, 1], [3, 4, 2, 1], [0, 0, 10, 0], [0, 0, 0, 10], [8, 2, 0, 0]]) / 10
LOANS = [STATES[x].tolist() for x in until_stopped(TABLE, 150, [2, 3], np.random.default_rng(0))]
# The loans that are paid end by an outcome, and the others by a state of their own.
PANEL = [x[:-1] if x[-1] == "paid" else x for x in LOANS]
RULES = {
    "outcome": ["paid" if x[-1] == "paid" else None for x in LOANS],
    "absorbing": ["lost"],
    "forbidden": [("current", "lost")],
}


@cache
def fitted(name):
    if name not in bayesian_models():
        return homc.fit_map(PANEL, 2, **RULES)
    with warnings.catch_warnings(action="ignore", category=homc.ConvergenceWarning):
        return homc.fit(PANEL, 2, **RULES, **LENGTH, model=name)


@pytest.fixture(params=models(MODELS))
def result(request, tmp_path):
    fitted(request.param).save(tmp_path / "fit.nc")
    return homc.load(tmp_path / "fit.nc")


@pytest.mark.filterwarnings("ignore:.lost. cannot be reached")
def test_zeros_are_exact_after_saving(result):
    assert (result.states, result.num_positions) == (STATES.tolist(), sum(map(len, LOANS)))
    table = result.predict_proba([["current", "late", "lost", "late"], ["late", "paid"]])
    assert (table.to_numpy() == 0).astype(int).tolist() == [
        [0, 0, 0, 1],
        [0, 0, 1, 0],
        [0, 0, 0, 0],
        [0, 0, 0, 1],
        [0, 0, 0, 0],
    ]
    assert result.forecast(3, ["late", "lost"]).to_numpy().tolist() == [[0, 0, 1, 0]] * 3
    ahead = result.forecast(30, ["current"])
    assert ahead["lost"][1] == 0
    assert (np.diff(ahead[["lost", "paid"]].sum(axis=1)) > -1e-6).all()
    paths = np.array([result.simulate(12, seed) for seed in range(30)])
    codes = STATES.searchsorted(paths)
    assert (TABLE[codes[:, :-1], codes[:, 1:]] > 0).all()
    if result.model != "point":
        row = result.transition_table([1]).loc["current"]
        assert row["mean", "lost"] == row["upper", "lost"] == 0
        assert result.reach("lost", ["current"], avoid="late")["mean"] == 0


@pytest.mark.parametrize("name", models(bayesian_models())[:-1])  # the toy may never end
def test_the_ends_share_the_probability_and_the_page_shows_them(name, tmp_path):
    fit = fitted(name)
    lost, paid = (fit.reach(end)["mean"] for end in ("lost", "paid"))
    assert lost + paid == pytest.approx(1, abs=1e-6)
    length = fit.time_to(["lost", "paid"])["mean"]
    assert fit.expected_visits()["mean"].sum() + 1 == pytest.approx(length, rel=1e-6)
    assert lost == pytest.approx(np.mean([x[-1] == "lost" for x in LOANS]), abs=0.04)
    assert fit.check_patterns(2)["p_adjusted"].min() > 0.01
    fit.report(tmp_path / "fit.html")
    for text in str(fit), (tmp_path / "fit.html").read_text(encoding="utf-8"):
        assert "How sequences end" in text
    copies = fit.idata.posterior_predictive["sequence"].to_numpy()
    assert not (copies[..., 1:][..., fit._setup.sequences.codes[:-1] == 0] == 2).any()

"""Each table, plot and command, `idata`, and save and load, on every model."""

import inspect
import io
import json
import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.cli import new_app
from homc_jax.models.registry import MODELS
from tests.contract.conftest import COVARIATES, HELD, LENGTH, OPTIONS, PANEL

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

HISTORY = ["rest", "walk", "walk"]
# Each table's arguments, and what holds of it under any model.
TABLES = {
    "lag_inclusion": ({}, lambda x: x.between(0, 1).all() and x.index.tolist() == [1, 2]),
    "covariate_inclusion": ({}, lambda x: x.between(0, 1).all()),
    "lag_effects": ({}, lambda x: 0 < x["mean"].max() < 1),
    "covariate_effects": ({}, lambda x: (x["upper"] < 1).all()),
    "order_probabilities": ({}, lambda x: np.isclose(x.sum(), 1)),
    "lag_sets": ({}, lambda x: np.isclose(x.sum(), 1)),
    "transition_table": ({"lags": [1, 2]}, lambda x: np.allclose(x["mean"].sum(axis=1), 1)),
    "contrast": (
        {"name": "dose", "level": "low", "other": "high", "lags": [1]},
        lambda x: np.allclose(x["mean"].sum(axis=1), 0, atol=1e-5),
    ),
    "long_run_frequencies": ({"covariates": HELD}, lambda x: np.isclose(x["mean"].sum(), 1)),
    "entropy_rate": ({"covariates": HELD}, lambda x: 0 < x["mean"] < np.log(3)),
    "surprising_positions": ({}, lambda x: x["mean"].is_monotonic_increasing),
    "surprising_sequences": ({}, lambda x: x["mean"].is_monotonic_decreasing),
    "state_distances": ({"lag": 1}, lambda x: x.equals(x.T) and 0 < x.max(axis=None) < 1),
    "check_runs": ({"by": "group"}, lambda x: x["p_adjusted"].between(0, 1).all()),
    "check_patterns": ({}, lambda x: np.isclose(x["observed"].sum(), x["mean"].sum())),
    "predict_proba": (
        {"data": PANEL, "covariates": COVARIATES},
        lambda x: np.allclose(x.sum(axis=1), 1),
    ),
    "reach": (
        {"target": "rest", "avoid": "walk", "covariates": HELD},
        lambda x: 0 < x["lower"] < x["upper"] < 1,
    ),
    "time_to": ({"target": "=run", "covariates": HELD}, lambda x: 1 <= x["median"] < 2 * x["mean"]),
    "expected_visits": (
        {"within": 5, "covariates": HELD},
        lambda x: np.isclose(x["mean"].sum(), 5),
    ),
    "removal_effects": (
        {"target": "=run", "within": 4, "covariates": HELD},
        lambda x: np.isclose(x["share"].sum(), 1),
    ),
    "forecast": (
        {"steps": 12, "covariates": HELD, "prob": 0.8},
        lambda x: np.allclose(x["mean"].sum(axis=1), 1),
    ),
}
# The tables and plots that one model has, and the words by which every other points to it.
OWN_TABLES = {"terms": "additive", "memberships": "clusters"}
OWN_TABLES |= {"num_changes": "segments", "change_points": "segments"}
OWN_PLOTS = {"terms": "additive", "clusters": "clusters", "changes": "segments"}
POINTERS = {"additive": "additive", "clusters": "homc.cluster", "segments": "homc.segment"}
PLOTS = {name: {} for name in homc.plots.__all__ if name not in ("prior", "curve")} | {
    "contrast": {"name": "dose", "level": "low", "other": "high"},
    "forecast": {"covariates": HELD},
    "reach": {"target": "rest", "within": 6, "covariates": HELD},
}


def test_no_table_is_left_out():
    methods = inspect.getmembers(homc.Fit, inspect.isfunction)
    tables = pd.DataFrame, pd.Series
    found = {k for k, x in methods if inspect.signature(x).return_annotation in tables}
    assert found == {*TABLES, *OWN_TABLES, "curve"}


def refused_unless(owner, fit):
    if owner in (None, fit.model):
        return nullcontext()
    return pytest.raises(homc.InputError, match=POINTERS[owner])


def for_model(cases, fit):
    """A model has no contrast for a covariate that it does not predict from."""
    has_contrast = "dose" in fit.covariate_inclusion()
    return [(name, x) for name, x in cases.items() if name != "contrast" or has_contrast]


def test_a_table_that_a_model_lacks_names_the_model_that_has_it(fit):
    with pytest.raises(homc.InputError, match="additive"):
        fit.curve("dose")
    for name, owner in OWN_TABLES.items():
        with refused_unless(owner, fit):
            assert getattr(fit, name)().attrs["converged"] == fit.diagnostics.converged


def test_each_covariate_that_may_predict_has_a_probability(fit):
    expected = {"clusters": [], "shares": [], "segments": [*COVARIATES, "segment"]}
    assert fit.covariate_inclusion().index.tolist() == expected.get(fit.model, [*COVARIATES])


def test_each_table_makes_sense_and_survives_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = homc.load(tmp_path / "fit.nc")
    own = {name: ({}, lambda x: True) for name, owner in OWN_TABLES.items() if owner == fit.model}
    cases = TABLES | own
    for name, arguments in for_model({name: x for name, (x, _) in cases.items()}, fit):
        table, holds = getattr(fit, name)(**arguments), cases[name][1]
        assert holds(table), name
        assert table.notna().all(axis=None), name
        assert table.attrs["converged"] == fit.diagnostics.converged
        assert "lower" not in table or np.all(table["lower"] <= table["upper"]), name
        assert table.equals(getattr(loaded, name)(**arguments)), name


def test_a_saved_or_pickled_result_answers_as_before(result, tmp_path):
    def answers(x):
        return str(x), x.score(PANEL, covariates=COVARIATES), x.simulate(20, covariates=HELD)

    result.save(tmp_path / "fit.nc")
    for again in homc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(result)):
        assert answers(again) == answers(result)


def test_a_forecast_sums_over_the_predictions(result):
    def predicted(history):
        return result.predict_proba([[*history, None]], len(history), covariates=HELD).iloc[0]

    first = predicted(HISTORY)
    second = first @ np.array([predicted([*HISTORY, state]) for state in result.states])
    table = result.forecast(2, HISTORY, covariates=HELD)
    # The draws' noise, and the covariance of two steps under one law, are each below 0.01.
    np.testing.assert_allclose(table, [first, second], atol=0.02)


def test_a_hypothesis_has_the_probability_of_its_lag(fit):
    evidence = fit.test(homc.LagMatters(1))
    assert evidence.posterior == pytest.approx(fit.lag_inclusion()[1])
    assert evidence.prior == pytest.approx(np.exp(fit._posterior.inclusion_prior.log_inclusion[0]))


def test_each_plot_is_drawn(fit):
    for name, arguments in for_model(PLOTS, fit):
        figure = Figure(layout="constrained")
        with refused_unless(OWN_PLOTS.get(name), fit):
            getattr(homc.plots, name)(fit, ax=figure.add_subplot(), **arguments)
            assert any(ax.has_data() or ax.texts for ax in figure.axes), name


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_has_its_draws(fit):
    idata, scored = fit.idata, fit.predict_proba(PANEL, covariates=COVARIATES)
    included = idata.posterior["lag_included"]
    assert included.shape == (4, LENGTH["num_samples"], 2)
    np.testing.assert_allclose(included.mean(["chain", "draw"]), fit.lag_inclusion())
    assert idata.posterior_predictive["sequence"].shape[-1] == len(scored)
    chances = np.exp(idata.log_likelihood["sequence"]).mean(["chain", "draw"])
    loss = fit.score(PANEL, covariates=COVARIATES).log_loss
    assert -np.log(chances).mean() == pytest.approx(loss, abs=0.005)
    assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).any()
    more = homc.to_arviz(fit, num_draws=8, transitions=True, lags=[1], effects=True).posterior
    assert more["transition"].shape == (4, 2, 4, 3)
    assert more["covariate_effect"].shape == (4, 2, len(fit.covariates))


def test_extending_keeps_the_draws(fit):
    longer = fit.extend(10)._posterior.trace
    for name, values in fit._posterior.trace.items():
        assert longer[name].shape[1] == values.shape[1] + 10
        np.testing.assert_array_equal(longer[name][:, :-10], values)


def test_a_bad_option_is_named(result):
    for name in MODELS[result.model].options():
        with pytest.raises(homc.InputError, match=name):
            homc.compare(PANEL, models=[result.model], **OPTIONS, **{name: -1})


def command(*arguments):
    outcome = CliRunner().invoke(new_app(), list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


@pytest.fixture
def file(tmp_path):
    columns = zip(PANEL, *COVARIATES.values(), strict=True)
    parts = [pd.DataFrame(dict(zip(["state", *COVARIATES], x, strict=True))) for x in columns]
    pd.concat(parts, keys=range(len(parts)), names=["who", "day"]).to_csv(tmp_path / "panel.csv")
    return tmp_path / "panel.csv"


def test_each_command(fit, file):
    saved, page = file.with_name("fit.nc"), file.with_name("fit.html")
    flags = "--id who --time day --column state --covariate dose,noise,group --incomplete level"
    flags = [file, *flags.split(), "--max-order", 2, "--samples", LENGTH["num_samples"]]
    for name, option in MODELS[fit.model].options().items():
        if (default := getattr(MODELS[fit.model], name)) is not None and name not in LENGTH:
            flags += [option.flag, default]

    fitting = "fit", *flags, "--model", fit.model, "--holdout", 8, "--out", saved, "--json"
    record = json.loads(command(*fitting))
    assert (record["model"], record["holdout"]["count"]) == (fit.model, 8)
    assert json.loads(command(*fitting, "--resume")) == record
    loaded, held = homc.load(saved), [f"--set={name}={x}" for name, x in HELD.items()]
    for arguments, expected in {
        ("predict", saved, file): loaded.predict_proba(PANEL, covariates=COVARIATES),
        ("forecast", saved, *held): loaded.forecast(10, covariates=HELD),
    }.items():
        printed = pd.read_csv(io.StringIO(command(*arguments)))
        np.testing.assert_allclose(printed.iloc[:, -3:], expected, rtol=1e-5)
    assert len(command("simulate", saved, *held).splitlines()) == 101
    command("report", saved)
    for text in page.read_text(encoding="utf-8"), str(loaded), loaded._repr_html_():
        assert f"This is the {fit.model} model" in " ".join(text.split())
    losses = json.loads(
        command("compare", *flags, "--models", fit.model, "--json", "--holdout", 0.02)
    )
    assert 0 < losses[fit.model]["log_loss"] < 1.5 * np.log(3)

"""A hierarchical fit as a user meets it: its members, its file, its options and its limits."""

import json
import signal

import numpy as np
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.cli import app
from homc_jax.models.choice import Choice
from homc_jax.models.hierarchical import model, tasks
from homc_jax.models.hierarchical.passes import Passes
from homc_jax.storage import checkpoints
from tests.known_fits import simulated
from tests.oracles import assert_same_draws

HELD = {"dose": "low", "noise": 1, "group": "a"}
STICKY = simulated([[0.8, 0.2], [0.3, 0.7]], [1], 400, seed=0)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_it_finds_what_made_the_panel(panel_fit):
    assert panel_fit.model == "hierarchical"
    assert panel_fit.diagnostics.converged
    assert panel_fit.covariate_inclusion()["noise"] < 0.5 < panel_fit.covariate_inclusion()["dose"]
    assert panel_fit.test(homc.LagMatters(1)).prior == pytest.approx(0.5)
    assert panel_fit.test(homc.ExactLags([1])).prior == pytest.approx(0.125)


def test_predictions_forecasts_and_tables_agree(panel_fit):
    history = ["rest", "walk", "walk"]
    predicted = panel_fit.predict_proba([[*history, None]], 3, covariates=HELD).iloc[0]
    ahead = panel_fit.forecast(200, history, covariates=HELD, prob=0.9)
    row = panel_fit.transition_table([1, 2, 3], covariates=list(HELD))["mean"]
    row = row.loc["walk", "walk", "rest", "low", 1, "a"]
    for found in ahead["mean"].iloc[0], row:
        np.testing.assert_allclose(found, predicted, atol=0.01)
    assert (ahead["lower"] < ahead["upper"]).all(axis=None)
    long_run = panel_fit.long_run_frequencies(covariates=HELD)["mean"]
    np.testing.assert_allclose(ahead["mean"].iloc[-1], long_run, atol=0.02)


def test_the_data_that_it_suits_passes_its_checks(panel_fit):
    assert panel_fit.check_runs()["p_adjusted"].min() > 0.01
    assert panel_fit.check_patterns()["p_adjusted"].min() > 0.01
    assert panel_fit.surprising_positions()["mean"].max() < 0.3
    assert len(panel_fit.surprising_sequences(top=3)) == 3
    assert panel_fit.state_distances(1).max(axis=None) > 0.1


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_takes_the_searches_as_chains(panel_fit):
    idata = panel_fit.idata
    assert idata.posterior["covariate_included"].shape == (4, 1000, 3)
    depth, included = idata.posterior["lag_depth"], idata.posterior["lag_included"]
    assert ((depth > 0) == included).all()
    assert az.rhat(idata, var_names=["log_likelihood_total"])["log_likelihood_total"] <= 1.01
    assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).any()


def test_the_summary_and_the_page_name_the_model(panel_fit, tmp_path):
    panel_fit.report(tmp_path / "page.html")
    for text in str(panel_fit), (tmp_path / "page.html").read_text(), panel_fit._repr_html_():
        text = " ".join(text.split())
        assert "the hierarchical model, under a Pitman-Yor prior" in text
        assert "The numerical error of P(matters) is at most 0.0" in text
        assert "sweep" not in text


def test_extending_keeps_the_draws():
    with pytest.warns(homc.ConvergenceWarning, match="Leave num_samples"):
        short = homc.fit(STICKY, 3, model="hierarchical", num_samples=20)
    longer = short.extend(980)
    assert longer.diagnostics.converged
    assert longer.idata.posterior.isel(draw=slice(20)).equals(
        short.idata.posterior.isel(draw=slice(20))
    )


def test_a_run_may_stop_after_every_batch(tmp_path, monkeypatch):
    whole, out, made = homc.fit(STICKY, 2, model="hierarchical"), tmp_path / "fit.nc", []

    def interrupted(self, requests):
        signal.raise_signal(signal.SIGINT)
        made.extend(request.name for request in requests)
        return answer(self, requests)

    answer, stops = tasks.Workers._run, 0
    monkeypatch.setattr(tasks.Workers, "_run", interrupted)
    while not out.exists():
        try:
            checkpoints.fit_to_file(whole._setup, Choice("hierarchical"), out, resume=True)
        except checkpoints.Stopped:
            stops += 1
    assert stops >= 5
    assert len(made) == len(set(made))
    assert_same_draws(homc.load(out), whole)


def test_the_command(tmp_path):
    (file := tmp_path / "data.txt").write_text(" ".join(map(str, STICKY)))
    arguments = ["fit", file, "--max-order", 3, "--out", tmp_path / "fit.nc", "--holdout", 50]
    record = json.loads(command(*arguments, "--model", "hierarchical", "--json").stdout)
    assert record["model"] == "hierarchical"
    assert record["holdout"]["count"] == 50
    assert record["numerical_error"] < 0.03
    assert record["self_check"]["passed"]
    again = command(*arguments, "--model", "auto", "--resume", "--json")
    assert json.loads(again.stdout) == record
    assert "the model was hierarchical, not tensor" in command(*arguments, "--resume").stderr
    assert len(command("forecast", tmp_path / "fit.nc").stdout.splitlines()) == 11


def test_fit_many_and_the_progress_bar(capsys):
    (found,) = homc.fit_many([STICKY], 3, model="hierarchical")
    assert_same_draws(found, homc.fit(STICKY, 3, model="hierarchical", progress_bar=True))
    assert "passes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        *(
            (STICKY, {name: value}, f"{name}.* means nothing to the hierarchical model")
            for name, value in {
                "prior": "paper",
                "sampler": "paper",
                "num_warmup": 5,
                "thinning": 2,
            }.items()
        ),
        (STICKY, {"num_chains": 0}, "num_chains must be at least 1"),
        (STICKY, {"seed": None}, "seed must be a whole number"),
        (STICKY, {"seed": 1.5}, "seed must be a whole number"),
        (STICKY, {"num_samples": 10**9}, "Lower num_samples"),
        (STICKY, {"devices": "gpu"}, "must be JAX devices"),
        ([0, 1, 0], {}, "too short"),
        ([1] * 50, {}, "two"),
    ],
)
def test_bad_input_is_refused_before_any_pass(monkeypatch, data, options, cause):
    monkeypatch.delattr(Passes, "logs")
    with pytest.raises(homc.InputError, match=cause):
        homc.fit(data, model="hierarchical", **options)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("MAX_POSITIONS", 100, "limit of 100"), ("available_bytes", lambda: 1e8, "there are 0.1 GB")],
)
def test_data_past_a_limit_is_refused_before_it_is_tabulated(monkeypatch, name, value, cause):
    monkeypatch.setattr(model, name, value)
    monkeypatch.delattr("homc_jax.data.setup.observations_at")
    with pytest.raises(homc.InputError, match=cause):
        homc.fit(STICKY, model="hierarchical")


def test_reaching_the_most_predictors_is_flagged():
    rng = np.random.default_rng(0)
    causes = rng.integers(2, size=(14, 3000)) * (rng.random((14, 3000)) < 0.1)
    covariates = {f"x{number}": x for number, x in enumerate(causes)}
    with pytest.warns(homc.ConvergenceWarning) as caught:
        found = homc.fit(causes.max(axis=0), 1, covariates=covariates, model="hierarchical")
    assert found.diagnostics.truncated
    assert any("at most 12 predictors" in str(x.message) for x in caught)

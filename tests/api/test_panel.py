"""A panel with covariates, from a file to a saved fit and back. All fits share one shape."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.cli import app
from homc_jax.models.choice import Choice
from homc_jax.models.tensor.run import budget, chains, store
from homc_jax.storage import checkpoints
from tests.fixtures.write_fixture import FOLDER
from tests.oracles import assert_same_draws, simulated_panel

PANEL, COVARIATES = simulated_panel(50, seed=0)
OPTIONS = {"max_order": 2, "covariates": COVARIATES, "incomplete": "level"}
LAYOUT = ["--id", "who", "--time", "day", "--column", "state"]
FLAGS = [*LAYOUT, "--covariate", "dose,noise", "--covariate", "group", "--incomplete", "level"]
FLAGS += ["--max-order", "2"]

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")]


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def fit():
    return homc.fit(PANEL, **OPTIONS)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    rows = [
        (
            f"p{who:02}",
            day,
            state,
            COVARIATES["dose"][who][day],
            COVARIATES["noise"][who][day],
            group,
        )
        for who, (states, group) in enumerate(zip(PANEL, COVARIATES["group"], strict=True))
        for day, state in enumerate(states)
    ]
    frame = pd.DataFrame(rows, columns=["who", "day", "state", "dose", "noise", "group"])
    path = tmp_path_factory.mktemp("panel") / "panel.csv"
    frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def saved(table):
    result = command("fit", table, *FLAGS, "--out", table.with_name("fit.nc"), "--json")
    assert result.exit_code == 0, result.output
    return table.with_name("fit.nc"), json.loads(result.stdout)


def test_the_covariate_that_matters_is_found_and_the_others_are_dropped(fit):
    assert fit.diagnostics.converged
    inclusion, effects = fit.covariate_inclusion(), fit.covariate_effects()["mean"]
    assert list(inclusion.index) == ["dose", "noise", "group"]
    assert inclusion["dose"] > 0.99
    assert fit.lag_inclusion()[1] > 0.99
    prior = np.exp(fit._posterior.inclusion_prior.log_inclusion[-2:])
    assert (inclusion[["noise", "group"]] < prior).all()
    assert (effects[["noise", "group"]] < np.sqrt(0.25 / fit.num_positions)).all()
    assert "Very likely: dose." in str(fit)


def test_every_observed_position_counts(fit):
    assert fit.num_positions == sum(map(len, PANEL)) - 1
    assert len(fit.predict_proba(PANEL, covariates=COVARIATES)) == fit.num_positions + 1


def test_covariates_are_not_counted_as_lags(fit):
    posterior = fit.idata.posterior
    assert list(posterior["covariate_included"]["covariate"]) == list(COVARIATES)
    assert (posterior["num_lags"] == posterior["lag_included"].sum("lag")).all()
    cells = posterior["num_classes"].prod("lag") * posterior["covariate_num_classes"].prod(
        "covariate"
    )
    assert (posterior["num_cells"] == cells).all()
    assert set(fit.lag_sets().index) <= {(1,), (1, 2)}
    assert fit.test(homc.MaximalOrder(2)).posterior == pytest.approx(fit.lag_inclusion()[2])


def test_the_transition_table_recovers_the_generator(fit):
    table = fit.transition_table()
    assert table.index.names == ["lag 1", "dose"]
    assert table["count"].to_numpy().sum() == fit.num_positions
    for before, after in [("rest", "walk"), ("walk", "=run"), ("=run", "rest")]:
        for dose, usual in [("low", after), ("high", "=run")]:
            row = table.loc[before, dose]
            error = np.sqrt(0.9 * 0.1 / row["count"].sum())
            assert abs(row["mean"][usual] - 0.9) < 4 * error
            assert row["lower"][usual] < row["mean"][usual] < row["upper"][usual]
    assert list(fit.transition_table([2]).index) == [*fit.states, "unknown"]
    assert len(fit.transition_table([])) == 1
    with pytest.raises(homc.InputError, match="3 is not among the fit's candidate lags"):
        fit.transition_table([3])


def test_the_file_gives_the_fit_that_the_lists_give(fit, saved):
    assert saved[1]["covariate_inclusion"] == fit.covariate_inclusion().to_dict()
    assert_same_draws(homc.load(saved[0]), fit)
    assert sorted(os.listdir(saved[0].parent)) == ["fit.nc", "panel.csv"]


def test_a_saved_fit_answers_as_before(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = homc.load(tmp_path / "fit.nc")
    assert str(loaded) == str(fit)
    assert loaded.transition_table().equals(fit.transition_table())
    assert loaded.score(PANEL, covariates=COVARIATES) == fit.score(PANEL, covariates=COVARIATES)
    assert_same_draws(loaded.extend(20), fit.extend(20))
    opened = az.from_netcdf(tmp_path / "fit.nc")
    assert (opened.posterior["lag_included"] == fit.idata.posterior["lag_included"]).all()


def test_extending_gives_the_draws_of_one_longer_run(monkeypatch):
    monkeypatch.setattr(store, "LAW_BYTES", 0)
    monkeypatch.setattr(store, "LEAST_KEPT", 20)
    options = OPTIONS | {"num_warmup": 30, "thinning": 2}
    short = homc.fit(PANEL, **options, num_samples=14)
    assert_same_draws(short.extend(46), homc.fit(PANEL, **options, num_samples=60))
    assert short.idata.posterior.sizes["draw"] == 7
    with pytest.raises(homc.InputError, match="num_samples must be at least 1"):
        short.extend(0)


def test_a_growing_run_may_stop_after_every_block(fit, tmp_path, monkeypatch):
    """Through warm-up and several targets, with blocks that end elsewhere than before."""
    monkeypatch.setattr(budget, "opening", lambda data: (5, 50))
    monkeypatch.setattr("homc_jax.models.diagnostics.STUCK_DRAWS", 0)
    monkeypatch.setattr(budget, "MAX_SWEEPS", 90)
    monkeypatch.setattr("homc_jax.models.diagnostics.HOPELESS_ESS", 0)
    whole = homc.fit(PANEL, **OPTIONS)
    assert whole._posterior.snapshot.progress.num_warmup > 5

    def interrupted(self, *args):
        signal.raise_signal(signal.SIGINT)
        return advance(self, min(args[0], 30), *args[1:])

    advance, stops = chains.Chains.advance, 0
    monkeypatch.setattr(chains.Chains, "advance", interrupted)
    while not (tmp_path / "fit.nc").exists():
        try:
            checkpoints.fit_to_file(fit._setup, Choice(), tmp_path / "fit.nc", resume=True)
        except checkpoints.Stopped:
            stops += 1
    assert stops >= 4
    assert_same_draws(homc.load(tmp_path / "fit.nc"), whole)


def test_a_killed_command_resumes_to_the_same_draws(table, saved, tmp_path):
    out, checkpoint = tmp_path / "fit.nc", tmp_path / "fit.nc.checkpoint"
    out.write_bytes(earlier := (FOLDER / "format-1.nc").read_bytes())
    arguments = ["fit", table, *FLAGS, "--out", out]
    with subprocess.Popen([sys.executable, "-m", "homc_jax", *arguments]) as process:
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert out.read_bytes() == earlier
    with pytest.raises(homc.InputError, match="unfinished run"):
        homc.load(checkpoint)

    assert "Add --resume" in command(*arguments).stderr
    assert "seed was 0, not 1" in command(*arguments, "--resume", "--seed", 1).stderr
    assert "other data" in command(*arguments, "--resume", "--holdout", 5).stderr
    assert command(*arguments, "--resume").exit_code == 0
    assert_same_draws(homc.load(out), homc.load(saved[0]))
    assert not checkpoint.exists()


def rows_of(result):
    assert result.exit_code == 0, result.output
    return list(csv.reader(io.StringIO(result.stdout)))


def test_predict_command(fit, table, saved):
    header, *rows = rows_of(command("predict", saved[0], table, *LAYOUT, "--start", 1))
    assert header == ["sequence", "position", "'=run", "rest", "walk"]
    assert rows[0][:2] == ["p00", "1"]
    expected = fit.predict_proba(PANEL, 1, covariates=COVARIATES)
    np.testing.assert_allclose(np.array(rows)[:, 2:].astype(float), expected, rtol=1e-6)


def test_forecast_command(fit, table, saved):
    given = ["--steps", 2, "--set", "dose=low,high", "--set", "noise=1"]
    header, *rows = rows_of(command("forecast", saved[0], *given, "--prob", 0.5))
    assert header[:5] == ["step", "'=run", "rest", "walk", "'=run lower"]
    expected = fit.forecast(2, covariates={"dose": ["low", "high"], "noise": 1}, prob=0.5)
    np.testing.assert_allclose(np.array(rows)[:, 1:].astype(float), expected, rtol=1e-6)

    given = ["--steps", 1, "--set", "dose=low", "--set", "noise=1", "--history", table, *LAYOUT]
    rows = rows_of(command("forecast", saved[0], *given))
    assert [row[0] for row in rows] == ["sequence", *(f"p{who:02}" for who in range(50))]
    assert "--set dose=" in command("forecast", saved[0]).stderr


def test_simulate_command(fit, saved):
    given = ["--length", 30, "--seed", 4, "--set", "dose=low", "--set", "noise=0"]
    labels = fit.simulate(30, 4, covariates={"dose": "low", "noise": 0})
    expected = [[label.replace("=", "'=")] for label in ["state", *labels]]
    assert rows_of(command("simulate", saved[0], *given)) == expected

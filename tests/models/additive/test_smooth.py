"""Numeric covariates with smooth effects."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app

SHAPE, SMOOTH = (60, 96), {"age": None, "hour": 24}
RNG = np.random.default_rng(0)
AGE, HOUR = RNG.uniform(20, 80, SHAPE[0]), np.broadcast_to(np.arange(SHAPE[1]) / 2, SHAPE)


def chance(age, hour):
    return expit((age - 50) / 20 + np.sin(2 * np.pi * hour / 24))


CODES = (RNG.random(SHAPE) < chance(AGE[:, None], HOUR)).astype(int)
COVARIATES = {"age": AGE, "hour": HOUR}


@pytest.fixture(scope="module")
def fit():
    return homc.fit(CODES, 2, covariates=COVARIATES, smooth=SMOOTH, model="additive")


def test_the_curves_follow_the_truth(fit):
    for name, truth in (
        ("age", lambda x: chance(x[:, None], HOUR[0]).mean(axis=1)),
        ("hour", lambda x: chance(AGE, x[:, None]).mean(axis=1)),
    ):
        table = fit.curve(name).xs(1, axis=1, level=1)
        spread = (table["upper"] - table["lower"]) / (2 * 1.645)
        assert (abs(table["mean"] - truth(table.index.to_numpy())) < 4 * spread).all()
        assert spread.max() < 0.04, "the truth moves by more than 0.4"
    assert (fit.lag_inclusion() < 0.5).all()


def test_a_period_wraps_and_a_range_is_not_left(fit):
    def predicted(age, hour):
        return fit.forecast(1, [0, 1], covariates={"age": age, "hour": hour}).iloc[0, 1]

    assert predicted(40, 5) == predicted(40, 5 + 48) == predicted(40, -19) != predicted(40, 17)
    assert predicted(500, 5) == predicted(AGE.max(), 5) > predicted(40, 5)


def test_distinct_ages_are_not_taken_for_groups_of_one(fit):
    assert "little can be known" not in str(fit)
    assert "Very likely: age, hour" in " ".join(str(fit).split())


def test_a_curve_is_saved_and_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    table = homc.load(tmp_path / "fit.nc").curve("hour")
    pd.testing.assert_frame_equal(table, fit.curve("hour"))
    line = homc.plots.curve(fit, "hour").lines[1]
    np.testing.assert_allclose(line.get_xydata(), table["mean"][1].reset_index())


def test_a_short_run_marks_its_terms_and_curves(fit):
    with pytest.warns(homc.ConvergenceWarning):
        short = homc.fit(
            CODES, 2, covariates=COVARIATES, smooth=SMOOTH, model="additive", num_samples=8
        )
    for x, converged in (fit, True), (short, False):
        assert x.terms().attrs == x.curve("age").attrs == {"converged": converged}


def test_the_command_gives_the_same_fit(fit, tmp_path):
    columns = {"who": np.arange(60).repeat(96), "y": CODES.ravel(), "age": AGE.repeat(96)}
    pd.DataFrame(columns | {"hour": HOUR.ravel()}).to_csv(tmp_path / "a.csv", index=False)
    options = "--id who --column y --smooth age --smooth hour=24 --max-order 2 --model additive"
    options += " --covariate age,hour --json"
    result = CliRunner().invoke(app, ["fit", str(tmp_path / "a.csv"), *options.split()])
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)["terms"]
    assert found["hour"]["gain"] == pytest.approx(fit.terms()["gain"]["hour"], rel=1e-3)


@pytest.mark.parametrize(
    ("age", "options", "message"),
    [
        (["old", "young"] * 30, {}, "'age' is smooth.*'old'"),
        ([40] * 60, {}, "'age' does not vary"),
        ([0, 24] * 30, {"smooth": {"age": 24}}, "'age' does not vary within its period of 24"),
        ([1, np.inf] * 30, {}, "'age' is smooth, but it has an infinite value"),
        (AGE, {"smooth": {"age": -1}}, "period of 'age' must be a positive number"),
        (AGE, {"smooth": ["aeg"]}, "'aeg'"),
        (AGE, {"bins": {"age": 3}}, "'age' is in both bins and smooth"),
        (AGE, {"model": "hierarchical"}, "additive"),
    ],
)
def test_bad_input_names_its_cause(age, options, message):
    options = {"smooth": ["age"], "model": "additive"} | options
    with pytest.raises(homc.InputError, match=message):
        homc.fit(CODES, 2, covariates={"age": age}, **options)

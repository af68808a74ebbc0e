"""`homc.fit` and `Fit`, end to end. Every fit here has the same shapes, and so one compilation."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.cli import app
from homc_jax.models.tensor.run import budget
from tests.conftest import LENGTH, ORDER

SHORT = {"num_warmup": 50, "num_samples": 40}


def short_fit(data, **options):
    with pytest.warns(homc.ConvergenceWarning, match="not converged"):
        return homc.fit(data, ORDER, **SHORT | options)


def test_xor_gives_exactly_its_two_lags(xor_fit):
    inclusion = xor_fit.lag_inclusion()
    assert list(inclusion.index) == [1, 2, 3, 4, 5, 6]
    assert list(inclusion.index[inclusion > 0.5]) == [2, 5]
    assert xor_fit.lag_sets().index[0] == (2, 5)
    assert xor_fit.order_probabilities().idxmax() == 5
    assert xor_fit.diagnostics.converged
    assert not xor_fit.diagnostics.truncated


def test_xor_effects_match_the_generator(xor_fit):
    # Averaging either lag out turns (0.9, 0.1) into (0.5, 0.5).
    effects, error = xor_fit.lag_effects(), math.sqrt(0.9 * 0.1 / LENGTH)
    assert (abs(effects.loc[[2, 5], "mean"] - 0.4) < 4 * error).all()
    assert (effects.loc[[1, 3, 4, 6], "mean"] < error).all()
    narrow = xor_fit.lag_effects(prob=0.5).loc[2]
    assert effects.loc[2, "lower"] < narrow["lower"] < narrow["upper"] < effects.loc[2, "upper"]


def test_independent_data_has_effects_near_zero():
    fit = homc.fit(np.random.default_rng(0).integers(2, size=LENGTH), ORDER)
    # Chance alone gives an observed effect of about this size.
    assert (fit.lag_effects()["mean"] < math.sqrt(0.25 / LENGTH)).all()
    assert "No lag has a clear effect" in str(fit)


def test_summaries_agree_with_each_other(xor_fit):
    sets, orders = xor_fit.lag_sets(), xor_fit.order_probabilities()
    assert sets.is_monotonic_decreasing
    assert list(orders.index) == list(range(ORDER + 1))
    for lag, probability in xor_fit.lag_inclusion().items():
        assert sum(p for lags, p in sets.items() if lag in lags) == pytest.approx(probability)
        assert xor_fit.test(homc.LagMatters(lag)).posterior == pytest.approx(probability)
    for order, probability in orders.items():
        assert xor_fit.test(homc.MaximalOrder(order)).posterior == pytest.approx(probability)
    assert xor_fit.test(homc.ExactLags([5, 2])).posterior == pytest.approx(sets[(2, 5)])
    assert xor_fit.test(homc.LagMatters(2)).bound == "lower"


def test_held_out_predictions(xor_fit, song):
    table = xor_fit.predict_proba(song, start=LENGTH)
    assert list(table.columns) == xor_fit.states == ["low", "high"]
    assert list(table.index) == list(range(LENGTH, len(song)))
    truth = [0.9 if song[t - 2] != song[t - 5] else 0.1 for t in table.index]
    assert np.abs(table["high"] - truth).max() < 4 * math.sqrt(0.9 * 0.1 / (LENGTH / 4))

    score = xor_fit.score(song, start=LENGTH)
    assert score.count == 500
    assert score.error_rate == (table.idxmax(axis=1) != song[LENGTH:]).mean()
    losses = [-math.log(table.loc[t, song[t]]) for t in table.index]
    assert score.log_loss == pytest.approx(np.mean(losses))


def test_predictions_for_several_sequences_with_gaps(xor_fit, song):
    parts = [song[:8], song[:3], [*song[:7], None, *song[8:15]]]
    table = xor_fit.predict_proba(parts)
    assert list(table.index) == [(0, 6), (0, 7), (2, 6), (2, 7), (2, 14)]
    np.testing.assert_allclose(table.loc[2], xor_fit.predict_proba(song).loc[[6, 7, 14]], atol=1e-6)
    assert xor_fit.score(parts).count == 4


@pytest.mark.parametrize(
    ("data", "start", "cause"),
    [
        (["low"] * 9 + ["mid"], None, "'mid'.*`states`"),
        (["low"] * 6, None, "full history"),
        (["low"] * 20, 20, "No position from 20"),
        (["low"] * 20, -1, "start must be at least 0"),
    ],
)
def test_bad_prediction_input(xor_fit, data, start, cause):
    with pytest.raises(homc.InputError, match=cause):
        xor_fit.score(data, start)


def test_inference_data(xor_fit):
    posterior = xor_fit.idata.posterior
    included, classes = posterior["lag_included"], posterior["num_classes"]
    assert included.dims == classes.dims == ("chain", "draw", "lag")
    assert included.dtype.kind == "i"
    assert list(included["lag"]) == xor_fit.lags
    assert (included < classes).all()
    assert (posterior["num_lags"] == included.sum("lag")).all()
    assert (posterior["maximal_order"] == (included * included["lag"]).max("lag")).all()
    assert (posterior["num_cells"] == classes.prod("lag")).all()
    assert (
        (posterior["num_kernels"] >= 2) & (posterior["num_kernels"] <= posterior["num_cells"])
    ).all()
    assert np.isfinite(posterior["log_likelihood_given_allocations"]).all()
    table = az.summary(xor_fit.idata, var_names=["num_lags", "log_likelihood_total"], round_to=3)
    assert table["ess_bulk"].astype(float).min() >= xor_fit.diagnostics.min_ess - 1


def test_summary_answers_the_three_questions(xor_fit, song):
    text = str(xor_fit)
    assert "Very likely: 2, 5." in text
    assert "The chains converged" in text
    upcoming = xor_fit.predict_proba(song, start=LENGTH).iloc[0]
    assert f"After the last fitted value: {upcoming.idxmax()} ({upcoming.max():.3f})" in text


def test_a_short_run_says_that_it_has_not_converged(song):
    fit = short_fit(song[:LENGTH], thinning=3)
    assert fit.idata.posterior.sizes["draw"] == 13
    assert not fit.diagnostics.converged
    assert str(fit).startswith("WARNING")
    assert "the chains agree within 0.1" in " ".join(str(fit).split())
    assert "Leave num_samples" in " ".join(str(fit).split())


def test_seed_and_thinning(xor_fit, song, compilations):
    def trace(**options):
        return short_fit(song[:LENGTH], **options).idata.posterior["log_likelihood_total"].values

    first = trace(seed=1)
    compilations.clear()
    assert (trace(seed=1) == first).all()
    assert (trace(seed=1, thinning=4) == first[:, 3::4]).all()
    assert (trace(seed=2) != first).any()
    assert len(set(first[:, 0])) == 4
    assert compilations == []


def test_other_data_of_a_like_size_compiles_nothing(xor_fit, song, compilations):
    parts = [song[500:750], [*song[750:900], None, *song[901:]]]
    fit = short_fit(parts)
    assert fit.num_positions == 500 - 2 * ORDER - (ORDER + 1)
    assert not [name for name in compilations if "_run_block" in name or "_start" in name]


@pytest.mark.heavy
def test_a_fit_of_another_shape_is_seen_to_compile(compilations):
    """The test above looks for these two names. Without them, it could not fail."""
    with pytest.warns(homc.ConvergenceWarning):
        homc.fit("abba" * 9, 1, sampler="paper", num_chains=1, **SHORT)
    assert {"jit(_run_block)", "jit(_start)"} <= set(compilations)


@pytest.mark.parametrize("thinning", [1, 20])
def test_a_growing_run_stops_at_its_cap(song, monkeypatch, thinning):
    monkeypatch.setattr(budget, "MAX_SWEEPS", 50)
    with pytest.warns(homc.ConvergenceWarning, match="Run longer"):
        fit = homc.fit(song[:LENGTH], ORDER, thinning=thinning)
    assert fit.idata.posterior.sizes["draw"] == 50


def test_fit_survives_pickling(xor_fit, song):
    copy = pickle.loads(pickle.dumps(xor_fit))
    assert copy.score(song) == xor_fit.score(song)


def test_command_gives_the_librarys_answer(xor_fit, song, tmp_path):
    path = tmp_path / "song.txt"
    path.write_text("\n".join(song))
    options = f"--max-order {ORDER} --states low,high --holdout 500 --json --strict".split()
    saved, page = tmp_path / "fit.nc", tmp_path / "page.html"
    options += ["--out", str(saved), "--report", str(page)]
    result = CliRunner().invoke(app, ["fit", str(path), *options])
    assert result.exit_code == 0, result.output
    record = json.loads(result.stdout)
    assert record["counts"] == {"low": song.count("low"), "high": song.count("high")}
    assert record["num_positions"] == LENGTH - ORDER
    assert record["lag_inclusion"] == {str(lag): p for lag, p in xor_fit.lag_inclusion().items()}
    assert list(record["order_probabilities"]) == list("0123456")
    assert record["diagnostics"]["converged"] is True
    assert record["holdout"] == vars(xor_fit.score(song, start=LENGTH))

    # The saved fit has the held-out positions, so that it gives the same page later.
    assert "On 500 held-out positions" in page.read_text(encoding="utf-8")
    result = CliRunner().invoke(app, ["report", str(saved), "--title", "song"])
    assert result.exit_code == 0, result.output
    assert saved.with_suffix(".html").read_bytes() == page.read_bytes()


@pytest.mark.filterwarnings("always::homc_jax.ConvergenceWarning")
def test_command_warns_on_standard_error(song, tmp_path):
    path = tmp_path / "song.txt"
    path.write_text(" ".join(song[:LENGTH]))
    options = ["--lags", "1,2,3,4,5,6", "--warmup", "10", "--samples", "2", "--json"]
    result = CliRunner().invoke(app, ["fit", str(path), *options])
    assert result.exit_code == 0, result.output
    assert result.stderr.startswith("warning: The chains have not converged")
    assert json.loads(result.stdout)["diagnostics"]["max_r_hat"] is None
    strict = CliRunner().invoke(app, ["fit", str(path), *options, "--strict"])
    assert (strict.exit_code, strict.stdout) == (3, result.stdout)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "empty"),
        ("", {}, "empty"),
        ([None] * 30, {}, "Every value is missing"),
        ("a" * 30, {}, "only one state, 'a'"),
        ("a" * 30, {"states": "ab"}, "only one state"),
        ("abab", {}, "largest lag is 10.*only 4 values"),
        ("ab" * 20, {"lags": [1, 40]}, "largest lag is 40"),
        (["a", "b", None] * 20, {}, "missing values"),
        (np.linspace(0, 1, 500), {}, "measurements"),
        (np.arange(500), {}, "ids"),
        (pd.DataFrame({"x": list("ab" * 20), "y": list("cd" * 20)}), {}, "DataFrame"),
        ("ab" * 20, {"incomplete": "keep"}, "incomplete must be"),
        ("ab" * 20, {"covariates": {"x": [1, 2, 3]}}, "'x' has 3 values"),
        ([["a"], ["b"], []], {"incomplete": "level"}, "no lag ever"),
        ("ab" * 20, {"num_samples": 10**9}, "limit of 8 GB for draws"),
        ("song.txt", {}, "homc.read"),
        (7, {}, "sequence of labels"),
        ("ab" * 20, {"max_order": 0}, "max_order must be at least 1"),
        ("ab" * 20, {"max_order": 2.5}, "max_order must be a whole number"),
        ("ab" * 20, {"max_order": 10**9}, "max_order can be at most"),
        pytest.param("ab" * 10**6, {"max_order": 2000}, "lagged values", id="huge table"),
        ("ab" * 20, {"lags": []}, "lags must list"),
        ("ab" * 20, {"lags": [0, 1]}, "lag must be at least 1"),
        ("ab" * 20, {"lags": [2, 2]}, "more than once"),
        ("ab" * 20, {"lags": 3}, "lags must be a list"),
        ("ab" * 20, {"states": ["a", "c"]}, "'b'"),
        ("ab" * 20, {"prior": "flat"}, "prior must be"),
        ("ab" * 20, {"sampler": "nuts"}, "sampler must be"),
        ("ab" * 20, {"num_chains": 0}, "num_chains"),
        ("ab" * 20, {"num_chains": 10**7}, "memory limit"),
        ("ab" * 20, {"num_warmup": -1}, "num_warmup"),
        ("ab" * 20, {"num_samples": 0}, "num_samples"),
        ("ab" * 20, {"num_samples": 5, "thinning": 6}, "thinning"),
        ("ab" * 20, {"thinning": 10**5}, "give num_samples too"),
        ("ab" * 20, {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named_before_any_compilation(data, options, cause, compilations):
    with pytest.raises(homc.InputError, match=cause):
        homc.fit(data, **options)
    assert compilations == []


def test_lags_with_a_negligible_prior_get_a_warning():
    # The suite turns the warning into an error, which spares the fit.
    with pytest.raises(homc.InputWarning, match="From lag 28 on"):
        homc.fit("ab" * 100, max_order=40)


@pytest.mark.parametrize(("positions", "is_told"), [(1200, False), (1201, True)])
def test_long_data_is_told_of_the_other_model_at_the_start(monkeypatch, caplog, positions, is_told):
    monkeypatch.setattr("homc_jax.models.tensor.fitting.Runner", None)
    with pytest.raises(TypeError, match="not callable"):
        homc.fit(np.arange(positions + 1) % 2, 1)
    assert ("--model hierarchical" in caplog.text) == is_told

"""`homc.explain` keeps the lags that are there, and names what explains the others."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import homc_jax as homc
from benchmarks.rival_data import MAX_ORDER, simulated
from homc_jax.analysis.rivals.explanation import verdicts
from homc_jax.cli import new_app

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")


def data_of(kind):
    shape = {"breaks": (1, 6000), "fading": (1, 30_000)}.get(kind, (60, 100))
    return simulated(kind, True, np.random.default_rng(0), shape)


def words(text):
    return " ".join(str(text).split())


@pytest.fixture(scope="module")
def explanation():
    return homc.explain(data_of("breaks").codes, MAX_ORDER)


def assert_explained(explanation, data, rival):
    lags = explanation.lags
    assert lags.index[lags["verdict"] == "matters"].tolist() == data.lags
    explained = lags[lags["verdict"] == "explained"]
    assert explained["explained_by"].mode().tolist() == [rival]
    assert lags.drop(explained.index)["explained_by"].map(lambda x: x is None).all()
    assert explanation.terms["probability"][rival] > 0.9


def test_changes_explain_the_false_lags(explanation):
    assert_explained(explanation, data_of("breaks"), "segments")
    assert explanation.lags.columns.tolist() == ["alone", "among_rivals", "verdict", "explained_by"]
    assert sorted(explanation.fits) == ["additive", "hierarchical", "segments"]
    assert explanation.lags["alone"].tolist() == (
        explanation.fits["hierarchical"].lag_inclusion().tolist()
    )
    for part in "explained by changes", "model predicts best", "not what caused it":
        assert part in words(explanation)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("kind", "rival"),
    [("clusters", "clusters"), ("individuals", "heterogeneity"), ("fading", "fading memory")],
)
def test_each_other_rival_explains_its_own(kind, rival):
    explanation = homc.explain((data := data_of(kind)).codes, MAX_ORDER)
    assert_explained(explanation, data, rival)
    assert explanation.terms["probability"].get("segments", 0) < 0.5
    assert ("clusters" in explanation.fits) == (len(data.codes) > 1)


def test_each_verdict_has_its_bounds():
    alone, among = np.array(
        [[0.1, 0.9], [0.9, 0.49], [0.49, 0.49], [0.89, 0.1], [1, 0.5], [0.1, 0.89]]
    ).T
    assert verdicts(alone, among).tolist() == ["matters", "explained", "no evidence"] + 3 * [
        "unclear"
    ]


def test_a_fit_with_several_lags_names_explain(explanation, xor_fit):
    for fit in explanation.fits["hierarchical"], xor_fit:
        for text in words(fit), words(fit._repr_html_()):
            assert "has not ruled out changes over time or a fading memory" in text
            assert "explain" in text
    assert "ruled out" not in str(homc.fit("abc" * 50, 1, model="hierarchical"))


def test_a_saved_explanation_opens_whole(explanation, tmp_path):
    explanation.save(tmp_path / "why.nc")
    loaded = homc.load(tmp_path / "why.nc")
    assert str(loaded) == str(explanation)
    pd.testing.assert_frame_equal(loaded.lags, explanation.lags)
    pd.testing.assert_frame_equal(loaded.terms, explanation.terms)
    for name, fit in explanation.fits.items():
        assert loaded.fits[name].model == name
        pd.testing.assert_frame_equal(loaded.fits[name].forecast(2), fit.forecast(2))


def test_the_page_opens_with_what_holds_and_then_draws_the_changes(explanation, tmp_path):
    explanation.report(tmp_path / "why.html")
    top, rest = (tmp_path / "why.html").read_text("utf-8").split("</header>")
    far = data_of("breaks").lags[-1]
    assert "The data also shows changes along the sequence" in top
    assert re.search("to matter, but (is|are) explained by changes along the sequence", top)
    assert re.search(rf"with \d at lag {far}, state \d follows \d+% of the time; with", top)
    assert re.findall("<h2>(.*?)</h2>", rest)[:2] == ["Changes", "Which earlier values matter"]
    assert "Fearnhead, P. (2006)" in rest
    assert "Pamminger" not in rest


@pytest.mark.heavy
def test_a_smooth_covariate_can_be_what_the_page_finds(tmp_path):
    hours = np.arange(1200) % 24
    asleep = np.random.default_rng(0).random(1200) < 0.5 + 0.4 * np.cos(np.pi * hours / 12)
    found = homc.explain(asleep, 3, covariates={"hour": hours}, smooth={"hour": 24})
    found.report(tmp_path / "why.html")
    assert "The transitions differ by hour." in (tmp_path / "why.html").read_text("utf-8")
    assert "explained by the covariate 'hour'" in words(found)


def test_chains_that_have_not_converged_are_reported_everywhere(explanation, tmp_path):
    result = explanation._result
    doubtful = homc.Explanation(replace(result, contest=result.contest._replace(reasons=["why"])))
    doubtful.report(tmp_path / "why.html")
    assert "Not converged" in (tmp_path / "why.html").read_text("utf-8")
    assert str(doubtful).startswith("WARNING")
    assert "seem to matter against" in words(doubtful)
    assert not doubtful.lags.attrs["converged"] | doubtful.terms.attrs["converged"]
    homc.plots.terms(doubtful, (figure := Figure()).add_subplot())
    assert "converged" in str(
        [x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))]
    )


def command(*arguments, code=0):
    outcome = CliRunner().invoke(new_app(), list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "key"), [("explain", "lags"), ("cluster", "memberships"), ("segment", "num_changes")]
)
def test_each_command_prints_saves_and_reports(name, key, tmp_path):
    codes, file = data_of("clusters").codes, tmp_path / "panel.csv"
    frame = pd.DataFrame({"who": np.arange(60).repeat(100), "state": codes.ravel()})
    frame.assign(group=frame["who"] % 2).to_csv(file, index=False)
    saved, page = tmp_path / "out.nc", tmp_path / "page.html"
    flags = [
        "--id",
        "who",
        "--column",
        "state",
        "--covariate",
        "group",
        "--max-order",
        "3",
        "--json",
    ]
    record = json.loads(command(name, file, *flags, "--out", saved, "--report", page).stdout)
    assert record[key]
    assert isinstance(homc.load(saved), homc.Explanation if name == "explain" else homc.Fit)
    assert "<svg" in page.read_text("utf-8") or "<img" in page.read_text("utf-8")
    command("report", saved)
    assert len(command("forecast", saved, "--steps", 3).stdout.splitlines()) == 4


def test_a_command_refuses_one_sequence_as_clusters(tmp_path):
    (tmp_path / "one.txt").write_text("abba" * 20)
    assert "only one" in command("cluster", tmp_path / "one.txt", code=2).output

"""Each script in `examples/` runs at a small size, and finds what it simulated."""

import runpy
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "examples"

# A short run may rightly say that it has not converged.
pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("default::homc_jax.ConvergenceWarning"),
]


@pytest.fixture
def run(request, monkeypatch):
    """Run the script that the test is named after, and return its variables."""
    path = str(FOLDER / f"{request.node.name.removeprefix('test_')}.py")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [path, *map(str, arguments)])
        return runpy.run_path(path)

    return run


def likely_lags(included):
    shares = included.mean([axis for axis in included.dims if axis != "lag"]).to_series()
    return shares.index[shares > 0.5].tolist()


def test_every_script_has_a_test():
    assert {f"test_{path.stem}" for path in FOLDER.glob("*.py")} <= set(globals())


def test_lags_and_predictions(run, capsys):
    run()
    assert "Very likely: 1, 3." in capsys.readouterr().out


def test_many_chains(run):
    by_chain = run("--chains", 12, "--samples", 200)["by_chain"]
    assert len(by_chain) == 12
    assert likely_lags(by_chain) == [1, 4]


def test_arviz_workflow(run, tmp_path, capsys):
    matplotlib.use("agg")
    run("--length", 200, "--out", tmp_path)
    assert "Best: up to lag 5" in capsys.readouterr().out
    assert all(
        (tmp_path / f"plot_{name}.png").stat().st_size > 10_000 for name in ("trace", "rank")
    )


@pytest.mark.slow  # a page of the manual runs a like model in CI
def test_learned_prior(run):
    posterior = run("--length", 250, "--samples", 300)["idata"].posterior
    assert likely_lags(posterior["lag_included"]) == [1, 2]
    assert 0.1 < np.log(posterior["kernel_shape"]).std() < 0.9  # it moves, and has learned


@pytest.mark.slow  # a page of the manual runs a like model in CI
def test_hidden_markov(run):
    found = run("--length", 600, "--samples", 400)
    means = found["posterior"]["means"]
    assert likely_lags(found["posterior"]["lag_included"]) == [1, 3]
    errors = (means.mean(["chain", "draw"]) - [-2, 0, 2]) / means.std(["chain", "draw"])
    assert (abs(errors) < 4).all()
    assert (means.std(["chain", "draw"]) < 0.1).all()
    assert found["accuracy"]["higher_order"] > found["accuracy"]["first_order"]


def test_random_effects(run):
    found = run("--subjects", 20, "--samples", 300)
    for name, truth in ("spread", found["TRUE_SPREAD"]), ("shared", found["true_shared"]):
        draws = found["samples"][name]
        assert (abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()
        assert (draws.std(axis=0) < 0.3).all()


def test_continuous_covariate(run):
    found = run("--length", 600, "--samples", 300)
    assert abs(found["slope"].mean() - found["TRUE_SLOPE"]) < 4 * found["slope"].std() < 0.6
    assert found["slope"].std() > 0.05  # scoring the sequence at every step would give far less


def test_grid(run):
    fit = run()["fit"]
    for found, truth in (
        (fit.lag_inclusion(), [1]),
        (fit.covariate_inclusion(), ["north[-2]", "west[-1]"]),
    ):
        assert found.index[found > 0.5].tolist() == truth


def test_make_mice(run, capsys):
    run()
    assert capsys.readouterr().out == (FOLDER / "mice.csv").read_text()


def test_make_commute(run, capsys):
    run()
    assert capsys.readouterr().out == (FOLDER / "commute.csv").read_text()


def test_make_journeys(run, capsys):
    run()
    assert capsys.readouterr().out == (FOLDER / "journeys.csv").read_text()

"""`model="auto"` and `compare`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app
from homc_jax.models.tensor.model import TensorModel
from tests.conftest import LENGTH, ORDER
from tests.known_fits import simulated
from tests.oracles import assert_same_draws, noisy_xor

SIMPLE = ["independent", "first order"]


def test_auto_takes_the_tensor_where_it_converges(song, xor_fit):
    found = homc.fit(song[:LENGTH], ORDER, states=["low", "high"], model="auto")
    assert found.model == xor_fit.model == "tensor"
    assert_same_draws(found, xor_fit)


def test_auto_turns_to_the_hierarchical_model_when_the_tensor_fails(song):
    options = {"sampler": "mixing", "num_warmup": 0, "num_samples": 200, "thinning": 100}
    found = homc.fit(song[:LENGTH], ORDER, states=["low", "high"], model="auto", **options)
    assert found.model == "hierarchical"
    assert found.idata.posterior.sizes["draw"] == 200


def test_auto_does_not_try_the_tensor_on_long_data(monkeypatch):
    monkeypatch.setattr(TensorModel, "fit", None)
    assert (
        homc.fit(noisy_xor(1300, 0), ORDER, model="auto", prior="adaptive").model == "hierarchical"
    )
    with pytest.raises(homc.InputError, match="prior"):
        homc.fit(noisy_xor(1300, 0), ORDER, model="auto", prior="flat")


@pytest.mark.parametrize("model", ["point", "Tensor", None, 2])
def test_an_unknown_model_is_refused(model):
    for call in homc.fit, homc.fit_many:
        with pytest.raises(homc.InputError, match="model must be 'tensor', 'additive', 'clus"):
            call(["abab"], model=model)


def test_compare_scores_the_end_of_one_sequence():
    codes = noisy_xor(2000, 0)
    table = homc.compare(codes, ORDER)
    assert set(table.index[:3]) == {"additive", "hierarchical", "point"}
    assert set(table.index[3:]) == set(SIMPLE)
    np.testing.assert_allclose(table["difference"], table["log_loss"] - table["log_loss"].iloc[0])
    assert (table.loc[SIMPLE, "difference"] > 5 * table.loc[SIMPLE, "error"]).all()
    alone = homc.fit(codes[:1600], ORDER, model="hierarchical").score(codes, 1600)
    assert table.loc["hierarchical", "log_loss"] == pytest.approx(alone.log_loss)
    frequencies = (np.bincount(codes[ORDER:1600]) + 0.5) / (1600 - ORDER + 1)
    expected = -np.log(frequencies[codes[1600:]]).mean()
    assert table.loc["independent", "log_loss"] == pytest.approx(expected)


def test_compare_holds_out_whole_sequences_whatever_their_order():
    """Each sequence has its own state, which only a split within the sequences could learn."""
    panel = [[number] * 40 for number in range(10)]
    table = homc.compare(panel, 1, models=SIMPLE)
    assert table.loc["first order", "log_loss"] == pytest.approx(np.log(10))
    panel = [simulated([[0.8, 0.2], [0.4, 0.6]], [1], 30 + x, x) for x in range(20)]
    one, other = (homc.compare(x, 2, models=SIMPLE) for x in (panel, panel[::-1]))
    np.testing.assert_allclose(one.astype(float), other.astype(float))


def test_compare_marks_a_tensor_that_has_not_converged(song):
    with pytest.warns(homc.ConvergenceWarning, match="The tensor model: The chains have not"):
        table = homc.compare(song[:625], ORDER, models=["tensor", "first order"], num_samples=10)
    assert table["converged"].to_dict() == {"tensor": False, "first order": True}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"holdout": 1}, "holdout must lie between 0 and 1"),
        ({"holdout": 0.999}, "leaves 0 positions to fit"),
        ({"models": ["forest"]}, "models must list some of"),
        ({"models": []}, "models must list some of"),
        ({"models": ["point"], "prior": "adaptive"}, "means nothing to the point model"),
    ],
)
def test_compare_refuses_bad_options(song, options, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.compare(song, **options)


def test_the_compare_command(song, tmp_path):
    (file := tmp_path / "song.txt").write_text(" ".join(song))
    arguments = ["compare", str(file), "--models", "first order,hierarchical", "--max-order", "6"]
    text = CliRunner().invoke(app, arguments).stdout
    record = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert list(record) == ["hierarchical", "first order"]
    assert f"first order {record['first order']['log_loss']:.4f}" in " ".join(text.split())

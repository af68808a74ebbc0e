"""Ends, outcomes, absorbing states and forbidden steps, in fitted data and in new data."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.api.preparing import prepared
from homc_jax.cli import new_app
from homc_jax.data.setup import set_up
from tests.readers.files import labels_of

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

PANEL = [list("abab"), list("ba"), list("b")]
LONG = "who,day,state,fate\n1,1,a,\n1,2,b,won\n2,1,b,lost\n2,2,a,lost\n3,1,a,\n3,2,a,\n"


def ready(data=PANEL, **options):
    return prepared(data, (1, 2), None, **options)


def test_missing_last_values_are_padding_only_where_all_are_equally_long():
    assert labels_of(ready([["a", None], ["a", "b"]], end=True))[0] == ["a", "end"]
    assert labels_of(ready([["a", None], ["b"]], end=True))[0] == ["a", None, "end"]


def noise(rng, lengths, labels):
    return [rng.choice(labels, length).tolist() for length in lengths]


@pytest.mark.parametrize("kind", ["independent", "alternating", "month"])
def test_a_covariate_that_varies_does_not_give_the_ends_away(kind):
    rng = np.random.default_rng(0)
    lengths = rng.geometric(0.25, 1500)
    values = {
        "independent": noise(rng, lengths, 3),
        "alternating": [np.arange(x) % 2 for x in lengths],
        "month": [np.minimum(np.arange(x), 5) for x in lengths],
    }[kind]
    options = {"covariates": {"x": values}, "covariate_lags": {"x": [0, 1]}, "end": True}
    fit = homc.fit(panel := noise(rng, lengths, ["a", "b"]), 2, model="hierarchical", **options)
    table = fit.predict_proba(panel, 1, covariates={"x": values})
    assert table["end"].between(0.2, 0.3).mean() > 0.99


def test_gaps_do_not_make_sequences_end_sooner():
    rng = np.random.default_rng(0)
    panel = noise(rng, rng.geometric(0.25, 3000), ["a", "a", "b", "b", None])
    fit = homc.fit(panel, 1, end=True, model="hierarchical")
    assert fit.time_to("end")["mean"] == pytest.approx(5, abs=4 * 3.5 / np.sqrt(3000 * 0.64))
    assert "same share of the ends was left out" in " ".join(str(fit).split())


def test_an_outcome_may_come_first_if_it_ever_has():
    ends = ["left"] * 50 + ["buy"] * 50
    fit = homc.fit([["a", "b"]] * 50 + [[]] * 50, 1, outcome=ends, model="hierarchical")
    assert fit.reach("buy", within=1)["mean"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("ends", [[True, False], [("won", 1), ("lost", 1)]])
def test_any_label_may_be_an_outcome(ends):
    fit = homc.fit([[0, 1, 2], [2, 1]] * 20, 1, outcome=ends * 20, model="hierarchical")
    assert fit.reach(ends[0])["mean"] == pytest.approx(0.5, abs=0.05)


def test_an_outcome_that_is_spelt_as_a_missing_value_is_warned_of():
    with pytest.warns(homc.InputWarning, match="'null' was read as missing"):
        ready(outcome=["won", "null", None])


def test_a_state_that_pads_is_warned_of_where_it_is_passed():
    fit = homc.fit([list("abxxx"), list("aayyy"), list("babxx")] * 3, 1, model="hierarchical")
    with pytest.warns(homc.InputWarning, match=r"never leaves 'y'.*absorbing=\['y'\]"):
        fit.reach("x", ["a"])


def test_a_sequence_with_no_outcome_is_cut_short():
    expected = [[*"abab", "won"], list("ba"), ["b", "lost"]]
    assert labels_of(data := ready(outcome=["won", None, "lost"])) == expected
    assert "cut short: 1." in data.notes[-1]
    assert labels_of(ready(outcome=pd.Series(["won", np.nan, "lost"]))) == expected


def test_nothing_follows_an_absorbing_state_and_not_even_an_end():
    data = ready([list("abxab"), list("ab"), list("xx")], absorbing="x", end=True)
    assert labels_of(data) == [list("abx"), [*"ab", "end"], ["x"]]
    assert data.notes[-1] == "Values that came later were left out: 3."


def test_only_a_start_is_fitted_with_no_last_value():
    data = ready([[None, "a", None, "b", "a"], ["b", "c"]], absorbing="c")
    assert set_up(data, (1, 2), "level").index.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            [["a"], ["b", "end"]],
            {"end": True},
            "'end' is a state already, at position 1 of sequence 1",
        ),
        (
            PANEL,
            {"outcome": ["a", "x", "x"]},
            "'a' is a state already, at position 0 of sequence 0",
        ),
        (PANEL, {"outcome": ["x"]}, "one label for each of the 3"),
        (PANEL, {"outcome": "x"}, r"homc.read\(..., outcome=...\)"),
        (PANEL, {"outcome": [None] * 3}, "Every outcome is missing"),
        (PANEL, {"outcome": list("xyz"), "end": True}, "Give one of them"),
        (PANEL, {"end": "stop"}, "True or False"),
        (PANEL, {"end": True, "incomplete": "drop"}, "no position is dropped"),
        (PANEL, {"end": True, "lags": [2]}, "Add 1 to lags"),
        (PANEL, {"absorbing": ["c"]}, "absorbing has 'c', which is not among the states"),
        (PANEL, {"forbidden": [("a", "c")]}, "forbidden has 'c'"),
        (PANEL, {"forbidden": ("a", "b")}, "must list pairs"),
        (PANEL, {"forbidden": [("a", "a"), ("a", "b")]}, "no step from 'a'"),
        (PANEL, {"forbidden": [("b", "a")]}, r"'b' to 'a'.* position 2 of sequence 0.*\(2 forb"),
        (
            PANEL,
            {"forbidden": [("a", "end")], "end": True},
            "'a' to 'end'.*position 2 of sequence 1",
        ),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(homc.InputError, match=message):
        homc.fit(data, 1, model="hierarchical", **options)


def test_a_state_that_only_comes_last_is_warned_of_wherever_it_is_passed():
    loans = [["ok", "late", "lost"], ["ok", "ok", "late", "ok", "paid"]] * 10
    message = r"'lost', 'paid' only ever come last.*absorbing=\['lost', 'paid'\].*end and outcome"
    with pytest.warns(homc.InputWarning, match=message):
        fit = homc.fit(loans, 1, model="hierarchical")
    assert "only ever come last" in " ".join(str(fit).split())
    for ask in (
        lambda: fit.forecast(24, ["late"]),
        lambda: fit.forecast(1),
        lambda: fit.simulate(50),
        lambda: fit.reach("lost", ["late"]),
        fit.long_run_frequencies,
    ):
        with pytest.warns(homc.InputWarning, match="only ever come"):
            ask()
    fit.forecast(1, ["late"]), fit.reach("lost", ["late"], avoid="paid")
    ended = homc.fit(loans, 1, absorbing=["lost", "paid"], model="hierarchical")
    assert ended.forecast(24, ["late"])["lost"][24] == pytest.approx(3 / 4, abs=0.05)


def test_outcomes_are_read_from_any_row_of_a_sequence():
    frame = pd.read_csv(io.StringIO(LONG))
    expected = [[*"ab", "won"], [*"ba", "lost"], list("aa")]
    assert labels_of(ready(homc.read(frame, id="who", outcome="fate"))) == expected
    assert labels_of(ready(frame.rename(columns={"who": "id"}), outcome="fate")) == expected
    frame.loc[0, "fate"] = "lost"
    with pytest.raises(homc.InputError, match="'fate' changes within the sequence 1"):
        homc.read(frame, id="who", outcome="fate")


def test_counts_of_outcomes_repeat_each_path():
    frame = pd.DataFrame({"path": ["a>b", "b", "a"], "yes": [2, 0, 0], "no": [1, 1, 0]})
    options = {"column": "path", "split": ">", "outcome_counts": {"won": "yes", "null": "no"}}
    expected = [[*"ab", "won"]] * 2 + [[*"ab", "null"], ["b", "null"]]
    assert labels_of(ready(homc.read(frame, **options))) == expected
    with pytest.raises(homc.InputError, match="Leave out outcome and count"):
        homc.read(frame, **options, count="yes")


def command(*arguments, code=0):
    outcome = CliRunner().invoke(new_app(), list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.stdout if code == 0 else outcome.output


@pytest.mark.parametrize(
    ("text", "flags", "rows", "zero"),
    [
        (LONG, "--id who --column state --end", 9, "end"),
        (LONG, "--id who --column state --outcome fate", 8, "won"),
        (LONG, "--id who --column state --absorbing b", 5, None),
        (LONG, "--id who --column state --forbidden b>b", 3, None),
        ("path,y,n\na>b,2,1\nb>a,0,3\n", "--split > --outcome-counts won=y,lost=n", 9, "lost"),
    ],
)
def test_each_option_is_saved_and_applied_again_by_predict(text, flags, rows, zero, tmp_path):
    (file := tmp_path / "data.csv").write_text(text)
    saved, flags = tmp_path / "fit.nc", flags.split()
    fitting = "fit", file, *flags, "--max-order", 1, "--model", "hierarchical", "--out", saved
    record = json.loads(command(*fitting, "--json"))
    assert record["counts"] == json.loads(command("inspect", file, *flags, "--json"))["counts"]
    table = pd.read_csv(io.StringIO(command("predict", saved, file)))
    assert (len(table), table.columns[2:].tolist()) == (rows, record["states"])
    if zero:
        assert ((table[zero] == 0) == (table["position"] == 0)).all()
    if "--forbidden" in flags:
        assert table["b"].tolist()[1] == 0
        file.write_text(text.replace("2,2,a", "2,2,b"))
        assert "into position 1 of the sequence '2'" in command("predict", saved, file, code=2)


def test_a_resumed_run_must_have_the_same_rules(tmp_path):
    (file := tmp_path / "data.csv").write_text(LONG)
    flags = [
        "--id",
        "who",
        "--column",
        "state",
        "--max-order",
        "1",
        "--model",
        "hierarchical",
        "--out",
    ]
    command("fit", file, *flags, tmp_path / "fit.nc")
    again = "fit", file, *flags, tmp_path / "fit.nc", "--resume", "--forbidden", "b>b"
    assert "forbidden" in command(*again, code=2)

"""New files and DataFrames are read as the fitted data was."""

import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app
from homc_jax.readers.reading import read_like
from tests.fixtures.write_fixture import FOLDER
from tests.known_fits import with_sequences
from tests.readers.files import labels_of

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

TABLE = """bird,obs,song,Dose,noise,group
q,2,rest,low,0,b
p,3,walk,high,1,a
p,1,rest,low,2,a
q,1,=run,high,0,b
p,2,-9,high,0,a
"""
PANEL = [["rest", None, "walk"], ["=run", "rest"]]
OWN = {
    "dose": [["low", "high", "high"], ["high", "low"]],
    "noise": [2, 0, 1, 0, 0],
    "group": [*"ab"],
}
ALL_SET = ["--set", "dose=low", "--set", "noise=0", "--set", "group=a"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The fixture's fit, as if its data had been read like `TABLE`."""
    fit, path = homc.load(FOLDER / "format-1.nc"), tmp_path_factory.mktemp("new") / "fit.nc"
    data = homc.read(frame(TABLE), id="bird", time="obs", column="song", missing=[-9])
    with_sequences(fit, provenance=data.provenance).save(path)
    return path


def frame(text):
    return pd.read_csv(io.StringIO(text))


def command(*arguments, text=TABLE):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], input=text)


def assert_prints(result, expected):
    assert result.exit_code == 0, result.output
    np.testing.assert_allclose(frame(result.stdout).iloc[:, -3:], expected, rtol=1e-5)


@pytest.mark.parametrize("options", [[], ["--covariate", "dose"], ["--id", "bird"]])
def test_a_file_is_read_with_the_saved_layout(saved, options):
    expected = homc.load(saved).predict_proba(PANEL, covariates=OWN)
    assert_prints(command("predict", saved, "-", *options), expected)


def test_a_frame_is_read_as_a_file_is(saved):
    fit, given = homc.load(saved), {"dose": ["low", "high"], "noise": 0}
    assert fit.score(frame(TABLE)) == fit.score(PANEL, covariates=OWN)
    expected = fit.forecast(2, PANEL, covariates=given | {"group": [["a"], ["b"]]})
    np.testing.assert_allclose(fit.forecast(2, frame(TABLE), covariates=given), expected)
    options = ["--history", "-", "--steps", 2, "--set", "dose=low,high", "--set", "noise=0"]
    assert_prints(command("forecast", saved, *options), expected)


@pytest.mark.parametrize("text", ["rest -9 walk", "rest\n-9\nwalk", "song\nrest\n\nwalk\nwalk"])
def test_plain_text_needs_no_columns(saved, text):
    values = PANEL[0] + ["walk"] * text.startswith("song")
    expected = homc.load(saved).predict_proba(
        values, covariates={"dose": "low", "noise": 0, "group": "a"}
    )
    assert_prints(command("predict", saved, "-", *ALL_SET, text=text), expected)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (
            TABLE.replace("Dose", "other"),
            [],
            "lacks it. Give covariates={'dose': ...} (--set dose=",
        ),
        (TABLE.replace("-9", "-8"), [], "list it in `missing`"),
        (TABLE, ["--set", "dose=low", "--set", "dose=high"], "'dose' twice"),
    ],
)
def test_refusals(saved, text, options, cause):
    result = command("predict", saved, "-", *options, text=text)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_the_command_lists_levels():
    text = "drug,a=b,state\nNone,1,x\nA,2,y\nNone,1,x\n"
    result = command("inspect", "-", "--covariate", '"a=b",drug=None,A', text=text)
    assert "a=b, varying in time, has 2 levels: 1, 2." in result.stdout
    assert "2 levels: None, A." in result.stdout


@pytest.fixture
def reread(tmp_path):
    def reread(fitted, layout, new, **options):
        (tmp_path / "fitted").write_text(fitted)
        (tmp_path / "new").write_text(new)
        return read_like(homc.read(tmp_path / "fitted", **layout), tmp_path / "new", **options)

    return reread


def test_a_wide_layout_holds_where_it_fits(reread):
    wide = "who,drug,t1,t2\np,None,a,b\nq,A,b,b\n"
    layout = {"id": "who", "wide": "t1:t2", "covariate": {"drug": ["None"]}}
    assert labels_of(reread(wide, layout, wide), "drug") == [["None"] * 2, ["A"] * 2]
    long = "who,x\np,a\nq,b\np,b\n"
    assert labels_of(reread(wide, layout, long, column="x")) == [list("ab"), ["b"]]
    with pytest.warns(homc.InputWarning, match="'t3' follows"):
        reread(wide, layout, "who,t1,t2,t3\np,a,b,a\n")


def test_numbered_columns_do_not_cut_plain_sequences(reread):
    rows, layout = "p,a,b\nq,b,b\n", {"id": 1, "wide": "2:3"}
    assert reread(rows, layout, rows).ids == ("p", "q")
    assert labels_of(reread(rows, layout, "a,a,b\nb,b,a\n")) == [list("aab"), list("bba")]


def test_the_header_of_one_column_of_sequences_is_no_sequence(reread):
    songs = "song\nsonng\ngnoos\n"
    data = reread(songs, {"column": "song", "split": "chars"}, songs)
    assert labels_of(data) == [list("sonng"), list("gnoos")]


def test_the_step_of_spells_is_not_that_of_a_new_tables_times(reread):
    layout = {"duration": "d", "step": 30}
    data = reread("d,state\n60,a\n30,b\n", layout, "time,state\n1,a\n2,b\n")
    assert labels_of(data) == [list("ab")]


def test_a_fit_of_transitions_reads_sequences_too(reread):
    assert labels_of(reread(",a,b\na,2,3\nb,1,0\n", {}, "t,state\n1,a\n2,b\n3,b\n")) == [
        list("abb")
    ]

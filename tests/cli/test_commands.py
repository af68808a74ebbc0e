import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from homc_jax.cli import app


def homc(*arguments, **options):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], **options)


def test_inspect_reads_standard_input():
    result = homc("inspect", "-", "--json", input="10\n2\nNA\n2\n10\n10\n")
    expected = {
        "states": ["2", "10"],
        "counts": {"2": 2, "10": 3},
        "num_sequences": 1,
        "num_missing": 1,
    }
    assert json.loads(result.stdout).items() >= expected.items()


def test_inspect_states_its_guesses():
    result = homc("inspect", "-", "--missing", "?", input="weather\n" + "rain\nsun\n?\n" * 4)
    assert "rain (4), sun (4)" in result.stdout
    assert "4 missing" in result.stdout
    assert "Taken for a header: 'weather'" in result.stdout


def test_inspect_does_not_import_jax(tmp_path):
    (tmp_path / "data.txt").write_text("abba")
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "homc_jax",
        "inspect",
        tmp_path / "data.txt",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"jax", "pandas", "arviz"}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "is empty"),
        ("aaaaaaaaaaaaaaaaaaaa", [], "only one state"),
        ("abab", [], "too short"),
        ("\n".join(str(x / 7) for x in range(100)), [], "measurements"),
        ("ab" * 20, ["--max-order", "0"], "at least 1"),
        ("ab" * 20, ["--lags", "1,x"], "whole numbers"),
        ("ab" * 20, ["--lags", "1", "--max-order", "2"], "not both"),
        ("ab" * 20, ["--holdout", "35"], "Hold out fewer"),
        ("ab" * 20, ["--prior", "flat"], "prior must be"),
        ("ab" * 20, ["--chains", "0"], "chains"),
    ],
)
def test_bad_input_exits_2_with_its_cause(text, options, cause):
    result = homc("fit", "-", *options, input=text)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert result.stdout == ""


def test_absent_file(tmp_path):
    result = homc("inspect", tmp_path / "absent.txt")
    assert result.exit_code == 2
    assert "No such file" in result.stderr


@pytest.mark.heavy
def test_demo_finds_its_true_lags():
    result = homc("demo")
    assert result.exit_code == 0, result.output
    assert "The chains converged" in result.stdout
    assert result.stdout.endswith("True lags:  {1, 4}\nLags found: {1, 4}\n")


def test_inspect_refuses_a_single_state():
    assert "only one state" in homc("inspect", "-", input="a\na\na\n").stderr


def test_a_bad_out_is_refused_before_fitting(tmp_path, compilations):
    data = tmp_path / "data.txt"
    data.write_text("abba" * 20)
    for options, cause in [
        (["--resume"], "needs the --out"),
        (["--out", "-"], "takes a file name"),
        (["--out", data], "would overwrite the data"),
        (["--out", tmp_path / "absent" / "fit.nc"], "No such file"),
    ]:
        result = homc("fit", data, *options)
        assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert data.read_text() == "abba" * 20
    assert not compilations

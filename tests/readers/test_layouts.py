"""Whole sequences in a cell, spells, event logs and the like; and the signs that suggest them."""

import ast
import gzip
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app
from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read_like
from tests.readers.files import labels_of, suggested, workbook
from tests.readers.samples import BOUTS, MISREAD, READABLE, lines, spelt


@pytest.mark.parametrize(("content", "typed", "expected"), MISREAD.values(), ids=MISREAD)
def test_a_doubtful_file_names_the_option_that_reads_it_rightly(load, content, typed, expected):
    with pytest.raises((homc.InputError, homc.InputWarning)) as caught:
        load(content, **typed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The spells begin where")
        assert labels_of(load(content, **typed | _cure(str(caught.value)))) == expected


def _cure(message):
    """The first options that a message gives for Python, which must be those of the command."""
    call = re.search(r"give (?:--.*? \(in Python, |homc.read\(frame, )(.*?)\)\.( |$)", message)
    if not call:
        return dict([suggested(message).strip("- ").split()])
    cure = {
        x.arg: ast.literal_eval(x.value) for x in ast.parse(f"f({call[1]})").body[0].value.keywords
    }
    if "homc.read(frame" not in message:
        flags = "".join(
            f"\n{x[2:]}" if x[:2] == "--" else f"={x}" for x in shlex.split(suggested(message))
        )
        spelt = {k: ",".join(x) if isinstance(x, list) else x for k, x in cure.items()}
        assert flags.split("\n")[1:] == [k if x is True else f"{k}={x}" for k, x in spelt.items()]
    return cure


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    READABLE,
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_it_is_read_without_a_warning_and_new_data_is_read_alike(
    load, tmp_path, content, options, expected
):
    data = load(content, **options)
    assert labels_of(data) == spelt(*expected)
    source = content if isinstance(content, pd.DataFrame) else tmp_path / "data"
    assert labels_of(read_like(data, source)) == spelt(*expected)


@pytest.mark.parametrize(
    ("encoding", "states"),
    [
        ("gbk", ["晴天", "多云", "小雨"]),
        ("gbk", ["晴", "雨", "阴"]),
        ("cp932", ["晴", "雨", "曇"]),
        ("cp949", ["맑음", "비", "흐림"]),
        ("cp1251", ["ясно", "дождь", "снег"]),
        ("cp932", ["はれ", "くもり", "あめ"]),
    ],
)
def test_other_scripts_are_guessed_with_a_warning_and_settled_by_the_option(read, encoding, states):
    content = lines(*states * 4).encode(encoding)
    with pytest.warns(homc.InputWarning, match="--encoding"):
        assert read(content) == [states * 4]
    assert read(content, encoding=encoding) == [states * 4]


def test_a_genome_on_one_line_is_read_under_a_title_from_windows(read):
    assert read(f">café\n{'ACGT' * 50_000}\n".encode("cp1252")) == [list("ACGT" * 50_000)]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("id,date,state\n", {}, "no rows"),
        ("b,e,state\n1,5,a\n4,6,b\n", {"spells": "b:e"}, "rows 1 and 2 of the data overlap"),
        ("b,e,state\n3,1,a\n4,6,b\n", {"spells": "b:e"}, "ends before it begins"),
        ("b,e,state\n1,,a\n4,6,b\n", {"spells": "b:e"}, "'e' is empty or missing in row 1"),
        ("b,e,state\n1,2,a\n3,1e12,b\n", {"spells": "b:e"}, "limit"),
        ("d,state\n0.5,a\n1,b\n", {"duration": "d"}, "--step"),
        ("d,state\n-1,a\n1,b\n", {"duration": "d"}, "negative"),
        ("k,state\nx,a\ny,b\n", {"where": "k=z"}, "No row has 'k' at 'z'"),
        ("y,m,d,x\n2023,2,28,a\n2023,2,29,b\n", {"time": "y,m,d"}, "not in the calendar, in row 2"),
        ("a b\n", {"rename": {"x": "y"}}, "rename names 'x'"),
        ("a b\n", {"sheet": 1}, "not a workbook"),
        ("a b\n", {"encoding": "klingon"}, "not an encoding"),
        ("é b\n", {"encoding": "ascii"}, "not in the encoding ascii"),
        ("a b\n", {"step": 2}, "spells or duration"),
        ("t,state\n1,a\n2,b\n", {"step": 2, "events": True}, "events and step"),
        ("t,state\n1,a\n2,b\n", {"step": "1mo"}, "needs dates"),
        ("t,state\n1,a\n2,b\n", {"step": "soon"}, "positive number"),
        ("date,state\n2020-01-01,a\n2020-05-01,b\n", {"step": "1y"}, "shares a step of 1y"),
        ("d,state\n1,a\n2,b\n", {"duration": "d", "step": "1y"}, "their own unit"),
        (",a,b\na,0.4,0.6\nb,0.9,0.1\n", {}, "probabilities"),
        (",a,b\na,4,about 6\nb,9,1\n", {}, "'about 6'"),
        (",a,b\na,4,-6\nb,9,1\n", {}, "negative"),
        ("id,x,y\n1,a,p\n2,b,q\n", {"transitions": True}, "from, to and count"),
        ("id,x,y\n1,a,b\n2,b,a\n", {"transpose": True, "id": "id"}, "each column is a sequence"),
        ("a/999999999-b/2-a/3-b/1\n", {"split": "-"}, "limit"),
        (lines("t,a,b", *((t, 1, int(t > 5500)) for t in range(6000))), {}, "row 5,502.*just one"),
        ("@r1\nACGT\n+\nII\n", {}, "cut short"),
        (workbook(A=[["a"], ["b"]]), {"sheet": "B"}, "no sheet 'B'"),
        (workbook(A=[["a"], ["b"], *[[]] * 99_997, [None] * 25 + ["x"]]), {}, "the cell Z100000"),
        (b"PAR1\x15\x04", {}, "nor a Parquet file that opens"),
        (gzip.compress(b"RDX3\nX\n\0\0", mtime=0), {}, "nor R data that opens"),
        ("<?xml version='1.0'?><html/>", {}, "not an XES log"),
        ("LOCUS       AB01   90 bp    DNA\nORIGIN\n", {}, "GenBank.*FASTA"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[:40],
)
def test_refusals(read, content, options, cause):
    with pytest.raises(homc.InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("data", "cure"),
    [
        (np.c_[np.arange(101, 107), np.eye(6, dtype=int)], r"shape \(6, 7\).*data\[:, 1:\]"),
        (np.eye(3)[np.arange(30) % 3], r"shape \(30, 3\) looks one-hot.*argmax"),
        (np.zeros((4, 5, 3)), r"shape \(4, 5, 3\)"),
        (["ACGTTGCAAGCT" * 3, "GGATCCATTAGC" * 3], r"\[list\(text\) for text in data\]"),
    ],
)
def test_an_array_in_another_shape_is_named(data, cure):
    with pytest.raises((homc.InputError, homc.InputWarning), match=cure):
        as_sequences(data)


def test_a_last_axis_of_one_is_dropped():
    assert labels_of(as_sequences(np.array([[0, 1, 1], [1, 0, 0]])[..., None])) == [
        [0, 1, 1],
        [1, 0, 0],
    ]


def test_a_fit_keeps_its_options_and_reads_its_own_simulation(tmp_path):
    (path := tmp_path / "paths.txt").write_text(lines(*(">".join(x) for x in BOUTS)))
    data = homc.read(path, split=">", rename={"a": "+", "b": "-"}, collapse=True)
    homc.fit(data, 1, model="hierarchical").save(saved := tmp_path / "fit.nc")

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.stdout.splitlines()

    assert len(run("predict", saved, path)) == 1 + len(data.codes) - len(BOUTS)
    path.write_text("\n".join(run("simulate", saved, "--length", 30)))
    expected = homc.load(saved).simulate(30)
    assert len(run("predict", saved, path)) == 1 + sum(np.not_equal(expected[1:], expected[:-1]))

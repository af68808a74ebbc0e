"""Parquet, Feather, Stata, SPSS, R data and XES: their labels, their limits and their faults."""

import bz2
import io
import lzma
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import homc_jax as homc
from homc_jax.readers.reading import read_like
from tests.readers.files import WRITERS, labels_of, xes
from tests.readers.samples import spelt

R = Path(__file__).with_name("r")
PANEL = pd.DataFrame({"id": [1, 1, 1, 2, 2], "t": [1, 2, 4, 1, 2], "state": [2, None, 1, 1, -8]})
HOMES = {1: "own", 2: "rent", 3: "other", -8: "refused"}
LIBRARIES = {"parquet": "pyarrow", "feather": "pyarrow", "stata": "pyreadstat", "rds": "rdata"}
UNPACKERS = [
    "pyarrow.parquet.ParquetFile.read",
    "pyarrow.feather.read_table",
    "homc_jax.readers.formats.r_data.parse_data",
    "homc_jax.readers.formats.survey.with_integers",
]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_are_the_states_in_the_order_of_their_codes(tmp_path, write):
    waves = {1: "spring", 2: "summer", 4: "winter"}
    write(PANEL, path := str(tmp_path / "x"), variable_value_labels={"state": HOMES, "t": waves})
    with pytest.warns(homc.InputWarning, match="'refused' looks like a mark.*--missing refused"):
        assert homc.read(path, time="t").states == ("refused", "own", "rent")
    for missing in [-8], ["refused"]:
        data = homc.read(path, time="t", missing=missing)
        assert labels_of(data) == [["rent", None, None, "own"], ["own", None]]
        assert labels_of(read_like(data, path)) == labels_of(data)


def test_a_value_that_spss_declares_missing_is_missing(tmp_path):
    options = {"variable_value_labels": {"state": HOMES}, "missing_ranges": {"state": [-8]}}
    pyreadstat.write_sav(PANEL, path := str(tmp_path / "x"), **options)
    assert homc.read(path).counts == {"own": 2, "rent": 1}


@pytest.mark.parametrize("form", ["stata", "spss", "rds"])
def test_whole_numbers_do_not_become_floats(load, form):
    data = load(WRITERS[form](PANEL), missing=[-8])
    assert list(map(str, (*data.states, *data.ids))) == ["1", "2", "1", "2"]


@pytest.mark.parametrize("form", ["parquet", "feather", "rds", "rda"])
def test_categories_order_the_states_and_text_does_not(load, form):
    labels = ["lo", "hi", "lo"]
    frame = pd.DataFrame({"a": pd.Categorical(labels, ["lo", "mid", "hi"]), "b": labels})
    assert load(WRITERS[form](frame), column="a").states == ("lo", "mid", "hi")
    assert load(WRITERS[form](frame), column="b").states == ("hi", "lo")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [["sun", None, "grêle", None, "sun"]]),
        ({"sheet": "state"}, [["sun", None, "grêle", "sun"]]),
        ({"column": "wet", "step": "1d"}, [[True, False, None]]),
        ({"column": "home"}, [["rent", None, "own", "rent"]]),
        ({"sheet": "songs"}, spelt("aba", "bb")),
        ({"sheet": "paths"}, spelt("aba", "bb")),
        ({"sheet": "counts"}, spelt("ab", "ba")),
    ],
)
def test_the_objects_of_an_r_workspace(options, expected):
    assert labels_of(homc.read(R / "objects.RData", **options)) == expected


def test_a_list_of_data_frames_is_read_as_a_workspace_is():
    assert homc.read(R / "several.rds", sheet="survey").states == ("own", "rent")


def test_a_duration_in_r_has_its_unit():
    data = homc.read(R / "objects.RData", column="wet", duration="length", step="1min")
    assert data.counts == {False: 1, True: 2}


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_that_is_cut_short_is_refused(load, form):
    content = WRITERS[form](PANEL)
    with pytest.raises(homc.InputError, match=r"that opens|damaged"):
        load(content[: len(content) // 2])


@pytest.mark.parametrize(("form", "library"), LIBRARIES.items())
def test_without_its_library_a_format_names_the_extra(load, monkeypatch, form, library):
    content = WRITERS[form](PANEL)
    for name in [x for x in sys.modules if x.partition(".")[0] == library]:
        monkeypatch.setitem(sys.modules, name, None)
    for name in "arrow", "survey", "r_data":
        monkeypatch.delitem(sys.modules, f"homc_jax.readers.formats.{name}", raising=False)
    with pytest.raises(homc.InputError, match=r"homc-jax\[formats\]"):
        load(content)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("readers.formats.stream.MAX_BYTES", "GB, uncompressed"),
        ("data.columns.MAX_VALUES", "values"),
    ],
)
def test_the_limits_hold_before_a_file_is_unpacked(load, monkeypatch, form, limit, cause):
    content = WRITERS[form](pd.DataFrame({"t": np.arange(50_000.0), "state": 1.0}))
    size = len(content) + (-1 if form in ("stata", "spss") else 1)  # those are not compressed
    monkeypatch.setattr(f"homc_jax.{limit}", size if "BYTES" in limit else 20_000)
    # Any of these would now fail with another message.
    for name in UNPACKERS:
        monkeypatch.setattr(name, None)
    with pytest.raises(homc.InputError, match=f"limit of .* {cause}"):
        load(content)


def test_a_sequence_that_r_saves_as_three_numbers_is_counted_in_full():
    with pytest.raises(homc.InputError, match="limit of 100,000,000 values"):
        homc.read(R / "long.rds")


def test_a_long_label_in_every_row_of_parquet_is_held_once(load):
    states = pa.DictionaryArray.from_arrays(np.arange(5000) % 2, ["a" * 10**5, "b"])
    pq.write_table(pa.table({"x": states}), stream := io.BytesIO(), store_schema=False)
    before = pa.default_memory_pool().max_memory()
    tracemalloc.start()
    counts = load(stream.getvalue(), states=["a" * 10**5, "b"]).counts
    peak = tracemalloc.get_traced_memory()[1] + pa.default_memory_pool().max_memory() - before
    tracemalloc.stop()
    assert (list(counts.values()), peak < 25 * 10**6) == ([2500, 2500], True)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_other_compression(read, pack):
    assert read(pack(b"a b b\n")) == [list("abb")]
    with pytest.raises(homc.InputError, match="damaged"):
        read(pack(b"a b b\n")[:-9])


def test_an_xes_log_keeps_its_order_and_lends_its_attributes(load):
    def more(at):
        nested = '<string key="concept:name" value="inner"/>'
        return (
            f'<date key="time:timestamp" value="2024-01-01T00:0{[1, 2, 2, 9][at]}:00+01:00"/>'
            f'<string key="org:resource" value="r{at % 2}">{nested}</string>'
        )

    log = xes([[*"abab"], [*"bba"]], ["q", "p"], more).replace("<log>", '<log xmlns="x">')
    data = load(log, covariate="org:resource")
    assert (labels_of(data), data.ids) == (spelt("bba", "abab"), ("p", "q"))
    assert labels_of(data, "org:resource")[0] == ["r0", "r1", "r0"]
    assert labels_of(load(log, time="time:timestamp")) == labels_of(data)
    assert labels_of(load(log.replace("UTF-8", "UTF-16").encode("utf-16"))) == labels_of(data)


@pytest.mark.parametrize("names", [["x", "x"], [None, "x"], [None, None]])
def test_traces_without_names_of_their_own_stay_apart(read, names):
    assert read(xes([[*"ab"], [*"bba"]], names)) == spelt("ab", "bba")


def test_the_start_and_the_completion_of_an_event_get_a_warning(read):
    def more(at):
        return f'<string key="lifecycle:transition" value="{("start", "complete")[at % 2]}"/>'

    log = xes([[*"aabbccaa"], [*"bbaa"]], more=more)
    with pytest.warns(homc.InputWarning, match="--where lifecycle:transition=start"):
        read(log)
    assert read(log, where="lifecycle:transition=start") == spelt("abca", "ba")


@pytest.mark.parametrize("entity", ['"a"', 'SYSTEM "{file}"'])
def test_xml_is_read_without_entities(load, tmp_path, entity):
    (other := tmp_path / "other").write_text("a")
    doctype = f"<!DOCTYPE log [<!ENTITY x {entity.format(file=other.as_uri())}>]>"
    with pytest.raises(homc.InputError, match="DOCTYPE"):
        load(xes([[*"ab"]]).replace("<log>", f"{doctype}<log>&x;"))


def test_an_xes_log_is_refused_as_soon_as_it_is_too_long(load, monkeypatch):
    monkeypatch.setattr("homc_jax.data.columns.MAX_VALUES", 100)
    with pytest.raises(homc.InputError, match="limit of 100 values"):
        load(xes([[*"ab"] * 100])[:-20])

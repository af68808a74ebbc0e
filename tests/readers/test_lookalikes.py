"""Files whose plainest reading is wrong: each is read rightly, or says what to give."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import homc_jax as homc
from homc_jax.readers.formats import stream
from tests.readers.files import labels_of
from tests.readers.samples import lines

COUNTS = {"aa": 30, "ab": 4, "ba": 5, "bb": 22}


def pairs(data):
    each = ("".join(map(str, x)) for x in labels_of(data))
    return dict(zip(each, data.repeats.tolist(), strict=True))


def test_lines_of_digits_are_no_counts_of_one_another(read):
    assert read("1213\n2231\n" * 5, split="chars") == [list("1213"), list("2231")] * 5


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,a,b,N\na,30,4,34\nb,5,22,27\n", {}),
        ("from,a,b,N\na,30,4,7\nb,5,22,9\n", {"wide": "a:b", "transitions": True}),
        ("from,Total,a,b\na,34,30,4\nb,27,5,22\n", {}),
        (",a,b,Gesamt\na,30,4,34\nb,5,22,27\nGesamt,35,26,61\n", {}),
        ("from,to_a,to_b\na,30,4\nb,5,22\n", {}),
        ("to\\from,a,b\na,30,5\nb,4,22\n", {}),
        ("a,b\n30,4\n5,22\n", {"transitions": True}),
        ("current,previous,count\na,a,30\nb,a,4\na,b,5\nb,b,22\n", {}),
        ("from,to,weight\na,a,30\na,b,4\nb,a,5\nb,b,22\n", {}),
    ],
)
def test_counts_of_transitions_keep_their_direction_and_lose_their_totals(load, text, options):
    assert pairs(load(text, **options)) == COUNTS


def test_a_state_whose_counts_happen_to_add_up_is_kept(load):
    assert pairs(load("from,a,b\na,5,5\nb,3,3\n")) == {"aa": 5, "ab": 5, "ba": 3, "bb": 3}


def test_three_steps_are_no_transition(load):
    with pytest.raises(homc.InputError, match="Transitions must be"):
        load("t1,t2,t3,count\na,b,a,3\nb,a,b,4\n", transitions=True, wide="t1:t3")


@pytest.mark.parametrize("record", ["mkvlaagivg llea ", "mkv laa giv lle"])
def test_residues_in_blocks_are_no_prose(read, record):
    assert read(f">p\n{record}\n") == [list(record.replace(" ", "").upper())]


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (">p\n" + "ACGT" * 12 + "\nReferences\n", {}, "other text may have joined"),
        ("from,a,b\na,88,12\nb,19,81\n", {}, "percentages"),
        ("E/3-U/2-S/4\nU/1-E/5\nE/2-E/3-U/1\n", {"split": "-"}, "--states E,S,U"),
        ("abca\n3\nbbc\n12\ncab\n1\nacca\n7\n", {}, "--split chars"),
        ("1 2 3 4 " * 9 + "97 98 2", {}, "--missing 97,98"),
        ("10 20 30 " * 9 + "-8 -9 10", {}, "--missing=-9,-8"),
        ("0 0 1 2\n0 2 1 1\n0 0 0 2\n1 2 2 1\n", {}, "--missing 0"),
        ("1 2 1 2\n" * 6000 + "1 2 0 0\n2 0 0 0\n2 1 1 0\n", {}, "--missing 0"),
        ("a>b>won\n" * 8000 + "a>null\n" * 9, {"split": ">"}, "--states null"),
        ("id,m9311,m9312,m9401,m9402\n1,a,b,a,a\n2,b,b,a,b\n", {}, "--events"),
    ],
    ids=lambda x: x[:20] if isinstance(x, str) else "",
)
def test_a_sign_of_misreading_is_given_with_its_cure(load, text, options, advice):
    with pytest.warns(homc.InputWarning, match=advice):
        load(text, **options)


def test_padding_that_is_listed_as_missing_leaves_the_lines(read):
    assert read("1 2 0 0\n2 1 1 2\n", missing=[0]) == [list("12"), list("2112")]


def test_a_shuffled_log_of_changes_is_told_from_events(load):
    rng = np.random.default_rng(0)
    times, states = rng.integers(1, 6, (2, 1500, 6)).cumsum(axis=2)
    ids = np.arange(1500).repeat(6)
    frame = pd.DataFrame({"id": ids, "time": times.ravel(), "state": states.ravel() % 6})
    with pytest.warns(homc.InputWarning, match="spells='time:'"):
        load(frame.sample(frac=1, random_state=0))


def test_a_first_column_that_counts_the_rows_is_no_sequence(load):
    text = lines("Tag,A,B", *((t, "ab"[t % 2], "ab"[t % 3 > 0]) for t in range(9)))
    assert load(text, transpose=True).ids == ("A", "B")


@pytest.mark.parametrize(
    ("later", "rename"),
    [({}, "1=own,2=rent"), ({1: "Owner", 2: "Renter"}, "Owner=own,Renter=rent")],
)
def test_value_labels_that_differ_between_waves_are_pointed_out(tmp_path, later, rename):
    frame = pd.DataFrame({"w1": [1, 2, 1], "w2": [1, 2, 2]})
    labels = {"w1": {1: "own", 2: "rent"}} | ({"w2": later} if later else {})
    pyreadstat.write_dta(frame, str(path := tmp_path / "waves.dta"), variable_value_labels=labels)
    with pytest.warns(homc.InputWarning, match=f"--rename '?{rename}"):
        homc.read(path, wide="w1:w2")
    assert list(homc.read(path, wide="w1:w2", rename=rename).states) == ["own", "rent"]


def test_bins_are_cut_by_the_counts_of_the_sequences(load):
    rows = (("ab", age, 9 if age > 60 else 1) for age in (10, 20, 30, 40, 70, 80))
    data = load(
        lines("path,age,n", *rows), column="path", split="chars", count="n", bins={"age": 2}
    )
    assert data.covariates["age"].levels.edges[0] > 60


def parquet(columns, **options):
    pq.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


def test_text_that_parquet_packs_by_its_prefix_counts_in_full(load, monkeypatch):
    packing = {"use_dictionary": False, "column_encoding": {"state": "DELTA_BYTE_ARRAY"}}
    content = parquet({"state": ["a" * 5000, "a" * 5001] * 200}, **packing)
    assert len(load(content).codes) == 400
    monkeypatch.setattr(stream, "MAX_BYTES", 10**6)
    with pytest.raises(homc.InputError, match="more than the limit"):
        load(content)


def test_lists_and_records_in_parquet_are_not_unpacked(read):
    assert read(parquet({"state": list("abba"), "x": [{"k": ["y"]}] * 4})) == [list("abba")]
    with pytest.raises(homc.InputError, match="only lists or records"):
        read(parquet({"x": [["a", "b"]] * 4}))


def test_an_event_log_needs_no_declaration(read):
    events = "".join(f'<event><string key="concept:name" value="{x}"/></event>' for x in "aba")
    assert read(f"<log><trace>{events}</trace></log>") == [list("aba")]

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from homc_jax.data.covariates import with_covariates
from homc_jax.readers.objects import as_sequences
from homc_jax.report.sequences import describe_sequences, sequences_record
from tests.readers.files import labels_of, workbook
from tests.shared import shared_file

HEADER = "id,time,state\n"
ROWS = "q,2,b\np,1,a\np,2,b\nq,1,b\np,3,a\nq,3,a\n"
PANEL = [list("aba"), list("bba")]
NAMED = {"id": "id", "time": "time", "column": "state"}
GROUPS = "bird,site,hour,wind,song\n1,n,1,lo,a\n1,n,2,hi,b\n1,n,4,hi,a\n2,s,1,lo,b\n2,s,2,lo,b\n"
WIDE = "id,sex,08:00,09:00,10:00\n7,f,a,,b\n3,m,b,a,\n5,m,a\n9,f,NA,b,NA\n"


def numbered(template, lines=ROWS):
    return "".join(template.format(n, line) for n, line in enumerate(lines.splitlines()))


@pytest.mark.parametrize("options", [{}, NAMED, {"column": "state"}, {"states": "ab"}])
@pytest.mark.parametrize(
    "content",
    [
        *((HEADER + ROWS).replace(",", x) for x in [",", ";", "\t", " ", " , ", "|"]),
        *((HEADER + ROWS).replace("\n", x) for x in ["\r\n", "\n\n", "\n,,\n", ",\n"]),
        (HEADER + ROWS).encode("utf-16"),
        gzip.compress((HEADER + ROWS).encode("utf-8-sig"), mtime=0),
        "Sleep study\n\nExported,today\n" + HEADER + ROWS + "\nSource: the lab\n",
        HEADER + ROWS + "Total,12,\n",
        " ID ,Time,STATE\n" + ROWS,
        "," + HEADER + numbered("{},{}\n"),
        '"","id","time","state"\n' + numbered('"{}",{}\n'),
        HEADER + numbered("{},{}\n"),
        HEADER + ROWS[:12] + HEADER + ROWS[12:],
        "id,time,state,remark\n" + numbered('{1},"one; two,\nand {0}"\n'),
        "|id|time|state|\n|---|---|---|\n" + numbered("|{1}|\n").replace(",", "|"),
    ],
)
def test_a_long_table_however_it_is_saved(read, content, options):
    assert read(content, **options) == PANEL


def test_columns_without_a_header_are_numbered(load):
    data = load(ROWS, id=1, time="2", column=3)
    assert (labels_of(data), data.ids) == (PANEL, ("p", "q"))


def test_guesses_are_stated(load):
    notes = " ".join(load("date,mm,level\n2024-01-02,0.1,b\n2024-01-01,0.1,a\n").notes)
    assert "'date' for the time, 'level' for the states" in notes
    assert "Not used: 'mm'" in notes


def test_rows_keep_their_order_without_a_time(read):
    assert read("id,state\n2,b\n10,a\n2,a\n10,a\n") == [list("ba"), list("aa")]
    assert read(",x\n3,b\n1,a\n2,a\n") == [list("baa")]
    assert read("month,day,x\n1,11,b\n1,12,a\n2,1,a\n2,11,b\n") == [list("baab")]


def test_spellings_of_a_whole_number_are_one_id(load):
    with pytest.warns(homc.InputWarning, match="'01' and '1'. If"):
        data = load("id,state\n1.0,a\n1,b\n01,a\n1.1,a\n1.10,b\n")
    assert dict(zip(data.ids, labels_of(data), strict=True)) == {
        "1": ["a", "b"],
        "01": ["a"],
        "1.1": ["a"],
        "1.10": ["b"],
    }
    assert load(pd.DataFrame({"id": [1.0, "1", 2, 2], "state": list("abab")})).num_sequences == 2


def test_a_covariate_may_be_the_time_unless_it_cycles(read):
    days = "id,day,state\np,4,a\np,1,a\np,2,b\nq,2,a\nq,1,b\n"
    assert read(days, covariate="day") == [["a", "b", None, "a"], ["b", "a"]]
    assert read("hour,x\n2,a\n1,b\n2,b\n1,a\n", covariate="hour") == [list("abba")]
    assert read("t,day,x\n1,7,a\n2,1,b\n3,2,b\n", covariate="day") == [list("abb")]
    months = "year,month,x\n1999,11,b\n1999,12,a\n2000,1,a\n2000,11,b\n"
    assert read(months, covariate="month") == [[*"baa", *[None] * 9, "b"]]


def test_a_time_makes_blocks_of_a_covariate_one_sequence(read):
    content = "n,phase,x\n1,p,a\n2,p,b\n3,q,a\n4,q,a\n"
    assert read(content, time="n", covariate="phase") == [list("abaa")]


def test_a_code_for_missing_states_is_a_level_until_the_levels_are_listed(load):
    content = "id,male,t1,t2,t3\np,0,1,2,0\nq,1,2,1,1\nr,-9,1,0,0\n"
    data = load(content, wide="t1:t3", covariate="male", missing=[0, -9])
    assert labels_of(data, "male") == [["0"] * 2, ["1"] * 3, ["-9"]]
    assert "'-9', '0' is a level, although `missing` lists it" in " ".join(data.notes)
    data = load(content, wide="t1:t3", covariate={"male": [1, 0]}, missing=[0, -9])
    assert labels_of(data, "male") == [[0] * 2, [1] * 3, [None]]
    assert "In the covariate 'male', '-9' was read as missing." in data.notes


def test_a_covariate_keeps_a_word_for_missing_if_it_is_listed(load):
    content = "drug,state\nNone,a\nA,b\nNA,b\nNone,a\nB,a\n"
    with pytest.warns(homc.InputWarning, match="'None' was read as missing.*--covariate drug="):
        assert load(content, covariate="drug").covariates["drug"].levels == ("A", "B")
    data = load(content, covariate={"drug": ["None", "B"]})
    assert data.covariates["drug"].levels == ("None", "B", "A")
    assert "In the covariate 'drug', 'NA' was read as missing." in data.notes


def test_only_a_fixed_covariate_holds_over_a_skipped_step(load):
    data = load(GROUPS, id="bird", column="song", covariate=["site", "wind", "bird"], missing=[2])
    assert labels_of(data) == [["a", "b", None, "a"], ["b", "b"]]
    assert labels_of(data, "site") == [list("nnnn"), list("ss")]
    assert labels_of(data, "wind") == [["lo", "hi", None, "hi"], ["lo", "lo"]]
    assert labels_of(data, "bird") == [list("1111"), list("22")]
    text = describe_sequences(data)
    assert "site, fixed for each sequence, has 2 levels: n, s." in text
    assert "wind, varying in time" in text
    assert sequences_record(data)["covariates"]["wind"] == ["hi", "lo"]


@pytest.mark.parametrize("wide", ["08:00:10:00", ("08:00", "10:00")])
def test_padding_and_ids_of_a_wide_table_are_not_states(load, wide):
    data = load(WIDE, wide=wide, covariate="sex")
    assert labels_of(data) == [["a", None, "b"], ["b", "a"], ["a"], [None, "b"]]
    assert labels_of(data, "sex") == [list("fff"), list("mm"), ["m"], list("ff")]
    assert data.ids == ("7", "3", "5", "9")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id,t10,t8,t9\np,a,b,c\nq,a,a,b\n", {}, ["bca", "aba"]),
        ("id,2001,2002,2004\np,a,b,a\nq,b,b,a\n", {}, [["a", "b", None, "a"], [*"bb", None, "a"]]),
        ("id,22,23,0\np,a,b,c\nq,a,a,b\n", {}, ["abc", "aab"]),
        ("id,1,2,3\n1,1,2,3\n2,1,1,3\n", {"wide": "1:3"}, ["123", "113"]),
        ("who,1,2,3,4,5\np,1,2,3,1,2\nq,1,1,3\n", {"wide": "1:5"}, ["12312", "113"]),
        (",0,1,2\n0,0,1,2\n1,1,1,2\n", {"wide": "0:2"}, ["012", "112"]),
        ("t1,t2,t3\n1.0,1,2\n2.0,2,1\n2,1,1\n", {"wide": "t1:t3"}, ["112", "221", "211"]),
        ("a,,b\nb,,b\n", {"wide": "1:3"}, [["a", None, "b"], ["b", None, "b"]]),
        ("p,a,b,a\nq,a,b\n", {"wide": "2:4", "id": 1}, ["aba", "ab"]),
    ],
)
def test_the_names_of_wide_columns(read, content, options, expected):
    assert read(content, **options) == [list(row) for row in expected]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (GROUPS, {}, "--id bird --time hour"),
        (GROUPS, {"column": "song"}, "restart.*--id bird --time hour --column song"),
        (GROUPS, {"id": "bird"}, "Several of the columns could hold the states"),
        ("who,n,x\n" + ROWS, {"column": "x"}, "--id who --time n --column x"),
        ("who,x\np,a\np,b\nq,a\nq,a\n", {"column": "x"}, "blocks.*--id who"),
        ("who,x\np,a\np,b\nq,a\nq,a\n", {"column": "x", "covariate": "who"}, "blocks.*--id who"),
        ("who,day,x\n" + ROWS, {"column": "x", "covariate": ["who", "day"]}, "--id who --time day"),
        ("id,x,y\n1,a,b\n2,b,b\n3,a,a\n", {"column": "x"}, "its own 'id'"),
        ("user,session,x\n1,1,a\n1,1,b\n2,2,a\n", {"column": "x"}, "could be the id"),
        ("day,step,x\n1,2,a\n2,1,b\n", {"column": "x"}, "could be the time"),
        (WIDE, {}, "--wide 08:00:10:00"),
        ("p1,a,b\np2,b,b\np3,a,a\n", {}, "--id 1 --wide 2:3"),
        (HEADER + ROWS, {"column": "stat"}, "Did you mean 'state'"),
        (HEADER + ROWS, {"column": "a"}, "The columns are 'id', 'time', 'state'"),
        (HEADER + ROWS, {"column": ["state"]}, "one column"),
        (ROWS, {"column": "state"}, "numbered 1 to 3"),
        ("id,x,x\n" + ROWS, {"column": "x"}, "2 columns are named 'x'"),
        (HEADER + ROWS + "p,2,a", {}, "'2' of id 'p' is repeated"),
        (HEADER + ROWS + ",4,a", {}, "row 7.*an id"),
        (HEADER + ROWS + "p,NA,a", {}, "row 7.*a time"),
        (HEADER + ROWS + "p,4,a,b", {}, "more cells than the header"),
        (HEADER, NAMED, "empty below its header"),
        (HEADER + ROWS, {"column": "state", "covariate": "state"}, "holds states"),
        (HEADER + ROWS, {"id": "id", "time": "id"}, "both id and time"),
        (WIDE, {"wide": "sex"}, "FIRST:LAST"),
        (WIDE, {"wide": "10:00:08:00"}, "to the left"),
        (WIDE, {"wide": "08:00:11:00"}, "no column '11:00'"),
        (WIDE, {"wide": "id:10:00"}, "'id' looks like ids"),
        (WIDE, {"wide": "08:00:10:00", "column": "sex"}, "one or the other"),
        (">x\nACGT", {"column": "x"}, "FASTA"),
        (workbook(Sheet=[]), {}, "is empty"),
        (pd.DataFrame({"x": list("ab"), "y": list("ba")}), {}, r"DataFrame.*read\(frame, column="),
        (pd.DataFrame({"x": [[1], [2]]}), {}, "'x' cannot be a label"),
        (pd.DataFrame(), {}, "empty"),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_refusals(read, content, options, cause):
    with pytest.raises(homc.InputError, match=cause):
        read(content, **options)


def test_a_workbook_names_the_sheet_that_has_the_columns(load):
    rows = [[datetime.datetime(2024, 1, day), state] for day, state in [(4, 2), (1, 1.0), (2, 2)]]
    content = workbook(About=[["Notes"]], Empty=[], Days=[["Title"], [], ["when", "x"], *rows])
    data = load(content, column="x")
    assert labels_of(data) == [["1", "2", None, "2"]]
    assert "Read the sheet 'Days', and not 'About'." in data.notes


def test_a_workbook_of_states_alone(read):
    assert read(workbook(Sheet=[["x"], [1], [2], [1]])) == [list("121")]
    assert read(workbook(Sheet=[list("aba"), list("ba")])) == [list("aba"), list("ba")]


def test_a_frame_keeps_its_types_and_lends_its_index():
    frame = pd.DataFrame({"id": [2, 1, 1, 2], "time": [1, 2, 1, 2], "state": [5, 6, 5, 5]})
    for data in (as_sequences(frame), as_sequences(frame.set_index(["id", "time"]))):
        assert (labels_of(data), data.ids) == ([[5, 6], [5, 5]], (1, 2))
        assert {type(label) for label in (*data.states, *data.ids)} == {int}
    with pytest.raises(homc.InputError, match="rows were sorted"):
        with_covariates(data, {"c": frame["time"]})


def test_a_frame_keeps_the_order_of_its_categories():
    order = pd.CategoricalDtype(["lo", "mid", "hi"], ordered=True)
    frame = pd.DataFrame({"a": ["hi", "lo"], "b": ["lo", "hi"], "c": ["mid", "lo"]}, dtype=order)
    data = homc.read(frame, time="c", column="a", covariate="b")
    assert labels_of(data) == [["lo", "hi"]]
    assert data.states == data.covariates["b"].levels == ("lo", "mid", "hi")


def test_a_wide_frame_with_numbered_columns(read):
    assert read(pd.DataFrame([[1, 2, np.nan], [2, 1, 1]]), wide=(0, 2)) == [[1, 2], [2, 1, 1]]


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("infant_sleep.csv", {"id": "infant", "column": "state"}, (24, 2880, 6)),
        ("mvad.csv", {"wide": "Jul.93:Jun.99"}, (712, 712 * 72, 6)),
        ("brasilia_temperature.csv", {}, (1, 5141, 2)),
    ],
)
def test_real_tables(name, options, shape):
    data = homc.read(shared_file(f"data/{name}"), **options)
    assert (data.num_sequences, len(data.codes), len(data.states)) == shape


@pytest.mark.parametrize(
    ("option", "texts", "expected"),
    [
        ("weight", ["0,97", "1,250", "2"], [0.97, 1.25, 2]),
        ("weight", ["1.234,5", "987,1", "12"], [1234.5, 987.1, 12]),
        ("weight", ["1,234.5", "987.1", "12"], [1234.5, 987.1, 12]),
        ("weight", ["1,234", "987", "12"], [1234, 987, 12]),
        ("count", ["2,000", "35", "1"], [2000, 35, 1]),
        ("count", ["2,0", "35,0", "1"], [2, 35, 1]),
    ],
)
def test_amounts_may_have_decimal_commas_and_marks_between_thousands(load, option, texts, expected):
    data = load("w;t1;t2\n" + "".join(f"{x};a;b\n" for x in texts), wide="t1:t2", **{option: "w"})
    assert (data.weights if option == "weight" else data.repeats).tolist() == expected


def test_a_number_that_is_cut_into_bands_may_have_a_decimal_comma(load):
    data = load("age;t1;t2\n9,5;a;b\n10,5;b;a\n", wide="t1:t2", bins={"age": [10]})
    assert data.covariates["age"].codes.tolist() == [0, 0, 1, 1]


def test_counts_between_the_lines_count_their_own_sequence(load):
    assert load("a b a\n3\nb b\n12\n").repeats.tolist() == [3, 12]
    assert load("3\na b a\n12\nb b\n").repeats.tolist() == [3, 12]


def test_outcomes_are_renamed_too(load):
    data = load("path,y\na>b,1\nb>a,0\n", split=">", outcome="y", rename="1=won,0=lost")
    assert [data.outcomes.levels[x] for x in data.outcomes.codes] == ["won", "lost"]

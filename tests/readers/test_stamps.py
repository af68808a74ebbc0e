"""Each position keeps the time that its table gave it."""

import pandas as pd
import pytest

from homc_jax.data.sequences import first_values
from homc_jax.readers.times import stamps


def timed(data):
    return list(zip(data.times.tolist(), data.codes.tolist(), strict=True))


def test_times_follow_their_rows_through_sorting_and_gaps(load):
    rows = "b,31/01/2024,0", "a,02/02/2024,2", "a,30/01/2024,0", "b,30/01/2024,1", "a,31/01/2024,1"
    data = load("\n".join(["id,date,state", *rows]))
    expected = [("30/01/2024", 0), ("31/01/2024", 1), ("", -1), ("02/02/2024", 2)]
    assert timed(data) == [*expected, ("30/01/2024", 1), ("31/01/2024", 0)]
    assert timed(first_values(data, 4)) == expected


def test_a_wide_table_gives_the_names_of_its_columns(load):
    data = load("id,t1,t2,t4\na,0,1,\nb,1,1,0\n", id="id", wide="t1:t4")
    assert timed(data) == [("t1", 0), ("t2", 1), ("t1", 1), ("t2", 1), ("", -1), ("t4", 0)]


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (pd.date_range("2024-01-31", periods=300), "2024-01-31"),
        (pd.date_range("2024-01-31", periods=300, freq="h"), "2024-01-31 00:00"),
        (pd.date_range("2024-01-31", periods=300, freq="s"), "2024-01-31 00:00:00"),
        (pd.date_range("2024-01-31", periods=300, freq="ms"), "2024-01-31 00:00:00.000000"),
        (pd.date_range("2024-01-31", periods=300, tz="Asia/Tokyo"), "2024-01-31 00:00:00+09:00"),
        (pd.period_range("2024-01", periods=300, freq="M"), "2024-01"),
        (pd.timedelta_range("90s", periods=300, freq="30s"), "0:01:30"),
        (range(7, 307), "7"),
    ],
)
def test_a_frames_times_read_well_and_stay_apart(load, times, first):
    found = load(pd.DataFrame({"time": times, "state": list("abc") * 100})).times.tolist()
    assert (found[0], len(set(found))) == (first, 300)


def test_any_name_of_a_column_will_do(load):
    names = [("wave", 1), "\udc80", 2.5]
    frame = pd.DataFrame([list("aba")], columns=pd.Index(names, object, tupleize_cols=False))
    assert load(frame, wide=(names[0], names[-1])).times.tolist() == list(map(str, names))


def test_data_without_times_or_with_too_many_keeps_none(load, monkeypatch):
    monkeypatch.setattr(stamps, "MAX_STAMPS", 2)
    assert load("time,state\n1,a\n2,b\n").times
    for text in "a b a b", "id,state\n1,a\n1,b\n", "time,state\n1,a\n2,b\n3,a\n":
        assert load(text).times is None

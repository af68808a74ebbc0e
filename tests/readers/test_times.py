import pandas as pd
import pytest

import homc_jax as homc
from tests.readers.files import labels_of

WITH_GAP = [["a", "b", None, "c"]]


def table(times, order=(2, 0, 1)):
    times = times.split("|")
    return "when\tx\n" + "".join(f"{times[row]}\t{'abc'[row]}\n" for row in order)


@pytest.mark.parametrize(
    "times",
    [
        "9|10|12",
        "-10|-5|5",
        "0.1|0.2|0.4",
        "0.333|0.667|1.333",
        "0,5|1|2",
        "999|1,000|1,002",
        "999|1.000|1.002",
        "1700000000000000001|1700000000000000002|1700000000000000004",
        "wave 9|wave 10|wave 12",
        "2024-02-28|2024-02-29|2024-03-02",
        "2024/1/25|2024/2/1|2024/2/15",
        "20240130|20240131|20240202",
        "240130|240131|240202",
        "991231|000101|000103",
        "30/01/2024|31/01/2024|02/02/2024",
        "12/30/99|12/31/99|1/2/00",
        "01.02.2024|02.02.2024|04.02.2024",
        "30 Jan 2024|31 January 2024|2-Feb-24",
        "Tuesday, January 30th, 2024|Jan 31, 2024|Feb. 2 2024",
        "Nov.99|Dec.99|Feb.00",
        "Nov-05|Dec-05|Feb-06",
        "Nov.68|Dec.68|Feb.69",
        "2023-11|2023-12|2024-02",
        "202311|202312|202402",
        "2020.11|2020.12|2021.02",
        "2020.12|2021.01|2021.03",
        "2020.9|2020.10|2020.12",
        "X2020.12|X2021.01|X2021.03",
        "2020.25|2020.5|2021",
        "2023.4|2024.1|2024.3",
        "20234|20241|20243",
        "202352|202401|202403",
        "202052|202053|202102",
        "201453|201501|201503",
        "2023365|2024001|2024003",
        "2024013123|2024020100|2024020102",
        "202401310850|202401310900|202401310920",
        "0850|0900|0920",
        "0840|0850|0910",
        "085959|090000|090002",
        "0001|0002|0004",
        "1900|1950|2050",
        "2023-01-31|2023-02-28|2023-04-30",
        "2023-02-01|2023-03-01|2023-05-01",
        "2019-06-15|2020-06-15|2022-06-15",
        "2023Q3|2023-Q4|Q2 2024",
        "2020-W52|2020-W53|2021-W02",
        "2024-01-01 22:00|2024-01-01 23:00|2024-01-02 01:00",
        "2024-01-01T00:00:00.5Z|2024-01-01T00:00:01Z|2024-01-01T00:00:02Z",
        "2024-10-27T02:00+02:00|2024-10-27T02:00+01:00|2024-10-27T04:00+01:00",
        "2024-10-26 00:00+02:00|2024-10-27 00:00+02:00|2024-10-29 00:00+01:00",
        "1/13/2024 11:00 AM|1/13/2024 12:00 PM|1/13/2024 2:00 PM",
        "9:30|10:00|11:00",
        "23:00:00|24:00:00|26:00:00",
    ],
)
def test_spellings_are_ordered_and_show_their_gap(load, times):
    data = load(table(times), time="when")
    assert labels_of(data) == WITH_GAP
    assert "missing values: 1 in all" in " ".join(data.notes)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-01-01", periods=4, freq="MS"),
        pd.date_range("2024-03-30", periods=4, tz="Europe/Oslo"),
        pd.period_range("2024-01-01", periods=4, freq="W"),
        pd.period_range("2024", periods=4, freq="Q"),
        pd.timedelta_range(0, periods=4, freq="30s"),
        pd.Index(pd.date_range("2024-01-01", periods=4).date),
        pd.Index(pd.date_range("2024-01-01", periods=4, freq="h").time),
    ],
)
def test_times_in_a_frame(read, times):
    frame = pd.DataFrame({"x": list("cab")}, times[[3, 0, 1]])
    assert read(frame, time="index") == WITH_GAP


@pytest.mark.parametrize("times", ["1|3|6", "0.5|0.7|1.4", "2024-01-01|2024-01-11|2024-01-25"])
def test_irregular_times_only_set_the_order(load, times):
    data = load(table(times), time="when")
    assert labels_of(data) == [list("abc")]
    assert "irregular" in " ".join(data.notes)


def test_clock_times_in_order_may_pass_midnight(read):
    assert read(table("22:00|23:00|01:00", (0, 1, 2))) == WITH_GAP
    assert read(table("2300|0000|0200", (0, 1, 2)), time="when") == WITH_GAP


@pytest.mark.parametrize(
    "times", [[2020.09, 2020.1, 2020.11, 2020.12, 2021.01], [830, 900, 930, 1000, 1030]]
)
def test_times_held_as_numbers_have_no_false_gaps(read, times):
    expected = [list("abbab")]
    assert read(pd.DataFrame({"time": times, "state": expected[0]})) == expected
    assert read(pd.DataFrame(expected, columns=times), wide=(times[0], times[-1])) == expected


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("01/02/2024|02/02/2024|03/02/2024", "'03/02/2024'.*ambiguous.*year-month-day"),
        ("13/01/2024|01/14/2024|01/15/2024", "day first in '13/01/2024'"),
        ("24-01-05|24-01-06|24-01-07", "year may come first or last"),
        ("Jan 30|Jan 31|Feb 1", "a day or a year"),
        ("2023-02-27|2023-02-28|2023-02-29", "'2023-02-29', which is not in the calendar"),
        ("2024-01-01|2024-01-02|soon", "'soon'"),
        ("1|2|x3", "'x3'"),
        ("2024-01-01 01:00Z|2024-01-01 02:00|2024-01-01 03:00", "offset"),
        ("22:00|23:00|00:00", "both sides of midnight"),
        ("1040|1050|1100", "'1100'.*ambiguous.*08:50"),
        ("8.40|8.50|9.00", "ambiguous.*08:50"),
        ("1|2|1.0", "is repeated"),
        ("1|2|9000000000", "limit.*after '2'"),
    ],
)
def test_refusals(read, times, cause):
    with pytest.raises(homc.InputError, match=cause):
        read(table(times), time="when")


def test_an_undecodable_byte_in_a_frames_times_is_named(load):
    frame = pd.DataFrame({"when": ["1", "2", "\udc80"], "x": list("aba")}, dtype=object)
    with pytest.raises(homc.InputError, match="udc80', which cannot be read as a time"):
        load(frame, time="when", column="x")


def test_an_hour_that_goes_round_the_clock_is_no_time(load):
    states = list("aab" * 20)
    frame = pd.DataFrame({"id": 0, "state": states, "hour": [x % 24 for x in range(60)]})
    assert labels_of(data := load(frame)) == [states]
    assert "Not used: 'hour'." in data.notes
    with pytest.raises(homc.InputError, match="is repeated"):
        load(frame.sample(frac=1, random_state=0))

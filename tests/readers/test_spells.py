"""Spells whose times are large beside their step, or stand for no time at all."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc

STATES = np.resize(list("abc"), 100)
EXPECTED = [STATES.repeat(3).tolist()]
STEPS = np.arange(0, 300, 3)
NOON = np.datetime64("2024-03-01T12:00:00.120")


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (lambda k: k + 17 * 10**11, None),
        (lambda k: k + 17 * 10**17 + 1, None),
        (lambda k: k - 17 * 10**11, None),
        (lambda k: np.round(1_700_000_000.12 + 0.04 * k, 2), 0.04),
        (lambda k: 17e8 + k / 30, 1 / 30),
        (lambda k: 17e8 + k / 256, 1 / 256),
        (lambda k: NOON + np.timedelta64(40, "ms") * k, "40ms"),
    ],
    ids=["milliseconds", "nanoseconds", "negative", "fractions", "frames", "binary", "clock"],
)
@pytest.mark.parametrize("as_text", [False, True])
def test_large_times_lose_no_step(read, times, step, as_text):
    def found(options, **columns):
        frame = pd.DataFrame({"state": STATES, **columns})
        return read(frame.to_csv(index=False) if as_text else frame, step=step, **options)

    begin = times(STEPS)
    assert found({"spells": "begin:end"}, begin=begin, end=times(STEPS + 2)) == EXPECTED
    with pytest.warns(homc.InputWarning, match="ends were not included"):
        assert found({"spells": "begin:end"}, begin=begin, end=times(STEPS + 3)) == EXPECTED
    assert found({"spells": "begin:"}, begin=begin) == [EXPECTED[0][:-2]]
    length = 3 * {None: 1, "40ms": 0.04}.get(step, step)
    assert found({"duration": "length", "time": "begin"}, begin=begin, length=length) == EXPECTED


def test_times_that_have_lost_their_steps_are_refused(load):
    frame = pd.DataFrame({"state": STATES, "begin": 17e17 + STEPS, "end": 17e17 + STEPS + 2})
    with pytest.raises(homc.InputError, match="cannot tell steps of 1 apart"):
        load(frame, spells="begin:end")


def test_real_dates_of_a_later_century_are_kept(load):
    text = "state,begin,end\na,2000-01-01,2039-12-31\nb,2100-01-01,2120-12-31\n"
    assert load(text, spells="begin:end").counts == {"a": 480, "b": 252}


def test_each_sequence_has_its_own_start(read):
    begin = np.append(STEPS, STEPS + 17 * 10**17)
    columns = {"id": np.repeat([1, 2], 100), "state": np.tile(STATES, 2)}
    frame = pd.DataFrame(columns | {"begin": begin, "end": begin + 2})
    assert read(frame, spells="begin:end", id="id") == EXPECTED * 2


def test_rounding_does_not_pile_up_over_many_durations(load):
    frame = pd.DataFrame({"state": np.resize(list("ab"), 10**6), "length": 0.3})
    codes = load(frame, duration="length", step=0.1).codes
    np.testing.assert_array_equal(codes, np.arange(3 * 10**6) // 3 % 2)


@pytest.mark.parametrize(
    ("form", "end"),
    [
        ("%Y-%m-%d", "9999-12-31"),
        ("%Y-%m-%d", "9999-12-31 23:59:59"),
        ("%Y-%m-%d", "2099-12-31"),
        ("%d/%m/%Y", "31/12/9999"),
        ("%Y%m%d", "99991231"),
    ],
)
def test_an_end_in_a_far_year_is_no_end(load, read, form, end):
    days = [(dt.date(2024, 1, 30) + dt.timedelta(x)).strftime(form) for x in (0, 2, 3, 4, 5)]
    text = "state,begin,end\nschool,{},{}\nwork,{},{}\nhome,{},".format(*days) + end
    assert read(text, spells="begin:end") == [["school"] * 3 + ["work"] * 2 + ["home"]]
    assert any(
        "9999-12-31, count as one step: 1" in x for x in load(text, spells="begin:end").notes
    )


def test_a_far_year_elsewhere_is_refused(load):
    text = "state,begin,end\na,2024-01-02,9999-12-31\nb,2024-02-05,2024-02-07\n"
    with pytest.raises(homc.InputError, match=r"row 1.*unless it is its sequence's last"):
        load(text, spells="begin:end")
    with pytest.raises(homc.InputError, match="year 9999 in row 1"):
        load(text, spells=":end")


@pytest.mark.parametrize(
    ("first", "last", "row"), [("1900-01-01", "2024-01-20", 1), ("2024-01-02", "2061-01-20", 2)]
)
def test_a_spell_that_dwarfs_the_others_gets_a_warning(load, first, last, row):
    text = f"state,begin,end\na,{first},2024-01-09\nb,2024-01-10,{last}\n"
    with pytest.warns(homc.InputWarning, match=f"spell in row {row} of the data is over 50 times"):
        load(text, spells="begin:end")


def test_yearly_dates_that_a_spreadsheet_has_numbered_get_a_warning(load):
    with pytest.warns(homc.InputWarning, match="days of yearly dates"):
        load("date,state\n39813,a\n41639,b\n42004,a\n", spells="date:")

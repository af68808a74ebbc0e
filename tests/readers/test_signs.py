"""Files that resemble another layout: those that are one get its option, and the rest no word."""

from itertools import cycle

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from tests.readers.files import labels_of
from tests.readers.samples import BOUTS, PATHS, SONG, day, lines, spelt

DAYS = SONG * 5


def diary(header, row):
    """A row for each of `DAYS`, after the cells that `row` gives for its number."""
    return lines(f"{header},state", *((*row(t), x) for t, x in enumerate(DAYS)))


def calendar(date):
    return date.year, date.month, date.day


@pytest.mark.parametrize(
    ("header", "row", "time"),
    [
        ("day,time", lambda t: (1 + t // 6, 1 + t % 6), None),
        ("date,time", lambda t: (day(t // 4), 1 + t % 4), None),
        ("day,time", lambda t: (t // 3, f"{9 + t % 3 * 4}:00"), None),
        ("day,hour", lambda t: (t // 6, 9 + t % 6), None),
        ("year,semester", lambda t: (2000 + t // 2, 1 + t % 2), "year,semester"),
        ("term,year", lambda t: (1 + t % 3, 2000 + t // 3), "term,year"),
        ("date,trial", lambda t: (day(t // 6), 1 + t % 6), "date,trial"),
        ("day,week", lambda t: (1 + t % 7, t // 7), "day,week"),
        ("year,week,day", lambda t: (2020, 1 + t // 7, 1 + t % 7), None),
        ("year,month,day,mm", lambda t: (*calendar(day(t)), t * t % 7), None),
        ("year,month", lambda t: (66 + t // 12, 1 + t % 12), None),
        ("year,month,day", lambda t: (2001, 2 + t // 30, 1 + t % 30), None),
        ("year,doy", lambda t: (4 + (t + 340) // 365, 1 + (t + 340) % 365), None),
        ("months", lambda t: (6 * t,), None),
        ("x,y,tag", lambda t: (t % 4, t % 5, t % 3), None),
        ("day,years_education", lambda t: (t, 9 + t % 7), None),
        ("years_education", lambda t: (9 + t % 7,), None),
        ("date,day_length,length", lambda t: (day(t), 10 + t / 50, t % 5), None),
        ("day,opening,closing", lambda t: (t, t * t, (t + 1) ** 2), None),
        ("date,user_rating,case_count", lambda t: (day(t), t % 5, t % 7), None),
        ("trial,block", lambda t: (t, f"B{t // 10}"), None),
        ("reaction_time", lambda t: (200 + t * 37 % 61,), None),
        ("item,day", lambda t: ("# 7" if t == 7 else "* seen" if t == 9 else "x", t), None),
        ("file,day", lambda t: (rf"\\share\{t}.wav", t), None),
        ("% cloud,date", lambda t: (t % 9, day(t)), "date"),
        ("# day", lambda t: (t,), "day"),
    ],
)
def test_an_ordinary_table_has_a_value_for_each_row(read, header, row, time):
    assert read(diary(header, row), time=time) == [DAYS]


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("m,d,y", (1, 2, 0)),
        ("Tag,Monat,Jahr", (2, 1, 0)),
        ("dag,maand,jaar", (2, 1, 0)),
        ("YEAR,MN,DAY", (0, 1, 2)),
    ],
)
def test_the_parts_of_a_date_may_have_any_names_and_order(load, header, order):
    rows = [(*(calendar(day(t))[at] for at in order), x) for t, x in [(8, "a"), (5, "a"), (6, "b")]]
    data = load(lines(f"{header},state", *rows), time=header)
    assert labels_of(data) == spelt("ab_a")
    assert f"after '{','.join(map(str, rows[2][:3]))}'" in " ".join(data.notes)


def test_parts_that_could_be_taken_for_each_other_are_refused(read):
    content = "p,q,r,state\n1,2,2020,a\n2,1,2020,b\n"
    with pytest.raises(homc.InputError, match="from the largest to the smallest"):
        read(content, time="p,q,r")
    assert read(content, time="r,q,p") == spelt("ba")


def test_a_clock_that_runs_all_day_shows_its_gaps(read):
    rows = [(2020, 1, 1 + t // 48, t % 48 // 2, t % 2 * 30, x) for t, x in enumerate(DAYS)]
    content = lines("YY,MM,DD,hh,mm,state", *rows[:30], *rows[31:])
    assert read(content) == [[*DAYS[:30], None, *DAYS[31:]]]


@pytest.mark.parametrize("time", [None, "date,hour"])
def test_nights_of_different_sleepers_show_their_gaps(read, time):
    hours = [(0, 22, "a"), (0, 23, "b"), (1, 1, "a")]
    rows = [(id, day(id + days), hour, x) for id in (1, 2) for days, hour, x in hours]
    assert read(lines("id,date,hour,state", *rows), time=time) == spelt("ab_a", "ab_a")


def test_a_frames_repeated_time_is_spelt_as_a_date(read):
    frame = pd.DataFrame({"t": pd.to_datetime(["2024-01-31"] * 2), "state": list("ab")})
    with pytest.raises(homc.InputError, match="'2024-01-31' is repeated"):
        read(frame)


@pytest.mark.parametrize("form", ["%Y_%m_%d", "%Y%m%d_%H%M%S", "%Y:%m:%d %H:%M:%S", "%F %T CET"])
def test_more_spellings_with_the_year_first(read, form):
    rows = [(day(t).strftime(form), x) for t, x in [(8, "a"), (5, "a"), (6, "b")]]
    assert read(lines("when,state", *rows)) == spelt("ab_a")


def test_a_time_that_cannot_be_read_gets_a_warning(read):
    with pytest.warns(homc.InputWarning, match="'date' looks like a time.*cannot be read"):
        assert read(diary("date", lambda t: (f"{2000 + t // 2}h{1 + t % 2}",))) == [DAYS]


def test_an_id_of_any_name_is_seen_where_its_rows_interleave(read):
    birds = np.random.default_rng(0).permutation(np.repeat(["Ada", "Bo", "Cy"], 90))
    songs = {"Ada": cycle("abc"), "Bo": cycle("acb"), "Cy": cycle("bca")}
    content = lines("bird,state", *((bird, next(songs[bird])) for bird in birds))
    with pytest.warns(homc.InputWarning, match="--id bird"):
        read(content, column="state")
    assert read(content, column="state", id="bird") == [list(x * 30) for x in ("abc", "acb", "bca")]


@pytest.mark.parametrize("other", [lambda t, x: "MTWHFSU"[t % 7], lambda t, x: x in "ab"])
def test_a_long_memory_does_not_make_another_column_an_id(read, other):
    states = list("acadbcd" * 40)
    content = lines("kind,state", *((other(t, x), x) for t, x in enumerate(states)))
    assert read(content, column="state") == [states]


def test_overlapping_spells_are_still_recognised(read):
    with pytest.warns(homc.InputWarning, match="--spells begin:end"):
        assert read("begin,end,state\n1,5,a\n4,7,b\n8,9,a\n10,10,b\n") == spelt("abab")


@pytest.mark.parametrize(
    "states",
    [
        ["face-to-face", "door-to-door", "phone"],
        ["A", "B", "C", "A+B", "A+C", "B+C", "A+B+C"],
        [f"{n:04b}" for n in range(16)],
        ["*", "**", "***"],
    ],
)
def test_labels_that_recur_are_states(read, states):
    assert read(lines(*states * 4)) == [states * 4]


def test_the_cells_of_long_rows_are_states(read):
    rows = [[f"1-1-{'abc'.index(x)}" for x in bout] for bout in BOUTS]
    assert read(lines(*rows)) == rows


def test_lines_may_all_begin_with_a_mark(read):
    assert read(lines(*(f"# {' '.join(x)} #" for x in BOUTS))) == spelt(*(f"#{x}#" for x in BOUTS))


def test_a_first_line_that_is_left_out_is_named_and_can_be_kept(load):
    content = lines("fog", *(" > ".join(x) for x in PATHS))
    assert "Taken for a header: 'fog'" in " ".join(load(content, split=">").notes)
    data = load(content, split=">", states=["fog", "paid ad", "e-mail", "direct"])
    assert labels_of(data) == [["fog"], *PATHS]


def test_a_lone_line_that_may_be_a_header_gets_a_warning(read):
    with pytest.warns(homc.InputWarning, match="header with no rows.*`states`"):
        read("date,travel\n")
    assert read("date,travel\n", states=["date", "travel"]) == [["date", "travel"]]


def test_a_separator_that_divides_nothing_gets_a_warning(read):
    with pytest.warns(homc.InputWarning, match="No sequence was divided by --split '>'"):
        assert read("a\nb\na\n", split=">") == spelt("a", "b", "a")


def test_na_is_missing_among_codes_where_it_is_rare(read):
    assert read(lines(*["EM", "FE", "FE", "EM", "NA"] * 3)) == [["EM", "FE", "FE", "EM", None] * 3]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_length_beyond_any_integer_is_still_a_length(tmp_path):
    (path := tmp_path / "spells.csv").write_text(f"state,months\na,3\nb,1\nc,4\na,2\nb,{10**20}")
    with pytest.warns(homc.InputWarning, match="looks like a duration"):
        assert labels_of(homc.read(path)) == [list("abcab")]

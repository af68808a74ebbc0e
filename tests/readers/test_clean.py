"""Random files of each layout, with nothing odd about them, are read without a warning."""

import datetime as dt
from itertools import groupby

import numpy as np
import pytest

from tests.readers.files import xes
from tests.readers.samples import lines

START = dt.datetime(2021, 3, 4)


def long(panel, time, rng=None, header="id,time,state"):
    """`time` gives the text of a number of steps, which `rng` makes irregular."""
    rows = []
    for id, own in enumerate(panel):
        steps = np.arange(len(own)) if rng is None else rng.integers(5, 4000, len(own)).cumsum()
        rows += [(id, time(int(t)), x) for t, x in zip(steps, own, strict=True)]
    return lines(header, *rows)


def spells(panel, header, row):
    rows = []
    for id, own in enumerate(panel):
        for x, run in groupby(range(len(own)), own.__getitem__):
            rows.append((id, *row(list(run)), x))
    return lines(header, *rows)


def padded(panel):
    return [[*own, *[""] * (max(map(len, panel)) - len(own))] for own in panel]


def wide(panel):
    names = (f"t{t + 1}" for t in range(max(map(len, panel))))
    return lines(["id", *names], *((id, *own) for id, own in enumerate(padded(panel))))


def indicators(panel):
    states = sorted({x for own in panel for x in own})
    rows = (
        (id, t, *(int(x == y) for y in states))
        for id, own in enumerate(panel)
        for t, x in enumerate(own)
    )
    return lines(["id", "time", *(f"is_{x}" for x in states)], *rows), {"states": states}


LAYOUTS = {
    "lines": lambda x, _: (lines(*map(" ".join, x)), {}),
    "split lines": lambda x, _: (lines(*map(" > ".join, x)), {"split": ">"}),
    "counted lines": lambda x, _: (lines(*((*y, 20 + len(y)) for y in x)), {"count": "last"}),
    "paths": lambda x, _: (lines("id,path", *enumerate(map("-".join, x))), {"split": "-"}),
    "long": lambda x, _: (long(x, int), {}),
    "days": lambda x, _: (long(x, lambda t: (START + dt.timedelta(t)).date()), {}),
    "years": lambda x, _: (long(x, lambda t: f"{1990 + t}-12-31"), {}),
    "events": lambda x, rng: (long(x, lambda t: START + dt.timedelta(0, t), rng), {}),
    "numbered events": lambda x, rng: (long(x, int, rng), {}),
    "xes": lambda x, _: (xes(x), {}),
    "wide": lambda x, _: (wide(x), {}),
    "spells": lambda x, _: (spells(x, "id,b,e,state", lambda t: (t[0], t[-1])), {"spells": "b:e"}),
    "durations": lambda x, _: (spells(x, "id,n,state", lambda t: [len(t)]), {"duration": "n"}),
    "transposed": lambda x, _: (
        lines(
            ["day", *(f"site{id}" for id in range(len(x)))],
            *((t, *own) for t, own in enumerate(zip(*padded(x), strict=True))),
        ),
        {"transpose": True},
    ),
    "indicators": lambda x, _: indicators(x),
}
ALPHABETS = [["sun", "rain", "fog"], [*"01"], [*"0123"], [*"12345"], ["W", "N1", "N2", "N3", "R"]]


def random_panel(rng, states):
    """Of a chain that may be sticky."""
    stay, panel = rng.choice([0, 0.5]), []
    for length in rng.integers(12, 30, rng.integers(8, 25)):
        draws, moves = rng.choice(states, length), rng.random(length) >= stay
        panel.append(draws[np.maximum.accumulate(np.arange(length) * moves)].tolist())
    return panel


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_clean_file_is_read_rightly_and_in_silence(read, layout):
    rng = np.random.default_rng(0)
    for states in ALPHABETS * 4:
        content, options = LAYOUTS[layout](panel := random_panel(rng, states), rng)
        assert read(content, **options) == panel


@pytest.mark.parametrize("states", [["-1", "0", "1"], ["-2", "-1", "0", "1", "2"], ["C>T", "G>A"]])
def test_a_signed_scale_or_a_change_is_a_state(read, states):
    (column, *_) = random_panel(np.random.default_rng(0), states)
    assert read(lines(*column, *states * 5)) == [column + states * 5]


def test_a_record_that_pauses_every_winter_is_not_taken_for_events(load):
    days = [dt.date(year, 6, 1) + dt.timedelta(x) for year in range(2000, 2005) for x in range(90)]
    data = load(lines("date,state", *((day, "ab"[day.day % 3 > 0]) for day in days)))
    assert data.num_missing == (days[-1] - days[0]).days + 1 - len(days)

"""The frames and columns of Polars and pyarrow work wherever those of pandas do."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import homc_jax as homc
from homc_jax.readers.objects import as_sequences
from tests.readers.files import labels_of

COLUMNS = [pl.Series, pa.array, lambda x: pa.chunked_array([x[:1], x[1:]], pa.array(x).type)]
FRAMES = [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]
SONGS = [list("abbaab" * 3), list("babbba" * 3), list("aababb" * 3), list("bbbaba" * 3)]
TABLE = {"id": np.repeat(range(4), 18).tolist(), "state": [x for song in SONGS for x in song]}


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(
    "values", [["a", None, "b"], [2, None, 1], [True, None, False], [0.5, None, 1.5], [2, 1, 2]]
)
def test_a_null_is_missing_and_labels_keep_their_type(column, values):
    for data in column(values), list(column(values)), [column(values)]:
        (found,) = labels_of(as_sequences(data))
        assert list(map(repr, found)) == list(map(repr, values))


@pytest.mark.parametrize("column", [pl.Series, pa.array])
def test_a_column_of_lists_is_several_sequences(column):
    assert labels_of(as_sequences(column([["a", "b"], ["b", None]]))) == [["a", "b"], ["b", None]]


def test_declared_categories_are_the_states():
    pl.Series(["other"], dtype=pl.Categorical)
    for data, states in [
        (pl.Series(["lo", "hi"], dtype=pl.Enum(["lo", "mid", "hi"])), ("lo", "mid", "hi")),
        (pa.array(pd.Categorical(["lo", "hi"], ["lo", "mid", "hi"])), ("lo", "mid", "hi")),
        (pl.Series(["lo", "hi"], dtype=pl.Categorical), ("hi", "lo")),
    ]:
        assert as_sequences(data).states == states


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    "time",
    [dt.date(2024, 2, 28), dt.datetime(2024, 2, 28), dt.datetime(2024, 2, 28, tzinfo=dt.UTC)],
)
def test_a_frame_is_a_table(frame, time):
    times = [time + dt.timedelta(x) for x in (3, 0, 1)]
    data = homc.read(frame({"t": times, "x": ["a", "a", "b"], "more": [[1], [2], []]}))
    assert labels_of(data) == [["a", "b", None, "a"]]


@pytest.mark.parametrize(("frame", "column"), [(pl.DataFrame, pl.Series), (pa.table, pa.array)])
def test_every_argument_of_a_fit_takes_them(frame, column):
    def results(frame, column):
        fit = homc.fit(
            frame(TABLE),
            1,
            model="hierarchical",
            states=column(["b", "a"]),
            covariates=frame({"group": ["p", "q", "p", "q"]}),
            weights=column([1.0, 2.0, 1.0, 3.0]),
            outcome=column(["won", None, "lost", "won"]),
        )
        wind = {"group": column(["p", "q", "q", "p"])}
        return [
            fit.predict_proba(frame(TABLE), covariates=wind),
            fit.forecast(2, column(["a", "b"]), covariates={"group": column(["p", "q"])}),
            fit.reach(column(["won"]), covariates={"group": "p"}),
        ]

    pairs = zip(results(frame, column), results(pd.DataFrame, pd.Series), strict=True)
    for found, expected in pairs:
        np.testing.assert_array_equal(found, expected)
    with pytest.raises(homc.InputError, match="list or a dict of data sets"):
        homc.fit_many(frame(TABLE))


@pytest.mark.parametrize(
    ("data", "mark"),
    [(pd.Categorical([*"ab*a%"]), r"'%', '\*'"), (np.array([[0, 1, 2], [2, 1, -1]]), "-1")],
)
def test_a_mark_in_a_python_object_gets_a_warning(data, mark):
    with pytest.warns(homc.InputWarning, match=f"{mark} looks like a mark.*put None"):
        as_sequences(data)

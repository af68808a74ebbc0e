from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from homc_jax import InputError, InputWarning, read
from homc_jax.data.covariates import with_covariates
from homc_jax.data.sequences import first_values
from homc_jax.readers.objects import as_sequences
from tests.readers.files import labels_of

PANEL = replace(as_sequences([list("aba"), list("bba")]), ids=("7", "3"))


@pytest.mark.parametrize(
    ("values", "levels", "codes"),
    [
        (["y", "x"], ("x", "y"), [1, 1, 1, 0, 0, 0]),
        ([10, 9, 9.0, None, "NA", 10], (9, 10), [1, 0, 0, -1, -1, 1]),
        ([list("xyx"), list("yyx")], ("x", "y"), [0, 1, 0, 1, 1, 0]),
        ([list("xyx"), "y"], ("x", "y"), [0, 1, 0, 1, 1, 1]),
        (np.array([[0, 1, 0], [1, 1, 0]]), (0, 1), [0, 1, 0, 1, 1, 0]),
        ({3: "x", 7: "y", 8: "z"}, ("x", "y"), [1, 1, 1, 0, 0, 0]),
        (pd.Series(["x", "y"], [3, 7]), ("x", "y"), [1, 1, 1, 0, 0, 0]),
        (pd.Series(["x", "y"]), ("x", "y"), [0, 0, 0, 1, 1, 1]),
        (pd.Series(list("xyxyyx")), ("x", "y"), [0, 1, 0, 1, 1, 0]),
        (pd.Categorical(["hi", "lo"], ["lo", "mid", "hi"]), ("lo", "mid", "hi"), [2] * 3 + [0] * 3),
    ],
)
def test_forms_of_values(values, levels, codes):
    covariate = with_covariates(PANEL, {"c": values}).covariates["c"]
    assert (covariate.levels, covariate.codes.tolist()) == (levels, codes)
    assert covariate.codes.dtype == np.int16


def test_given_covariates_add_to_and_override_those_carried():
    carried = with_covariates(PANEL, pd.DataFrame({"c": [1, 2], "d": [1, 2]}))
    result = with_covariates(carried, {"e": [5, 6], "c": [4, 3]}).covariates
    assert [(name, x.levels) for name, x in result.items()] == [
        ("c", (3, 4)),
        ("d", (1, 2)),
        ("e", (5, 6)),
    ]


def test_prediction_uses_the_fitted_names_and_levels():
    carried = with_covariates(PANEL, {"extra": [1, 2], "c": ["1", "2"]})
    result = with_covariates(carried, {"d": "y"}, {"d": ("x", "y"), "c": (2, 0, 1)}).covariates
    assert [(name, x.codes.tolist()) for name, x in result.items()] == [
        ("d", [1] * 6),
        ("c", [2, 2, 2, 0, 0, 0]),
    ]


LONG = pd.DataFrame({"id": list("bbbaaa"), "time": [1, 2, 3] * 2, "state": list("uvuvvu")})


@pytest.mark.parametrize(
    "values",
    [np.array(list("xxxyyy")), list("xxxyyy"), pd.Series(["x", "y"]), ["x", "y"], [["x"], ["y"]]],
)
def test_values_need_ids_once_the_rows_were_sorted(values):
    with pytest.raises(InputError, match="a dict by id"):
        with_covariates(read(LONG), {"c": values})
    in_order = with_covariates(read(LONG.assign(id=list("aaabbb"))), {"c": values})
    assert labels_of(in_order, "c") == [list("xxx"), list("yyy")]


def test_values_by_id_suit_sorted_rows():
    data = with_covariates(read(LONG), {"c": {"b": "x", "a": list("xyy")}})
    assert labels_of(data, "c") == [list("xyy"), list("xxx")]


def test_the_row_numbers_of_a_wide_table_are_not_its_ids():
    frame = pd.DataFrame({"id": [2, 0, 1], "c": list("xyz"), "t1": list("uvu"), "t2": list("vvu")})
    data, expected = read(frame, wide="t1:t2"), [["x"] * 2, ["y"] * 2, ["z"] * 2]
    with pytest.warns(InputWarning, match="matched to the rows"):
        assert labels_of(with_covariates(data, {"c": frame["c"]}), "c") == expected
    by_id = frame.set_index("id")["c"].sort_index()
    assert labels_of(with_covariates(data, {"c": by_id}), "c") == expected
    with pytest.raises(InputError, match="row numbers or ids"):
        with_covariates(data, {"c": pd.Series(list("xyz"), [1, 0, 2])})


def test_first_values_cuts_covariates_and_ids():
    cut = first_values(with_covariates(PANEL, {"c": list("xyxyyx")}), 2)
    assert (cut.ids, cut.covariates["c"].codes.tolist()) == (("7",), [0, 1])


def test_ids_are_levels_but_measurements_are_not():
    panel = as_sequences([list("ab" * 9)] * 12)
    assert len(with_covariates(panel, {"id": range(12)}).covariates["id"].levels) == 12
    for values in (np.arange(12) / 7, np.arange(12 * 18)):
        with pytest.raises(InputError, match="'age' looks like measurements"):
            with_covariates(panel, {"age": values})
    with pytest.raises(InputError, match="limit is 1,000 levels"):
        with_covariates(as_sequences([list("ab")] * 1001), {"id": range(1001)})


def test_lookalike_levels_get_a_warning():
    with pytest.warns(InputWarning, match="'c'.*'F' and 'f'"):
        with_covariates(PANEL, {"c": ["f", "F"]})


@pytest.mark.parametrize(
    ("given", "known", "cause"),
    [
        ({"c": "x"}, None, "'c' has only one level"),
        ({"c": [None, "NA"]}, None, "only missing"),
        ({"c": [1, 2, 3]}, None, r"each position \(6\) or one for each sequence \(2\)"),
        ({"c": [[1, 2, 1], [1, 2]]}, None, "2 values for sequence 1"),
        ({"c": [[1, 2]] * 3}, None, "3 lists"),
        ({"c": {"7": 1}}, None, "no value for the sequence '3'"),
        ({"c": pd.Series([1, 2], [7, 4])}, None, "no value for the sequence '3'"),
        ({"c": pd.Series([1, 2, 1], [7, 3, 3])}, None, "more than once"),
        ({"c": {1, 2}}, None, "no order"),
        ({"c": [{}, {}]}, None, "cannot be a label"),
        ({1: [1, 2], "1": [1, 2]}, None, "share a name"),
        (["c"], None, "map names to values"),
        ({str(n): [1, 2] for n in range(101)}, None, "limit is 100"),
        (None, {"c": (1, 2)}, "covariate 'c', but the data lacks it"),
        ({"d": 1}, {}, "no covariate 'd'"),
        ({"c": 3}, {"c": (1, 2)}, "'c' has 3, which is not among"),
    ],
)
def test_refusals(given, known, cause):
    with pytest.raises(InputError, match=cause):
        with_covariates(PANEL, given, known)

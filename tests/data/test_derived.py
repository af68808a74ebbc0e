"""Covariates that are made from the data, and the counts and weights of its sequences."""

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from homc_jax.api.preparing import prepared
from homc_jax.data.amounts import weights_at
from homc_jax.data.derived.making import like_fitted
from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read_like

PANEL = [list("aaabbabbbb"), ["b", "b", None, "b", "b", "a"]]


def made(data=PANEL, **options):
    return prepared(data, (1,), "level", **options)


def labels(sequences, name):
    levels, codes = sequences.covariates[name]
    return [None if code < 0 else levels[code] for code in codes]


def test_the_time_in_a_state_is_that_of_the_previous_value_and_is_unknown_after_a_gap():
    found = labels(made(derived=["time_in_state"]), "time_in_state")
    assert found[:10] == [None, "1", "2", "3+", "1", "2", "1", "1", "2", "3+"]
    assert found[10:] == [None, "1", "2", None, None, None]


@pytest.mark.parametrize(
    ("values", "expected"),
    [("a.aabba", "-1---12"), ("a.aaaab", "-1---33"), ("..aabb.", "---1212"), ("aab.", "-121")],
)
def test_a_run_after_a_gap_is_known_once_it_ends_or_is_long(values, expected):
    fitted = made(derived=["time_in_state"])
    data = as_sequences([["a", None], [None if x == "." else x for x in values]], "ab")
    found = labels(like_fitted(fitted, data, None), "time_in_state")[2:]
    assert "".join((x or "-")[0] for x in found) == expected


def test_a_short_sequence_has_a_level_for_each_position_and_a_long_one_has_bands():
    assert labels(made([list("abab"), list("ba")], derived="position"), "position") == [
        *["0", "1", "2", "3+", "0", "1"]
    ]
    levels, codes = made(list("ab") * 40, derived=["position"]).covariates["position"]
    assert (levels[0], levels[-1], np.bincount(codes).tolist()) == ("0-9", "70+", [10] * 8)


def test_the_columns_of_a_wide_table_are_the_ages():
    frame = pd.DataFrame([list("aabbab"), list("bbaaba")], columns=[f"a{x}" for x in range(15, 21)])
    data = homc.read(frame, wide="a15:a20")
    fitted = made(data, derived=["position"], bins={"position": [18, "a20"]})
    assert labels(fitted, "position")[:6] == ["a15 to a17"] * 3 + ["a18 to a19"] * 2 + ["a20+"]
    later = like_fitted(fitted, homc.read(frame, wide="a17:a20"), None)
    assert labels(later, "position")[:4] == labels(fitted, "position")[2:6]


def test_another_series_is_lagged_within_each_sequence():
    series = {"m": [list("xyy"), list("yx")]}
    data = [list("aba"), list("bb")]
    found = made(data, covariates=series, covariate_lags={"m": [2, 1]})
    assert list(found.covariates) == ["m[-1]", "m[-2]"]
    assert labels(found, "m[-1]") == [None, "x", "y", None, "y"]
    assert labels(found, "m[-2]") == [None, None, "x", None, None]
    assert list(made(data, covariates=series, covariate_lags={"m": [0, 1]}).covariates) == [
        *["m", "m[-1]"]
    ]
    new = like_fitted(found, as_sequences(list("abb"), "ab"), {"m": list("yxx")})
    assert labels(new, "m[-1]") == [None, "y", "x"]


def test_quantiles_count_each_sequence_once_and_new_numbers_get_the_same_bands():
    data = [list("ab") * length for length in (1, 1, 1, 1, 9, 9, 9, 9)]
    fitted = made(data, covariates={"age": np.arange(8) * 10 + 0.37}, bins={"age": 4})
    assert fitted.covariates["age"].levels == ("<20", "20 to <40", "40 to <60", ">=60")
    new = like_fitted(fitted, as_sequences(list("ababa")), {"age": [-5, 20, 59.9, ">=60", None]})
    assert new.covariates["age"].codes.tolist() == [0, 1, 2, 3, -1]


def test_edges_outside_the_data_make_no_empty_bands():
    fitted = made(list("abab"), covariates={"x": [1, 20, 39, 70]}, bins={"x": [0, 20, 40, 100]})
    assert labels(fitted, "x") == ["<20", "20 to <40", "20 to <40", ">=40"]


def test_a_table_is_cut_when_it_is_read_and_a_new_one_at_the_fits_edges():
    frame = pd.DataFrame({"state": list("ab") * 20, "t": range(40), "x": np.arange(40) / 7})
    fitted = made(frame, bins={"x": 2})
    assert labels(fitted, "x") == ["<2.8"] * 20 + [">=2.8"] * 20
    for new in read_like(fitted, frame[10:24]), homc.read(frame[10:24], bins={"x": 3}):
        assert labels(like_fitted(fitted, new, None), "x") == labels(fitted, "x")[10:24]


def test_sequences_without_ids_are_fitted_ones_only_if_they_all_go_on_from_those():
    fitted = made([list("aab"), list("bba"), list("aab")], derived=["id"])

    def ids(*texts, given=None):
        new = like_fitted(fitted, as_sequences(list(map(list, texts)), "ab"), given)
        return new.covariates["id"].codes[np.cumsum(new.lengths) - 1].tolist()

    assert ids("aabb", "bbaa", "aab") == [0, 1, 2]
    assert (ids("bbab"), ids("aabb")) == ([1], [-1])
    assert ids("bbaa", "abab") == [-1, -1]
    assert ids("bbaa", "abab", given={"id": [2, "new"]}) == [2, -1]


def test_counts_repeat_the_sequences_with_their_covariates():
    given = {"covariates": {"x": [1.5, 2.5, 3.5]}, "bins": {"x": 2}}
    counted = made([list("ab"), list("bba"), list("aa")], counts=[3, 0, 2], **given)
    assert counted.codes.tolist() == [0, 1] * 3 + [0, 0] * 2
    assert labels(counted, "x") == ["<2"] * 6 + [">=2"] * 4


def test_the_weights_add_up_to_the_effective_sample_size_on_any_scale():
    data, index = [list("ab"), list("ba")], np.arange(4)
    first, second = (weights_at(made(data, weights=[k, 3 * k]), index) for k in (0.1, 1e7))
    assert first.tolist() == second.tolist() == pytest.approx([0.4, 0.4, 1.2, 1.2])


def test_counts_and_weights_are_read_from_columns(tmp_path):
    (path := tmp_path / "paths.txt").write_text("a b a 2\nb b 1\n\nb a a a 3\n")
    data = homc.read(path, count="last")
    assert (data.lengths.tolist(), data.repeats.tolist()) == ([3, 2, 4], [2, 1, 3])
    assert read_like(made(data), path).lengths.tolist() == [3, 2, 4]
    frame = pd.DataFrame({"id": list("qqpp"), "state": list("abba"), "w": [2, 2, 0.5, 0.5]})
    assert made(frame, weights="w").weights.tolist() == [0.5, 2]
    with pytest.raises(homc.InputError, match="changes or is missing within the sequence 'p'"):
        made(frame.assign(w=[2, 2, 1, None]), weights="w")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"derived": ["age"]}, "derived has 'age'"),
        ({"bins": {"age": 4}}, "bins names 'age'"),
        ({"covariate_lags": {"mother": [1]}}, "covariate_lags names 'mother'"),
        ({"covariates": {"m": list("xy")}, "covariate_lags": {"m": [-1]}}, "at least 0"),
        ({"covariates": {"x": ["u", "v"]}, "bins": {"x": 2}}, "it has 'u', 'v'"),
        ({"covariates": {"x": [1, 2]}, "bins": {"x": [3, 1]}}, "increasing numbers"),
        ({"covariates": {"x": [1, 2]}, "bins": {"x": [5]}}, "in one bin"),
        ({"covariates": {"id": [1, 2]}, "derived": ["id"]}, "'id' is a covariate already"),
        ({"weights": [1, -2]}, r"weight of sequence 1 .* is negative, -2"),
        ({"weights": [np.nan, 1]}, r"weight of sequence 0 .* is missing"),
        ({"weights": [0, 0]}, "Every weight is 0"),
        ({"weights": [1, 2, 3]}, "weights has 3 entries"),
        ({"counts": [1.5, 1]}, "whole number .* use weights"),
        ({"counts": [10**9, 1]}, "limit"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        made(**options)


@pytest.mark.parametrize("options", [{"weights": [1, 2]}, {"derived": ["id"]}])
@pytest.mark.parametrize("call", [homc.fit, homc.fit_map])
def test_what_only_the_hierarchical_model_takes_points_to_it(call, options):
    with pytest.raises(homc.InputError, match="--model hierarchical"):
        call(PANEL, 1, **options)


def test_a_long_table_that_starts_later_starts_at_a_later_position():
    frame = pd.DataFrame({"id": np.repeat([7, 8], 20), "t": [*range(20)] * 2, "state": [0, 1] * 20})
    fitted = made(frame, derived=["position"], bins={"position": [10]})
    later = like_fitted(fitted, read_like(fitted, frame[frame.t >= 8]), None)
    assert labels(later, "position")[:4] == ["0-9", "0-9", "10+", "10+"]


@pytest.mark.parametrize("id", [7, 9])
@pytest.mark.parametrize("first", [8, 20, 31])
@pytest.mark.parametrize(
    "spell", [lambda t: 5 * t - 20, "wave{}".format, lambda t: np.datetime64("2020-01-25") + t]
)
def test_new_data_is_placed_by_its_times_even_past_the_fitted_ones(spell, first, id):
    def table(id, steps):
        return pd.DataFrame({"id": id, "t": map(spell, steps), "state": [t % 2 for t in steps]})

    fitted = made(table(7, range(20)), derived=["position"], bins={"position": [10]})
    later = like_fitted(fitted, read_like(fitted, table(id, range(first, first + 4))), None)
    assert labels(later, "position") == ["0-9" if first + t < 10 else "10+" for t in range(4)]


def test_sequences_that_start_apart_each_keep_their_own_clock():
    def table(ids, ages):
        return pd.DataFrame({"id": ids, "t": ages, "state": [age % 2 for age in ages]})

    frame = table([7] * 4 + [8] * 12, [*range(10, 14), *range(20, 32)])
    fitted = made(frame, derived=["position"], bins={"position": [8]})
    assert "start at different times" in fitted.notes[-1]
    later = like_fitted(fitted, read_like(fitted, table([7, 7, 9, 9], [17, 18, 30, 31])), None)
    assert labels(later, "position") == ["0-7", "8+", "0-7", "0-7"]
    with pytest.warns(homc.InputWarning, match="'5' cannot be placed"):
        like_fitted(fitted, read_like(fitted, table(7, [5, 6])), None)


def test_a_sequence_with_no_weight_leaves_the_others_their_numbers():
    data = [list("aab"), list("bba"), list("abb")]
    fitted = made(data, weights=[1, 0, 1], derived=["id"])
    assert fitted.covariates["id"].levels == (0, 2)
    assert labels(like_fitted(fitted, as_sequences(data), None), "id")[::3] == [0, None, 2]


def test_bands_of_the_position_leave_out_what_is_held_out():
    fitted = made(list("ab") * 50, derived=["position"], held_out=0.2)
    assert fitted.covariates["position"].levels[-1] == "70+"


def test_a_code_for_missing_is_no_number():
    frame = pd.DataFrame({"t": range(5), "state": list("ababa"), "x": [1, 2, -9, 3, 4]})
    assert labels(homc.read(frame, bins={"x": 2}, missing=[-9]), "x") == [
        "<3",
        "<3",
        None,
        ">=3",
        ">=3",
    ]

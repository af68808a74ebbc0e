import numpy as np
import pandas as pd
import pytest

from homc_jax import InputError, InputWarning
from homc_jax.data.sequences import first_values
from homc_jax.readers.objects import as_sequences


@pytest.mark.parametrize(
    ("data", "states", "codes"),
    [
        ("bab", ("a", "b"), [1, 0, 1]),
        (["sun", "rain", "sun"], ("rain", "sun"), [1, 0, 1]),
        ([10, 9, -1], (-1, 9, 10), [2, 1, 0]),
        (["10", "9", "x"], ("9", "10", "x"), [1, 0, 2]),
        ([1, 1.0, "1", 2], (1, 2), [0, 0, 0, 1]),
        ([True, False, None], (False, True), [1, 0, -1]),
        (np.array([2.0, np.nan, 1.0]), (1, 2), [1, -1, 0]),
        (np.array([0.1, 0.2], np.float32), (0.1, 0.2), [0, 1]),
        (np.ma.masked_equal([1, 9, 2], 9), (1, 2), [0, -1, 1]),
        (pd.Series([3, None, 4], dtype="Int64"), (3, 4), [0, -1, 1]),
        (pd.Series(["a", "NA", " b "], index=[5, 3, 1]), ("a", "b"), [0, -1, 1]),
        (pd.Categorical(["lo", "hi"], ["lo", "mid", "hi"]), ("lo", "mid", "hi"), [0, 2]),
        (iter("ab"), ("a", "b"), [0, 1]),
    ],
)
def test_one_sequence(data, states, codes):
    sequences = as_sequences(data)
    assert sequences.states == states
    assert sequences.codes.tolist() == codes
    assert sequences.num_sequences == 1


def test_labels_keep_their_type():
    assert [type(state) for state in as_sequences(np.array([True, False])).states] == [bool, bool]
    assert [type(state) for state in as_sequences(np.array([1, 2])).states] == [int, int]


@pytest.mark.parametrize(
    "data",
    [[[0, 1, 1], [1, 0, 0]], np.array([[0, 1, 1], [1, 0, 0]]), [pd.Series([0, 1, 1]), (1, 0, 0)]],
)
def test_several_sequences(data):
    sequences = as_sequences(data)
    assert sequences.lengths.tolist() == [3, 3]
    assert sequences.codes.tolist() == [0, 1, 1, 1, 0, 0]
    assert first_values(sequences, 4).lengths.tolist() == [3, 1]
    assert first_values(sequences, 3).lengths.tolist() == [3]


def test_states_set_the_order_and_may_hold_na():
    sequences = as_sequences(["EU", "NA", None], states=["NA", "AS", "EU"])
    assert sequences.codes.tolist() == [2, 0, -1]
    assert as_sequences(sequences, ["EU", "NA"]).codes.tolist() == [0, 1, -1]


def test_text_from_a_file_matches_numbers():
    assert as_sequences([2, 1.0], states=["1", "2"]).codes.tolist() == [1, 0]


@pytest.mark.parametrize("twin", ["Rain", "rain.", "\uff52ain"])
def test_lookalikes_get_a_warning(twin):
    with pytest.warns(InputWarning, match=f"'rain' and '{twin}'|'{twin}' and 'rain'"):
        assert len(as_sequences(["rain", twin, "sun"]).states) == 3


@pytest.mark.parametrize(
    ("data", "states", "cause"),
    [
        ([1, [1, 2]], None, "mixes labels and sequences"),
        ([[[1], [2]], [[1], [2]]], None, "cannot be a label"),
        (np.zeros((9, 1)), None, "flatten"),
        ({"a", "b"}, None, "set"),
        (np.arange(5000) % 300, None, "limit is 200"),
        (np.arange(30_000) / 7, None, "over 20,000 different"),
        (np.arange(5000) % 50 / 10, None, "measurements"),
        ("ab", ["a", "b", "a"], "more than once"),
        ("1,2,2,1", None, "Every other character is ','"),
        (pd.Categorical(np.arange(150) / 7), None, "measurements"),
        ([1.0, 2.0], [1.0, 2.0, np.nan], "marks a missing value"),
        ([as_sequences("ab")] * 2, None, "cannot be listed"),
        ("ab", 2, "list of labels"),
    ],
)
def test_refusals(data, states, cause):
    with pytest.raises(InputError, match=cause):
        as_sequences(data, states)


def test_words_in_one_string_get_a_warning():
    with pytest.warns(InputWarning, match="Each character of a string is a state"):
        as_sequences("rain sun rain sun rain")

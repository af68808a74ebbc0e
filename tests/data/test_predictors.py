import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homc_jax import InputError, InputWarning
from homc_jax.data.arrays import padded_size
from homc_jax.data.covariates import with_covariates
from homc_jax.data.observations import level_counts
from homc_jax.data.predictors import choose_predictors, observations_at, positions_to_fit
from homc_jax.readers.objects import as_sequences

VALUES = st.tuples(st.sampled_from([0, 1, 2, 0, 1, 2, None]), st.sampled_from([0, 1, 0, 1, None]))
COMPLETE = [(t % 3, t % 2) for t in range(9)]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.lists(VALUES, max_size=20), max_size=4),
    st.sets(st.integers(1, 6), min_size=1, max_size=3),
    st.sampled_from(["drop", "level"]),
)
def test_table_equals_a_plain_loop(panel, lags, incomplete):
    panel, lags = [*panel, COMPLETE], tuple(sorted(lags))
    states, covariate = ([[pair[i] for pair in part] for part in panel] for i in (0, 1))
    expected = []
    for part, values in zip(states, covariate, strict=True):
        for t, response in enumerate(part):
            window = [part[t - lag] if lag <= t else None for lag in lags] + [values[t]]
            if incomplete == "level":
                unknown = [3] * len(lags) + [2]
                window = [u if x is None else x for x, u in zip(window, unknown, strict=True)]
            elif t < lags[-1]:
                continue
            if None not in (*window, response):
                expected.append([*window, response])

    sequences = with_covariates(as_sequences(states), {"x": covariate})
    predictors = choose_predictors(sequences, lags, incomplete)
    data = observations_at(sequences, predictors, predictors.observed(sequences))
    row = data.row[data.weight > 0]
    assert np.vstack([data.levels, data.response]).T[row].tolist() == expected
    assert data.count.tolist() == np.bincount(row, minlength=len(data.count)).tolist()
    assert level_counts(data)[0, :3].tolist() == [
        [w[0] for w in expected].count(x) for x in range(3)
    ]
    gaps = any(window[-2] == 2 for window in expected)
    assert data.num_levels.tolist() == [3 + (incomplete == "level")] * len(lags) + [2 + gaps]


def fitted(parts, lags, incomplete="drop", covariates=None):
    sequences = with_covariates(as_sequences(parts), covariates)
    return positions_to_fit(sequences, choose_predictors(sequences, lags, incomplete)).tolist()


def test_short_sequences_are_counted_in_a_warning_or_kept():
    parts = [[0, 1], [0, 1, 1, 0, 1], []]
    with pytest.warns(InputWarning, match="2 of 3 sequences were skipped"):
        assert fitted(parts, (1, 2)) == [4, 5, 6]
    assert fitted(parts, (1, 2), "level") == list(range(7))


def test_a_lag_longer_than_every_sequence():
    with pytest.raises(InputError, match='incomplete="level"'):
        fitted([[0, 1, 1], [1, 0]], (1, 3))
    with pytest.warns(InputWarning, match="nothing about lags from 3 on"):
        assert len(fitted([[0, 1, 1], [1, 0]], (1, 3), "level")) == 5


def test_positions_lost_to_a_covariate_are_counted_in_a_warning():
    with pytest.warns(InputWarning, match="'x' is missing at 1 observed"):
        assert fitted([0, 1, 1, 0, 1], (1,), covariates={"x": [0, 1, None, 0, 1]}) == [1, 3, 4]


def test_sizes_are_few_and_waste_little():
    sizes = np.array([padded_size(size) for size in range(1, 1025)])
    assert sorted(set(sizes)) == [64, 96, 128, 192, 256, 384, 512, 768, 1024]
    assert (sizes >= np.arange(1, 1025)).all()

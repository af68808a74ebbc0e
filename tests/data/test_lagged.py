import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from homc_jax import InputWarning
from homc_jax.data.lagged import lagged_observations
from homc_jax.data.observations import level_counts, padded_size
from homc_jax.data.sequences import as_sequences


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.sampled_from([0, 1, 2, 0, 1, 2, None]), min_size=2, max_size=30), max_size=4
    ),
    st.sets(st.integers(1, 5), min_size=1, max_size=3),
)
def test_table_equals_a_plain_loop(parts, lags):
    parts, lags = [*parts, [0, 1, 2] * 3], tuple(sorted(lags))
    windows = [
        [part[t - lag] for lag in (*lags, 0)] for part in parts for t in range(lags[-1], len(part))
    ]
    expected = [window for window in windows if None not in window]
    assume(len(expected) >= 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        data = lagged_observations(as_sequences(parts), lags)
    row = data.row[data.weight > 0]
    assert np.vstack([data.levels, data.response]).T[row].tolist() == expected
    assert data.count.tolist() == np.bincount(row, minlength=len(data.count)).tolist()
    assert level_counts(data)[0].tolist() == [sum(w[0] == x for w in expected) for x in range(3)]


def test_short_sequences_are_counted_in_a_warning():
    with pytest.warns(InputWarning, match="2 of 3 sequences were skipped"):
        data = lagged_observations(as_sequences([[0, 1], [0, 1, 1, 0, 1], []]), (1, 2))
    assert data.count.sum() == 3


def test_sizes_are_few_and_waste_little():
    sizes = np.array([padded_size(size) for size in range(1, 1025)])
    assert sorted(set(sizes)) == [64, 96, 128, 192, 256, 384, 512, 768, 1024]
    assert (sizes >= np.arange(1, 1025)).all()

"""Data repeats the fit if, in every pair of counterparts, one begins or ends with the other."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.analysis.held_out import unfitted
from homc_jax.readers.objects import as_sequences
from tests.known_fits import known_fit, simulated, table_law

STICKY = [[0.8, 0.2], [0.3, 0.7]]
X = simulated(STICKY, [1], 1000, seed=0)
A, B, C, NEW = X[:200], X[200:400], X[400:600], X[800:]
QUIET = [0] * 40


def named(**panel):
    return replace(as_sequences(list(panel.values()), [0, 1]), ids=tuple(panel))


def held_out(fitted, data):
    """The indices that are kept. A warning must count the others."""
    fit = known_fit(fitted, [1], [[table_law([0], STICKY)]])
    sequences, index = fit._scored(data, None, None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", homc.InputWarning)
        rest = unfitted(fit._setup.sequences, sequences, index)
    left_out = len(index) - len(rest)
    assert [str(x.message).split()[0] for x in caught] == [str(left_out)] * (left_out > 0)
    return rest.tolist()


@pytest.mark.parametrize("fitted", [X, [*QUIET, 1], [A, B, C], named(a=A, q=QUIET)])
def test_the_fitted_data_itself_is_refused(fitted):
    with pytest.raises(homc.InputError, match="none is held out"):
        held_out(fitted, fitted)


@pytest.mark.parametrize(
    ("fitted", "data"),
    [
        (X, X[-300:]),
        (X[100:400], X[101:400]),
        (named(a=A, b=B, c=C), named(b=B, c=C[50:])),
        (named(a=A, q=QUIET, c=C), named(c=C, q=QUIET)),
    ],
)
def test_nothing_is_held_out_of_a_part_of_it(fitted, data):
    assert held_out(fitted, data) == []


@pytest.mark.parametrize(
    ("fitted", "data", "kept"),
    [
        (X[300:], X, np.r_[1:300]),
        (X[:500], X[500:], np.r_[1:500]),
        ([A, B], [A, B + C, NEW], np.r_[400:600, 601:800]),
        (named(a=A, b=B), named(b=B + C, n=NEW), np.r_[200:400, 401:600]),
        (named(a=A, b=B), named(a=C, n=B), np.r_[1:200, 201:400]),
        ([A, B], [NEW, B, A, B], np.r_[1:200, 601:800]),
        ([QUIET, A], [QUIET, NEW], np.r_[1:40, 41:240]),
    ],
)
def test_only_what_is_new_is_kept(fitted, data, kept):
    assert held_out(fitted, data) == kept.tolist()


@pytest.mark.parametrize("lengths", [(200, 3), (3, 200)])
def test_short_stretches_that_occur_in_long_ones_by_chance_are_kept(lengths):
    rng = np.random.default_rng(0)
    fitted, data = (rng.integers(2, size=(100, length)) for length in lengths)
    assert len(held_out(fitted, data)) == data[:, 1:].size

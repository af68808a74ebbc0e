"""No summary may rest on a history that cannot occur, where a law can be anything."""

import numpy as np
import pytest

from tests.known_fits import known_fit, table_law

STATES = ["single", "married", "divorced"]
# Life courses go one way: each has 4 to 9 years in each state.
COURSES = [
    np.repeat(STATES, years).tolist() for years in np.indices((6, 6, 6)).reshape(3, -1).T + 4
]
STEP = np.array([[0.85, 0.15, 0], [0, 0.85, 0.15], [0, 0, 1]]) * 0.97 + 0.01


def fit_with(elsewhere):
    """Lag 2 changes nothing in the histories that occur."""
    table = np.tile(STEP[:, None], (1, 3, 1))
    for now, before in np.ndindex(3, 3):
        if now - before not in (0, 1):
            table[now, before] = elsewhere
    return known_fit(COURSES, [1, 2], [[table_law([0, 1], table)]], states=STATES)


def test_effects():
    one, other = (
        fit_with(x).lag_effects()["mean"] for x in ([0.98, 0.01, 0.01], [0.01, 0.01, 0.98])
    )
    # Smoothing leaks at most two positions' weight into each of three groups of histories.
    leak = 6 / sum(len(course) - 2 for course in COURSES)
    assert max(one[2], other[2]) < leak
    assert one[1] == pytest.approx(other[1], abs=leak)
    assert one[1] > 0.1


def test_an_idle_lag_in_some_draws_leaves_the_leading_effect_alone():
    plain, idle = table_law([0], STEP), table_law([0, 1], np.tile(STEP[:, None], (1, 3, 1)))
    alone, mixed = (
        known_fit(COURSES, [1, 2], [laws], states=STATES).lag_effects()
        for laws in ([plain], [plain, plain, idle])
    )
    assert alone.loc[1, "mean"] > 0.4
    np.testing.assert_allclose(mixed, alone, atol=1e-6)


def test_state_distances():
    distances = fit_with([0.01, 0.98, 0.01]).state_distances(2)
    assert distances.loc["single", "married"] < 0.01
    assert distances.loc["married", "divorced"] < 0.01


def test_a_combination_that_never_occurs_is_averaged_over_the_histories_that_go_with_it():
    table = np.tile(STEP[:, None], (1, 3, 1))
    table[0, 1:] = [0.01, 0.01, 0.98]  # single after a marriage
    panel, groups = [*COURSES, STATES[1:2] * 9], {"cohort": ["a"] * len(COURSES) + ["b"]}
    fit = known_fit(panel, [1, 2], [[table_law([0, 1], table)]], states=STATES, covariates=groups)
    row = fit.transition_table([1], covariates=["cohort"]).loc["single", "b"]
    assert not row["count"].any()
    np.testing.assert_allclose(row["mean"], STEP[0], atol=1e-6)

"""The finding in the data's own terms."""

import numpy as np
import pytest

from homc_jax.analysis.forks import forks, observed_contrast
from homc_jax.analysis.pathways import usual_cycle
from homc_jax.api.preparing import prepared
from homc_jax.data.setup import set_up
from homc_jax.report import story
from tests.known_fits import known_fit, table_law


def setup_of(data, lags, **options):
    return set_up(prepared(data, lags, "drop", **options), lags)


def test_a_distant_lag_is_told_with_the_shares_and_counts_of_the_data():
    panel = [list("bac")] * 90 + [list("bae")] * 10 + [list("dac")] * 6 + [list("dae")] * 44
    panel += [list("cea"), list("eca")]
    fit = known_fit(panel, [1, 2], [[table_law([0, 1], np.full((5, 5, 5), 0.2))]])
    assert story.distant_lines(fit._tables, [1, 2], [1, 2]) == [
        "After b then a, c follows 90% of the time; after d then a, 12% (100 and 50 cases)."
    ]


@pytest.mark.parametrize(
    ("history", "state", "text"),
    [
        ({3: "a", 2: "a", 1: "b"}, "c", "after a twice then b, c follows"),
        ({7: "c", 4: "b", 1: "a"}, 5, "after a, with b at lag 4 and c at lag 7, state 5 follows"),
        ({3: "a"}, "b", "with a at lag 3, b follows"),
        ({}, "b", "the state b comes"),
    ],
)
def test_a_history_is_told_oldest_first_and_its_distant_lags_by_number(history, state, text):
    assert story.step(history, state) == text


def test_a_share_is_not_rounded_to_all_or_none():
    assert story.percents(0.998, 0.3) == ["99.8%", "30.0%"]
    assert story.percents(0.9999, 0.0001) == ["over 99.9%", "under 0.1%"]
    assert story.percents(1, 0) == ["100%", "0%"]


def test_noise_seldom_has_a_fork():
    """At a chance of 0.05, more than 12 of 100 has a probability below 0.002."""
    each = (np.random.default_rng(seed).integers(4, size=400) for seed in range(100))
    assert sum(bool(forks(setup_of(x, (1, 2)), 1, [0])) for x in each) <= 12


def test_an_observed_contrast_covers_the_truth_where_individuals_differ():
    """Of 300 intervals, 90% less three standard errors is 254, and plus three is 286."""
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        panel = (rng.random((24, 80)) < rng.beta(2, 2, (24, 1))).astype(int).tolist()
        setup = setup_of(panel, (1,), covariates={"arm": ["a", "b"] * 12})
        _, values = observed_contrast(setup, 1, (1, 0), [], 0.9)
        covered += values["lower"][0, 1] < 0 < values["upper"][0, 1]
    assert 254 <= covered <= 286


def test_an_observed_contrast_needs_two_sequences_at_each_level():
    panel, arms = [list("aaab"), list("aabb"), list("bbbb"), list("abbb")], list("xxyy")
    _, values = observed_contrast(
        setup_of(panel, (1,), covariates={"arm": arms}), 1, (1, 0), [], 0.9
    )
    np.testing.assert_allclose(values["mean"], [[-0.5, 0.5]])
    alone = setup_of(panel[1:], (1,), covariates={"arm": arms[1:]})
    assert observed_contrast(alone, 1, (1, 0), [], 0.9) is None


def test_the_usual_cycle_passes_over_repeats_and_may_meet_a_state_twice():
    assert usual_cycle(prepared(list("aaabcccbd" * 20), (1,), "drop")).states == [0, 1, 2, 1, 3]
    assert (
        usual_cycle(prepared(np.random.default_rng(0).integers(5, size=900), (1,), "drop")) is None
    )


def test_a_cycle_is_usual_only_among_all_the_moves():
    panel = [list("abc" * 4)] * 5 + [list("ada"), list("beb")] * 200
    assert usual_cycle(prepared(panel, (1,), "drop")) is None


def test_lags_are_named_in_order_however_they_come():
    assert (
        story.earlier([7, 2, 4, 1]) == "the last 2 values, and on what happened 4 and 7 steps back"
    )


def test_an_empty_cell_in_few_cases_is_no_fork():
    """For 7 of 50 against 0 of 30, Fisher's exact test gives 0.04, and this is one of 3 pairs."""
    panel = [list("aa")] * 7 + [list("ab")] * 43 + [list("bb")] * 30 + [list("cb")] * 3
    assert forks(setup_of(panel, (1,)), 0, []) == []


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (
            "b" + "aaab" * 75 + "ab" * 150 + "bbbbbc" * 50,
            "The state a comes 75% of the time in the first",
        ),
        (
            "b" + "ab" * 150 + "aabb" * 75 + "aaaaabbbbb" * 30,
            "follows 100% of the time in the first",
        ),
        ("aabb" * 200, None),
    ],
)
def test_a_drift_is_told_by_its_largest_clear_change(text, line):
    size = len(set(text))
    fit = known_fit(list(text), [1], [[table_law([0], np.full((size, size), 1 / size))]])
    assert [line in x for x in story.drift_lines(fit._tables)] == [True] * bool(line)


def test_weighted_shares_say_so():
    panel, law = [list("ab"), list("ba")] * 30, table_law([0], np.full((2, 2), 0.5))
    fit = known_fit(panel, [1], [[law]], weights=[1, 2] * 30)
    assert "(weighted shares of 30 and 30 cases)" in story.distant_lines(fit._tables, [1], [1])[0]

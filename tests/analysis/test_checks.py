"""The statistics by hand, the copies against their law, and the checks' power and false alarms."""

import itertools

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.analysis import checks
from homc_jax.models.tensor.saved import simulating
from tests.known_fits import known_fit, simulated, table_law
from tests.oracles import enumerate_law, fit_of_draws, random_law

COIN = table_law([], [0.5, 0.5])
STICKY = [[0.8, 0.2], [0.3, 0.7]]


@pytest.fixture(scope="module")
def small():
    return known_fit([[*"aaab", None, *"bba"], list("aabbbbb")], [1], [[COIN] * 10])


def test_a_gap_or_an_end_breaks_a_run(small):
    observed = small.check_runs()["observed"]
    assert observed[observed > 0].to_dict() == pytest.approx(
        {
            ("mean length", "a"): 2,
            ("mean length", "b"): 8 / 3,
            ("longest", "a"): 3,
            ("longest", "b"): 5,
            ("runs of 1", "a"): 1,
            ("runs of 1", "b"): 1,
            ("runs of 2", "a"): 1,
            ("runs of 2", "b"): 1,
            ("runs of 3-4", "a"): 1,
            ("runs of 5-8", "b"): 1,
        }
    )


def test_no_pattern_spans_a_gap_or_two_sequences(small):
    table = small.check_patterns()
    counts = {"".join(key): count for key, count in table["observed"].items() if count}
    assert counts == {"aaa": 1, "aab": 2, "bba": 1, "abb": 1, "bbb": 3}
    assert table["mean"].sum() == pytest.approx(8)
    assert small.check_patterns(1)["observed"].to_dict() == {("a",): 6, ("b",): 8}
    assert small.check_patterns(9).empty
    with pytest.raises(homc.InputError, match="length can be at most 15"):
        small.check_patterns(16)


@pytest.mark.parametrize("longest", [100, 0], ids=["side by side", "compiled"])
def test_copies_follow_the_law_through_gaps_starts_and_covariates(monkeypatch, longest):
    monkeypatch.setattr(simulating, "MAX_WALKED", longest)
    law = random_law(np.random.default_rng(3), [1, 2, 0], (2, 2, 3), num_levels=4)
    panel, dose = [[0, None, 2, 1], [1, 0]], [[0, 1, 1, 0], [1, 0]]
    fit = known_fit(panel, [1, 2], [[law]], covariates={"dose": dose}, incomplete="level")
    many = fit._laws[np.zeros(20_000, int)]
    copies = np.concatenate([x for _, x in checks.replicates(many, 0)])
    assert (copies[:, 1] == -1).all()

    outcomes, unknown = np.array(list(itertools.product(range(3), repeat=5))), 3
    chances = [
        enumerate_law(law, [unknown, unknown, 0])[a]
        * enumerate_law(law, [unknown, a, 1])[b]
        * enumerate_law(law, [b, unknown, 0])[c]
        * enumerate_law(law, [unknown, unknown, 1])[d]
        * enumerate_law(law, [d, unknown, 0])[e]
        for a, b, c, d, e in outcomes
    ]
    assert fit_of_draws(np.delete(copies, 1, axis=1), outcomes, np.array(chances)) > 1e-4


def test_a_law_without_the_datas_memory_is_caught():
    data = simulated(STICKY, [1], 400, seed=0)
    wrong = known_fit(data, [1], [[COIN] * 400])
    runs, patterns = wrong.check_runs(), wrong.check_patterns()
    assert runs.loc[("mean length", 0), "p_adjusted"] < 0.01
    assert runs.loc[("mean length", 0), "mean"] == pytest.approx(2, abs=0.05)
    assert patterns.index[0] == (0, 0, 0)
    assert patterns["p_adjusted"].iloc[0] < 0.01
    assert not runs.equals(wrong.check_runs(seed=1))


def test_the_adjustment_holds_false_alarms_to_its_level():
    """Each row in turn stands for the data. Rows are exchangeable, so the bound is exact."""
    values = np.random.default_rng(0).poisson([0.01, 0.5, 3, 40] * 10, (200, 40)).astype(float)
    tables = [checks.tail_probabilities(np.roll(values, -row, 0), True, 0.9) for row in range(200)]
    assert 0 < np.mean([x["p_adjusted"].min() <= 0.1 for x in tables]) <= 0.1
    assert np.mean([x["p_value"].min() <= 0.1 for x in tables]) > 0.5


def test_a_count_that_the_copies_almost_never_have_is_a_misfit():
    values = np.random.default_rng(0).poisson([0.01, 0.5, 3, 40] * 10, (1001, 40)).astype(float)
    values[0] = values.mean(axis=0).round()
    values[0, 0] = 3  # its chance is 2e-7, although it is only 3 from the mean
    adjusted = checks.tail_probabilities(values, True, 0.9)["p_adjusted"]
    assert adjusted[0] < 0.01
    assert adjusted[1:].min() > 0.5

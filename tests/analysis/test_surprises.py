import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from tests.known_fits import known_fit, table_law
from tests.oracles import enumerate_law, random_law

pytestmark = pytest.mark.usefixtures("either_evaluation")

RNG, LAGS = np.random.default_rng(2), (1, 3)
LAWS = [random_law(RNG, [0, 1], k) for k in [(2, 3), (1, 2), (3, 1), (2, 2)]]
PANEL = [RNG.integers(3, size=length).tolist() for length in (30, 9, 14, 21)]
PANEL[0][12] = None


@pytest.fixture
def fit():
    return known_fit(PANEL, LAGS, [LAWS[:2], LAWS[2:]])


def enumerated(panel, start=3):
    """By (sequence, position): the state, and each law's distribution."""
    return {
        (number, t): (x[t], np.array([enumerate_law(law, [x[t - 1], x[t - 3]]) for law in LAWS]))
        for number, x in enumerate(panel)
        for t in range(start, len(x))
        if None not in (x[t], x[t - 1], x[t - 3])
    }


def test_positions_are_the_least_probable_with_their_intervals(fit):
    table, known = fit.surprising_positions(top=7, prob=0.5), enumerated(PANEL)
    least = sorted(laws[:, state].mean() for state, laws in known.values())[:7]
    np.testing.assert_allclose(table["mean"], least, atol=1e-6)
    for row in table.itertuples():
        state, laws = known[row.Index]
        assert (row.state, row.expected) == (state, laws.mean(axis=0).argmax())
        ends = np.quantile(laws[:, state], [0.25, 0.75])
        np.testing.assert_allclose([row.lower, row.upper], ends, atol=1e-6)


def test_sequences_are_ranked_by_their_loss_for_each_position(fit):
    losses = [[] for _ in PANEL]
    for (number, _), (state, laws) in enumerated(PANEL).items():
        losses[number].append(-np.log(laws[:, state]))
    worst = np.argsort([-np.mean(x) for x in losses])[:3]
    table = fit.surprising_sequences(top=3, prob=0.5)
    assert list(table.index) == list(worst)
    assert list(table["count"]) == [len(losses[number]) for number in worst]
    by_law = np.array([np.mean(losses[number], axis=0) for number in worst])
    np.testing.assert_allclose(table["mean"], by_law.mean(axis=1), atol=1e-5)
    np.testing.assert_allclose(table["upper"], np.quantile(by_law, 0.75, axis=1), atol=1e-5)


def test_new_data_is_listed_from_its_start_and_no_further_than_it_goes(fit):
    table = fit.surprising_positions(PANEL[3], start=15, top=100)
    assert sorted(table.index) == list(range(15, 21))
    assert fit.surprising_sequences(PANEL[3], top=100)["count"].tolist() == [18]
    with pytest.raises(homc.InputError, match="top must be at least 1"):
        fit.surprising_positions(top=0)


def test_a_surprise_names_its_row_in_a_shuffled_table_with_gaps():
    days = pd.date_range("2024-01-01", periods=60)
    frame = pd.DataFrame({"date": days, "state": (days >= "2024-02-10").astype(int)})
    frame = frame.drop([5, 6]).sample(frac=1, random_state=0)
    fit = known_fit(frame, [1], [[table_law([0], [[0.9, 0.1], [0.2, 0.8]])]])
    assert fit.surprising_positions(top=1)["time"].to_dict() == {40: "2024-02-10"}
    later = frame.assign(date=frame["date"] + pd.Timedelta(days=366))
    assert fit.surprising_positions(later, top=1)["time"].tolist() == ["2025-02-10"]
    assert "time" not in fit.surprising_positions([0, 0, 1])

"""`homc.segment` finds changes that are there, and no others."""

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from tests.panels import by_logits
from tests.shared import shared_file


def changing(changes, shape, seed=0):
    """Each segment adds its own number to the state two back."""

    def logits(past):
        segment = np.searchsorted(changes, past.shape[1] - 60, "right")
        return 1.5 * np.eye(3)[(past[:, -2] + segment) % 3]

    return by_logits(logits, shape, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def fit():
    days = pd.date_range("2001-01-01", periods=900)
    frame = pd.DataFrame({"date": days, "state": changing([300, 650], (1, 900))[0]})
    return homc.segment(frame.drop(index=100))


def test_changes_at_lag_two_are_found(fit):
    numbers, table = fit.num_changes(), fit.change_points(prob=0.999)
    assert (fit.model, numbers.index.tolist()) == ("segments", list(range(11)))
    assert numbers.sum() == pytest.approx(1)
    assert numbers[2] > 0.9
    assert fit.lag_sets().index[0] == (2,)
    assert ((table["lower"] <= [300, 650]) & (table["upper"] >= [300, 650])).all()
    assert (table["upper"] - table["lower"] < 60).all()
    assert "hold against a smooth drift" in " ".join(str(fit).split())


def test_positions_appear_as_dates(fit):
    table = fit.change_points()
    for place, time in ("position", "time"), ("lower", "lower_time"), ("upper", "upper_time"):
        days = pd.Timestamp("2001-01-01") + pd.to_timedelta(table[place], "D")
        assert pd.to_datetime(table[time]).tolist() == days.tolist()
    assert table["time"][0] in str(fit)


def test_each_segment_has_its_table_and_the_last_goes_on(fit):
    for (state, segment), row in fit.transition_table()["mean"].iterrows():
        assert row.idxmax() == (state + segment) % 3
    assert fit.forecast(1, [0, 0, 0, 1, 0]).iloc[0].idxmax() == (1 + 2) % 3
    assert fit.forecast(1, [0, 0, 0, 1, 0], covariates={"segment": 0}).iloc[0].idxmax() == 1
    assert fit.long_run_frequencies().equals(fit.long_run_frequencies(covariates={"segment": 2}))


def test_a_panel_shares_its_changes_by_position():
    codes = changing([20], (60, 50))
    fit = homc.segment([x[: 30 + number % 20] for number, x in enumerate(codes)], 3)
    assert fit.change_points().to_numpy().tolist() == [[20, 20, 20]]


def test_a_series_with_no_change_seldom_gets_one():
    fits = [homc.segment(changing([], (1, 400), seed), 3, num_samples=150) for seed in range(10)]
    assert sum(len(fit.change_points()) > 0 for fit in fits) <= 1
    assert fits[0].change_points().columns.tolist() == ["position", "lower", "upper"]


def test_too_few_changes_allowed_is_said():
    with pytest.warns(homc.ConvergenceWarning, match="max_changes"):
        homc.segment(changing([300, 650], (1, 900)), 2, max_changes=1)


def test_a_fading_memory_is_not_left_to_pass_for_changes():
    def logits(past):
        weights = 0.95 ** np.arange(past.shape[1])[::-1]
        return 2.5 * (weights @ np.eye(3)[past]) / weights.sum()

    with pytest.warns(homc.ConvergenceWarning, match="fading memory describes the data better"):
        fit = homc.segment(
            by_logits(logits, (1, 3000), np.random.default_rng(0)), 1, max_changes=30
        )
    assert str(fit).startswith("WARNING")


@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
def test_data_with_no_room_for_a_change_has_none():
    assert homc.segment([[0, 1], [1, 0]], 1).num_changes()[0] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"segment": [0, 1] * 40}}, "'segment' of its own"),
        ({"max_changes": 0}, "max_changes"),
        ({"num_clusters": 2}, "clusters model"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(homc.InputError, match=message):
        homc.segment("abba" * 20, 2, **options)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "known"),
    [("three_changes", [2500, 3500, 4000]), ("el_nino", [278]), ("simian_40", [2827])],
)
def test_known_changes_are_inside_their_intervals(name, known):
    table = homc.segment(homc.read(shared_file(f"data/suite/{name}.csv.gz"))).change_points(0.95)
    assert len(table) == len(known)
    assert ((table["lower"] <= known) & (table["upper"] >= known)).all()

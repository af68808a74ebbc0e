"""Whole fits find what truly carries the memory, say so, and refuse what is too large."""

import numpy as np
import pytest
from scipy.special import softmax

import homc_jax as homc
from homc_jax.models.additive import model
from tests.panels import by_logits, favourite_tables, first_order_panel, individuals, one_row_apart

SHAPE, SAME = (10, 400), np.eye(3)


def fitted(codes, order=4, **options):
    return homc.fit(codes, order, model="additive", **options)


def text(fit):
    return " ".join(str(fit).split())


def likely(probabilities):
    return probabilities.index[probabilities > 0.5].tolist()


@pytest.fixture(scope="module")
def two_lags():
    def logits(past):
        return SAME[past[:, -1]] + 0.8 * SAME[past[:, -3] - 1]

    codes = by_logits(logits, SHAPE, np.random.default_rng(0))
    return codes, fitted(codes)


def test_lags_that_add_up(two_lags):
    codes, fit = two_lags
    assert likely(fit.terms()["probability"]) == ["lag 1", "lag 3"]
    assert fit.num_positions == codes.size
    assert "Lags 1, 3 have an effect of their own." in text(fit)
    # Each gain is the information that its lag adds, whose standard error here is 0.007.
    table = softmax(SAME[:, None] + 0.8 * np.roll(SAME, 1, axis=0), axis=2)
    for name, axis in ("lag 1", 0), ("lag 3", 1):
        expected = (table * np.log(table / table.mean(axis, keepdims=True))).sum(axis=2).mean()
        assert fit.terms()["gain"][name] == pytest.approx(expected, abs=0.028)


def test_a_prediction_sees_nothing_later_and_no_other_sequence(two_lags):
    codes, fit = two_lags
    alone = fit.predict_proba(codes[3, :50]).to_numpy()
    np.testing.assert_allclose(fit.predict_proba(codes[2:4]).iloc[400:450], alone, atol=1e-6)


def test_a_fading_memory_is_not_taken_for_many_lags():
    def logits(past):
        weights = 0.5 ** (np.arange(past.shape[1], 0, -1) / 8)
        return 0.8 * np.log(weights @ SAME[past] + 0.2)

    fit = fitted(by_logits(logits, SHAPE, np.random.default_rng(0)))
    assert likely(fit.terms()["probability"]) == ["fading memory"]
    assert "very likely a fading memory" in text(fit)
    assert "halves in about 8 steps" in text(fit)


def test_sequences_with_their_own_tables_need_no_further_lag():
    rng = np.random.default_rng(0)
    fit = fitted(first_order_panel(individuals(np.full((10, 3, 3), 1 / 3), 5, rng), 400, rng))
    assert likely(fit.lag_inclusion()) == [1]
    assert "The transitions very likely differ between sequences or over time" in text(fit)


def test_lags_that_act_only_together():
    def logits(past):
        return SAME[(past[:, -2] + past[:, -4]) % 3]

    fit = fitted(by_logits(logits, SHAPE, np.random.default_rng(0)))
    assert likely(fit.lag_inclusion()) == [2, 4]
    assert fit.terms()["gain"].idxmax() == "lag 2 x lag 4"
    assert "Some act together: lag 2 x lag 4." in text(fit)


def test_transitions_that_never_occur_are_unlikely_but_possible():
    fit = fitted(np.tile(np.arange(SHAPE[1]) % 2, (SHAPE[0], 1)), states=range(3))
    assert 0 < fit.predict_proba([0, 1, 0, 1, 0]).iloc[-1, 1:].min() < 0.01
    assert np.isfinite(fit.transition_table([1]).to_numpy(float)).all()
    assert np.isfinite(fit.score([2, 2, 0, 0, 1, 1]).log_loss)


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["staying", "favourite"])
def test_short_panels_get_their_true_lag_with_the_id(kind):
    rng = np.random.default_rng(0)
    if kind == "staying":
        tables = softmax(rng.normal(1, 1, (1000, 1, 1)) * SAME, axis=2)
    else:
        tables = favourite_tables(rng)
    fit = fitted(first_order_panel(tables, 20, rng), 3, derived=["id"])
    assert likely(fit.lag_inclusion()) == [1]
    assert fit.covariate_inclusion()["id"] > 0.9


@pytest.mark.heavy
def test_a_sequences_own_past_does_not_take_its_groups_contrast():
    group, errors = np.repeat([0, 1], 12), []
    for rng in np.random.default_rng(0).spawn(8):
        tables = one_row_apart(0.2, rng)
        codes = first_order_panel(individuals(tables[group], 10, rng), 80, rng)
        fit = fitted(codes, 1, covariates={"group": group}, derived=["id"])
        found = fit.contrast("group", 1, 0, [1])["mean"].loc[0]
        errors.append(found.iloc[(tables[1, 0] - tables[0, 0]).argmax()] - 0.2)
    assert abs(np.mean(errors)) < 3 * 0.07 / np.sqrt(8)  # 0.07 is one panel's standard error


@pytest.mark.parametrize(
    ("data", "order", "message"),
    [
        (np.arange(1300) % 65, 1, "65 states, and the additive model's limit is 64"),
        (np.arange(3000) % 50, 60, r"3,\d+ columns, and the limit is 2,500"),
        (np.arange(700_000) % 60, 1, "700,000 positions of 60 states are beyond"),
    ],
)
def test_limits_are_met_before_any_work(data, order, message, compilations):
    with pytest.raises(homc.InputError, match=f"{message}.*hierarchical"):
        fitted(data, order)
    assert not compilations


def test_too_little_memory_is_met_before_any_work(monkeypatch):
    monkeypatch.setattr(model, "available_bytes", lambda: 5e8)
    with pytest.raises(homc.InputError, match=r"may need 1.0 GB .* there are 0.5 GB"):
        fitted(np.arange(300) % 3)

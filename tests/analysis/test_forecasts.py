"""Forecasts, simulations and tables from known laws, against sums over every path."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import homc_jax as homc
from homc_jax.analysis.forecasts import draws as forecasts
from homc_jax.analysis.forecasts import panel
from homc_jax.analysis.transitions import transition_draws
from homc_jax.api.result import FittedModel
from homc_jax.data.averaging import Combinations
from homc_jax.data.covariates import with_covariates
from homc_jax.data.setup import set_up
from homc_jax.models.point.result import PointResult
from homc_jax.models.tensor.saved.laws import TensorLaws
from homc_jax.readers.objects import as_sequences
from tests.oracles import enumerate_law, random_law

pytestmark = pytest.mark.usefixtures("either_evaluation")

RNG = np.random.default_rng(0)
LAGS, STATES = (1, 3), "abc"
# The predictors are lag 1, lag 3 and a covariate. A fourth level serves as "unknown".
LAWS = [
    random_law(RNG, RNG.permutation(3), k, num_levels=4)
    for k in [(2, 2, 2), (3, 1, 2), (1, 1, 1), (2, 3, 2)]
]
STACKED = jax.tree.map(lambda *x: np.reshape(x, (2, 2, *x[0].shape)), *LAWS)
KNOWN = STACKED._replace(log_class_weights=STACKED.log_class_weights[..., :3, :])
PANEL = [list("abcabbca"), list("ccabacb")]


def model(covariate=("u", "v"), panel=PANEL, incomplete="drop"):
    sequences = with_covariates(as_sequences(panel), {"x": covariate})
    return FittedModel(PointResult.of(None, set_up(sequences, LAGS, incomplete), STACKED, None, 0))


def path_probabilities(law, history, covariate):
    """The probability of every continuation, as an array with an axis for each step."""
    joint = np.zeros((3,) * len(covariate))
    for path in itertools.product(range(3), repeat=len(covariate)):
        values = [3] * 3 + [3 if x is None else STATES.index(x) for x in history] + list(path)
        first = len(values) - len(path)
        joint[path] = np.prod(
            [
                enumerate_law(law, [values[t - 1], values[t - 3], x])[values[t]]
                for t, x in enumerate(covariate, first)
            ]
        )
    return joint


def enumerated(history, covariate):
    """By law, step and state."""
    joints = [path_probabilities(law, history, covariate) for law in LAWS]
    steps = range(len(covariate))
    return np.array([[np.moveaxis(p, s, 0).reshape(3, -1).sum(1) for s in steps] for p in joints])


def test_forecast_and_its_intervals_equal_enumeration():
    table = model().forecast(5, list("bca"), covariates={"x": list("uvvuv")}, prob=0.8)
    expected = enumerated("bca", [0, 1, 1, 0, 1])
    assert list(table.index) == [1, 2, 3, 4, 5]
    assert list(table["mean"].columns) == list(STATES)
    np.testing.assert_allclose(table["mean"], expected.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(table["lower"], np.quantile(expected, 0.1, axis=0), atol=1e-6)
    np.testing.assert_allclose(table["upper"], np.quantile(expected, 0.9, axis=0), atol=1e-6)


def test_simulated_steps_equal_enumeration_within_their_error(monkeypatch):
    monkeypatch.setattr(forecasts, "MAX_WINDOWS", 3)
    monkeypatch.setattr(forecasts, "NUM_PATHS", 50_000)
    table = model().forecast(5, list("bca"), covariates={"x": list("uvvuv")})
    gap = np.abs(table.to_numpy() - enumerated("bca", [0, 1, 1, 0, 1]).mean(axis=0))
    assert gap[:2].max() < 1e-6
    assert 1e-7 < gap[2:].max() < 4 * 0.5 / np.sqrt(50_000 * len(LAWS))


HISTORIES = ["bca", "abca", "ccc", "b", "ab", "cab", "bca", "aab", "cbbca"]


@pytest.mark.parametrize("way", ["solved", "simulated", "some of each"])
def test_many_histories_at_once_equal_enumeration(monkeypatch, way):
    """Two are shorter than the largest lag, and some end alike."""
    monkeypatch.setattr(panel, "NUM_PATHS", paths := 20_000)
    most = {"solved": 2**22, "simulated": 1, "some of each": 30}[way]
    monkeypatch.setattr(panel, "MAX_SOLVED", most)
    groups = "uvuuvvuuv"
    given = {"x": [[group] * 4 for group in groups]}
    table = model(incomplete="level").forecast(
        4, [*map(list, HISTORIES)], covariates=given, prob=0.8
    )
    error = 1e-6 if way == "solved" else 4 * 0.5 / np.sqrt(paths)
    for number, (history, group) in enumerate(zip(HISTORIES, groups, strict=True)):
        expected, own = enumerated(history, ["uv".index(group)] * 4), table.loc[number]
        np.testing.assert_allclose(own["mean"], expected.mean(axis=0), atol=error)
        np.testing.assert_allclose(own["upper"], np.quantile(expected, 0.9, axis=0), atol=error)
    assert table.loc[0].equals(table.loc[6])


def test_many_histories_keep_their_own_gaps_and_changing_covariates(monkeypatch):
    monkeypatch.setattr(panel, "NUM_PATHS", paths := 20_000)
    pasts = [x for x in HISTORIES if len(x) > 2]
    histories = [[*x, *[None] * (number % 2)] for number, x in enumerate(pasts)]
    table = model().forecast(3, histories, covariates={"x": "v"})
    changing = model().forecast(3, [*map(list, pasts)], covariates={"x": list("uvu")})
    for number, past in enumerate(pasts):
        expected = enumerated(past, [1] * (3 + number % 2)).mean(axis=0)[-3:]
        np.testing.assert_allclose(table.loc[number], expected, atol=1e-6)
        expected = enumerated(past, [0, 1, 0]).mean(axis=0)
        np.testing.assert_allclose(changing.loc[number], expected, atol=1 / np.sqrt(paths))


def test_the_default_history_is_the_last_sequence_with_its_own_covariate():
    np.testing.assert_allclose(model().forecast(2), enumerated("acb", [1, 1]).mean(0), atol=1e-6)
    other = model().forecast(2, covariates={"x": "u"})
    np.testing.assert_allclose(other, enumerated("acb", [0, 0]).mean(0), atol=1e-6)


def test_one_step_equals_predict_proba():
    predicted = model().predict_proba([*"abcc", None], covariates={"x": "v"})
    ahead = model().forecast(1, list("abcc"), covariates={"x": "v"})
    np.testing.assert_allclose(ahead.loc[1], predicted.loc[4], atol=1e-6)


def test_missing_values_at_the_end_keep_their_place():
    table = model().forecast(2, [*"abc", None, None], covariates={"x": "u"})
    np.testing.assert_allclose(table, enumerated("abc", [0] * 4).mean(axis=0)[2:], atol=1e-6)


def recorded(values, covariate):
    return homc.read(pd.DataFrame({"state": values, "x": list(covariate)}), covariate="x")


@pytest.mark.parametrize(("future", "codes"), [("uu", [0, 0]), ("uv", [0, 1])])
def test_missing_values_at_the_end_keep_their_own_covariates(future, codes):
    fit, given = model([list("uvuvuvuv"), list("uuuuuuu")]), {"x": list(future)}
    table = fit.forecast(2, recorded([*"abc", None, None], "uvuvu"), covariates=given)
    np.testing.assert_allclose(table, enumerated("abc", [1, 0, *codes]).mean(0)[2:], atol=1e-6)
    for history in [*"abc", None], recorded([*"abc", None], [*"uvu", None]):
        with pytest.raises(homc.InputError, match="where the covariate 'x' is missing too"):
            fit.forecast(2, history, covariates=given)


def test_a_flat_list_is_for_the_steps_of_every_history():
    histories = [list("abc"), list("cca")]
    table = model().forecast(2, histories, covariates={"x": ["u", "v"]})
    by_id = model().forecast(2, histories, covariates={"x": {0: "u", 1: "v"}})
    for number, history in enumerate(histories):
        for found, codes in (table, [0, 1]), (by_id, [number] * 2):
            expected = enumerated(history, codes).mean(axis=0)
            np.testing.assert_allclose(found.loc[number], expected, atol=1e-6)
    with pytest.raises(homc.InputError, match="a dict by id or a nested list"):
        model().forecast(3, histories, covariates={"x": ["u", "v"]})


@pytest.mark.parametrize("incomplete", ["drop", "level"])
def test_a_covariate_that_is_missing_ahead_needs_a_value(incomplete):
    with pytest.raises(homc.InputError, match=r"'x' is missing in the steps ahead\. Give one"):
        model(incomplete=incomplete).forecast(2, covariates={"x": None})


def test_an_incomplete_history_takes_the_unknown_level():
    table = model(incomplete="level").forecast(4, ["b", None], covariates={"x": "v"})
    np.testing.assert_allclose(table, enumerated(["b", None], [1] * 4).mean(axis=0), atol=1e-6)


def test_several_histories_and_one_that_is_too_short():
    with pytest.warns(homc.InputWarning, match="No forecast for the sequences 1"):
        table = model().forecast(
            2, [[*"abc"], [*"ab"], [*"cca"]], covariates={"x": [["u"], ["u"], ["v"]]}
        )
    assert list(table.index) == [(0, 1), (0, 2), (2, 1), (2, 2)]
    np.testing.assert_allclose(table.loc[2], enumerated("cca", [1, 1]).mean(axis=0), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 0}, "steps must be at least 1"),
        ({"steps": 10**6}, "steps can be at most"),
        ({"prob": 90}, "prob must lie"),
        ({"history": list("ab")}, "too short for lag 3"),
        ({"history": ["a", "b", None, "c"]}, "is missing"),
        ({"history": list("abd")}, "'d'"),
        ({"history": list("abc"), "covariates": None}, "need a value of the covariate 'x'"),
        ({"covariates": {"x": "w"}}, "'w'"),
        ({"covariates": {"x": "u", "y": 1}}, "no covariate 'y'"),
        ({"covariates": {"x": list("uv")}}, "2 values"),
    ],
)
def test_bad_forecasts(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        model().forecast(**{"steps": 3, "covariates": {"x": "u"}} | options)


def test_a_varying_covariate_must_be_given():
    with pytest.raises(homc.InputError, match="need a value of the covariate 'x'"):
        model([list("uvuvuvuv"), list("uuuuuuu")]).forecast(1)


def test_simulations_follow_the_posterior_predictive():
    fit, size = model(), 1500
    options = {"history": list("bca"), "covariates": {"x": list("uvv")}}
    paths = ["".join(fit.simulate(3, seed, **options)) for seed in range(size)]
    counts = [paths.count("".join(path)) for path in itertools.product(STATES, repeat=3)]
    expected = np.mean([path_probabilities(law, "bca", [0, 1, 1]) for law in LAWS], axis=0).ravel()
    assert stats.chisquare(counts, size * expected / expected.sum()).pvalue > 1e-4


@pytest.mark.parametrize("incomplete", ["drop", "level"])
def test_a_simulation_depends_on_its_seed_alone(incomplete):
    fit = model(incomplete=incomplete)
    assert fit.simulate(50, seed=1) == fit.simulate(50, seed=1) != fit.simulate(50, seed=2)
    assert len(fit.simulate(50)) == 50
    assert set(fit.simulate(50)) <= set(STATES)


def test_a_table_of_every_predictor_is_the_law():
    tables, counts = transition_draws(TensorLaws(model()._setup, KNOWN), [2, 0, 1])
    rows = list(itertools.product(range(2), range(3), range(3)))
    expected = [[enumerate_law(law, [one, three, x]) for x, one, three in rows] for law in LAWS]
    np.testing.assert_allclose(tables, expected, atol=1e-6)
    # In abcabbca, "c" at lag 1 and "a" at lag 3 are followed by "a"; so are "c" and "b".
    assert counts[rows.index((0, 2, 0))].tolist() == counts[rows.index((0, 2, 1))].tolist()
    assert counts[rows.index((0, 2, 0))].tolist() == [1, 0, 0]
    assert counts.sum() == 9


def test_a_smaller_table_averages_over_the_positions_or_else_the_closest(monkeypatch):
    # Any number of positions up to nine divides a sample of this size.
    monkeypatch.setattr("homc_jax.analysis.transitions.MOST_LIKE", 2520)
    monkeypatch.setattr("homc_jax.analysis.transitions.AVERAGED_ROWS", 9 * 2520)
    data = model()._setup.data
    first = np.argmax([Combinations.of(data, [j, 2]).information(0, 1) for j in (0, 1)])
    tables, counts = transition_draws(TensorLaws(model()._setup, KNOWN), [0, 1])
    histories = data.levels.T[data.row[data.weight > 0]]
    assert 0 < counts.any(axis=1).sum() < 9
    for row, (one, three) in enumerate(itertools.product(range(3), repeat=2)):
        seen = [w for w in histories if (w[0], w[1]) == (one, three)]
        closest = [w for w in histories if w[first] == (one, three)[first]]
        others = seen or [(one, three, w[2]) for w in closest]
        expected = [np.mean([enumerate_law(law, w) for w in others], axis=0) for law in LAWS]
        np.testing.assert_allclose(tables[:, row], expected, atol=1e-6)

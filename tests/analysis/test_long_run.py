"""Long-run frequencies and entropy rates, against closed forms and a dense eigenvector."""

import itertools

import numpy as np
import pytest
from scipy.stats import entropy

import homc_jax as homc
from homc_jax.analysis.long_run import draws as long_run
from tests.known_fits import known_fit, table_law
from tests.oracles import enumerate_law, random_law

DATA = list("abbabaabbbab")


def two_states(leave_a, leave_b):
    return np.array([[1 - leave_a, leave_a], [leave_b, 1 - leave_b]])


def closed_form(leave_a, leave_b):
    shares = np.array([leave_b, leave_a]) / (leave_a + leave_b)
    return [*shares, shares @ entropy(two_states(leave_a, leave_b), axis=1)]


def found(fit, column="mean", **options):
    return [*fit.long_run_frequencies(**options)[column], fit.entropy_rate(**options)[column]]


def by_eigenvector(law, lags):
    """From the first-order chain on whole histories, the latest value first."""
    histories = list(itertools.product(range(3), repeat=max(lags)))
    table = np.array([enumerate_law(law, [h[lag - 1] for lag in lags]) for h in histories])
    moves = np.zeros((len(histories),) * 2)
    for row, state in np.ndindex(table.shape):
        moves[row, histories.index((state, *histories[row][:-1]))] = table[row, state]
    values, vectors = np.linalg.eig(moves.T)
    weights = vectors[:, values.real.argmax()].real
    weights /= weights.sum()
    return [*weights @ table, weights @ entropy(table, axis=1)]


@pytest.mark.parametrize(
    "chances",
    [(0.1, 0.3), (1.0, 1.0), (1e-5, 3e-5), (0.2, 0.0)],
    ids=["plain", "periodic", "slow", "absorbing"],
)
def test_two_states_equal_the_closed_form(chances):
    fit = known_fit(DATA, [1, 2], [[table_law([0], two_states(*chances))]])
    # The restart shifts a share by its chance times the mixing time, here at most 2.5e-6.
    np.testing.assert_allclose(found(fit), closed_form(*chances), atol=3e-6)
    assert found(fit, "simulation_error") == [0, 0, 0]
    assert list(fit.long_run_frequencies().index) == ["a", "b"]


def test_states_that_are_never_left_keep_their_shares_of_the_data():
    fit = known_fit([list("aaaa"), list("bb")], [1], [[table_law([0], np.eye(2))]])
    np.testing.assert_allclose(found(fit), [0.75, 0.25, 0], atol=1e-6)


RNG, LAGS = np.random.default_rng(1), (1, 2, 4)
LAWS = [
    random_law(RNG, RNG.permutation(3), k) for k in [(2, 3, 2), (1, 1, 1), (1, 2, 1), (3, 1, 2)]
]
EXACT = np.array([by_eigenvector(law, LAGS) for law in LAWS])


def test_soft_laws_of_higher_order_equal_the_eigenvector(either_evaluation):
    fit = known_fit(list("abcabbcacb"), LAGS, [LAWS[:2], LAWS[2:]])
    np.testing.assert_allclose(found(fit), EXACT.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(
        found(fit, "lower", prob=0.5), np.quantile(EXACT, 0.25, 0), atol=1e-6
    )
    np.testing.assert_allclose(
        found(fit, "upper", prob=0.5), np.quantile(EXACT, 0.75, 0), atol=1e-6
    )


def test_simulation_is_within_the_error_that_it_states(monkeypatch, either_evaluation):
    monkeypatch.setattr(long_run, "MAX_WINDOWS", 1)
    monkeypatch.setattr(long_run, "LONGEST_PATH", 1000)
    fit = known_fit(list("abcabbcacb"), LAGS, [LAWS[:1] * 200])
    draws = long_run.long_run_draws(fit._laws, {})
    scores = (draws.values - EXACT[0]) / np.sqrt(draws.variances.mean(axis=0))
    assert (abs(scores.mean(axis=0)) < 4 / np.sqrt(200)).all()
    assert (abs(scores.std(axis=0) - 1) < 4 / np.sqrt(400)).all()


def far_laws(with_lag_1):
    """Laws of the second candidate alone, near (0.1, 0.1). Lag 1 may be active, to no effect."""
    chances = np.random.default_rng(0).normal(0.1, 0.005, (40, 2))
    tables = [two_states(*x) for x in chances]
    laws = [table_law([0, 1], [x, x]) if with_lag_1 else table_law([1], x) for x in tables]
    return laws, np.mean([closed_form(*x) for x in chances], axis=0)


def test_lags_with_a_common_divisor_are_exact_at_any_distance():
    laws, expected = far_laws(with_lag_1=False)
    fit = known_fit(list("b" * 1200 + "a"), [1, 1000], [laws])
    np.testing.assert_allclose(found(fit), expected, atol=1e-6)
    spaced = known_fit(list("abcabbcacb" * 3), [7 * lag for lag in LAGS], [LAWS])
    np.testing.assert_allclose(found(spaced), EXACT.mean(axis=0), atol=1e-6)


def test_a_distant_lag_is_simulated_for_as_long_as_it_needs():
    laws, expected = far_laws(with_lag_1=True)
    fit = known_fit(list("b" * 200 + "a"), [1, 60], [laws])
    errors = np.array(found(fit, "simulation_error"))
    assert (abs(found(fit) - expected) < 4 * errors / np.sqrt(len(laws)) + 1e-6).all()
    assert 0 < errors.max() < 0.01


@pytest.mark.parametrize("lag", [1000, 50_000], ids=["drifting", "beyond the paths"])
def test_paths_that_cannot_forget_their_start_give_a_warning(lag):
    fit = known_fit(list("b" * (lag + 200) + "a"), [1, lag], [far_laws(with_lag_1=True)[0]])
    with pytest.warns(homc.ConvergenceWarning, match="lean toward the data's"):
        fit.long_run_frequencies()


def test_hundreds_of_groups_are_exact():
    law = table_law([0], two_states(0.1, 0.3), num_levels=300)
    law.predictor[1], law.num_classes[1] = 1, 2  # the id is active, though all are in one class
    fit = known_fit([DATA] * 300, [1], [[law]], covariates={"id": [f"p{x}" for x in range(300)]})
    np.testing.assert_allclose(found(fit), closed_form(0.1, 0.3), atol=1e-6)


@pytest.mark.parametrize("most_windows", [1024, 1])
def test_fixed_covariates_are_averaged_over_the_positions_or_held(monkeypatch, most_windows):
    monkeypatch.setattr(long_run, "MAX_WINDOWS", most_windows)
    monkeypatch.setattr(long_run, "LONGEST_PATH", 1000)
    law = table_law([0, 1], np.stack([two_states(0.1, 0.3), two_states(0.6, 0.2)], axis=1))
    fit = known_fit([DATA[:10], DATA[:4]], [1], [[law]], covariates={"group": ["x", "y"]})
    each = np.array([closed_form(0.1, 0.3), closed_form(0.6, 0.2)])
    for held, expected in (None, [0.75, 0.25] @ each), ({"group": "y"}, each[1]):
        errors = np.array(found(fit, "simulation_error", covariates=held))
        assert (abs(found(fit, covariates=held) - expected) < 4 * errors + 1e-6).all()
        assert (errors > 0).all() == (most_windows == 1)


@pytest.mark.parametrize(
    ("held", "cause"),
    [
        (None, "varies in time"),
        ({"dose": "none"}, "not among the levels"),
        ({"dose": ["u", "v"]}, "one of its levels"),
        ({"dose": None}, "one of its levels"),
        ({"age": 1}, "no covariate 'age'"),
    ],
)
def test_a_covariate_that_varies_needs_one_of_its_levels(held, cause):
    law = table_law([0], two_states(0.1, 0.3))
    fit = known_fit(DATA, [1], [[law]], covariates={"dose": list("uv" * 6)})
    with pytest.raises(homc.InputError, match=cause):
        fit.entropy_rate(covariates=held)


def rarely_wrong(size):
    """Laws that repeat the value three steps back, as a posterior has them after 600 values."""
    rng, shapes = np.random.default_rng(0), 200 * np.eye(3) + 1 / 3
    return [table_law([size - 1], [rng.dirichlet(x) for x in shapes]) for _ in range(200)]


@pytest.mark.parametrize("most_windows", [1024, 1])
def test_a_cycle_keeps_its_shares_though_its_laws_could_leave_it(monkeypatch, most_windows):
    monkeypatch.setattr(long_run, "MAX_WINDOWS", most_windows)
    monkeypatch.setattr(long_run, "LONGEST_PATH", 1000)
    table = known_fit("abc" * 200, [1, 2, 3], [rarely_wrong(3)]).long_run_frequencies()
    # In 60 steps, a value is replaced with a chance of about 20 x 2 / 600.
    assert (abs(table[["lower", "upper"]] - 1 / 3) < 1 / 15).all(axis=None)
    assert ((table["lower"] < 1 / 3) & (table["upper"] > 1 / 3)).all()


@pytest.mark.parametrize("copies", [1, 5])
def test_data_that_has_not_settled_keeps_its_wide_intervals(copies):
    data = [list("a" * 200 + "b" * 200 + "c" * 200)] * copies
    table = known_fit(data, [1], [rarely_wrong(1)]).long_run_frequencies()
    assert (table["upper"] - table["lower"] > 0.5).all()


def test_a_slow_chain_whose_changes_were_seen_runs_for_ever():
    """Each of 30 interleaved chains seldom changes, but together they show how often."""
    rng = np.random.default_rng(0)
    codes = ((rng.random((30, 30)) < 0.05).cumsum(axis=0) + np.arange(30)) % 2
    chances = rng.beta(22, 428, (200, 2))
    fit = known_fit(codes.ravel(), [30], [[table_law([0], two_states(*x)) for x in chances]])
    expected = np.quantile([closed_form(*x) for x in chances], 0.05, axis=0)
    np.testing.assert_allclose(found(fit, "lower"), expected, atol=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize("cycle", ["abc", "aabb"])
def test_the_long_run_of_a_fitted_cycle(cycle):
    fit = homc.fit(cycle * (600 // len(cycle)), 6, model="hierarchical")
    table = fit.long_run_frequencies()
    assert (abs(table[["lower", "upper"]] - 1 / len(table)) < 1 / 15).all(axis=None)

import functools
import itertools
import operator

import numpy as np
import pytest

import homc_jax as homc
from homc_jax import ExactLags, FullOrder, InputError, LagMatters, MaximalOrder
from homc_jax.analysis.hypotheses import weigh

LAGS = (1, 2, 3, 7)
PRIOR = np.array([0.5, 0.4, 0.2, 0.1])
POSTERIOR = np.array([0.9, 0.6, 0.3, 0.2])


def log_prior(on, off):
    return np.log(PRIOR[on].prod() * (1 - PRIOR[off]).prod())


def evidence(hypothesis, against=None, posterior=POSTERIOR, seed=0):
    included = (np.random.default_rng(seed).random((4, 1000, 4)) < posterior).astype(np.int8)
    return weigh(hypothesis, against, included, LAGS, log_prior, min_ess=3000)


@pytest.mark.parametrize(
    ("hypothesis", "probability"),
    [
        (LagMatters(3), lambda p: p[2]),
        (MaximalOrder(0), lambda p: (1 - p).prod()),
        (MaximalOrder(2), lambda p: p[1] * (1 - p[2]) * (1 - p[3])),
        (MaximalOrder(7), lambda p: p[3]),
        (FullOrder(2), lambda p: p[0] * p[1] * (1 - p[2]) * (1 - p[3])),
        (ExactLags([7, 1]), lambda p: p[0] * (1 - p[1]) * (1 - p[2]) * p[3]),
        (ExactLags([]), lambda p: (1 - p).prod()),
    ],
)
def test_probabilities_and_bayes_factor(hypothesis, probability):
    result, prior, posterior = evidence(hypothesis), probability(PRIOR), probability(POSTERIOR)
    assert result.prior == pytest.approx(prior)
    assert abs(result.posterior - posterior) < 4 * result.posterior_error
    factor = posterior / (1 - posterior) * (1 - prior) / prior
    assert abs(result.bayes_factor - factor) < 4 * result.bayes_factor_error
    assert result.bound is None


def test_one_hypothesis_against_another():
    result = evidence(LagMatters(1), LagMatters(2))
    assert abs(result.bayes_factor - (0.9 / 0.6) / (0.5 / 0.4)) < 4 * result.bayes_factor_error
    reverse = evidence(LagMatters(2), LagMatters(1))
    assert result.bayes_factor * reverse.bayes_factor == pytest.approx(1)


def test_the_stated_error_is_the_spread_of_repeats():
    repeats = [evidence(MaximalOrder(3), MaximalOrder(2), seed=seed) for seed in range(200)]
    spread = np.std([result.bayes_factor for result in repeats])
    stated = np.mean([result.bayes_factor_error for result in repeats])
    assert spread == pytest.approx(stated, rel=4 / np.sqrt(2 * 200))


def test_a_side_that_was_never_visited_gives_a_bound():
    certain = np.array([1, 0, 0.5, 0])
    lower, upper = (evidence(LagMatters(lag), posterior=certain) for lag in (1, 2))
    assert (lower.bound, upper.bound) == ("lower", "upper")
    assert lower.bayes_factor == pytest.approx(3000 / 3, rel=0.01)
    assert upper.bayes_factor == pytest.approx(3 / 3000 * 0.6 / 0.4, rel=0.01)
    assert "at least" in str(lower)
    assert "unknown" in str(evidence(LagMatters(2), LagMatters(7), posterior=certain))


@pytest.mark.parametrize(
    "hypothesis", [LagMatters(4), MaximalOrder(9), FullOrder(7), ExactLags([5])]
)
def test_a_lag_that_was_no_candidate_is_named(hypothesis):
    with pytest.raises(InputError, match=r"needs lag [459], which is not among"):
        evidence(hypothesis)


@pytest.mark.parametrize(
    "make",
    [lambda: LagMatters(0), lambda: MaximalOrder(1.5), lambda: ExactLags(3), lambda: evidence(2)],
)
def test_malformed_hypotheses(make):
    with pytest.raises(InputError):
        make()


def test_joined_hypotheses_have_the_prior_of_the_sets_that_satisfy_them():
    sets = np.array(list(itertools.product([0, 1], repeat=4)), np.int8)
    chances = np.where(sets, PRIOR, 1 - PRIOR).prod(axis=1)
    a, b, c = LagMatters(LAGS[0]), MaximalOrder(LAGS[2]), homc.CovariateMatters("x")
    x, y, z = sets[:, 0] > 0, sets[:, 2] > 0, sets[:, 3] > 0
    cases = [(a | c, x | z), (~(a & b), ~(x & y)), ((a | b) & ~c | ~a, (x | y) & ~z | ~x)]
    for hypothesis, holds in cases:
        found = weigh(hypothesis, None, np.tile(sets, (2, 4, 1)), (*LAGS[:3], "x"), log_prior, 99)
        assert (found.prior, found.posterior) == pytest.approx((chances @ holds, holds.mean()))


def test_a_long_list_of_alternatives_stays_short():
    names, none = tuple(range(1, 401)), np.zeros((2, 8, 400), np.int8)
    any_lag = functools.reduce(operator.or_, map(LagMatters, names))
    found = weigh(
        any_lag,
        None,
        none,
        names,
        lambda on, off: np.log(0.01) * on.sum() + np.log(0.99) * off.sum(),
        9,
    )
    assert found.prior == pytest.approx(1 - 0.99**400)


@pytest.mark.parametrize(
    ("hypothesis", "cause"),
    [
        (LagMatters(1) & ~LagMatters(1), "always true or always false"),
        (LagMatters(1) | ~LagMatters(1), "always true or always false"),
        (homc.CovariateMatters("sex"), "'sex' is not among the fit's covariates"),
    ],
)
def test_an_empty_or_unknown_claim_is_refused(hypothesis, cause):
    with pytest.raises(homc.InputError, match=cause):
        evidence(hypothesis)

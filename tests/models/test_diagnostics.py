import math

import numpy as np
import pytest

from homc_jax.models.diagnostics import assess, is_enough, is_hopeless

LAGS = (1, 2, 7)


def diagnose(*arguments, **options):
    return assess(*arguments, **options)[0]


def healthy(num_chains=4, num_draws=1000):
    """Lag 1 is always in, lag 2 is uncertain, and lag 7 is always out."""
    rng = np.random.default_rng(0)
    return {
        "lag_included": (rng.random((num_chains, num_draws, 3)) < [1, 0.4, 0]).astype(np.int8),
        "log_likelihood_total": rng.normal(size=(num_chains, num_draws)),
    }


def test_constant_indicators_that_agree_are_fine():
    diagnostics = diagnose(healthy(), LAGS)
    assert diagnostics.converged
    assert diagnostics.max_r_hat == pytest.approx(1, abs=0.005)
    assert is_enough(healthy(), LAGS)


def test_an_indicator_that_is_on_half_the_time():
    trace = healthy()
    trace["lag_included"][..., 1] = np.random.default_rng(1).permutation(4000).reshape(4, -1) % 2
    assert diagnose(trace, LAGS).converged


@pytest.mark.parametrize("num_chains", [4, 100])
def test_one_chain_stuck_on_another_answer_is_the_worst_failure(num_chains):
    trace = healthy(num_chains)
    trace["lag_included"][0, :, 2] = 1
    diagnostics = diagnose(trace, LAGS)
    assert diagnostics.max_r_hat == math.inf
    assert "stuck on different answers for lag 7" in diagnostics.reasons[0]
    assert not is_enough(trace, LAGS)


def test_chains_that_disagree_on_the_likelihood():
    trace = healthy()
    trace["log_likelihood_total"][0] += 1
    assert "disagree on the log likelihood" in diagnose(trace, LAGS).reasons[0]


def test_a_lag_that_seldom_switches():
    trace = healthy()
    trace["lag_included"][..., 2] = np.arange(1000) // 50 % 2
    assert diagnose(trace, LAGS).reasons[-1].startswith("the effective sample size for lag 7")


def test_a_growing_run_goes_on_until_its_probabilities_are_precise():
    # 600 independent draws give a probability of 0.4 a standard error of 0.02.
    trace = healthy(num_draws=150)
    assert diagnose(trace, LAGS).converged
    assert not is_enough(trace, LAGS)


@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        (healthy(num_chains=1), "one chain"),
        (healthy(num_draws=3), "too few draws"),
        (healthy() | {"log_likelihood_total": np.full((4, 1000), np.nan)}, "not finite"),
    ],
)
def test_runs_that_cannot_be_judged_have_not_converged(trace, reason):
    diagnostics = diagnose(trace, LAGS)
    assert not diagnostics.converged
    assert reason in diagnostics.reasons[-1]


def test_stuck_chains_are_given_up_on_only_well_into_the_run():
    mixing = np.random.default_rng(0).normal(size=(4, 200))
    included = np.ones((4, 200, 1), int)
    stuck, fine = (
        {"lag_included": included, "log_likelihood_total": mixing + gap * np.arange(4)[:, None]}
        for gap in (10, 0)
    )
    assert is_hopeless(stuck, 16, (1,))
    assert not is_hopeless(stuck, 17, (1,))
    assert not is_hopeless(fine, 1.1, (1,))


def test_slow_chains_are_given_longer_than_stuck_ones_however_many_there_are():
    slow = healthy()
    slow["lag_included"][..., 2] = (np.arange(1000) + 90 * np.arange(4)[:, None]) // 250 % 2
    assert 8 < diagnose(slow, LAGS).min_ess < 50
    assert not is_hopeless(slow, 12, LAGS)
    assert is_hopeless(slow, 2, LAGS)
    many = healthy(num_chains=256, num_draws=100)
    many["log_likelihood_total"] += 10 * np.arange(256)[:, None]
    assert is_hopeless(many, 12, LAGS)

"""The sampler keeps a small problem's exact posterior, and fails once a ratio is made wrong."""

import itertools
from functools import partial

import jax
import numpy as np
import pytest
from scipy.special import softmax

from homc_jax.models.additive.gaussian import begun
from homc_jax.models.additive.prior import SCALES, TermPrior
from homc_jax.models.additive.sampler import gibbs, reduction
from tests.models.additive.conftest import likelihood_of, setup_of

CHAINS, ERRORS = 4000, 4.5  # standard errors, for the largest of 32 shares
BLOCK_OF = np.array([0, 0, 0, 0, 1, 2, 2, 3, 3, 3, -1, -1, -1, -1])
# Two main terms, the first with two blocks, and their interaction.
PRIOR = TermPrior(
    members=np.float32([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]),
    mains=np.float32([[1, 0], [0, 1], [0, 0]]),
    parents=np.float32([[0, 0], [0, 0], [1, 1]]),
    chance=np.float32([0, 0, 0.25]),
    block_chance=np.float32([0.6, 0.875, 0.875]),
    predictor_chance=np.float32(0.3),
)
EVERY = np.array(list(itertools.product(range(len(SCALES)), repeat=4)), np.int32)


def log_marginal(curvature, linear, scales):
    inner = np.eye(len(linear)) + scales[:, None] * curvature * scales
    fit = scales * linear @ np.linalg.solve(inner, scales * linear)
    return (fit - np.linalg.slogdet(inner)[1]) / 2


@pytest.fixture(scope="module")
def small():
    """Collinear blocks, and the marginal likelihood of every choice of their scales."""
    rng = np.random.default_rng(0)
    design = rng.standard_normal((30, 10)) + rng.standard_normal((30, 1))
    linear = design.T @ (0.2 * design[:, 3:7].sum(axis=1) + rng.standard_normal(30))
    system, rest = np.zeros((14, 14), np.float32), rng.standard_normal((4, 8)).astype(np.float32)
    system[:10, :10], system[-1, :10], system[:10, -1] = design.T @ design, linear, linear
    logs = [log_marginal(design.T @ design, linear, SCALES[x[BLOCK_OF[:10]]]) for x in EVERY]
    first, rivalry = np.array([0, 4, 5, 7]), np.triu(np.ones((4, 4), np.float32), 1)
    problem = gibbs.Problem(system, BLOCK_OF, first, rest, rivalry, PRIOR, np.array(4))
    return problem, logs + rest[np.arange(4), EVERY].sum(axis=1)


def departure(small, run):
    """After some sweeps from the posterior: the largest error of any scale's share."""
    problem, logs = small
    exact = softmax(logs + PRIOR.log_probability(EVERY))
    picks = np.random.default_rng(1).choice(len(EVERY), CHAINS, p=exact)
    after, (_, values) = run(jax.random.split(jax.random.key(0), CHAINS), EVERY[picks], problem)
    np.testing.assert_allclose(values[:, 0], logs[picks], atol=2e-3)
    assert (after != EVERY[picks]).any(axis=1).mean() > 0.5, "doing nothing is invariant too"
    expected = np.tensordot(exact, EVERY[..., None] == np.arange(8), 1)
    found = (np.asarray(after)[..., None] == np.arange(8)).mean(axis=0)
    return (
        abs(found - expected) / np.sqrt((expected * (1 - expected) + 1 / CHAINS) / CHAINS)
    ).max()


def test_a_sweep_keeps_the_posterior(small):
    assert departure(small, partial(gibbs.run_chains, count=3)) < ERRORS


@pytest.mark.parametrize("power", [1, 0.5])
def test_swaps_keep_the_posterior_only_with_the_right_ratio(small, power, monkeypatch):
    right = gibbs.log_swap_ratio
    monkeypatch.setattr(gibbs, "log_swap_ratio", lambda *x: power * right(*x))
    monkeypatch.setattr(gibbs, "draw_block", lambda *x: x[-2:])
    found = departure(small, jax.jit(partial(gibbs.run_chains.__wrapped__, count=10)))
    assert (found < ERRORS) == (power == 1)


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (gibbs, "log_evidence", lambda right: lambda *x: right(*x) / 2),
        (gibbs, "log_evidence", lambda right: lambda s, q, v: right(s, 0.7 * q, v)),
        (gibbs, "draw_block", lambda right: lambda *x: (right(*x)[0], x[-1])),
        (gibbs, "log_prior_odds", lambda right: lambda *x: 0 * right(*x)),
    ],
    ids=["half the evidence", "too little quality", "a stale matrix", "no prior"],
)
def test_a_planted_fault_is_caught(small, owner, name, fault, monkeypatch):
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    assert departure(small, jax.jit(partial(gibbs.run_chains.__wrapped__, count=3))) > ERRORS


def test_the_prior_sums_to_one_and_gives_each_predictor_its_chance():
    chances = np.exp(PRIOR.log_probability(EVERY))
    matters = (EVERY > 0) @ PRIOR.members @ (PRIOR.mains + PRIOR.parents) > 0
    both = matters.all(axis=1)
    np.testing.assert_allclose(
        [chances.sum(), *chances @ matters, chances @ both], [1, 0.3, 0.3, 0.09], 1e-5
    )
    drawn = (PRIOR.sample(40_000, np.random.default_rng(0)) > 0) @ 2 ** np.arange(4)
    expected = np.bincount((EVERY > 0) @ 2 ** np.arange(4), chances)
    assert (abs(np.bincount(drawn) / 40_000 - expected) < ERRORS * np.sqrt(expected / 40_000)).all()


def test_the_reduced_problem_is_exact_when_one_block_leaves_the_reference():
    likelihood = likelihood_of(setup_of(np.random.default_rng(0).integers(3, size=250), (1, 2)))
    terms, reference = likelihood.terms, 3
    gaussian = begun(
        likelihood, np.zeros(len(terms.block_of)), SCALES[[reference] * len(terms.blocks)]
    )
    problem = reduction.reduced(gaussian, TermPrior.of(terms, 0.3)).problem
    curvature = gaussian.shared.times(np.eye(terms.num_shared))
    assert np.bincount(terms.block_of).max() > gibbs.WIDTH
    errors, swept = [], jax.jit(gibbs.swept)
    for block, place in itertools.product(range(len(terms.blocks)), (0, 2, 7)):
        places = np.where(np.arange(len(problem.rest)) == block, place, reference)
        scales = terms.spread(SCALES[places[: len(terms.blocks)]])
        exact = log_marginal(curvature, gaussian.expansion.slope.gradient, scales)
        errors.append(swept(problem, places)[1] - exact)
    assert np.ptp(errors) < 0.01


def test_the_curvature_by_state_is_corrected_to_the_multinomial_one():
    chances, count, scale = np.array([0.9, 0.07, 0.03]), 40, 0.5
    variances = 1 / (count * chances[:, None] + scale**-2)
    by_state = reduction._evidence(np.zeros(3), variances[..., None], scale)
    curvature = count * (np.diag(chances) - np.outer(chances, chances))
    exact = [log_marginal(curvature, np.zeros(3), np.full(3, x)) for x in SCALES]
    np.testing.assert_allclose(by_state + reduction._unseen(variances, scale), exact, atol=1e-9)

"""A sweep keeps a small panel's exact posterior, and fails once a step is made wrong."""

import itertools
from functools import partial

import jax
import numpy as np
import pytest
from scipy.special import softmax

from homc_jax.models.clusters import chains, gibbs
from homc_jax.models.clusters.fitting import aligned
from homc_jax.models.clusters.mixtures import SHARE_PRIOR, STRENGTHS, Panel, rand_index, shrinkages
from homc_jax.models.pooling import Candidates, Pool
from homc_jax.models.tensor.variates import KEY_KIND
from tests.known_fits import setup_from
from tests.oracles import log_urn

CHAINS, SWEEPS, ERRORS = 6000, 3, 4.5  # standard errors, for the largest of 23 shares
TEXTS = "aaaaaab", "abababb", "aabbaab", "bbbbabb", "abaabba", "babbaba"
SETS, COUNT = [(), (0,), (1,), (0, 1)], 2
SETUP = setup_from(list(map(list, TEXTS)), (1, 2))
PANEL, CANDIDATES = Panel.of(SETUP), Candidates(SETUP, 2, 0.4)
POOLS = [Pool(SETUP, used) for used in SETS]
PARTITIONS = list(itertools.product(range(COUNT), repeat=len(TEXTS)))


def problem():
    """The proposals are far from the posterior, so that their ratio matters."""
    return chains.problem_of(PANEL, CANDIDATES, POOLS, [0, 3, 0, -3], COUNT)


@pytest.fixture(scope="module")
def exact():
    """Every state, and its probability from one urn for each cluster and context."""
    states, logs = [], []
    for number, pool in enumerate(POOLS):
        for place, prior in enumerate(shrinkages(pool, COUNT)):
            for cluster in PARTITIONS:
                urns = list(
                    zip(np.take(cluster, PANEL.owner), pool.context[pool.cell], strict=True)
                )
                log = log_urn(urns, pool.cell, prior.shapes, prior.strength) + prior.offset
                log += log_urn([0] * len(TEXTS), cluster, [SHARE_PRIOR] * 2, 2 * SHARE_PRIOR)
                states.append([*cluster, number, place])
                logs.append(log + CANDIDATES.log_prior(pool.used))
    return np.array(states, np.int32), softmax(logs)


def features(states):
    """Which pairs share a cluster, which set is in use, and which strength."""
    pairs = [states[:, a] == states[:, b] for a, b in itertools.combinations(range(len(TEXTS)), 2)]
    others = [states[:, -2] == x for x in range(len(SETS))]
    return np.column_stack(pairs + others + [states[:, -1] == x for x in range(len(STRENGTHS))])


def departure(exact, given, run=gibbs.run_chains):
    states, chances = exact
    before = states[np.random.default_rng(0).choice(len(states), CHAINS, p=chances)]
    cluster = np.pad(before[:, :-2], [(0, 0), (0, len(given.weight) - len(TEXTS))])
    keys = jax.random.split(jax.random.key(0, impl=KEY_KIND), CHAINS)
    last, _ = run(keys, gibbs.State(cluster, *before[:, -2:].T), given, COUNT, SWEEPS)
    after = np.column_stack([last.cluster[:, : len(TEXTS)], last.lags, last.strength])
    assert (after != before).mean(axis=0).min() > 0.1, "doing nothing is invariant too"
    expected = chances @ features(states)
    errors = np.sqrt(expected * (1 - expected) / CHAINS)
    return (abs(features(after).mean(axis=0) - expected) / errors).max()


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_sweep_keeps_the_posterior(exact, is_sparse, monkeypatch):
    monkeypatch.setattr(chains, "DENSE_SAVING", 0 if is_sparse else np.inf)
    assert isinstance((given := problem()).counts, gibbs.Entries) == is_sparse
    assert departure(exact, given) < ERRORS


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: x._replace(log_prior=0 * x.log_prior),
        lambda x: x._replace(shapes=x.shapes / 2),
        lambda x: x._replace(weight=2 * x.weight),
    ],
    ids=["no prior of the lags", "half the shapes", "each sequence twice"],
)
def test_a_wrong_problem_is_caught(exact, fault):
    assert departure(exact, fault(problem())) > ERRORS


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("log_proposal_ratio", lambda right: lambda *x: 0 * right(*x)),
        ("log_likelihoods", lambda right: lambda *x: 0.7 * right(*x)),
        ("SHARE_PRIOR", lambda right: 10 * right),
    ],
)
def test_a_planted_fault_is_caught(exact, name, fault, monkeypatch):
    monkeypatch.setattr(gibbs, name, fault(getattr(gibbs, name)))
    run = jax.jit(partial(gibbs.run_chains.__wrapped__), static_argnums=(3, 4))
    assert departure(exact, problem(), run) > ERRORS


def test_labels_are_aligned_before_they_are_averaged():
    rng, truth = np.random.default_rng(0), np.arange(60) % 4
    noisy = np.where(rng.random((30, 60)) < 0.1, rng.integers(4, size=(30, 60)), truth)
    names = np.array([np.arange(4), *(rng.permutation(4) for _ in noisy[1:])])
    np.testing.assert_array_equal(aligned(np.take_along_axis(names, noisy, 1), 4), noisy)


def test_the_rand_index_is_that_of_the_pairs():
    one, other = np.array([0, 0, 0, 1, 1, 1]), np.array([0, 0, 1, 1, 2, 2])
    # Of 15 pairs, 6 are together in one, 3 in the other, and 2 in both.
    assert rand_index(one, other) == pytest.approx((2 - 18 / 15) / (4.5 - 18 / 15))
    assert rand_index(one, 1 - one) == 1

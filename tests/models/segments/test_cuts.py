"""The sums over cuts, and the draws from them, against a list of every segmentation."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from homc_jax.models.findings import Changes
from homc_jax.models.pooling import Candidates, Pool
from homc_jax.models.segments.cuts import Cuts, Grid, Timeline, strengths
from homc_jax.models.segments.fitting import drawn
from homc_jax.models.segments.posterior import filtered
from homc_jax.models.segments.search import Search, Segmentations
from tests.known_fits import setup_from
from tests.oracles import log_urn

MOST, DRAWS = 3, 100_000
# Two sequences of unequal length, so that the steps hold unequal numbers of values.
SETUP = setup_from([list("abababbbbaab"), list("bababbbb")], (1, 2))
TIMELINE, CANDIDATES = Timeline.of(SETUP), Candidates(SETUP, 2, 0.4)
POOLS, STEPS = [Pool(SETUP, x) for x in [(), (0,), (1,), (0, 1)]], len(TIMELINE.positions)


def every_step(timeline=TIMELINE, most=MOST):
    return Grid(timeline, np.arange(len(timeline.positions) + 1), most)


def log_likelihood(pool, strength, changes):
    contexts = pool.context[pool.cell]
    if not changes:
        return log_urn(contexts, pool.cell, pool.prior[pool.state], pool.prior.sum())
    prior, segment = pool.shrinkage(strength, 2), np.searchsorted(changes, TIMELINE.step, "right")
    urns = list(zip(segment, contexts, strict=True))
    return log_urn(urns, pool.cell, prior.shapes, prior.strength) + prior.offset


@pytest.fixture(scope="module")
def exact():
    """The probability of each set of lags with each tuple of changes."""
    keys, logs, chances = [], [], Counter()
    for number in range(MOST + 1):
        each = list(itertools.combinations(range(1, STEPS), number))
        shapes = np.array([np.diff(TIMELINE.passed[[0, *x, -1]]).prod() for x in each])
        shapes *= [np.diff(TIMELINE.passed)[list(x)].prod() for x in each]
        for changes, prior in zip(each, 0.5**number * shapes / shapes.sum(), strict=True):
            for pool in POOLS:
                own = np.log(prior / len(strengths(pool.used))) + CANDIDATES.log_prior(pool.used)
                keys += [(pool.used, changes)] * len(strengths(pool.used))
                logs += [own + log_likelihood(pool, x, changes) for x in strengths(pool.used)]
    for key, chance in zip(keys, softmax(logs), strict=True):
        chances[key] += chance
    return chances


def test_the_sums_give_the_probability_of_each_number_and_place(exact):
    found = Segmentations(CANDIDATES, every_step(), POOLS)
    numbers, places = np.zeros(MOST + 1), np.zeros((MOST + 1, MOST, STEPS + 1))
    for (_, changes), chance in exact.items():
        numbers[len(changes)] += chance
        places[len(changes), range(len(changes)), changes] += chance
    assert numbers.min() > 0.01
    np.testing.assert_allclose(found.chances.sum(axis=0), numbers)
    for number in range(1, MOST + 1):
        np.testing.assert_allclose(found.places(number), places[number, :number], atol=1e-12)


def fit_of_draws(exact):
    found = Segmentations(CANDIDATES, every_step(), POOLS)
    draws = drawn(found, np.random.default_rng(0).random((DRAWS, 1 + 2 * MOST)))
    seen = Counter(
        (found.choices[choice].pool.used, tuple(steps[:number]))
        for choice, number, steps in zip(*(x.tolist() for x in draws[:3]), strict=True)
    )
    common = [key for key, chance in exact.items() if DRAWS * chance > 10]
    counts, expected = np.array([[seen[key], DRAWS * exact[key]] for key in common]).T
    return stats.chisquare(*(np.append(x, DRAWS - x.sum()) for x in (counts, expected))).pvalue


def test_the_draws_follow_the_posterior(exact):
    assert fit_of_draws(exact) > 1e-4


@pytest.mark.parametrize(
    ("name", "fault"),
    [("pieces", lambda x: 0.8 * x), ("forward", lambda x: x[[0, 0, 0, 0]])],
    ids=["tempered segments", "one change before each"],
)
def test_a_planted_fault_is_caught(exact, name, fault, monkeypatch):
    def draw(self, *arguments, right=Cuts.draw):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(self, name, fault(getattr(self, name)))
            return right(self, *arguments)

    monkeypatch.setattr(Cuts, "draw", draw)
    assert fit_of_draws(exact) < 1e-4


def test_the_refined_grid_agrees_with_one_of_every_step():
    rng = np.random.default_rng(0)
    setup = setup_from(rng.random(700) < np.repeat([0.2, 0.6, 0.3], [250, 300, 150]), (1,))
    candidates = Candidates(setup, 1, 0.5)
    pools = [Pool(setup, ()), Pool(setup, (0,))]
    refined = Search(candidates, 4).result()
    whole = Segmentations(candidates, every_step(Timeline.of(setup), 4), pools)
    assert len(refined.grid.cuts) < 350
    np.testing.assert_allclose(refined.chances.sum(axis=0), whole.chances.sum(axis=0), atol=0.02)
    assert refined.modes().tolist() == whole.modes().tolist()


def test_a_prediction_uses_no_later_value():
    codes, changes = np.random.default_rng(0).integers(3, size=600), Changes([], [1], *[[]] * 4, 2)
    shuffled = np.append(codes[:400], codes[400:][::-1])
    one, other = (
        filtered(Pool(x, ()), Timeline.of(x), changes)[0]
        for x in (setup_from(codes, (1,)), setup_from(shuffled, (1,)))
    )
    np.testing.assert_allclose(one[:400], other[:400])
    assert not np.allclose(one[400:], other[400:], atol=0.01)

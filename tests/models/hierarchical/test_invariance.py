"""Importance sampling of the tuples gives a known posterior, and planted faults break that."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

from homc_jax.models.hierarchical.chains import chain, proposals
from homc_jax.models.hierarchical.chains.search import Search
from homc_jax.models.hierarchical.prior import TuplePrior

PRIOR = TuplePrior(4, individual=3)
TUPLES = [x for k in range(5) for x in itertools.permutations(range(4), k) if PRIOR.allows(x)]
RNG = np.random.default_rng(0)
# What the search believes, and the weights that a chain's own shuffles then give.
BELIEVED = {used: PRIOR.log_weight(used) / 3 + RNG.normal(0, 0.5) for used in TUPLES}
TRUE = {used: value + RNG.uniform(-0.5, 0.5) for used, value in BELIEVED.items()}
NOISE, PROPOSALS, RUNS, THRESHOLD = 0.25, 1000, 60, 5.0
LISTED = TUPLES[::3]
BASES = {*LISTED, *(proposals.without(x, j) for x in LISTED for j in x)}
REACHED = [x for x in TUPLES if BASES & {x, *(proposals.without(x, j) for j in x)}]


def answered(value=None):
    """A task that needs no pass."""
    return value
    yield


class KnownModes(dict):
    prior = PRIOR

    def __init__(self):
        super().__init__({k: SimpleNamespace(value=x, upper_bound=x) for k, x in BELIEVED.items()})

    def score(self, *_):
        return answered()

    refine = score


class KnownWeights(dict):
    def weigh(self, used):
        return answered(self[used])


def sampled():
    """Independent runs from a list of a third of the tuples: each one's shares, and lost mass."""
    screen = SimpleNamespace(gains=lambda base: answered(np.arange(4.0) - len(base)))
    shares, lost = [], []
    for rng in np.random.default_rng(1).spawn(RUNS):
        search = Search(modes := KnownModes(), screen, NOISE)
        search.seen.update(dict.fromkeys(LISTED))
        own = chain.Chain(0, search, modes, NOISE, rng)
        with pytest.raises(StopIteration) as stop:
            next(own._sampled(KnownWeights(TRUE), PROPOSALS, 1))
        shares.append(softmax([stop.value.value.get(x, -np.inf) for x in REACHED]))
        lost.append(own.lost)
    return np.array(shares), np.mean(lost)


def departure(shares):
    """The largest z-score of a predictor's inclusion, a size, or the share that is out of order."""
    each = [[*(j in x for j in range(4)), *(len(x) == k for k in range(4))] for x in REACHED]
    statistics = np.column_stack([each, [list(x) != sorted(x) for x in REACHED]])
    means, expected = shares @ statistics, softmax([TRUE[x] for x in REACHED]) @ statistics
    return (abs(means.mean(axis=0) - expected) / means.std(axis=0) * math.sqrt(RUNS)).max()


@pytest.fixture
def uncapped(monkeypatch):
    monkeypatch.setattr(chain, "GREATEST_RATIO", 1e9)


@pytest.mark.parametrize("most_added", [24, 1], ids=["blind", "screened"])
def test_the_weights_give_the_posterior(monkeypatch, uncapped, most_added):
    monkeypatch.setattr(proposals, "MOST_ADDED", most_added)
    shares, lost = sampled()
    assert shares.any(axis=0).sum() > 2 * len(LISTED), "a chain that keeps to its list is no test"
    assert lost == 0
    assert departure(shares) < THRESHOLD


def test_the_mass_that_the_cap_loses_is_estimated(monkeypatch):
    """The cap takes nothing from listed tuples, so their excess share is what the others lost."""
    monkeypatch.setattr(chain, "GREATEST_RATIO", 4)
    (shares, lost), is_listed = sampled(), [x in LISTED for x in REACHED]
    share, means = softmax([TRUE[x] for x in REACHED]) @ is_listed, shares @ is_listed
    least = means.mean() - THRESHOLD * means.std() / math.sqrt(RUNS)
    assert least > share
    assert lost >= 1 - share / least


def with_constant(module, name, value):
    """The chance of a proposal is worked out with another constant than it was drawn with."""

    def mutation(original):
        def faulty(*given):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(module, name, value)
                return original(*given)

        return faulty

    return mutation


FAULTS = {
    "no Hastings ratio": (proposals.Proposals, "log_chance", lambda _: lambda *_: -3.0),
    "the share of neighbours": (
        proposals.Proposals,
        "log_chance",
        with_constant(proposals, "NEIGHBOURS", 0.45),
    ),
    "the share of bare bases": (
        proposals.Proposals,
        "log_chance",
        with_constant(proposals, "BARE", 0.4),
    ),
    "the place of an addition": (
        proposals.Proposals,
        "log_chance",
        with_constant(proposals, "RELUCTANCE", 0),
    ),
    "a hasty refusal": (
        chain.Chain,
        "_may_reach",
        lambda f: lambda self, x, bar: f(self, x, bar + 6),
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught(monkeypatch, uncapped, name):
    owner, method, mutation = FAULTS[name]
    monkeypatch.setattr(owner, method, mutation(getattr(owner, method)))
    assert departure(sampled()[0]) > THRESHOLD

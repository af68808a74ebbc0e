"""The one-pass evidence, against closed forms, an exact sum, and the recursion written plainly."""

import itertools
import math
from collections import Counter, defaultdict

import jax
import numpy as np
import pytest
from scipy.special import gammaln

from homc_jax.data.observations import tabulate
from homc_jax.models.hierarchical import evidence, passes
from homc_jax.models.hierarchical.passes import Job, Passes
from homc_jax.models.hierarchical.prior import MAX_DEPTH, TuplePrior, natural
from homc_jax.models.hierarchical.trees import Forest

RNG, STATES = np.random.default_rng(0), 3
LEVELS = RNG.integers(4, size=(4, 300))
RESPONSE = (LEVELS[0] + LEVELS[2] * (RNG.random(300) < 0.7)) % STATES
DATA = tabulate(LEVELS, RESPONSE, np.full(4, 4))
USED, LANES = (2, 0, 3, 1), RNG.normal(size=(7, 4, 2))


def runner(data=DATA, prune=True):
    return Passes(Forest(data, STATES, prune), seed=0)


def dirichlet_multinomial(values, shape):
    counts = np.bincount(values, minlength=STATES)
    cells = (gammaln(counts + shape) - gammaln(shape)).sum()
    return cells - gammaln(counts.sum() + STATES * shape) + gammaln(STATES * shape)


def test_without_predictors_it_is_the_dirichlet_multinomial():
    logs = runner().logs(Job((), np.zeros((1, 0, 2)), ()))
    assert logs.sum() == pytest.approx(dirichlet_multinomial(RESPONSE, 0.5), abs=1e-9)


def test_with_no_discount_and_a_fixed_parent_it_is_one_for_each_context():
    (job,), *sizes = runner()._prepared(Job((2,), np.array([[[math.log(4.5), -np.inf]]]), ()))
    job.strength[0] = 1e15
    with jax.enable_x64(True):
        found = -np.log(np.asarray(evidence.block_scales(job, *sizes))).sum()
    expected = sum(dirichlet_multinomial(RESPONSE[LEVELS[2] == x], 1.5) for x in range(4))
    assert found == pytest.approx(expected, abs=1e-8)


def plain_pass(order, used, shrinkage):
    """From the root down, and then up again."""
    (strengths, discounts), total = natural(shrinkage, STATES), 0.0
    n, m = defaultdict(float), defaultdict(float)
    for row in order:
        y, p, path = DATA.response[row], 1 / STATES, []
        for depth, (s, d) in enumerate(zip(strengths, discounts, strict=True)):
            u = tuple(DATA.levels[list(used[:depth]), row])
            inherited = (s + d * m[u]) * p
            whole = inherited + n[u, y] - d * m[u, y]
            p, path = whole / (s + n[u]), [(u, inherited / whole), *path]
        total, share = total + math.log(p), 1.0
        for u, passed_up in path:
            n[u], n[u, y], share = n[u] + share, n[u, y] + share, share * passed_up
            m[u], m[u, y] = m[u] + share, m[u, y] + share
    return total


@pytest.mark.parametrize("prune", [True, False])
@pytest.mark.parametrize("room", [2**30, 1], ids=["all lanes at once", "one at a time"])
def test_every_lane_follows_the_recursion(monkeypatch, prune, room):
    monkeypatch.setattr(passes, "COUNT_BYTES", room)
    own = runner(prune=prune)
    assert (len(own.forest.layer(USED).rows) < len(own.forest.count)) == prune
    expected = [plain_pass(own._order((1,))[0][:300], USED, lane) for lane in LANES]
    np.testing.assert_allclose(own.logs(Job(USED, LANES, (1,))).sum(axis=0), expected, atol=1e-8)


def exact_evidence(rows, s, d):
    """For one predictor, summed over every way in which the rows could open tables."""
    total = 0.0
    for opens in itertools.product([False, True], repeat=len(rows)):
        n, m, chance = Counter(), Counter(), 1.0
        for (u, y), is_new in zip(rows, opens, strict=True):
            root = (m["root", y] + 0.5) / (m["root"] + STATES / 2)
            chance *= ((s + d * m[u]) * root if is_new else n[u, y] - d * m[u, y]) / (s + n[u])
            n.update([u, (u, y)])
            m.update([u, (u, y), "root", ("root", y)] * is_new)
        total += chance
    return math.log(total)


def test_it_is_near_the_exact_evidence_and_far_from_that_of_other_hyperparameters():
    rows = [(0, 0)] * 4 + [(0, 1), (1, 1), (1, 1), (1, 1), (1, 0), (2, 2), (2, 2), (2, 0)]
    own = runner(tabulate(np.array(rows).T[:1], np.array(rows).T[1], np.array([3])))
    job = Job((0,), np.array([[[math.log(2.0), 0.0]]]), ())
    found = np.mean([own.logs(job._replace(shuffle=(x,))).sum() for x in range(20)])
    assert abs(found - exact_evidence(rows, 2.0, 0.5)) < 0.05
    assert abs(found - exact_evidence(rows, 50.0, 0.5)) > 0.5


def test_the_prior_over_orders_sums_to_a_product_over_sets():
    prior = TuplePrior(8)
    for size in range(5):
        total = sum(math.exp(prior.log_weight(x)) for x in itertools.permutations(range(size)))
        assert total == pytest.approx((3 / 5) ** size)
    assert prior.log_weight((0, 1)) - prior.log_weight((1, 0)) == pytest.approx(3)
    on, off = np.array([True, False, False]), np.array([False, True, True])
    assert math.exp(prior.log_probability(on, off)) == pytest.approx(3 / 8 * (5 / 8) ** 2)
    too_many = np.arange(20) <= MAX_DEPTH
    assert TuplePrior(20).log_probability(too_many, ~too_many) == -math.inf


@pytest.mark.parametrize("num_lanes", [1, 9])
def test_a_pass_over_a_large_tree_is_one_kernel(tmp_path, num_lanes):
    """Where XLA runs its loops a kernel at a time, it takes twenty times as long."""
    levels = RNG.integers(8, size=(5, 40_000))
    own = runner(tabulate(levels, RNG.integers(STATES, size=40_000), np.full(5, 8)))
    job, options = (
        Job((0, 1, 2, 3, 4), np.zeros((num_lanes, 5, 2)), ()),
        jax.profiler.ProfileOptions(),
    )
    own.logs(job)
    options.python_tracer_level = 0
    with jax.profiler.trace(tmp_path, profiler_options=options):
        own.logs(job)
    planes = jax.profiler.ProfileData.from_file(str(next(tmp_path.rglob("*.xplane.pb")))).planes
    assert 0 < sum(1 for plane in planes for line in plane.lines for _ in line.events) < 1000

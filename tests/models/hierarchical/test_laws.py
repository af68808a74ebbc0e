"""Draws of the law: their distribution, their coverage, and how they are evaluated."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import homc_jax as homc
from homc_jax.analysis.checks import replicates
from homc_jax.data.covariates import with_covariates
from homc_jax.data.observations import Cases
from homc_jax.data.setup import set_up
from homc_jax.models.hierarchical import laws as module
from homc_jax.models.hierarchical.contexts import Counts
from homc_jax.models.hierarchical.dirichlet import child_names, dirichlet
from homc_jax.readers.objects import as_sequences
from tests.known_fits import simulated
from tests.oracles import effect_of

TABLE = np.random.default_rng(0).dirichlet(np.full(3, 2.0), (3, 3))
HISTORIES = Cases(np.array(list(itertools.product(range(3), repeat=3))).T)


@pytest.fixture(scope="module")
def fit():
    return homc.fit(simulated(TABLE, (1, 3), 1000, seed=0), 3, model="hierarchical")


@pytest.mark.parametrize("shapes", [(0.02, 0.5, 1.0), (3.0, 40.0, 2e5)])
def test_named_draws_are_dirichlet(shapes):
    names = child_names(np.zeros(1, np.uint64), np.arange(20_000))
    draws = dirichlet(np.tile(shapes, (len(names), 1)), names)
    for shape, values in zip(shapes[:2], draws.T, strict=False):
        assert stats.kstest(values, stats.beta(shape, sum(shapes) - shape).cdf).pvalue > 1e-3
    assert abs(stats.spearmanr(draws[1:, 1], draws[:-1, 1]).statistic) < 4 / np.sqrt(len(names))


def test_a_law_is_the_same_whatever_else_is_asked(fit, monkeypatch):
    whole = fit._laws.table(HISTORIES)
    monkeypatch.setattr(module, "BLOCK_VALUES", 12)
    np.testing.assert_allclose(
        fit._laws[5:40].table(HISTORIES[::-2]), whole[5:40, :, ::-2], atol=1e-6
    )


def test_tables_hold_the_same_laws(panel_fit):
    laws, data = panel_fit._laws.evenly(60), panel_fit._setup.data
    levels = data.levels[:, data.count > 0]
    expected, seen = laws.table(Cases(levels)), []
    assert len({tuple(x) for x in laws.used}) > 1
    for members, predictor, at in laws.batches(1, 1):
        np.testing.assert_allclose(at(levels[predictor]), expected[members], atol=1e-6)
        seen += members.tolist()
    assert sorted(seen) == list(range(60))


def test_an_unused_covariate_with_many_levels_leaves_the_tables_alone(fit):
    sequences = with_covariates(fit._setup.sequences, {"x": np.arange(1000) % 7})
    setup, own = set_up(sequences, (1, 2, 3)), fit._laws[:20]
    laws = replace(own, setup=setup, counts=Counts(setup, 0))
    levels = setup.data.levels[:, setup.data.count > 0]
    ((members, predictor, at),) = laws.batches(1, 1)
    np.testing.assert_allclose(at(levels[predictor]), laws.table(Cases(levels))[members], atol=1e-6)


def test_effects_equal_their_definition(fit):
    laws, data = fit._laws[:2], fit._setup.data
    levels, tables = data.levels.repeat(data.count, axis=1), laws.table(HISTORIES)
    for found, table, slots in zip(laws.effects(), tables, laws.used, strict=True):
        used, table = slots[slots >= 0].tolist(), table.T.reshape(3, 3, 3, 3)
        for j in used:
            expected = effect_of(lambda w, table=table: table[tuple(w)], levels, used, j)
            assert found[j] == pytest.approx(expected, abs=1e-5)
        assert np.count_nonzero(found) == len(used) > 1


def assert_follows(law, codes):
    table = law.table(HISTORIES)[0].T.reshape(3, 3, 3, 3).astype(float)
    counts = np.zeros(table.shape)
    np.add.at(counts, (codes[:, 2:-1], codes[:, 1:-2], codes[:, :-3], codes[:, 3:]), 1)
    expected = counts.sum(axis=-1, keepdims=True) * table / table.sum(axis=-1, keepdims=True)
    assert stats.chisquare(counts.ravel(), expected.ravel(), ddof=26).pvalue > 1e-3


def test_a_simulation_follows_its_law(fit):
    law = fit._laws[np.random.default_rng(7).integers(len(fit._laws), size=1)]
    assert_follows(law, np.array([fit.simulate(30_000, seed=7)]))


def test_copies_follow_their_law(fit):
    copies = np.concatenate([x for _, x in replicates(fit._laws[np.zeros(30, int)], 0)])
    assert (copies[:, :3] == fit._setup.sequences.codes[:3]).all()
    assert_follows(fit._laws[:1], copies)


def test_a_simulation_reads_the_covariates_of_each_step():
    rng = np.random.default_rng(0)
    cause = rng.integers(2, size=600)
    found = homc.fit(cause.copy(), 2, covariates={"x": cause}, model="hierarchical")
    given = rng.integers(2, size=200).tolist()
    assert np.mean(np.array(found.simulate(200, covariates={"x": given})) == given) > 0.97


def test_a_copy_reads_the_right_leaf_at_the_greatest_depth():
    """The first and the last leaf of a full tree are followed by different values."""
    covariates = {f"x{number}": [0, 1] for number in range(11)}
    panel = [[0] * 200, [1] * 200]
    setup = set_up(with_covariates(as_sequences(panel), covariates), (1,))
    shrinkage = np.full((1, 12, 2), -9, np.float32)
    given = np.arange(12)[None], shrinkage, shrinkage, np.zeros(1, np.uint64)
    for _, copies in replicates(module.HierarchicalLaws(setup, Counts(setup, 0), *given), 0):
        assert (copies == np.ravel(panel)).all()


def test_intervals_cover_nine_true_probabilities_in_ten():
    shares = []
    for seed in range(24):
        table = np.random.default_rng(seed).dirichlet(np.ones(3), (3, 3))
        found = homc.fit(simulated(table, (1, 3), 500, seed), 3, model="hierarchical")
        ends, truth = found.transition_table([1, 3]), table.reshape(9, 3)
        shares.append(((ends["lower"] <= truth) & (truth <= ends["upper"])).mean(axis=None))
    assert abs(np.mean(shares) - 0.9) < 3 * stats.sem(shares) < 0.05

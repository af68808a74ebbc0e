"""Individuals, groups and survey weights in the hierarchical model."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.analysis.individuals import differences
from homc_jax.api.preparing import prepared
from homc_jax.cli import app
from homc_jax.data.setup import set_up
from homc_jax.models.hierarchical.passes import Job, Passes
from homc_jax.models.hierarchical.prior import natural
from homc_jax.models.hierarchical.trees import Forest
from tests.panels import first_order_panel, individuals

RNG = np.random.default_rng(0)
STAY = np.full((3, 3), 0.2) + 0.4 * np.eye(3)
GROUPS = np.array([STAY, np.roll(STAY, 1, axis=1)])
GROUP = np.repeat([0, 1], 12)
TABLES = individuals(GROUPS[GROUP], 5, RNG)
CODES = first_order_panel(TABLES, 250, RNG)
COVARIATES = {"group": GROUP, "chance": np.arange(24) % 2}


def fitted(data=CODES, max_order=3, **options):
    return homc.fit(data, max_order, model="hierarchical", **options)


@pytest.fixture(scope="module")
def with_id():
    return fitted(covariates=COVARIATES, derived=["id"])


def test_the_id_takes_the_place_of_spare_lags_and_of_a_group_that_differs_by_chance(with_id):
    assert with_id.lag_inclusion().round(1).tolist() == [1, 0, 0]
    found = with_id.covariate_inclusion()
    assert found["id"] > 0.99 < found["group"]
    assert found["chance"] < 0.9
    assert "The id allows for that." in " ".join(str(with_id).split())


def test_without_it_the_summary_says_what_the_differences_explain():
    fit = fitted(covariates=COVARIATES)
    assert (fit.lag_inclusion() > 0.9).sum() > 1
    assert fit._tables.confounded == [j for j in (1, 2, 4) if fit._tables.inclusion[j] >= 0.5]
    assert "enough to explain lag" in " ".join(str(fit).split())
    with pytest.warns(homc.InputWarning, match="too narrow"):
        fit.contrast("group", 1, 0)


def test_the_time_in_a_state_is_in_doubt_only_where_individuals_explain_it():
    def explained(codes):
        setup = set_up(prepared(codes, (1,), "drop", derived=["time_in_state"]), (1,))
        return differences(setup, [0, 1]).explained

    assert explained(CODES) == (1,)
    rng = np.random.default_rng(0)  # every run lasts 3 or 4 steps
    lasting = [rng.permutation(3)[np.arange(60) % 3].repeat(rng.integers(3, 5, 60)) for _ in GROUP]
    assert explained(lasting) == ()


def test_a_true_second_lag_is_not_put_down_to_differences():
    chain = homc.random_chain(3, [1, 2], 6000)
    fit = fitted(chain.sequence.reshape(30, -1))
    assert fit.lag_inclusion()[2] > 0.99
    assert "differ" not in str(fit)


def test_a_fitted_individual_has_its_own_law_and_a_new_one_its_groups(with_id):
    def predicted(id):
        given = {"group": 0, "chance": 0, "id": id}
        return with_id.predict_proba([0, 0, 0, 0], covariates=given).to_numpy()[0]

    after = CODES[0, 3:][CODES[0, 2:-1] == 0]
    own = np.bincount(after, minlength=3) / len(after)
    assert abs(predicted(0) - own).max() < 20 / (20 + len(after))  # for any strength below 20
    table = with_id.transition_table([1], covariates=["group", "chance"])
    spread = (table["upper"] - table["lower"]).loc[0, 0, 0]
    assert (abs(predicted("new") - table["mean"].loc[0, 0, 0]) < spread / 10).all()


def test_simulations_and_long_runs_follow_the_individual_and_its_group(with_id):
    shares = np.array([np.bincount(own) / len(own) for own in CODES])
    for id in shares[:, 0].argmin(), shares[:, 0].argmax():
        own = with_id.long_run_frequencies(
            covariates={"id": id, "group": GROUP[id], "chance": id % 2}
        )
        pd.testing.assert_frame_equal(with_id.long_run_frequencies(covariates={"id": id}), own)
    found = [np.mean(np.equal(with_id.simulate(2000, seed), 0)) for seed in range(40)]
    assert np.std(found) > 0.6 * shares[:, 0].std()


def test_groups_are_compared_by_their_own_laws(with_id):
    found = with_id.contrast("group", 1, 0)
    error = (found["upper"] - found["lower"]).to_numpy() / 3.29
    assert (abs(found["mean"].to_numpy() - (GROUPS[1] - GROUPS[0])) < 4 * error).all()
    # Twelve individuals in each group, with a variance of at least 0.16 / 6 between them.
    assert (error > 0.6 * np.sqrt(2 * 0.16 / 6 / 12)).all()
    assert with_id.covariate_effects().loc["group", "mean"] > 0.1


def test_copies_of_the_data_keep_each_individuals_law(with_id):
    table = with_id.check_patterns(2, by="id")
    assert np.corrcoef(table["observed"], table["mean"])[0, 1] > 0.95


def test_counts_are_the_same_as_repeating():
    counts, data = np.arange(24) % 3, CODES[:, :12]
    once, again = fitted(data, 2, counts=counts), fitted(data.repeat(counts, axis=0), 2)
    pd.testing.assert_frame_equal(once.transition_table([1, 2]), again.transition_table([1, 2]))
    assert once.lag_inclusion().equals(again.lag_inclusion())


def test_weights_lean_the_fit_and_their_scale_changes_nothing():
    codes = first_order_panel(GROUPS[np.arange(600) % 2], 3, np.random.default_rng(0))
    weights = np.resize([9.0, 1.0], 600)
    first, second = (fitted(codes, 2, weights=k * weights) for k in (1, 0.0037))
    pd.testing.assert_frame_equal(
        table := first.transition_table([1]), second.transition_table([1])
    )
    counts = np.zeros((3, 3))
    np.add.at(counts, (codes[:, 1], codes[:, 2]), weights)
    # Shrinkage moves a frequency by less than its standard error, on some 120 effective rows.
    np.testing.assert_allclose(table["mean"], counts / counts.sum(1)[:, None], atol=0.5 / 120**0.5)


def test_a_heavy_sequence_is_not_learned_by_heart():
    rng = np.random.default_rng(0)
    codes = first_order_panel(np.tile(STAY, (100, 1, 1)), 20, rng)
    fit = fitted(codes, 6, weights=rng.lognormal(0, 1.5, 100))
    assert fit.lag_inclusion().loc[2:].max() < 0.5


@pytest.mark.parametrize("used", [(1, 0), (0, 2)])
def test_a_weighted_pass_follows_the_recursion(used):
    sequences = prepared(CODES[:5, :40], (1, 2), "drop", derived=["id"], weights=[1, 2, 3, 4, 9])
    setup, shrinkage = set_up(sequences, (1, 2)), np.array([[0.5, -1], [1.5, 0]])
    passes, data, total = Passes(Forest.of(setup), 0), setup.data, 0.0
    n, m = defaultdict(float), defaultdict(float)
    for row, weight in list(zip(*passes._order((1,)), strict=True))[: len(setup.index)]:
        y, p, path = data.response[row], 1 / 3, []
        for depth, (s, d) in enumerate(zip(*natural(shrinkage, 3), strict=True)):
            u = tuple(data.levels[list(used[:depth]), row])
            inherited = (s + d * m[u]) * p
            whole = inherited + n[u, y] - d * m[u, y]
            own = 1 if 2 in used[:depth] else weight
            p, path = whole / (s + n[u]), [(u, inherited / whole, own), *path]
        total, share = total + weight * np.log(p), 1.0
        for u, passed_up, own in path:
            n[u], n[u, y], share = n[u] + own * share, n[u, y] + own * share, share * passed_up
            m[u], m[u, y] = m[u] + own * share, m[u, y] + own * share
    assert passes.logs(Job(used, shrinkage[None], (1,))).sum() == pytest.approx(total, abs=1e-8)


@pytest.mark.heavy
def test_every_option_is_saved_and_applied_to_new_data(tmp_path):
    rng, (count, length) = np.random.default_rng(0), (24, 60)
    mother, age = rng.integers(3, size=(count, length)), rng.uniform(20, 60, count)
    codes = np.where(rng.random(mother.shape) < 0.3, np.roll(mother, 1, 1), CODES[:, :length])
    each = {"id": [f"p{x}" for x in range(count)], "age": age, "w": rng.uniform(1, 3, count)}
    frame = pd.DataFrame({k: np.repeat(x, length) for k, x in (each | {"n": GROUP + 1}).items()})
    frame = frame.assign(state=codes.ravel(), mother=mother.ravel())
    frame.to_csv(data := tmp_path / "data.csv", index=False)
    frame[:length].assign(age=99).to_csv(new := tmp_path / "new.csv", index=False)

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.stdout

    options = "--derived id,position,time_in_state --bins age=3 --bins position=2 --count n "
    options += "--covariate-lags mother=1,2 --weight w --model hierarchical --max-order 2 --json"
    saved, page = tmp_path / "fit.nc", tmp_path / "fit.html"
    record = json.loads(run("fit", data, *options.split(), "--out", saved, "--report", page))
    assert record["covariate_inclusion"]["mother[-1]"] > 0.99
    fit = homc.fit(
        frame,
        2,
        model="hierarchical",
        derived=["id", "position", "time_in_state"],
        bins={"age": 3, "position": 2},
        covariate_lags={"mother": [1, 2]},
        counts="n",
        weights="w",
    )
    assert homc.load(saved).covariate_inclusion().to_dict() == record["covariate_inclusion"]
    expected = fit.predict_proba(frame[:length].assign(age=99)).to_numpy()
    rows = [line.split(",")[1:] for line in run("predict", saved, new).splitlines()[1:]]
    np.testing.assert_allclose(np.array(rows, float), expected, atol=1e-6)
    assert len(run("forecast", saved, "--steps", 3, "--set", "mother=0").splitlines()) == 4
    assert len(run("simulate", saved, "--length", 9, "--set", "mother=0").splitlines()) == 10

"""What few individuals, or short sequences, can and cannot show."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

import homc_jax as homc
from homc_jax.api.preparing import prepared
from homc_jax.data.setup import set_up
from homc_jax.models.permutations import greatest_probability, least_p_value, p_value
from tests.panels import favourite_tables, first_order_panel, individuals, one_row_apart

STAY = np.full((3, 3), 0.2) + 0.4 * np.eye(3)
THREE_EACH = np.repeat([0, 1], 3)


def fitted(codes, group, derived=("id",)):
    return homc.fit(codes, 1, covariates={"group": group}, derived=derived, model="hierarchical")


def text(fit):
    return " ".join(str(fit).split())


def by_one_trait(traits, length, seed=0):
    tables = softmax(np.log(STAY) + np.reshape(traits, (-1, 1, 1)) * np.eye(3), axis=-1)
    return first_order_panel(tables, length, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("sizes", "ways"), [([3, 3], 10), ([2, 3], 10), ([1, 1], 1), ([2, 2, 2], 15), ([1, 5], 6)]
)
def test_the_ways_to_divide_individuals(sizes, ways):
    assert 1 / least_p_value(np.array(sizes)) == pytest.approx(ways)


@pytest.mark.parametrize(("sizes", "ways"), [([3, 3], 10), ([1, 1, 1, 1], 12), ([2, 1, 1], 12)])
def test_ordered_levels_can_only_be_reversed(sizes, ways):
    assert 1 / least_p_value(np.array(sizes), is_ordered=True) == pytest.approx(ways)


def test_the_bound_of_sellke_bayarri_and_berger():
    """Their table has 0.289 for the null hypothesis at p = 0.05."""
    assert greatest_probability(0.05, 0.5) == pytest.approx(1 - 0.289, abs=5e-4)
    assert greatest_probability(0.6, 0.2) == pytest.approx(0.2)


def test_the_p_values_of_all_the_labellings_are_uniform():
    codes, found = by_one_trait([-1, -0.8, -0.7, 0.1, 0.9, 1.4], 300), []
    for others in itertools.combinations(range(1, 6), 2):
        group = {"group": np.isin(range(6), [0, *others])}
        found.append(p_value(set_up(prepared(codes, (1,), "drop", covariates=group), (1,)), 1, [0]))
    assert found[0] == min(found)
    # Each is a share of 10,000 permutations.
    np.testing.assert_allclose(sorted(found), np.arange(1, 11) / 10, atol=4 * 0.005)


def test_three_against_three_prove_nothing_and_the_summary_says_so():
    codes = by_one_trait([-1, -1.1, -0.9, 1, 1.1, 0.9], 1000)
    fit = fitted(codes, THREE_EACH)
    assert fit.covariate_inclusion()["group"] == pytest.approx(0.615, abs=0.015)
    assert fit.covariate_inclusion()["id"] >= 1 - fit.covariate_inclusion()["group"]
    assert "With only 6 individuals, little can be known about 'group'" in text(fit)
    assert "10 ways" in text(fit)
    assert "higher figure" not in text(fit)
    found = fit.contrast("group", 1, 0).loc[0].xs(0, level="state")
    assert found["lower"] < 0.803 - 0.356 < found["upper"]  # it does not follow the inclusion

    pooled = fitted(codes, THREE_EACH, derived=None)
    assert pooled.covariate_inclusion()["group"] == 1
    assert "at most 0.62. The higher figure here says only" in text(pooled)
    assert "May only tell the sequences apart: group" in text(pooled)


def test_the_same_difference_among_more_individuals_is_found():
    fit = fitted(by_one_trait(np.tile([-1, 1, -1.1, 1.1, -0.9, 0.9], 4), 100), np.arange(24) % 2)
    assert fit.covariate_inclusion()["group"] > 0.99
    assert "little can be known" not in text(fit)


@pytest.mark.heavy
def test_contrasts_cover_a_difference_in_one_row():
    covered = []
    for seed in range(40):
        rng, group = np.random.default_rng(seed), np.repeat([0, 1], 12)
        tables = one_row_apart(0.12, rng)
        codes = first_order_panel(individuals(tables[group], 20, rng), 80, rng)
        found, truth = fitted(codes, group).contrast("group", 1, 0, [1]), tables[1] - tables[0]
        covered.append(((found["lower"] <= truth) & (truth <= found["upper"])).loc[0].mean())
    assert np.mean(covered) > 0.9 - 3 * np.sqrt(0.9 * 0.1 / 80)  # a row has two free entries


@pytest.mark.heavy
def test_contrasts_allow_for_a_spread_that_few_individuals_show_poorly():
    traits, covered = np.random.default_rng(0).uniform(-1.3, 1.3, (80, 6)), []
    for seed, own in enumerate(traits):
        found = fitted(by_one_trait(own, 400, seed), THREE_EACH).contrast("group", 1, 0, [1])
        covered.append(np.diag((found["lower"] <= 0) & (found["upper"] >= 0)).mean())
    assert np.mean(covered) > 0.9 - 2 * np.sqrt(0.9 * 0.1 / len(traits))


@pytest.mark.parametrize("kind", ["sticky", "favourite"])
def test_sequences_too_short_for_the_id_are_flagged(kind):
    rng = np.random.default_rng(0)
    if kind == "sticky":
        codes = by_one_trait(rng.normal(0, 1, 300), 20)
    else:
        codes = first_order_panel(favourite_tables(rng), 20, rng)
    with pytest.warns(homc.ConvergenceWarning, match="too short for the id.*17 fitted positions"):
        fit = homc.fit(codes, 3, derived=["id"], model="hierarchical")
    assert text(fit).startswith("WARNING")
    assert "The id allows for that" not in text(fit)
    assert "in doubt" in fit._repr_html_()

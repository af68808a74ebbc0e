"""Contrasts, checks by group and ArviZ's extra variables, from laws that are known."""

import numpy as np
import pytest

import homc_jax as homc
from tests.known_fits import known_fit, table_law
from tests.panels import first_order_panel

RNG = np.random.default_rng(0)
# By lag 1, group and site. The first group is mostly at the first site.
TABLE = RNG.dirichlet(np.full(2, 3), (2, 2, 2))
GROUP, SITE = np.repeat([0, 1], 10), np.repeat([0, 1, 0, 1], [8, 2, 3, 7])
CODES = first_order_panel(TABLE[:, GROUP, SITE].swapaxes(0, 1), 60, RNG)
COVARIATES = {"group": np.array(["a", "b"])[GROUP], "site": SITE}


def with_law(table=TABLE, covariates=COVARIATES, codes=CODES):
    return known_fit(codes, [1], [[table_law([0, 1, 2], table)] * 100] * 2, covariates=covariates)


def test_a_contrast_holds_the_other_covariate_alike():
    found = with_law().contrast("group", "b", "a")
    for state in range(2):
        at_second = (CODES[SITE == 1, :-1] == state).sum() / (CODES[:, :-1] == state).sum()
        expected = [1 - at_second, at_second] @ (TABLE[state, 1] - TABLE[state, 0])
        np.testing.assert_allclose(found["mean"].loc[state], expected, atol=1e-6)
    assert found["count"].to_numpy().sum() == 20 * 59
    assert found.attrs == {"converged": with_law().diagnostics.converged}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("sex", "a", "b"), "'sex' is not among the fit's covariates"),
        (("group", "a", "c"), "has 'c', which is not among the levels"),
        (("group", "a", "a"), "two different levels"),
        (("group", "a", None), "two different levels"),
    ],
)
def test_a_bad_contrast_is_named(arguments, cause):
    with pytest.raises(homc.InputError, match=cause):
        with_law().contrast(*arguments)


def test_levels_that_never_share_a_history_are_not_compared():
    with pytest.raises(homc.InputError, match="'a' and 'b' of 'group' never share a history"):
        with_law(covariates=COVARIATES | {"site": GROUP}).contrast("group", "a", "b")


def test_a_check_by_group_splits_the_whole_one():
    fit = with_law()
    whole, split = fit.check_patterns(2), fit.check_patterns(2, by="group")
    for column in "observed", "mean":
        totals = split[column].groupby(level="pattern").sum()
        np.testing.assert_allclose(totals[whole.index], whole[column], rtol=1e-6)
    runs = fit.check_runs(by="group")["observed"]
    own = CODES[GROUP == 1]
    count = (own[:, 0] == 1).sum() + (np.diff(own) == 1).sum()
    assert runs["b", "mean length", 1] == pytest.approx(own.sum() / count)


def test_a_check_by_group_finds_what_the_whole_one_misses():
    stay = np.array([[0.65, 0.35], [0.35, 0.65]])
    codes = first_order_panel(np.array([stay, 1 - stay])[GROUP], 60, np.random.default_rng(0))
    fit = with_law(np.full((2, 2, 2, 2), 0.5), codes=codes)
    assert fit.check_patterns(2, by="group")["p_adjusted"].min() < 0.02
    assert fit.check_patterns(2)["p_adjusted"].min() > 0.02


def test_a_covariate_with_a_lags_name_gets_an_axis_of_its_own():
    codes = np.random.default_rng(0).integers(2, size=(4, 30))
    fit = homc.fit(codes, 1, covariates={"lag_1": [0, 1, 0, 1]}, model="hierarchical")
    posterior = homc.to_arviz(fit, transitions=True, lags=[1], covariates=["lag_1"]).posterior
    assert posterior["transition"].dims[2:] == ("lag_1", "lag_1_level", "state")


def test_arviz_gets_the_draws_behind_the_tables():
    fit = with_law()
    idata = homc.to_arviz(fit, transitions=True, contrasts=[("group", "b", "a")], effects=True)
    means = idata.posterior.mean(["chain", "draw"])
    found = means["transition"].sel(lag_1=1, group="b", site=0)
    np.testing.assert_allclose(found, TABLE[1, 1, 0], atol=1e-6)
    contrast = means["transition_contrast"].sel(contrast="group: b - a")
    np.testing.assert_allclose(contrast, fit.contrast("group", "b", "a")["mean"], atol=1e-6)
    np.testing.assert_allclose(means["covariate_effect"], fit.covariate_effects()["mean"])
    assert idata.log_likelihood["draw"].equals(idata.posterior["draw"])

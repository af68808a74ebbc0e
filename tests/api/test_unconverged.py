"""A fit whose chains disagree draws no conclusion from them, and every result says so."""

import inspect

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from tests.known_fits import known_fit, labelled_fit, simulated, table_law
from tests.report.test_page import words

STICKY = [[0.8, 0.2], [0.3, 0.7]]
DATA = simulated(STICKY, [1], 400, seed=0)
ARGUMENTS = {
    "contrast": ["dose", "low", "high"],
    "predict_proba": [DATA],
    "forecast": [2],
    "state_distances": [1],
    **dict.fromkeys(["reach", "time_to", "removal_effects"], (1,)),
}
OF_ONE_MODEL = {"terms", "curve", "memberships", "num_changes", "change_points"}  # tested with it
TABLES = [
    name
    for name, member in inspect.getmembers(homc.Fit, inspect.isfunction)
    if name[0] != "_" and inspect.signature(member).return_annotation in (pd.DataFrame, pd.Series)
]


def fit_of(users):
    """Lag 1 matters. So many of the four chains also use a covariate, to no effect."""
    plain, idle = table_law([0], STICKY), table_law([0, 2], np.stack([STICKY] * 2, axis=1))
    chains = [[idle if chain < users else plain] * 200 for chain in range(4)]
    return known_fit(DATA, [1, 2], chains, covariates={"x": [0, 1] * 200})


@pytest.mark.parametrize(
    ("agreeing", "disagreeing", "conclusion"),
    [(0, 1, "No covariate has a clear effect"), (4, 3, "negligible effect: x")],
)
def test_the_summary_says_that_the_chains_disagree(agreeing, disagreeing, conclusion):
    assert conclusion in words(str(fit_of(agreeing)))
    text = words(str(fit_of(disagreeing)))
    assert "does not settle whether any covariate matters. Chains disagree: x." in text
    assert conclusion not in text
    assert "x adds" not in text
    assert "--model hierarchical" in text


@pytest.mark.parametrize(("users", "converged"), [(0, True), (1, False)])
def test_the_page_finds_no_fit_and_rules_out_no_lag_unless_it_converged(users, converged, tmp_path):
    fit_of(users).report(tmp_path / "page.html")
    text = words((tmp_path / "page.html").read_text(encoding="utf-8"))
    for conclusion in "No misfit was found", "no clear difference by x", "Unlikely":
        assert (conclusion in text) == converged


def test_a_test_warns_and_says_so():
    assert fit_of(0).test(homc.LagMatters(2)).converged
    with pytest.warns(homc.ConvergenceWarning, match="have not converged"):
        evidence = fit_of(1).test(homc.LagMatters(2))
    assert not evidence.converged
    assert "NOT CONVERGED" in str(evidence)


@pytest.mark.parametrize("stuck", [False, True])
def test_every_table_and_score_carries_the_state(stuck):
    fit, history = labelled_fit([0, 1], stuck=stuck), {"covariates": {"dose": "low"}}
    for idata in fit.idata, homc.to_arviz(fit):
        assert idata.posterior.attrs["converged"] == (not stuck)
    assert len(TABLES) == 26
    within = {"within": 3}
    options = {"predict_proba": history, "expected_visits": within, "removal_effects": within}
    for name in set(TABLES) - OF_ONE_MODEL:
        table = getattr(fit, name)(*ARGUMENTS.get(name, []), **options.get(name, {}))
        assert table.attrs["converged"] == (not stuck), name
    score = fit.score(DATA, **history)
    assert (score.converged, "Unconverged" in str(score)) == (not stuck, stuck)

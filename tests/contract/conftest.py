"""Every model, and the toy, fitted to one panel with a gap, covariates and short sequences."""

import warnings
from functools import cache

import pytest

import homc_jax as homc
from homc_jax.models.registry import MODELS, bayesian_models
from tests.contract import toy
from tests.oracles import simulated_panel

PANEL, COVARIATES = simulated_panel(50, seed=0)
OPTIONS = {"max_order": 2, "covariates": COVARIATES, "incomplete": "level"}
LENGTH = {"num_samples": 250}
OWN = {"clusters": {"num_clusters": 2}}  # too many, so one is all but empty
HELD = {"dose": "low", "noise": 1, "group": "a"}
COMPILED = "tensor", "point"


def models(names):
    return [
        pytest.param(x, marks=[pytest.mark.heavy] * (x in COMPILED))
        for x in (*names, toy.MODEL.name)
    ]


@cache
def fitted(name):
    if name not in bayesian_models():
        return homc.fit_map(PANEL, **OPTIONS)
    with warnings.catch_warnings(action="ignore", category=homc.ConvergenceWarning):
        return homc.fit(PANEL, **OPTIONS, **LENGTH, **OWN.get(name, {}), model=name)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    """As it would be if it had a folder among the models."""
    monkeypatch.setitem(MODELS, toy.MODEL.name, toy.MODEL)


@pytest.fixture(params=models(MODELS))
def result(request):
    return fitted(request.param)


@pytest.fixture(params=models(bayesian_models()))
def fit(request):
    return fitted(request.param)

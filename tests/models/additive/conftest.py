import jax
import numpy as np
import pytest

from homc_jax.api.preparing import prepared
from homc_jax.data.setup import set_up
from homc_jax.models.additive.design import Design
from homc_jax.models.additive.likelihood import Likelihood
from homc_jax.models.additive.terms import Terms


def setup_of(data, lags, **options):
    return set_up(prepared(data, lags, "level", **options), lags, "level")


def likelihood_of(setup):
    return Likelihood(setup, Terms(Design.of(setup)), jax.devices()[0])


@pytest.fixture(scope="session")
def rich():
    """Nine sequences with gaps, weights, an id, a covariate and a smooth one with gaps."""
    rng = np.random.default_rng(0)
    codes = rng.choice(4, (9, 30), p=[0.5, 0.25, 0.15, 0.1])
    covariates = {
        "dose": np.where(rng.random((9, 30)) < 0.1, np.nan, rng.random((9, 30))),
        "group": list("abcabcabc"),
    }
    options = {"smooth": ["dose"], "derived": ["id"], "weights": range(1, 10)}
    return setup_of(
        np.where(codes == 3, None, codes).tolist(), (1, 3), covariates=covariates, **options
    )

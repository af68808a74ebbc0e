import pytest

import homc_jax as homc
from tests.oracles import simulated_panel


@pytest.fixture(scope="session")
def panel():
    return simulated_panel(50, seed=0)


@pytest.fixture(scope="session")
def panel_fit(panel):
    return homc.fit(panel[0], 3, covariates=panel[1], incomplete="level", model="hierarchical")

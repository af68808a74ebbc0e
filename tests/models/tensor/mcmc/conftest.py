import jax
import matplotlib
import pytest
from numpyro.infer import MCMC

import homc_jax as homc
from tests.oracles import noisy_xor

matplotlib.use("agg")

CODES = noisy_xor(200, seed=0)
KEY = jax.random.key(0)


@pytest.fixture(scope="session")
def xor_run():
    mcmc = MCMC(
        homc.TensorGibbs(homc.model),
        num_warmup=300,
        num_samples=6000,
        thinning=3,
        num_chains=3,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(KEY, CODES, num_states=2, max_order=5)
    return mcmc

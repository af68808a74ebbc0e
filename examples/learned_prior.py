"""Learn the prior's hyperparameters with NUTS, while `TensorGibbs` samples the law."""

import argparse

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, Gibbs

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--length", type=int, default=400)
parser.add_argument("--samples", type=int, default=4000)
options = parser.parse_args()

# Each pair of values at lags 1 and 2 has a kernel of its own. The paper's shape would be 1/3.
table = np.random.default_rng(0).dirichlet(np.full(3, 0.15), (3, 3)) * 0.97 + 0.01
codes = homc.HigherOrderMarkov([np.eye(3)] * 2, table, options.length).sample(jax.random.key(0))


def model(codes: jax.Array) -> None:
    prior = homc.Prior(
        kernel_shape=numpyro.sample("kernel_shape", dist.LogNormal(np.log(1 / 3), 1)),
        class_shape=numpyro.sample("class_shape", dist.LogNormal(np.log(1 / 3), 1)),
        concentration=numpyro.sample("concentration", dist.LogNormal(0, 1)),
    )
    homc.model(codes, num_states=3, max_order=4, prior=prior)


kernel = Gibbs([(homc.TensorGibbs(model), homc.TensorGibbs.sites), (NUTS(model), None)])
mcmc = MCMC(
    kernel,
    num_warmup=500,
    num_samples=options.samples,
    num_chains=4,
    chain_method=jax.vmap,
    progress_bar=False,
)
mcmc.run(jax.random.key(1), codes)

idata = homc.to_arviz(mcmc)
print(az.summary(idata, var_names=["kernel_shape", "class_shape", "concentration"]))
print(idata.posterior["lag_included"].mean(["chain", "draw"]).to_series().round(2))

"""Give each subject its own transition table about a shared one, and sample them with NUTS."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--subjects", type=int, default=30)
parser.add_argument("--samples", type=int, default=1000)
options = parser.parse_args()

LENGTH, LAGS, TRUE_SPREAD = 150, [1, 3], 0.7


def chain(log_odds: jax.Array) -> homc.HigherOrderMarkov:
    """The log odds of state 1 are indexed by subject, and then by the values at the two lags."""
    kernels = jax.nn.sigmoid(jnp.stack([-log_odds, log_odds], axis=-1))
    return homc.HigherOrderMarkov([np.eye(2)] * 2, kernels, LENGTH, lags=LAGS)


def model(codes: jax.Array) -> None:
    shared = numpyro.sample("shared", dist.Normal(0, 2).expand([2, 2]).to_event(2))
    spread = numpyro.sample("spread", dist.HalfNormal(1))
    with numpyro.plate("subject", len(codes)):
        own = numpyro.sample("own", dist.Normal(shared, spread).to_event(2))
        numpyro.sample("sequence", chain(own), obs=codes)


true_shared = np.array([[-1.5, 0.5], [-0.5, 1.5]])
true_own = np.random.default_rng(0).normal(true_shared, TRUE_SPREAD, (options.subjects, 2, 2))
codes = chain(jnp.asarray(true_own)).sample(jax.random.key(0))

mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=options.samples, progress_bar=False)
mcmc.run(jax.random.key(1), codes)
samples = mcmc.get_samples()
print(f"Spread between subjects: {samples['spread'].mean():.2f}, and in truth {TRUE_SPREAD}")
print(f"Shared log odds:\n{samples['shared'].mean(axis=0).round(2)}\nIn truth:\n{true_shared}")

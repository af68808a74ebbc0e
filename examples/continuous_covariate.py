"""Let a transition table change with the temperature, which differs at every step."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--length", type=int, default=1500)
parser.add_argument("--samples", type=int, default=1000)
options = parser.parse_args()

ORDER, TRUE_SLOPE = 2, 0.8
rng, true_base = np.random.default_rng(0), np.array([[-1.5, 0.5], [-0.5, 1.5]])
temperature, codes = rng.normal(size=options.length), np.zeros(options.length, int)
for t in range(ORDER, options.length):
    codes[t] = rng.logistic() < true_base[codes[t - 1], codes[t - 2]] + TRUE_SLOPE * temperature[t]


def model(codes: np.ndarray, temperature: np.ndarray) -> None:
    base = numpyro.sample("base", dist.Normal(0, 2).expand([2, 2]).to_event(2))
    slope = numpyro.sample("slope", dist.Normal(0, 2))
    log_odds = base + slope * temperature[ORDER:, None, None]
    kernels = jax.nn.sigmoid(jnp.stack([-log_odds, log_odds], axis=-1))
    # A batch of kernels is a batch of chains. So each step is a chain of one value, after its own
    # history. Given the whole sequence, every step's kernels would score all of it.
    history = np.lib.stride_tricks.sliding_window_view(codes[:-1], ORDER)
    steps = homc.HigherOrderMarkov([np.eye(2)] * ORDER, kernels, 1, history=history)
    with numpyro.plate("step", len(history)):
        numpyro.sample("value", steps, obs=codes[ORDER:, None])


mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=options.samples, progress_bar=False)
mcmc.run(jax.random.key(0), codes, temperature)
slope = mcmc.get_samples()["slope"]
print(f"Slope: {slope.mean():.2f} +/- {slope.std():.2f}, and in truth {TRUE_SLOPE}")

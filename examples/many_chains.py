"""Many short chains at once, on whatever device JAX finds. A GPU suits hundreds."""

import argparse

import jax
import numpy as np
from numpyro.infer import MCMC

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--chains", type=int, default=16 if jax.default_backend() == "cpu" else 256)
parser.add_argument("--samples", type=int, default=2000)
options = parser.parse_args()

# A 1 is likely when the values one and four steps back differ.
table = np.array([[[0.8, 0.2], [0.2, 0.8]], [[0.2, 0.8], [0.8, 0.2]]])
codes = homc.HigherOrderMarkov([np.eye(2)] * 2, table, 250, lags=[1, 4]).sample(jax.random.key(0))

mcmc = MCMC(
    homc.TensorGibbs(homc.model),
    num_warmup=500,
    num_samples=options.samples,
    thinning=5,
    num_chains=options.chains,
    chain_method="vectorized",
    progress_bar=False,
)
mcmc.run(jax.random.key(1), codes, num_states=2, max_order=6)

by_chain = homc.to_arviz(mcmc).posterior["lag_included"].mean("draw")  # warns if not converged
print(f"{options.chains} chains on {jax.devices()[0].device_kind}")
for lag, mean, spread in zip(
    by_chain["lag"], by_chain.mean("chain"), by_chain.std("chain"), strict=True
):
    print(f"lag {int(lag)}: {float(mean):.2f} ± {float(spread) / options.chains**0.5:.2f}")

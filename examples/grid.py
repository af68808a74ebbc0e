"""Find which neighbours a site on a grid depends on, and at which lags.

Each site is a sequence, and its neighbours are its other series.
"""

import argparse

import numpy as np

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=8)
parser.add_argument("--length", type=int, default=100)
options = parser.parse_args()

# The grid wraps round. Each entry is a shift, and the axis of space that it acts on.
NEIGHBOURS = {"north": (1, 0), "south": (-1, 0), "west": (1, 1), "east": (-1, 1)}

# Rain lingers, and arrives from the west after one step and from the north after two.
rng = np.random.default_rng(0)
rain = rng.integers(2, size=(options.side, options.side, options.length))
for t in range(2, options.length):
    west = np.roll(rain[..., t - 1], *NEIGHBOURS["west"])
    north = np.roll(rain[..., t - 2], *NEIGHBOURS["north"])
    rain[..., t] = rng.logistic(size=west.shape) < -2 + 1.5 * rain[..., t - 1] + 1.5 * west + north

series = {name: np.roll(rain, *x).reshape(-1, options.length) for name, x in NEIGHBOURS.items()}
fit = homc.fit(
    rain.reshape(-1, options.length),
    max_order=3,
    covariates=series,
    covariate_lags=dict.fromkeys(series, (1, 2, 3)),
    model="hierarchical",
)
print(fit)

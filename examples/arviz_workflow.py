"""Check a fit with ArviZ, and compare it with a first-order chain. The plots need matplotlib."""

import argparse
from pathlib import Path

import arviz as az
import jax
import matplotlib.pyplot as plt
import numpy as np

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--length", type=int, default=500)
parser.add_argument("--out", type=Path, default=Path(), help="the folder for the plots")
options = parser.parse_args()

# The next value tends to repeat the one before it, or more often the one three steps back.
same = np.eye(3)
table = 0.25 * same[:, None] + 0.6 * same[None] + 0.05
chain = homc.HigherOrderMarkov([same, same], table, options.length, lags=[1, 3])
codes = np.asarray(chain.sample(jax.random.key(0)))

fit = homc.fit(codes, max_order=5)
watched = ["log_likelihood_total", "num_cells"]
print(az.summary(fit.idata, var_names=[*watched, "num_lags"]))
for plot in az.plot_trace, az.plot_rank:
    plot(fit.idata, var_names=watched)
    plt.savefig(options.out / f"{plot.__name__}.png")

# `start` makes both models answer for the same positions.
fits = {"up to lag 5": fit, "first order": homc.fit(codes, max_order=1)}
models = {name: homc.to_arviz(one, start=5) for name, one in fits.items()}
ranking = az.compare(models)
print(ranking)
print("Best:", ranking.index[0])


def echoes(values: np.ndarray) -> np.ndarray:
    return (values[..., 3:] == values[..., :-3]).mean(axis=-1)


print(f"{echoes(codes):.0%} of the values repeat the one three steps back. In 95% of copies:")
for name, idata in models.items():
    low, high = np.quantile(echoes(idata.posterior_predictive["sequence"].values), [0.025, 0.975])
    print(f"  {name}: {low:.0%} to {high:.0%}")

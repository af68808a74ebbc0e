"""Simulation-based calibration of both priors, and false inclusions on independent data."""

import argparse
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.infer import Predictive
from scipy import stats

import homc_jax as homc
from benchmarks import short_runs
from benchmarks.common import measured

PRIORS = "paper", "adaptive"
NUM_STATES, ORDER, LENGTH, REPLICATES = 3, 3, 60, 300
NUM_DRAWS, NUM_BINS = 19, 10
# Ranks are uniform only for draws that are nearly independent, and a learned alpha_0 moves slowly.
THINNED = {
    "paper": short_runs.Length(200, NUM_DRAWS, thinning=25),
    "adaptive": short_runs.Length(400, NUM_DRAWS, thinning=100),
}
NULL_ORDER, NULL_LENGTH, NULL_REPLICATES = 10, 500, 100


def true_values(prior: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Sequences from the prior, and the quantities whose ranks are checked."""
    draw = Predictive(homc.model, num_samples=REPLICATES)
    sites = draw(jax.random.key(0), None, NUM_STATES, ORDER, prior=prior, length=LENGTH)
    sites, chains = jax.device_get(sites), homc.HigherOrderMarkov.from_samples(sites, LENGTH)
    cells = sites["num_classes"].prod(axis=1)
    values = {
        "log_likelihood_total": chains.pointwise_log_prob(sites["sequence"])[:, ORDER:].sum(axis=1),
        "transition": chains.transition_probs(np.zeros(ORDER, int))[:, 0],
        "num_classes": sites["num_classes"][:, 0],
        "num_cells": cells,
        "num_kernels": [
            len(set(x[:n])) for x, n in zip(sites["kernel_of_cell"], cells, strict=True)
        ],
    }
    if "log_factors" in sites:
        medians = {
            "concentration": 1,
            "class_shape": 1 / NUM_STATES,
            "kernel_shape": 1 / NUM_STATES,
        }
        for logs, (name, median) in zip(sites["log_factors"].T, medians.items(), strict=False):
            values[f"learned_{name}"] = median * np.exp(logs)
    return sites["sequence"], {name: np.asarray(x) for name, x in values.items()}


def ranks(prior: str) -> dict[str, list[int]]:
    """Of each true value among the draws. Values equal but for rounding are ranked at random."""
    (sequences, truth), rng = true_values(prior), np.random.default_rng(0)
    arrays, found = short_runs.arrays(prior, NUM_STATES, ORDER), {name: [] for name in truth}
    for number, table in enumerate(short_runs.tables(list(sequences), NUM_STATES, ORDER)):
        draws = short_runs.run(number, table, arrays, np.zeros((ORDER, 1), int), THINNED[prior])
        for name, values in truth.items():
            own = draws[name].reshape(NUM_DRAWS, -1)[:, 0]
            below, above = ((sign * (values[number] - own) > 1e-4).sum() for sign in (1, -1))
            found[name].append(int(rng.integers(below, NUM_DRAWS - above + 1)))
    return found


def null_inclusion(prior: str) -> dict[str, Any]:
    seeds = range(NULL_REPLICATES)
    sequences = list(np.random.default_rng(0).integers(NUM_STATES, size=(len(seeds), NULL_LENGTH)))
    tables = short_runs.tables(sequences, NUM_STATES, NULL_ORDER)
    arrays, asked = short_runs.arrays(prior, NUM_STATES, NULL_ORDER), np.zeros((NULL_ORDER, 1), int)
    length = short_runs.SHORT._replace(thinning=10)
    runs = (short_runs.run(seed, tables[seed], arrays, asked, length) for seed in seeds)
    return {"inclusion": [run["lag_included"].mean(axis=0).tolist() for run in runs]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("priors", nargs="*", default=PRIORS)
    for prior in parser.parse_args().priors:
        print(f"{prior}: ranks in {NUM_BINS} bins, and the p-value of Pearson's test")
        for name, found in measured("calibration", f"ranks-{prior}", partial(ranks, prior)).items():
            counts = np.bincount(np.array(found) * NUM_BINS // (NUM_DRAWS + 1), None, NUM_BINS)
            print(f"  {name:<22} {counts} {stats.chisquare(counts).pvalue:.3f}", flush=True)
        found = measured("calibration", f"null-{prior}", partial(null_inclusion, prior))
        inclusion = pd.DataFrame(found["inclusion"], columns=range(1, NULL_ORDER + 1))
        print("  Mean inclusion on independent data:", inclusion.mean().round(2).tolist())
        for level in 0.5, 0.9:
            above = inclusion > level
            print(
                f"  Above {level}: {above.mean(axis=None):.1%} of lags, "
                f"in {above.any(axis=1).mean():.0%} of data sets",
                flush=True,
            )


if __name__ == "__main__":
    main()

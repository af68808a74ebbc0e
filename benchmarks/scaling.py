"""The cost of a sweep as the observations, the candidates and the chains grow; and a long fit.

Each case runs in a new process, on whatever devices JAX finds. The simulated data has four states,
and follows lags 1, 3 and 7.
"""

import argparse
import json
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import homc_jax as homc
from benchmarks.common import SHARED, measured, run_module, use_all_cores
from homc_jax.data.sequences import as_sequences
from homc_jax.fitting import set_up
from homc_jax.sampler import chains
from homc_jax.sampler.placement import Placement

TRUE_LAGS = (1, 3, 7)
# Each series is of (data, candidate lags, chains). Ratios are to the case before.
SERIES = {
    "observations": [(str(10**power), 10, 4) for power in range(3, 7)],
    "candidates": [("1000", 10, 4), ("1000", 400, 4)],
    "candidates-brasilia": [("brasilia", 10, 4), ("brasilia", 400, 4)],
    "chains": [("1000", 10, 4), ("1000", 10, 256)],
}


def simulate(length: int) -> np.ndarray:
    """Each of the lags has two classes of state, and each of the eight cells its own kernel."""
    rng = np.random.default_rng(0)
    ends = rng.dirichlet(np.full(4, 0.5), (2, 2, 2)).cumsum(axis=-1)[..., :-1].tolist()
    codes = [0] * TRUE_LAGS[-1]
    for u in rng.random(length - len(codes)).tolist():
        first, second, third = (codes[-lag] for lag in TRUE_LAGS)
        codes.append(sum(u > end for end in ends[first % 2][second // 2][third in (0, 3)]))
    return np.array(codes)


def time_sweeps(data: str, order: int, num_chains: int) -> dict[str, Any]:
    """After the usual warm-up, or a shorter one on long data, so that the cores have settled."""
    use_all_cores()
    warnings.simplefilter("ignore", homc.InputWarning)
    if data == "brasilia":
        codes = homc.read(SHARED / "data" / "brasilia_temperature.csv").codes[:4775]
    else:
        codes = simulate(int(data) + order)
    setup = set_up(as_sequences(codes), tuple(range(1, order + 1)))
    batch = chains.Chains(setup.data, setup.prior, "mixing", Placement(num_chains, jax.devices()))
    sweeps = int(np.clip(2e7 / len(codes) / num_chains, 30, 2000))
    batch.start(0, min(sweeps, 500))
    for _ in ("warm-up", "timed"):
        start, cells = time.perf_counter(), np.zeros((num_chains, 0))
        while cells.shape[1] < sweeps:
            cells = np.hstack([cells, batch.advance(sweeps - cells.shape[1])[0]["num_cells"]])
    milliseconds = 1000 * (time.perf_counter() - start) / sweeps
    return {"milliseconds": milliseconds, "cells": cells.mean(), "devices": str(jax.devices())}


def fit_a_million() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.txt").write_text("".join(np.array([*"acgt"])[simulate(10**6)]))
        return run_module("homc_jax", "fit", Path(folder, "data.txt"), "--json")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*SERIES, "million"]
    parser.add_argument("series", nargs="*", default=names, help=str(names))
    parser.add_argument("--once", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.once:
        print(json.dumps(time_sweeps(options.once[0], *map(int, options.once[1:]))))
        return
    for name in options.series:
        before = None
        for case in SERIES.get(name, []):
            measure = partial(run_module, "benchmarks.scaling", "--once", *case)
            found = measured("scaling", "-".join(map(str, (name, *case))), measure)
            cost = np.array([found["milliseconds"], found["gigabytes"]])
            print(
                f"{name} {case}: {cost[0]:.2f} ms for a sweep of all chains, {cost[1]:.2f} GB, "
                f"{found['cells']:.0f} cells;",
                found["devices"] if before is None else f"ratios {(cost / before).round(2)}",
                flush=True,
            )
            before = cost
        if name == "million":
            fit = measured("scaling", name, fit_a_million)
            print(f"A million: {fit['seconds']:.0f} s, {fit['gigabytes']:.2f} GB, {fit['run']}")
            print(f"  true lags {TRUE_LAGS}, found {fit['lag_inclusion']}\n  {fit['diagnostics']}")


if __name__ == "__main__":
    main()

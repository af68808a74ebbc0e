"""The cost of a sweep as the observations and the candidates grow; and a long fit.

Each series runs in a new process, on whatever devices JAX finds. Its cases are timed in turns, so
that a change in the machine's speed falls on all. Memory is the process's peak once a case has
warmed up, beside the earlier ones. The simulated data has four states, and follows lags 1, 3 and 7.
"""

import argparse
import json
import resource
import tempfile
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np

import homc_jax as homc
from benchmarks.common import SHARED, gigabytes, measured, run_module
from homc_jax.data.setup import set_up
from homc_jax.models.tensor.posterior import prior_arrays
from homc_jax.models.tensor.run import chains
from homc_jax.models.tensor.run.budget import count_threads
from homc_jax.models.tensor.run.placement import Placement
from homc_jax.readers.objects import as_sequences

TRUE_LAGS = (1, 3, 7)
ROUNDS, NUM_CHAINS = 8, 4
# Each series is of (data, candidate lags). Ratios are to the case before.
SERIES = {
    "observations": [(str(10**power), 10) for power in range(3, 7)],
    "candidates": [("1000", 10), ("1000", 400)],
    "candidates-brasilia": [("brasilia", 10), ("brasilia", 400)],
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


def advance(batch: chains.Chains, sweeps: int) -> float:
    """The mean number of cells over these sweeps."""
    cells = batch.advance(sweeps)[0]["num_cells"]
    while cells.shape[1] < sweeps:
        cells = np.hstack([cells, batch.advance(sweeps - cells.shape[1])[0]["num_cells"]])
    return float(cells.mean())


def warmed_up(data: str, order: int) -> tuple[chains.Chains, int]:
    """Chains whose cores have settled, and the sweeps in a round: fewer where they cost more."""
    if data == "brasilia":
        codes = homc.read(SHARED / "data" / "brasilia_temperature.csv").codes[:4775]
    else:
        codes = simulate(int(data) + order)
    setup = set_up(as_sequences(codes), tuple(range(1, order + 1)))
    batch = chains.Chains(
        setup.data,
        prior_arrays(homc.Prior(), setup),
        "mixing",
        Placement(NUM_CHAINS, jax.devices(), count_threads(setup.data)),
    )
    sweeps = int(np.clip(1e7 / len(codes) / NUM_CHAINS, 5, 500))
    batch.start(0, min(4 * sweeps, 500))
    advance(batch, 4 * sweeps)
    return batch, sweeps


def time_series(name: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", homc.InputWarning)
    batches, peaks = [], []
    for case in SERIES[name]:
        batches.append(warmed_up(*case))
        peaks.append(gigabytes(resource.getrusage(resource.RUSAGE_SELF)))
    milliseconds, cells = np.zeros((2, len(batches)))
    for _, (number, (batch, sweeps)) in product(range(ROUNDS), enumerate(batches)):
        start = time.perf_counter()
        cells[number] += advance(batch, sweeps) / ROUNDS
        milliseconds[number] += 1000 * (time.perf_counter() - start) / sweeps / ROUNDS
    return {"cases": np.c_[milliseconds, peaks, cells].tolist(), "devices": str(jax.devices())}


def fit_a_million() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.txt").write_text("".join(np.array([*"acgt"])[simulate(10**6)]))
        options = "--json", "--warmup", 100, "--samples", 200
        return run_module("homc_jax", "fit", Path(folder, "data.txt"), *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*SERIES, "million"]
    parser.add_argument("series", nargs="*", default=names, help=str(names))
    parser.add_argument("--once", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    for name in options.series:
        if options.once:
            print(json.dumps(time_series(name)))
        elif name == "million":
            fit = measured("scaling", name, fit_a_million)
            print(f"A million: {fit['seconds']:.0f} s, {fit['gigabytes']:.2f} GB, {fit['run']}")
            print(f"  true lags {TRUE_LAGS}, found {fit['lag_inclusion']}\n  {fit['diagnostics']}")
        else:
            found = measured("scaling", name, partial(run_module, __spec__.name, name, "--once"))
            print(f"{name}, on {found['devices']}")
            rows = np.array(found["cases"])
            for case, row, before in zip(SERIES[name], rows, [rows[0], *rows], strict=False):
                print(
                    f"  {case}: {row[0]:.2f} ms for a sweep of all chains, {row[1]:.2f} GB, "
                    f"{row[2]:.0f} cells; ratios {(row / before)[:2].round(2)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()

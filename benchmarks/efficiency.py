"""Effective draws per second, beside the reference sampler and the paper's six steps.

Each sampler runs four chains and drops their first halves. The measure is the smallest effective
size among the quantities that `converged` checks, over the time of all sweeps. Compilation is left
out. The three samplers of a data set run one after the other, in one process.
"""

import argparse
import time
import warnings
from functools import partial
from typing import Any

import jax
import numpy as np

import homc_jax as homc
from benchmarks.common import SPLITS, compile_times, load_codes, measured, reference
from homc_jax.models.diagnostics import assess

SAMPLERS = ("mixing", "reference", "paper")
# Long enough for an effective sample size of a few hundred: a smaller one is unsure, and too high.
SWEEPS = {"seizure": 20_000, "pewee": 30_000, "gene-10": 60_000}
PAPER_SWEEPS = 10_000


def _run(sampler: str, codes: np.ndarray, order: int, sweeps: int) -> dict[str, np.ndarray]:
    if sampler == "reference":
        included, total, _ = reference("reference_sampler").sample(codes, order, sweeps)
        return {"lag_included": included, "log_likelihood_total": total}
    fit = homc.fit(codes, order, sampler=sampler, num_warmup=sweeps // 2, num_samples=sweeps // 2)
    return {name: values.values for name, values in fit.idata.posterior.items()}


def measure(name: str, sweeps: int, samplers: tuple[str, ...]) -> dict[str, Any]:
    split, results = SPLITS[name], {}
    codes, order = load_codes(split)[: split.fitted], split.max_order
    for sampler in samplers:
        _run(sampler, codes, order, 20)
        # A larger capacity tier may still be compiled during the timed run.
        with compile_times() as compiling:
            start = time.perf_counter()
            trace = _run(sampler, codes, order, PAPER_SWEEPS if sampler == "paper" else sweeps)
            seconds = time.perf_counter() - start - sum(compiling)
        diagnostics, _ = assess(trace, tuple(range(1, order + 1)))
        results[sampler] = {
            "seconds": seconds,
            "ess": diagnostics.min_ess,
            "r_hat": diagnostics.max_r_hat,
        }
    return results


def _rates(results: dict[str, Any]) -> dict[str, float]:
    return {sampler: row["ess"] / row["seconds"] for sampler, row in results.items()}


def rates(name: str, samplers: tuple[str, ...]) -> dict[str, float]:
    run = partial(measure, name, SWEEPS[name], samplers)
    return _rates(measured("efficiency", "-".join([name, *samplers]), run))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(SWEEPS), help=str(list(SPLITS)))
    parser.add_argument("--sweeps", type=int, help="for each chain")
    options = parser.parse_args()
    warnings.simplefilter("ignore", homc.ConvergenceWarning)

    print(f"Devices: {jax.devices()}")
    print(f"{'data':12}{'sampler':11}{'seconds':>8}{'ESS':>7}{'R-hat':>7}{'ESS/s':>8}  ratio")
    for name in options.data:
        sweeps = options.sweeps or SWEEPS.get(name, 10_000)
        results = measured(
            "efficiency", f"{name}-{sweeps}", partial(measure, name, sweeps, SAMPLERS)
        )
        speeds = _rates(results)
        for sampler, row in results.items():
            print(
                f"{name:12}{sampler:11}{row['seconds']:8.1f}{row['ess']:7.0f}{row['r_hat']:7.3f}"
                f"{speeds[sampler]:8.1f}  {speeds[sampler] / speeds['reference']:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()

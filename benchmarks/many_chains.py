"""Effective draws per second for 4 to 1,024 chains, on whatever devices JAX finds.

The data is simulated, so that this runs on any machine. Each chain drops its first half. The
measure is the smallest effective size that `converged` checks, over the time of all sweeps, without
compilation or the starting search.
"""

import argparse
import time
from functools import partial
from typing import Any

import jax
import numpy as np

import homc_jax as homc
from benchmarks.common import measured
from homc_jax.data.setup import set_up
from homc_jax.machine import count_cores
from homc_jax.models.diagnostics import assess
from homc_jax.models.tensor.posterior import prior_arrays
from homc_jax.models.tensor.run.chains import Chains
from homc_jax.models.tensor.run.placement import Placement
from homc_jax.models.tensor.run.runner import is_truncated
from homc_jax.readers.objects import as_sequences

LAGS = tuple(range(1, 11))


def simulate(length: int) -> list[int]:
    """Two states, with a weak signal at lag 2, on which single chains mix well."""
    codes = [0, 1]
    for flips in np.random.default_rng(0).random(length - 2) < 0.35:
        codes.append(codes[-2] ^ int(flips))
    return codes


def measure(num_chains: int, length: int, sweeps: int) -> dict[str, Any]:
    setup = set_up(as_sequences(simulate(length)), LAGS)
    placement = Placement(num_chains, jax.devices(), count_cores())
    chains = Chains(setup.data, prior_arrays(homc.Prior(), setup), "mixing", placement)
    chains.start(0, sweeps // 2)
    chains.advance(1)
    blocks, left, start = [], sweeps, time.perf_counter()
    while left:
        blocks.append(chains.advance(left)[0])
        left -= blocks[-1]["refused"].shape[1]
    seconds = time.perf_counter() - start
    trace = jax.tree.map(lambda *parts: np.hstack(parts)[:, sweeps // 2 :], *blocks)
    found, _ = assess(trace, LAGS)
    doubts = ["not converged"] * (not found.converged) + ["truncated"] * is_truncated(trace, 1)
    return {"seconds": seconds, "ess": found.min_ess, "r_hat": found.max_r_hat, "doubts": doubts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chains", nargs="*", type=int, default=[4, 16, 64, 256, 1024])
    parser.add_argument("--length", type=int, default=200, help="of the simulated sequence")
    parser.add_argument("--sweeps", type=int, default=1000, help="for each chain")
    options = parser.parse_args()

    devices = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    print(f"On {devices}\n{'chains':>6}{'seconds':>9}{'ESS':>9}{'R-hat':>7}{'ESS/s':>8}  ratio")
    rates = []
    for count in options.chains:
        sizes = count, options.length, options.sweeps
        row = measured(
            "many_chains", "-".join(map(str, [devices, *sizes])), partial(measure, *sizes)
        )
        rates.append(row["ess"] / row["seconds"])
        print(
            f"{count:6}{row['seconds']:9.1f}{row['ess']:9.0f}{row['r_hat']:7.3f}{rates[-1]:8.0f}",
            f" {rates[-1] / rates[0]:.2f}",
            *row["doubts"],
            flush=True,
        )


if __name__ == "__main__":
    main()

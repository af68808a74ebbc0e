"""A sweep through NumPyro's `MCMC`, without its progress bar, against one through `homc.fit`."""

import argparse
import time
import warnings
from functools import partial

import jax
import numpy as np
from numpyro.infer import MCMC

import homc_jax as homc
from benchmarks.common import SPLITS, load_codes, measured

RUN = {"num_chains": 4, "num_warmup": 500, "num_samples": 1500, "progress_bar": False}
ROUNDS = 4


def compare(name: str) -> dict[str, float]:
    """Milliseconds for a sweep of all chains, on one device. The two ways take turns."""
    split = SPLITS[name]
    codes = load_codes(split)[: split.fitted]

    def through_fit(seed: int) -> None:
        homc.fit(codes, split.max_order, seed=seed, devices=jax.devices()[:1], **RUN)

    # Left to itself, `MCMC` would compile its loop again for every run.
    @jax.jit
    def through_mcmc(seed: int) -> dict[str, jax.Array]:
        mcmc = MCMC(homc.TensorGibbs(homc.model), chain_method="vectorized", **RUN)
        mcmc.run(jax.random.key(seed), codes, int(codes.max()) + 1, split.max_order)
        return mcmc.get_samples() | mcmc.get_extra_fields()

    seconds = {"fit": [], "mcmc": []}
    for seed in range(1 + ROUNDS):  # the first round compiles
        for way, run in zip(seconds, (through_fit, through_mcmc), strict=True):
            start = time.perf_counter()
            jax.block_until_ready(run(seed))
            seconds[way].append(time.perf_counter() - start)
    sweeps = RUN["num_warmup"] + RUN["num_samples"]
    return {way: 1000 * np.median(times[1:]) / sweeps for way, times in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["seizure", "pewee", "gene-10"])
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    for name in parser.parse_args().data:
        found = measured("mcmc_overhead", name, partial(compare, name))
        print(
            f"{name}: {found['mcmc']:.2f} ms through MCMC, {found['fit']:.2f} ms through fit, "
            f"ratio {found['mcmc'] / found['fit']:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Cold compilation: how much longer the first fit of a process takes than the same fit again."""

import argparse
import json
import time
import warnings
from functools import partial

import homc_jax as homc
from benchmarks.common import SPLITS, compile_times, load_codes, measured, run_module


def compile_once(name: str) -> dict[str, float]:
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    split, fit, seconds = SPLITS[name], homc.fit, []
    codes = load_codes(split)[: split.fitted]
    with compile_times() as compiling:
        for _ in range(2):
            start = time.perf_counter()
            fit(codes, split.max_order, num_warmup=10, num_samples=10)
            seconds.append(time.perf_counter() - start)
    return {"total": seconds[0] - seconds[1], "xla": sum(compiling)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["seizure", "pewee", "gene-10"])
    parser.add_argument("--once", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    for name in options.data:
        if options.once:
            print(json.dumps(compile_once(name)))
            continue
        measure = partial(run_module, "benchmarks.compilation", name, "--once")
        found = measured("compilation", name, measure)
        print(f"{name}: {found['total']:.1f} s, of which {found['xla']:.1f} s in XLA", flush=True)


if __name__ == "__main__":
    main()

"""`homc fit` with default settings, each in a new process: time, peak memory and the answer."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import SHARED, SPLITS, load_codes, measured, run_module

# Whole files, as people have them. The long ones get a short run, which shows their cost.
SHORT = "--warmup 100 --samples 100"
FILES = {
    "sleep": "infant_sleep.csv --id infant --time minute --column state --covariate group",
    "mvad": "mvad.csv --id id --wide Jul.93:Jun.99 --covariate male,gcse5eq,Grammar,funemp",
    "msnbc": f"msnbc323.txt {SHORT}",
    "wind": f"london_wind.txt {SHORT}",
    "sars": f"sars_cov_2.fasta {SHORT}",
}


def measure(name: str, seed: int) -> dict[str, Any]:
    """A cold run, and for the pewee split a second that finds its compiled code."""
    with tempfile.TemporaryDirectory() as folder:
        if name in FILES:
            file, *options = FILES[name].split()
            data = SHARED / "data" / file
        else:
            split, data = SPLITS[name], Path(folder, "data.txt")
            data.write_text("\n".join(map(str, load_codes(split))))
            options = ["--max-order", str(split.max_order)]
            options += ["--holdout", str(split.held_out)] if split.held_out else []
            options += ["--prior", "adaptive"] if name == "brasilia" else []
        command = "homc_jax", "fit", data, "--json", "--seed", seed, *options
        run = partial(run_module, *command, cache=str(Path(folder, "cache")))
        return run() | ({"repeated": run()["seconds"]} if name == "pewee" else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = ["seizure", "pewee", "gene-3", "gene-10", "pewee-whole", "brasilia", *FILES]
    parser.add_argument("data", nargs="*", default=cases, help=str(cases))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.data:
        fit = measured(
            "default_fit", f"{name}-{options.seed}", partial(measure, name, options.seed)
        )
        print(f"{name}: {fit['seconds']:.0f} s, {fit['gigabytes']:.2f} GB, {fit['run']}")
        if "repeated" in fit:
            print(f"  repeated: {fit['repeated']:.0f} s")
        for key in "lag_inclusion", "order_probabilities":
            print(f"  {key}:", {lag: round(p, 3) for lag, p in fit[key].items() if p >= 0.01})
        print("  most probable lags:", fit["lag_sets"][0])
        print(f"  {fit['diagnostics']}\n  held out: {fit['holdout']}", flush=True)


if __name__ == "__main__":
    main()

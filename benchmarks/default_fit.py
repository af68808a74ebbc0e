"""`homc fit` with default settings, each in a new process: time, peak memory and the answer."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import homc_jax as homc
from benchmarks.common import SHARED, SPLITS, load_codes, measured, run_module

# Whole files, as people have them.
FILES = {
    "sleep": "infant_sleep.csv --id infant --time minute --column state --covariate group",
    "mvad": "mvad.csv --id id --wide Jul.93:Jun.99 --covariate male,gcse5eq,Grammar,funemp",
    "msnbc": "msnbc323.txt",
    "wind": "london_wind.txt",
    "sars": "sars_cov_2.fasta",
    "novel": "pride_prejudice.txt",
    "gene-whole": "preproglucagon.fasta",
    "brasilia-whole": "brasilia_temperature.csv",
}


def fit_arguments(name: str, folder: Path) -> list[str]:
    """The file and the options for `homc fit`. A split of a file is written to `folder`."""
    if name in FILES:
        file, *options = FILES[name].split()
        return [str(SHARED / "data" / file), *options]
    split, data = SPLITS[name], folder / f"{name}.txt"
    labels = homc.read(SHARED / "data" / split.file).states
    data.write_text("\n".join(str(labels[code]) for code in load_codes(split)))
    options = ["--max-order", str(split.max_order)]
    options += ["--holdout", str(split.held_out)] if split.held_out else []
    options += ["--prior", "adaptive"] if name == "brasilia" else []
    return [str(data), *options]


def measure(name: str, seed: int) -> dict[str, Any]:
    """A cold run, and for the pewee split a second that finds its compiled code."""
    with tempfile.TemporaryDirectory() as folder:
        command = "homc_jax", "fit", *fit_arguments(name, Path(folder)), "--json", "--seed", seed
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

"""`homc.segment` on three series with known changes, and on simulated ones."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import homc_jax as homc
from benchmarks.common import SHARED, measured
from benchmarks.rival_data import simulated
from homc_jax.models.findings import Gradual

REAL = "three_changes", "el_nino", "simian_40"
# The kind of data, and its numbers of sequences and of values in each.
CASES = {
    "breaks-600": ("breaks", (1, 600)),
    "breaks-3000": ("breaks", (1, 3000)),
    "breaks-panel": ("breaks", (5, 200)),
    "none-300": ("none", (1, 300)),
    "none-3000": ("none", (1, 3000)),
    "fading": ("fading", (1, 3000)),
    "drift": ("drift", (1, 3000)),
}


def measure(name: str, seed: int) -> dict[str, float]:
    """Every other set has a distant lag. Coverage is of the sets that get the right number."""
    kind, shape = CASES[name]
    data = simulated(kind, bool(seed % 2), np.random.default_rng([len(name), seed]), shape)
    fit = homc.segment(data.codes, 6)
    table, gradual = fit.change_points(), fit._posterior.finding(Gradual)
    figures = {
        "right number": len(table) == len(data.changes),
        "any change": len(table) > 0,
        "any with no warning": len(table) > 0 and not (gradual and gradual.is_better),
    }
    if data.changes and figures["right number"]:
        figures["coverage"] = (
            (table["lower"] <= data.changes) & (table["upper"] >= data.changes)
        ).mean()
    return {key: float(x) for key, x in figures.items()}


def of_real(name: str) -> dict[str, Any]:
    fit = homc.segment(homc.read(SHARED / "data" / "suite" / f"{name}.csv.gz"))
    gradual = fit._posterior.finding(Gradual)
    return {
        "probability": round(fit.num_changes().max(), 2),
        "position, lower, upper": fit.change_points().to_numpy().tolist(),
        "beside gradual rivals": gradual and round(gradual.probability, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REAL, *CASES], help=str([*REAL, *CASES]))
    parser.add_argument("--sets", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    for name in options.cases:
        if name in REAL:
            print(f"{name:<13}", measured("changes", name, partial(of_real, name)), flush=True)
            continue
        table = pd.DataFrame(
            measured("changes", f"{name}-{seed}", partial(measure, name, seed))
            for seed in range(options.sets)
        )
        each = (f"{key} {x.mean():.3f} ({x.sem():.3f})" for key, x in table.items())
        print(f"{name:<13}", "; ".join(each), flush=True)


if __name__ == "__main__":
    main()

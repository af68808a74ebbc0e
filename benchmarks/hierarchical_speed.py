"""The hierarchical model's time beside an independent implementation's, and its growth with length.

Both fit the same rows and predict 5,000 of them, one after the other in one process. Each has run
once before, so compilation is left out. The reference uses one core, and this library all.
"""

import argparse
import json
import time
from functools import partial
from typing import Any

import numpy as np

import homc_jax as homc
from benchmarks.common import (
    PANELS,
    SPLITS,
    compile_times,
    load_codes,
    load_panel,
    measured,
    reference,
    run_module,
)

CASES = "genome", "wind", "novel", "clicks", "leavers"
LENGTHS, PREDICTED = (100_000, 1_000_000), 5000


def timed_fit(data: Any, order: int, seed: int) -> tuple[homc.Fit, float]:
    """Without compilation. Threads compile side by side, so a run that compiles is repeated."""
    while True:
        with compile_times() as compiling:
            start = time.perf_counter()
            fit = homc.fit(data, order, model="hierarchical", seed=seed)
            fit._laws.mean(fit._setup.data.cases[:PREDICTED])
            seconds = time.perf_counter() - start
        if sum(compiling) < 0.05 * seconds:
            return fit, seconds


def race(name: str) -> dict[str, Any]:
    if name in PANELS:
        data, order = load_panel(name), 10
    else:
        split = SPLITS[name]
        data = [code if code >= 0 else None for code in load_codes(split)[: split.fitted]]
        order = split.max_order
    fit, seconds = timed_fit(data, order, 0)
    table, other = fit._setup.data, reference("hierarchical_reference")
    rows = table.row[table.weight > 0]
    past, now = table.levels.T[rows].astype(np.int32), table.response[rows]
    other.fit(past[:50, :2], now[:50], len(fit.states), past[:2, :2], now[:2])
    start = time.perf_counter()
    inclusion = other.fit(past, now, len(fit.states), past[:PREDICTED], now[:PREDICTED])[0]
    return {
        "own": seconds,
        "reference": time.perf_counter() - start,
        "gap": float(abs(inclusion - fit._tables.inclusion).max()),
        "converged": fit.diagnostics.converged,
    }


def one_length(length: int) -> dict[str, Any]:
    fit, seconds = timed_fit(homc.random_chain(4, [1, 3, 7], length).sequence, 10, 0)
    return {
        "fitting": seconds,
        "lags": fit.lag_sets().index[0],
        "effects": fit.lag_effects()["mean"].tolist(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", nargs="*", default=[*CASES, "lengths"], help=str([*CASES, "lengths"])
    )
    parser.add_argument("--length", type=int, help="time one length in this process")
    options = parser.parse_args()
    if options.length:
        return print(json.dumps(one_length(options.length)))
    for name in options.data:
        if name == "lengths":
            runs = (partial(run_module, __spec__.name, "--length", x) for x in LENGTHS)
            found = [
                measured("hierarchical_speed", str(x), run)
                for x, run in zip(LENGTHS, runs, strict=True)
            ]
            print(*found, f"ratio {found[1]['fitting'] / found[0]['fitting']:.1f}", sep="\n")
        else:
            raced = measured("hierarchical_speed", name, partial(race, name))
            print(f"{name}: {raced}, ratio {raced['reference'] / raced['own']:.1f}", flush=True)


if __name__ == "__main__":
    main()

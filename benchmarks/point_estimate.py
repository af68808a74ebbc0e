"""`fit_map` against `vlmc`, on the same held-out positions. Each fit runs in a new process."""

import argparse
import json
import time
from functools import partial
from typing import Any

import numpy as np
from vlmc import VLMC

import homc_jax as homc
from benchmarks.common import Split, load_codes, measured, run_module

SPLITS = {
    "novel": Split("pride_prejudice.txt", 100_000, 10_000, 5),
    "wind": Split("london_wind.txt", 50_000, 10_000, 6),
}
METHODS = ("bct", "bic", "peres_shield")
NUM_STRETCHES = 50


def vlmc_losses(codes: np.ndarray, split: Split, positions: np.ndarray, method: str) -> np.ndarray:
    """`vlmc` takes no missing values, so it gets the runs between them as separate sequences."""
    fitted = codes[: split.fitted]
    runs = [run[run >= 0].tolist() for run in np.split(fitted, np.flatnonzero(fitted < 0))]
    model = VLMC(int(codes.max()) + 1, split.max_order, method=method)
    model.fit(runs)
    each = (model.predict_proba(codes[t - split.max_order : t].tolist()) for t in positions)
    return -np.log([row[code] for row, code in zip(each, codes[positions], strict=True)])


def standard_error(values: np.ndarray) -> float:
    """Of the mean, from the means of long stretches, because neighbours are correlated."""
    means = [stretch.mean() for stretch in np.array_split(values, NUM_STRETCHES)]
    return float(np.std(means, ddof=1) / np.sqrt(NUM_STRETCHES))


def compare(name: str, seed: int) -> dict[str, Any]:
    split = SPLITS[name]
    codes = load_codes(split)
    labels, states = [code if code >= 0 else None for code in codes], range(codes.max() + 1)
    start = time.perf_counter()
    estimate = homc.fit_map(labels[: split.fitted], split.max_order, states=states, seed=seed)
    seconds = time.perf_counter() - start
    table = estimate.predict_proba(labels, split.fitted)
    table = table[codes[table.index] >= 0]
    positions = table.index.to_numpy()
    losses = -np.log(table.to_numpy()[np.arange(len(positions)), codes[positions]])
    others = {method: vlmc_losses(codes, split, positions, method) for method in METHODS}
    return {
        "fit_seconds": seconds,
        "lags": estimate.lags_used,
        "count": len(positions),
        "log_loss": losses.mean(),
        "vlmc": {
            method: {"log_loss": other.mean(), "standard_error": standard_error(losses - other)}
            for method, other in others.items()
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(SPLITS), help=str(list(SPLITS)))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    for name in options.data:
        if options.here:
            print(json.dumps(compare(name, options.seed)))
            continue
        measure = partial(run_module, __spec__.name, name, "--seed", options.seed, "--here")
        result = measured("point_estimate", f"{name}-{options.seed}", measure)
        print(f"{name}: {result['fit_seconds']:.0f} s with compilation, lags {result['lags']}")
        print(f"  {'fit_map':<18} log loss {result['log_loss']:.4f} on {result['count']:,}")
        for method, other in result["vlmc"].items():
            print(
                f"  vlmc {method:<13} log loss {other['log_loss']:.4f}, fit_map's less this "
                f"{result['log_loss'] - other['log_loss']:+.4f} "
                f"(standard error {other['standard_error']:.4f})",
                flush=True,
            )


if __name__ == "__main__":
    main()

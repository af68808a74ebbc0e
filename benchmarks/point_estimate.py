"""`fit_map` against `vlmc`, on the same held-out positions. Each fit runs in a new process."""

import argparse
import json
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import measured, run_module, standard_error
from benchmarks.held_out import own_result, task_for
from benchmarks.rivals import vlmc_tree

DATA = ["novel", "wind"]
METHODS = ("bct", "bic", "peres_shield")


def compare(name: str, seed: int) -> dict[str, Any]:
    task, found = task_for(name), own_result(name, "fit_map", seed)
    losses = np.array(found["losses"])
    others = {method: task.log_losses(vlmc_tree(task, method)) for method in METHODS}
    return {
        "fit_seconds": found["seconds"],
        "lags": found["lags"],
        "count": len(losses),
        "log_loss": losses.mean(),
        "vlmc": {
            method: {"log_loss": other.mean(), "standard_error": standard_error(losses - other)}
            for method, other in others.items()
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=DATA, help=str(DATA))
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

"""Held-out log loss on real data, against the rivals of the simulation study."""

import argparse
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

import homc_jax as homc
from benchmarks.common import SPLITS, load_codes, measured, standard_error
from benchmarks.rivals import RIVALS, Task, tuned

# Sweeps of warm-up and of sampling for each of two chains. The novel gets `fit_map` alone.
LENGTHS = {
    "pewee": (1000, 3000),
    "gene-10": (500, 2000),
    "alofi": (1000, 3000),
    "brasilia": (400, 600),
    "genome": (300, 300),
    "wind": (300, 300),
    "novel": None,
}


def task_for(name: str) -> Task:
    """It scores the held-out positions that are observed and have a full history."""
    split = SPLITS[name]
    codes = load_codes(split)
    task = Task(
        codes,
        split.fitted,
        np.arange(split.fitted, len(codes)),
        int(codes.max()) + 1,
        split.max_order,
    )
    return task._replace(positions=task.whole(task.positions))


def own_result(name: str, method: str, seed: int = 0) -> dict[str, Any]:
    task, start = task_for(name), time.perf_counter()
    labels = [code if code >= 0 else None for code in task.codes]
    given, options = (
        (labels[: task.fitted], task.order),
        {"states": range(task.num_states), "seed": seed},
    )
    if method == "fit_map":
        fit = homc.fit_map(*given, **options)
        found = {"lags": fit.lags_used}
    else:
        if method == "hierarchical":
            options["model"] = method
        else:
            warmup, samples = LENGTHS[name]
            options |= {
                "prior": method,
                "num_chains": 2,
                "num_warmup": warmup,
                "num_samples": samples,
            }
        fit = homc.fit(*given, **options)
        lags = fit.lag_inclusion().round(2)
        found = {"lags": lags[lags > 0.2].to_dict(), "converged": fit.diagnostics.converged}
    found["seconds"] = round(time.perf_counter() - start)
    table = fit.predict_proba(labels, task.fitted).loc[task.positions]
    return found | {"losses": task.log_losses(table.to_numpy()).tolist()}


def rival_result(name: str, method: str) -> dict[str, Any]:
    task = task_for(name)
    return {"losses": task.log_losses(tuned(task, method)).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(LENGTHS), help=str(list(LENGTHS)))
    parser.add_argument("--only", help="run one method")
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    options = parser.parse_args()
    for name in options.data:
        own = ["adaptive"] if LENGTHS[name] else ["fit_map"]
        own += ["paper"] if SPLITS[name].fitted <= 1000 else []
        own += ["hierarchical"]
        first = None
        for method in [options.only] if options.only else [*own, *RIVALS]:
            measure = partial(own_result if method in own else rival_result, name, method)
            found = measured("held_out", f"{name}-{method}", measure)
            losses = np.array(found.pop("losses"))
            first = losses if first is None else first
            gap = f"{(losses - first).mean():+.4f} ({standard_error(losses - first):.4f})"
            print(f"{name:<9} {method:<11} {losses.mean():.4f} {gap} {found or ''}", flush=True)


if __name__ == "__main__":
    main()

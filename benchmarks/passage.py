"""`reach` and its kin: coverage in simulation, a peer on the rain, real data, and many paths.

The case `peer` is run only by name, and needs `pip install deeptime`.
"""

import argparse
import json
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

import homc_jax as homc
from benchmarks.common import SHARED, measured, run_module
from tests.panels import passage_figures, until_stopped

QUANTITIES = "reach", "time_to", "expected_visits", "removal_effects"
NUM_FITTED, NUM_TRUE, MANY = 300, 100_000, (100_000, 50)  # paths, and then states
# The model, the true order, and whether a third of the sequences are cut short.
COVERAGES = {
    f"{model}-{order}{'-cut' * is_cut}": (model, order, is_cut)
    for model in ("hierarchical", "additive")
    for order in (1, 2)
    for is_cut in (False, True)
}
REAL = {
    "journeys": "--column path --split > --outcome-counts bought=total_conversions,left=total_null",
    "sepsis": "--absorbing Release_A,Release_B,Release_C,Release_D,Release_E",
}


def random_table(size: int, order: int, rng: Any) -> np.ndarray:
    """Two ends follow `size` states. About one step in six is to an end."""
    logits = rng.normal(size=(size + 3, size + 2))
    if order == 2:
        logits = logits + 0.7 * rng.normal(size=(size + 3, size + 3, size + 2))
    logits[..., size:] += np.log(size / 10)
    logits[..., -1, size:] = -np.inf
    return softmax(logits, axis=-1)


def fitted(paths: list[np.ndarray], size: int, max_order: int, model: str) -> homc.Fit:
    ends = [int(x[-1]) if x[-1] >= size else None for x in paths]
    values = [x if end is None else x[:-1] for x, end in zip(paths, ends, strict=True)]
    return homc.fit(values, max_order, states=range(size), outcome=ends, model=model)


def coverage(model: str, order: int, is_cut: bool, seed: int) -> dict[str, float]:
    """Whether a sequence is cut short depends on a limit that is drawn apart from it."""
    rng, size = np.random.default_rng([order, seed]), 4
    paths = until_stopped(random_table(size, order, rng), NUM_TRUE + NUM_FITTED, [4, 5], rng)
    truth, paths = passage_figures(paths[NUM_FITTED:], size, size)[0], paths[:NUM_FITTED]
    if is_cut:
        lengths, rates = np.array(list(map(len, paths))), np.geomspace(1e-3, 0.9, 500)
        rate = rates[abs(((1 - rates[:, None]) ** (lengths - 1)).mean(axis=1) - 2 / 3).argmin()]
        paths = [x[: rng.geometric(rate)] for x in paths]
    fit = fitted(paths, size, 3, model)
    tables = fit.reach(size), fit.time_to(size), fit.expected_visits(), fit.removal_effects(size)
    return {
        name: float(np.mean((x["lower"] <= true) & (true <= x["upper"])))
        for name, x, true in zip(QUANTITIES, tables, truth, strict=True)
    } | {"cut short": float(np.mean([x[-1] < size for x in paths]))}


def against_peer() -> dict[str, Any]:
    from deeptime.markov import TransitionCountEstimator
    from deeptime.markov.msm import MaximumLikelihoodMSM

    data = homc.read(SHARED / "data" / "alofi_rain.txt")
    counts = TransitionCountEstimator(1, "sliding").fit_fetch(data.codes.astype(int))
    peer = MaximumLikelihoodMSM(reversible=False).fit_fetch(counts)
    fit, states = homc.fit(data, 1, model="hierarchical"), data.states
    times = {
        f"{states[a]} to {states[b]}": [
            fit.time_to(states[b], [states[a]])["mean"],
            peer.mfpt(a, b),
        ]
        for a in range(len(states))
        for b in range(len(states))
        if a != b
    }
    shares = zip(fit.long_run_frequencies()["mean"], peer.stationary_distribution, strict=True)
    return {k: np.round(x, 4).tolist() for k, x in (times | {"long run": list(shares)}).items()}


def of_real(name: str, *flags: Any) -> dict[str, Any]:
    own = (x.replace("Release_", "Release ") for x in REAL[name].split())
    file = SHARED / "data" / "suite" / f"{name}.csv.gz"
    record = run_module("homc_jax", "fit", file, *own, *flags, "--json")

    def figures(end: dict[str, Any]) -> list[Any]:
        effects = pd.DataFrame(end["removal_effects"]).loc["mean"].nlargest(6).round(3).to_dict()
        return [
            *(np.round(list(end[x].values()), 4).tolist() for x in ("probability", "steps")),
            effects,
        ]

    lags = [lag for lag, chance in record["lag_inclusion"].items() if chance >= 0.5]
    cost = {key: round(record[key], 1) for key in ("seconds", "gigabytes")}
    return cost | {"lags": lags} | {k: figures(x) for k, x in list(record["ends"].items())[:2]}


def many(order: int) -> dict[str, Any]:
    (count, size), rng = MANY, np.random.default_rng(0)
    paths = until_stopped(random_table(size, order, rng), count, [size, size + 1], rng)
    start = time.perf_counter()
    fit, middle = fitted(paths, size, 3, "hierarchical"), time.perf_counter()
    table, end = fit.removal_effects(size), time.perf_counter()
    return {
        "values": fit.num_positions,
        "lags": fit.lag_sets().index[0],
        "seconds to fit": round(middle - start, 1),
        "seconds for the effects": round(end - middle, 1),
        "largest gap from the paths' own shares": abs(
            table["mean"] - passage_figures(paths, size, size)[0][3]
        ).max(),
        "largest simulation error": table["simulation_error"].max(),
    }


def main() -> None:
    names = [*COVERAGES, *REAL, "many"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=names, help=str([*names, "peer"]))
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--one-order", type=int, help="run `many` for this order, in this process")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.one_order:
        return print(json.dumps(many(options.one_order)))
    for name in options.cases:
        runs: dict[str, Any] = {}
        if name in COVERAGES:
            table = pd.DataFrame(
                measured("passage", f"{name}-{seed}", partial(coverage, *COVERAGES[name], seed))
                for seed in range(options.sets)
            )
            each = (f"{key} {x.mean():.3f} ({x.sem():.3f})" for key, x in table.items())
            print(f"{name:<19}", "; ".join(each), flush=True)
        elif name in REAL:
            model = partial(of_real, name, "--model", "hierarchical")
            runs = {"first-order": partial(model, "--max-order", 1), "hierarchical": model}
        elif name == "many":
            runs = {
                f"order-{x}": partial(run_module, __spec__.name, "--one-order", x) for x in (1, 2)
            }
        else:
            runs = {"rain": against_peer}
        for key, run in runs.items():
            print(name, key, measured("passage", f"{name}-{key}", run), flush=True)
    return None


if __name__ == "__main__":
    main()

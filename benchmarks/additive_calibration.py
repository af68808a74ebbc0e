"""The additive model on simulated data: false lags, joint lags, coverage, and short panels."""

import argparse
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

import homc_jax as homc
from benchmarks.common import measured
from tests.panels import by_logits, favourite_tables

Figures = dict[str, float]


def _fit(codes: np.ndarray, order: int, **options: Any) -> homc.Fit:
    return homc.fit(codes, order, model="additive", **options)


def independent(num_states: int, length: int, order: int, rng: Any) -> Figures:
    fit = _fit(rng.integers(num_states, size=length), order)
    lags, terms = fit.lag_inclusion(), fit.terms()["probability"]
    return {"mean inclusion": lags.mean(), "any above 0.9": (lags > 0.9).any()} | {
        name: terms[name] for name in ("fading memory", "heterogeneity")
    }


def _found(fit: homc.Fit, true: list[int]) -> Figures:
    lags = fit.lag_inclusion()
    is_right = lags.index[lags > 0.5].tolist() == true
    figures = {"least true": lags[true].min(), "largest spare": lags.drop(true).max()}
    return figures | {"right": is_right, "converged": fit.diagnostics.converged}


def together(num_states: int, lags: list[int], rng: Any) -> Figures:
    def logits(past: np.ndarray) -> np.ndarray:
        return 1.5 * np.eye(num_states)[past[:, np.negative(lags)].sum(axis=1) % num_states]

    return _found(_fit(by_logits(logits, (1, 1000), rng), 10), lags)


def coverage(num_states: int, length: int, spread: float, rng: Any) -> Figures:
    """Of the true probabilities after the pairs of lags 1 and 2 that occur."""
    tables = rng.normal(0, [[[spread]], [[spread / 2]]], (2, num_states, num_states))
    codes = by_logits(lambda x: tables[0, x[:, -1]] + tables[1, x[:, -2]], (1, length), rng)
    table = _fit(codes, 4, states=range(num_states)).transition_table([1, 2])
    table = table.loc[list(itertools.product(range(num_states), repeat=2))]
    truth = softmax(tables[0][:, None] + tables[1], axis=2).reshape(-1, num_states)
    is_inside = (table["lower"] <= truth) & (truth <= table["upper"])
    return {"coverage": is_inside[table["count"].any(axis=1)].mean(axis=None)}


def own_staying(num_states: int, rng: Any) -> Figures:
    stay = rng.uniform(0.2, 0.95, (1000, 1))
    odds = np.log(stay / (1 - stay) * (num_states - 1))
    codes = by_logits(lambda x: odds * np.eye(num_states)[x[:, -1]], (1000, 20), rng)
    return _found(_fit(codes, 5, derived=["id"]), [1])


def own_favourite(rng: Any) -> Figures:
    tastes = 2.5 * np.eye(20)[rng.integers(20, size=300)]
    codes = by_logits(lambda x: tastes + 2 * np.eye(20)[(x[:, -1] + 1) % 20], (300, 20), rng)
    return _found(_fit(codes, 5, derived=["id"]), [1])


def mixed_favourite(rng: Any) -> Figures:
    """The favourite and lag 1 add as probabilities, which is not how the model adds them."""
    logits = np.log(favourite_tables(rng))
    codes = by_logits(lambda x: logits[np.arange(300), x[:, -1]], (300, 20), rng)
    return _found(_fit(codes, 5, derived=["id"]), [1])


CASES: dict[str, Callable[[Any], Figures]] = {
    "independent-2": partial(independent, 2, 500, 10),
    "independent-4": partial(independent, 4, 1000, 10),
    "independent-3-few": partial(independent, 3, 500, 5),
    "pair": partial(together, 3, [3, 7]),
    "triple": partial(together, 2, [2, 5, 9]),
    "coverage-3": partial(coverage, 3, 500, 1.0),
    "coverage-rare": partial(coverage, 5, 1000, 2.0),
    "coverage-20": partial(coverage, 20, 5000, 1.0),
    "staying-2": partial(own_staying, 2),
    "staying-4": partial(own_staying, 4),
    "favourite": own_favourite,
    "favourite-mixed": mixed_favourite,
}


def measure(name: str, seed: int) -> Figures:
    return {key: float(x) for key, x in CASES[name](np.random.default_rng(seed)).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=str(list(CASES)))
    parser.add_argument("--sets", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    for name in options.cases:
        results = [
            measured("additive_calibration", f"{name}-{seed}", partial(measure, name, seed))
            for seed in range(options.sets)
        ]
        columns = {key: [x[key] for x in results] for key in results[0]}
        each = (
            f"{k} {np.mean(x):.3f} ({np.std(x) / np.sqrt(len(x)):.3f})" for k, x in columns.items()
        )
        print(f"{name:<18}", "; ".join(each), flush=True)


if __name__ == "__main__":
    main()

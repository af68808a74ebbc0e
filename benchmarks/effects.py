"""Effects on simulated chains whose states last long, beside their true values.

A state stays unless it changes, to any other alike. The chance of a change is higher when the value
at a farther lag differs from the last one. A true effect averages the lag over its stationary
distribution given the other true lag. The fits also have spare candidates. The tensor has a run of
a set length, in which its effects settle though the probability of an idle lag may not.
"""

import argparse
import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import homc_jax as homc
from benchmarks.common import measured

MAX_ORDER = 4
OPTIONS = {"tensor": {"num_samples": 1500}, "hierarchical": {}}


class Case(NamedTuple):
    num_states: int
    far: int
    settled: float  # the chance of a change where the two lags agree
    unsettled: float
    length: int

    @property
    def table(self) -> np.ndarray:
        """By lag 1, the far lag and the next state."""
        same = np.eye(self.num_states)
        change = np.where(same, self.settled, self.unsettled)[..., None]
        return np.where(same[:, None], 1 - change, change / (self.num_states - 1))


CASES = {
    "two-2": Case(2, 2, 0.05, 0.35, 5000),
    "three-3": Case(3, 3, 0.03, 0.3, 5000),
    "first-order": Case(3, 1, 0.05, 0.05, 2000),
}


def simulate(case: Case, seed: int) -> list[int]:
    codes, ends = [0] * case.far, case.table.cumsum(axis=2)[..., :-1]
    for uniform in np.random.default_rng(seed).random(case.length):
        codes.append(int((uniform > ends[codes[-1], codes[-case.far]]).sum()))
    return codes


def true_effects(case: Case) -> dict[int, float]:
    size, table = case.num_states, case.table
    windows = list(itertools.product(range(size), repeat=case.far))
    step = np.zeros((len(windows),) * 2)
    for (row, window), state in itertools.product(enumerate(windows), range(size)):
        step[row, windows.index((state, *window[:-1]))] = table[window[0], window[-1], state]
    pairs = np.zeros((size, size, 1))
    np.add.at(
        pairs[..., 0], tuple(np.array(windows).T[[0, -1]]), np.linalg.matrix_power(step, 2**14)[0]
    )

    def effect(axes: tuple[int, ...]) -> float:
        blind = (pairs * table).sum(axes, keepdims=True) / pairs.sum(axes, keepdims=True)
        return float((pairs * np.abs(table - blind)).sum() / 2)

    return {1: effect((0, 1))} if case.far == 1 else {1: effect((0,)), case.far: effect((1,))}


def measure(case: Case, model: str, seed: int) -> dict[str, Any]:
    fit = homc.fit(simulate(case, seed), MAX_ORDER, model=model, **OPTIONS[model])
    return {
        "effects": fit.lag_effects()["mean"].tolist(),
        "inclusion": fit.lag_inclusion().tolist(),
        "converged": fit.diagnostics.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(OPTIONS))
    parser.add_argument("--data-sets", type=int, default=2)
    options = parser.parse_args()
    for name, model, seed in itertools.product(CASES, options.models, range(options.data_sets)):
        found = measured(
            "effects", f"{name}-{model}-{seed}", partial(measure, CASES[name], model, seed)
        )
        ratios = [
            f"lag {lag}: {found['effects'][lag - 1] / truth:.2f} of {truth:.3f}"
            for lag, truth in true_effects(CASES[name]).items()
        ]
        print(
            f"{name} {model} {seed}: {', '.join(ratios)}; P(matters)",
            np.round(found["inclusion"], 2),
            "" if found["converged"] else "not converged",
            flush=True,
        )


if __name__ == "__main__":
    main()

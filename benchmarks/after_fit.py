"""Costly calls on saved fits, for `benchmarks.speed`. With no case, a process only opens a fit."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import homc_jax as homc

NUM_STATES, NUM_IDS, NUM_HISTORIES = 200, 5000, 1000
COMMUTE = Path(__file__).parents[1] / "examples" / "commute.csv"


def _round_a_ring(chance: Any, shape: tuple[int, ...]) -> np.ndarray:
    rng = np.random.default_rng(0)
    steps = rng.geometric(chance, shape).cumsum(axis=-1)
    return (steps + rng.integers(NUM_STATES, size=(*shape[:-1], 1))) % NUM_STATES


def _with_ids() -> homc.Fit:
    panel = _round_a_ring(np.linspace(0.1, 0.9, NUM_IDS)[:, None], (NUM_IDS, 20))
    return homc.fit(list(panel), 2, derived=["id"], model="hierarchical")


def _forecast(fit: homc.Fit) -> Any:
    codes = np.random.default_rng(0).integers(len(fit.states), size=(NUM_HISTORIES, 10))
    return fit.forecast(100, np.array(fit.states, object)[codes].tolist(), prob=0.9)


FITS: dict[str, Callable[[], homc.Fit]] = {
    "commute": lambda: homc.fit(homc.read(COMMUTE), model="hierarchical"),
    "states": lambda: homc.fit(_round_a_ring(0.3, (50 * NUM_STATES,)), 4, model="hierarchical"),
    "ids": _with_ids,
}
CASES: dict[str, tuple[str, Callable[[homc.Fit], Any]]] = {
    "forecast": ("commute", _forecast),
    "table": ("states", lambda fit: fit.transition_table([1])),
    "summary": ("states", str),
    "long-run": ("ids", lambda fit: fit.long_run_frequencies()),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("case", nargs="?", choices=CASES)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    fit = homc.load(options.path)
    if options.case:
        CASES[options.case][1](fit)


if __name__ == "__main__":
    main()

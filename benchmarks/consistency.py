"""The paper's Theorem 1 at work: the error for case G as the same sequences grow longer."""

from functools import partial

import numpy as np
import pandas as pd

import homc_jax as homc
from benchmarks import short_runs
from benchmarks.cases import CASES, NUM_TESTED, DataSet, measures, oracle
from benchmarks.common import measured
from benchmarks.rivals import Task

LENGTHS, NUM_DATA_SETS = (500, 5000, 50_000), 6


def errors(method: str, length: int) -> dict[str, list[float]]:
    (num_states, lags), tested = CASES["G"], LENGTHS[-1] + np.arange(NUM_TESTED)
    order, seeds = lags[-1] + 2, range(NUM_DATA_SETS)
    chains = [homc.random_chain(num_states, lags, tested[-1] + 1, seed) for seed in seeds]
    sets = [DataSet(x, Task(x.sequence, length, tested, num_states, order)) for x in chains]
    tables = short_runs.tables([data.fitted for data in sets], num_states, order)

    def predict(seed: int) -> np.ndarray:
        if method == "oracle":
            return oracle(sets[seed])
        prior, asked = short_runs.arrays(method, num_states, order), sets[seed].task.past(tested).T
        return short_runs.run(seed, tables[seed], prior, asked, short_runs.SHORT)["probabilities"]

    return {"l1": [float(measures(sets[seed], predict(seed))["l1"]) for seed in seeds]}


def main() -> None:
    for method in "paper", "adaptive", "oracle":
        each = {
            n: measured("consistency", f"{method}-{n}", partial(errors, method, n)) for n in LENGTHS
        }
        found = pd.DataFrame({length: result["l1"] for length, result in each.items()})
        cells = ", ".join(f"{n:,}: {x.mean():.2f} ({x.sem():.2f})" for n, x in found.items())
        falls = (np.diff(found) < 0).all(axis=1).sum()
        print(f"{method}: {cells}; it falls at both steps in {falls} of {len(found)}", flush=True)


if __name__ == "__main__":
    main()

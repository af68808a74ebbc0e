"""The cases of the paper's Section 4, its two measures, and an oracle."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

import homc_jax as homc
from benchmarks.rivals import Task
from homc_jax.data.random_chain import RandomChain, broken_sticks, stick_fractions

CASES = {
    "A": (4, (1, 2, 3)),
    "B": (3, (1, 2, 3)),
    "C": (4, (1, 2, 4)),
    "D": (3, (1, 2, 4)),
    "E": (4, (1, 3, 5)),
    "F": (3, (1, 3, 5)),
    "G": (3, (1, 4, 8)),
    "H": (2, (1, 4, 8)),
}
ROWS = [f"{case}{length}" for case in CASES for length in (200, 500)]
NUM_TESTED = 500
# The adaptive prior was developed on data sets from this number on. The reported ones start at 0.
DEVELOPMENT = 1000


class DataSet(NamedTuple):
    chain: RandomChain
    task: Task

    @property
    def fitted(self) -> np.ndarray:
        return self.task.codes[: self.task.fitted]


def data_set(row: str, number: int) -> DataSet:
    """For a row such as "G500". The candidates run two past the last true lag."""
    (num_states, lags), length = CASES[row[0]], int(row[1:])
    seed = (ord(row[0]) * 10**6 + length) * 10**4 + number
    chain = homc.random_chain(num_states, lags, length + NUM_TESTED, seed)
    positions = np.arange(length, length + NUM_TESTED)
    return DataSet(chain, Task(chain.sequence, length, positions, num_states, lags[-1] + 2))


def measures(data: DataSet, predictions: np.ndarray) -> dict[str, float]:
    """The average L1 error and the classification error, both times 100."""
    truth, positions = data.chain, data.task.positions
    return {
        "l1": 100 * np.abs(predictions - truth.probabilities[positions]).mean(),
        "error": 100 * (predictions.argmax(axis=1) != truth.sequence[positions]).mean(),
    }


def oracle(data: DataSet, num_draws: int = 4000) -> np.ndarray:
    """The posterior mean given the true lags and the generator's own law.

    A history's sticks are independent, so each is weighted apart, on stratified draws of its prior.
    """
    (past, now), columns = data.task.training, np.array(data.chain.lags) - 1
    counts = np.zeros(data.chain.table.shape)
    np.add.at(counts, (*past[:, columns].T, now), 1)
    later = counts.sum(axis=-1, keepdims=True) - counts.cumsum(axis=-1)
    uniform = (np.arange(num_draws) + np.random.default_rng(0).random(num_draws)) / num_draws
    draws = stick_fractions(uniform)
    logs = counts[..., :-1, None] * np.log(draws) + later[..., :-1, None] * np.log1p(-draws)
    table = broken_sticks(softmax(logs, axis=-1) @ draws)
    return table[tuple(data.task.past(data.task.positions)[:, columns].T)]

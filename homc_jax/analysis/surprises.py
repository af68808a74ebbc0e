"""The positions and the sequences that the laws find least probable."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Int
from scipy import sparse

from homc_jax.analysis.frames import row_index
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import MAX_HELD_VALUES, SURPRISE_LAWS
from homc_jax.data.arrays import TINY, distinct_columns
from homc_jax.data.lagged import locate
from homc_jax.data.sequences import Sequences
from homc_jax.models.laws import LEAST_LAWS, Laws


class Surprises:
    """The observed values at some indices, under as many laws as are quick to evaluate."""

    def __init__(
        self, laws: Laws, data: Sequences, index: Int[np.ndarray, " position"], top: int
    ) -> None:
        self._data, self._index, response = data, index, data.codes[index]
        cases, history = laws.distinct(laws.setup.predictors.cases(data, index))
        (history, self._response), self._row, _ = distinct_columns(np.vstack([history, response]))
        self._cases, self._top = cases[history], top
        self._laws = laws.evenly(
            int(np.clip(MAX_HELD_VALUES // min(top, len(response)), LEAST_LAWS, SURPRISE_LAWS))
        )
        # The mean ranks them, since it can be far quicker than any draws.
        means = self._laws.affordable(2 * len(history), len(self._laws)).mean(cases)
        self._chances = np.maximum(means[history, self._response], TINY)

    def positions(self, prob: float) -> pd.DataFrame:
        """The table of `Fit.surprising_positions`."""
        worst = np.argsort(self._chances[self._row], kind="stable")[: self._top]
        laws = self._laws.affordable(len(worst), len(self._laws))
        draws, totals = np.zeros((len(laws), len(worst))), np.zeros((laws.num_states, len(worst)))
        for members, columns, chances, values in self._blocks(laws, self._row[worst]):
            draws[members, columns] = chances
            totals[:, columns] += values.sum(axis=0)

        data, index = self._data, self._index[worst]
        labels = pd.Index(data.states, tupleize_cols=False)
        times = {} if data.times is None else {"time": data.times[index].tolist()}
        states = {"state": labels[data.codes[index]], "expected": labels[totals.argmax(axis=0)]}
        rows = row_index(data, *locate(data, index), "position")
        table = pd.DataFrame(times | states | central_interval(draws, prob), rows)
        return table.sort_values("mean", kind="stable")

    def sequences(self, prob: float) -> pd.DataFrame:
        """The table of `Fit.surprising_sequences`."""
        sequence, ids = locate(self._data, self._index)[0], self._data.ids
        numbers, group, counts = np.unique(sequence, return_inverse=True, return_counts=True)
        ranked = np.argsort(
            np.bincount(group, np.log(self._chances)[self._row]) / counts, kind="stable"
        )
        worst, rank = ranked[: self._top], np.argsort(ranked)[group]
        rows, row = np.unique(self._row[rank < len(worst)], return_inverse=True)
        times = sparse.csr_array((np.ones(len(row)), (row, rank[rank < len(worst)])))
        laws = self._laws.affordable(len(rows), len(self._laws))
        losses = np.zeros((len(laws), len(worst)))
        for members, columns, chances, _ in self._blocks(laws, rows):
            losses[members] -= np.log(chances, dtype=float) @ times[columns]

        names = numbers[worst] if ids is None else [ids[x] for x in numbers[worst]]
        table = {"count": counts[worst]} | central_interval(losses / counts[worst], prob)
        index = pd.Index(names, name="sequence", tupleize_cols=False)
        return pd.DataFrame(table, index).sort_values("mean", ascending=False, kind="stable")

    def _blocks(
        self, laws: Laws, rows: np.ndarray
    ) -> Iterator[tuple[np.ndarray, slice, np.ndarray, np.ndarray]]:
        """`Laws.blocks`, with the probability of the state observed before all of them."""
        for members, columns, values in laws.blocks(self._cases[rows]):
            chances = values[:, self._response[rows[columns]], np.arange(values.shape[2])]
            yield members, columns, np.maximum(chances, TINY), values

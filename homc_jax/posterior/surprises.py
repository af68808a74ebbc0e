"""The positions and the sequences that the laws find least probable."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.observations import distinct_columns
from homc_jax.modeling.arrays import TINY
from homc_jax.modeling.law import Law
from homc_jax.posterior.evaluation import probability_blocks
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable
from homc_jax.posterior.prediction import distinct_histories

MOST_LAWS = 2000
MAX_VALUES = 2**25  # laws x positions or sequences listed


class Surprises:
    """Observed values with their predictors, under as many laws as are quick to evaluate."""

    def __init__(
        self,
        laws: Law,
        levels: Int[np.ndarray, "predictor position"],
        response: Int[np.ndarray, " position"],
        top: int,
    ) -> None:
        histories, history = distinct_histories(laws, levels)
        (history, self._response), self._row, _ = distinct_columns(np.vstack([history, response]))
        self._levels, self._top = histories[:, history], top
        most = int(np.clip(MAX_VALUES // min(top, len(response)), LEAST_LAWS, MOST_LAWS))
        self._laws = affordable(laws, 2 * len(history), most)
        self._totals, self._log_totals = np.zeros((2, len(history)))
        for _, columns, found, _ in self._blocks(np.arange(len(history))):
            self._totals[columns] += found.sum(axis=0, dtype=float)
            self._log_totals[columns] += np.log(found).sum(axis=0, dtype=float)

    def positions(self) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "law top"]]:
        """The least probable positions, the state expected there, and each law's probability."""
        worst = np.argsort(self._totals[self._row], kind="stable")[: self._top]
        draws = np.zeros((len(self._laws.predictor), len(worst)))
        totals = np.zeros((self._laws.num_states, len(worst)))
        for members, columns, found, values in self._blocks(self._row[worst]):
            draws[members, columns] = found
            totals[:, columns] += values.sum(axis=0)
        return worst, totals.argmax(axis=0), draws

    def sequences(
        self, sequence: Int[np.ndarray, " position"]
    ) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "law top"]]:
        """The sequences with the largest log loss, their positions, and each law's loss."""
        numbers, group, counts = np.unique(sequence, return_inverse=True, return_counts=True)
        ranked = np.argsort(np.bincount(group, self._log_totals[self._row]) / counts, kind="stable")
        worst, rank = ranked[: self._top], np.argsort(ranked)[group]
        rows, row = np.unique(self._row[rank < len(worst)], return_inverse=True)
        times = sparse.csr_array((np.ones(len(row)), (row, rank[rank < len(worst)])))
        losses = np.zeros((len(self._laws.predictor), len(worst)))
        for members, columns, found, _ in self._blocks(rows):
            losses[members] -= np.log(found, dtype=float) @ times[columns]
        return numbers[worst], counts[worst], losses / counts[worst]

    def _blocks(
        self, rows: np.ndarray
    ) -> Iterator[tuple[np.ndarray, slice, np.ndarray, np.ndarray]]:
        """`probability_blocks`, with the probability of the state observed before all of them."""
        for members, columns, values in probability_blocks(self._laws, self._levels[:, rows]):
            found = values[:, self._response[rows[columns]], np.arange(values.shape[2])]
            yield members, columns, np.maximum(found, TINY), values

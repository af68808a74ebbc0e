"""The positions and the sequences that the laws find least probable."""

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.observations import distinct_columns
from homc_jax.modeling.arrays import TINY
from homc_jax.modeling.law import Law
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable
from homc_jax.posterior.prediction import distinct_histories, probability_blocks

MOST_LAWS = 2000
MAX_VALUES = 2**25  # laws x groups


class Surprises:
    """Observed values with their predictors, under as many laws as are quick to evaluate."""

    def __init__(
        self,
        laws: Law,
        levels: Int[np.ndarray, "predictor position"],
        response: Int[np.ndarray, " position"],
        top: int,
    ) -> None:
        self._histories, self._history = distinct_histories(laws, levels)
        self._response, self._top = response, top
        most = int(np.clip(MAX_VALUES // min(top, len(response)), LEAST_LAWS, MOST_LAWS))
        self._laws = affordable(laws, 2 * self._histories.shape[1], most)

    def positions(self) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "law top"]]:
        """The least probable positions, the state expected there, and each law's probability."""
        means = self._means(logs=False)
        worst = np.argsort(means[self._response, self._history], kind="stable")[: self._top]
        draws = np.exp(self._log_likelihoods(worst, np.arange(len(worst))))
        return worst, means.argmax(axis=0)[self._history[worst]], draws

    def sequences(
        self, sequence: Int[np.ndarray, " position"]
    ) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "law top"]]:
        """The sequences with the largest log loss, their positions, and each law's loss."""
        numbers, group, counts = np.unique(sequence, return_inverse=True, return_counts=True)
        logs = self._means(logs=True)[self._response, self._history]
        ranked = np.argsort(np.bincount(group, logs) / counts, kind="stable")
        worst, rank = ranked[: self._top], np.argsort(ranked)[group]
        chosen = np.flatnonzero(rank < len(worst))
        losses = -self._log_likelihoods(chosen, rank[chosen]) / counts[worst]
        return numbers[worst], counts[worst], losses

    def _means(self, logs: bool) -> Float[np.ndarray, "state history"]:
        totals = np.zeros((self._laws.num_states, self._histories.shape[1]))
        for _, columns, values in probability_blocks(self._laws, self._histories):
            terms = np.log(np.maximum(values, TINY)) if logs else values
            totals[:, columns] += terms.sum(axis=0, dtype=np.float64)
        return totals / len(self._laws.predictor)

    def _log_likelihoods(
        self, chosen: np.ndarray, group: np.ndarray
    ) -> Float[np.ndarray, "law group"]:
        """Each law's log likelihood of some positions, summed within groups."""
        pairs, pair, _ = distinct_columns(
            np.vstack([self._history[chosen], self._response[chosen]])
        )
        members = sparse.csr_array((np.ones(len(pair)), (pair, group)))
        totals = np.zeros((len(self._laws.predictor), members.shape[1]))
        for index, columns, values in probability_blocks(self._laws, self._histories[:, pairs[0]]):
            found = values[:, pairs[1, columns], np.arange(values.shape[2])]
            totals[index] += np.log(np.maximum(found, TINY), dtype=float) @ members[columns]
        return totals

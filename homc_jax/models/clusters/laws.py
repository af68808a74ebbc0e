"""Draws of the clusters' shares and tables. A sequence shows its cluster as it goes on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import softmax

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories, lagged
from homc_jax.models.latent import LatentLaws, Memory
from homc_jax.models.laws import AT_ONCE

Logs = Float[np.ndarray, "cluster law row"]


@dataclass(eq=False)
class Clues:
    """The log likelihood of some histories under each cluster, worked out only if it is needed."""

    laws: "ClusterLaws"
    histories: Histories
    since: Logs | float = 0.0

    @cached_property
    def first(self) -> Logs:
        return self.laws.log_joint(self.histories)


@dataclass(eq=False)
class ClusterLaws(LatentLaws):
    shares: Float[np.ndarray, "law class"]

    def clues(self, histories: Histories) -> Clues:
        return Clues(self, histories)

    def more_clues(self, memory: Memory, values: np.ndarray) -> Clues:
        contexts = self.contexts(self.levels(memory, np.zeros((*memory.shape, 0), int)))
        memory.clues.since = memory.clues.since + np.array(list(self._logs(contexts, values)))
        return memory.clues

    def unlabelled(self, clues: Clues, contexts: np.ndarray) -> np.ndarray:
        weights = softmax(clues.first + clues.since, axis=0).astype(np.float32)
        return reduce(
            np.add, (x[..., None] * self.rows(k, contexts) for k, x in enumerate(weights))
        )

    def memberships(self, histories: Histories) -> Float[np.ndarray, "row cluster"]:
        """Of whole sequences, averaged over the laws. Those with the same lags share counts."""
        totals = np.zeros((len(histories.end), self.shares.shape[1]))
        lengths = histories.end - histories.start
        owner, index = np.arange(len(lengths)).repeat(lengths), np.arange(len(histories.codes))
        which = distinct_columns(self.strides.T)[1]
        for same in (self[which == number] for number in range(which.max() + 1)):
            (contexts,) = same[:1]._contexts_at(
                histories.codes, index, index - histories.start[owner]
            )
            is_known = (contexts >= 0) & (histories.codes != MISSING)
            cells, cell = np.unique(
                (contexts * self.num_states + histories.codes)[is_known], return_inverse=True
            )
            counts = sparse.csr_array(
                (np.ones(len(cell)), (owner[is_known], cell)), (len(totals), len(cells))
            )
            for _, laws in same.parts(AT_ONCE // totals.size):
                tables = np.log(laws.tables.reshape(laws.shares.size, -1)[:, cells])
                logs = (counts @ tables.T).reshape(-1, *laws.shares.shape) + np.log(laws.shares)
                totals += softmax(logs.T.copy(), axis=0).sum(axis=1).T
        return totals / len(self)

    def log_joint(self, histories: Histories) -> Logs:
        """Of each cluster and history, from running sums along the values that they cover."""
        start, end = np.broadcast_arrays(histories.start, histories.end)
        start, end = (np.broadcast_to(x, (len(self), x.shape[1])) for x in (start, end))
        logs = np.log(self.shares.T, dtype=float)[..., None] + np.zeros(end.shape)
        if not (is_long := end > start).any():
            return logs
        index, starts = np.arange(start[is_long].min(), end.max()), np.unique(start[is_long])
        position = index - starts[starts.searchsorted(index, "right") - 1]
        for members, laws in self.parts(AT_ONCE // len(index)):
            contexts = laws._contexts_at(histories.codes, index, position)
            ends = [(x[members] - index[0]).clip(0) for x in (start, end)]
            for total, steps in zip(
                logs, laws._logs(contexts, histories.codes[index]), strict=True
            ):
                running = np.pad(steps.cumsum(axis=1, dtype=float), [(0, 0), (1, 0)])
                before, after = (np.take_along_axis(running, x, axis=1) for x in ends)
                total[members] += after - before
        return logs

    def _contexts_at(
        self, codes: np.ndarray, index: np.ndarray, position: np.ndarray
    ) -> np.ndarray:
        lags = np.array(self.setup.predictors.lags)[self.tabled, None]
        values = lagged(codes, index, position, lags)
        return self.contexts(np.where(values == MISSING, self.num_states, values)[None])

    def _logs(
        self, contexts: Int[np.ndarray, "law row"], values: np.ndarray
    ) -> Iterator[np.ndarray]:
        """For each cluster. A value counts for nothing if it is missing or its context is."""
        (_, count, size, width), is_known = self.tables.shape, (contexts >= 0) & (values != MISSING)
        places = (count * size * np.arange(len(self))[:, None] + contexts) * width + values
        for number in range(count):
            yield np.log(self.tables.take(places + number * size * width, mode="clip")) * is_known

"""The commonest runs of consecutive values, and how often one leads to another."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.amounts import weights_at
from homc_jax.data.arrays import TINY
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import lagged, locate
from homc_jax.data.setup import Setup

SHOWN_SHARE = 0.6  # of the moves between histories, which longer histories must still account for


class Pathways(NamedTuple):
    """Some histories, oldest value first and commonest history first, over the fitted positions.

    Under survey weights, a position counts by its weight over their mean.
    """

    histories: Int[np.ndarray, "history value"]
    visits: Float[np.ndarray, " history"]
    traffic: Float[np.ndarray, "history history"]  # from, and to
    num_positions: int

    @property
    def moves(self) -> Float[np.ndarray, "history history"]:
        """The traffic without that from a history to itself."""
        return self.traffic - np.diag(self.traffic.diagonal())

    @property
    def cycle(self) -> list[int]:
        """The histories met by taking the usual step from the commonest, if that leads back."""
        path = [0]
        while len(self.visits) and (step := int(self.traffic[path[-1]].argmax())) not in path:
            if 2 * self.traffic[path[-1], step] <= self.visits[path[-1]]:
                return []
            path.append(step)
        returns = len(path) > 1 and 2 * self.traffic[path[-1], 0] > self.visits[path[-1]]
        return path if returns else []


def pathways(setup: Setup, longest: int, most: int) -> Pathways:
    """With the longest histories, up to `longest`, of which so many tell most of the story."""
    for length in range(longest, 0, -1):
        graph, num_moves = _of_length(setup, length, most)
        if graph.moves.sum() >= SHOWN_SHARE * num_moves > 0:
            break
    return graph


def _of_length(setup: Setup, length: int, most: int) -> tuple[Pathways, float]:
    sequences, index, shape = setup.sequences, setup.index, (len(setup.predictors.states),) * length
    position = locate(sequences, index)[1]
    values = np.array([lagged(sequences.codes, index, position, x) for x in range(length, -1, -1)])
    is_whole, weights = (values != MISSING).all(axis=0), weights_at(sequences, index)
    values, weights = values[:, is_whole], np.ones(len(index)) if weights is None else weights
    weights = weights[is_whole] * is_whole.sum() / max(weights[is_whole].sum(), TINY)
    before, after = (np.ravel_multi_index(tuple(x), shape) for x in (values[:-1], values[1:]))
    keys, which = np.unique(before, return_inverse=True)
    visits = np.bincount(which, weights)
    order = np.argsort(-visits, kind="stable")[:most]
    keys, size = keys[order], len(order)
    source, target = ((x[:, None] == keys) @ np.arange(1, size + 1) for x in (before, after))
    traffic = np.bincount(source * (size + 1) + target, weights, (size + 1) ** 2)
    histories = np.column_stack(np.unravel_index(keys, shape))
    graph = Pathways(histories, visits[order], traffic.reshape(size + 1, -1)[1:, 1:], len(before))
    return graph, float(weights[before != after].sum())

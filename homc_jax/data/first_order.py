"""The first-order chain that a fit's predictions are measured against."""

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import lagged, locate
from homc_jax.data.sequences import Sequences

PSEUDO_COUNT = 0.5


def previous_values(sequences: Sequences, index: np.ndarray) -> Int[np.ndarray, " position"]:
    return lagged(sequences.codes, index, locate(sequences, index)[1], 1)


def frequencies(
    response: Int[np.ndarray, " position"],
    num_states: int,
    weights: Float[np.ndarray, " position"] | None = None,
) -> Float[np.ndarray, " state"]:
    counts = np.bincount(response, weights, num_states) + PSEUDO_COUNT
    return counts / counts.sum()


def first_order(
    previous: Int[np.ndarray, " position"],
    response: Int[np.ndarray, " position"],
    num_states: int,
    weights: Float[np.ndarray, " position"] | None = None,
) -> Float[np.ndarray, "previous state"]:
    """Smoothed frequencies after each state.

    The last row, which `MISSING` reads, has those after a start or a gap. Such positions may be
    few, so it is smoothed toward the overall frequencies.
    """
    counts = np.zeros((num_states + 1, num_states))
    np.add.at(counts, (previous, response), 1 if weights is None else weights)
    counts[:MISSING] += PSEUDO_COUNT
    counts[MISSING] += PSEUDO_COUNT * num_states * frequencies(response, num_states, weights)
    return counts / counts.sum(axis=1, keepdims=True)

"""Parts of the data that are nearly independent: whole sequences, and long pieces of them."""

import hashlib
import math

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.columns import starts_of
from homc_jax.data.lagged import locate
from homc_jax.data.sequences import Sequences

NUM_STRETCHES = 20  # into which one sequence is cut
LARGEST_WHOLE = 0.25  # the share of all positions from which a sequence is cut


def sequence_ranks(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    """An arbitrary order that the sequences' values set, and not their order in the data."""
    columns = np.column_stack([sequences.codes, *(x.codes for x in sequences.covariates.values())])
    parts = np.split(columns.astype("<i2"), starts_of(sequences.lengths)[1:])
    return np.argsort(np.argsort([hashlib.sha256(x.tobytes()).hexdigest() for x in parts]))


def stretches(
    sequences: Sequences, index: np.ndarray, largest_whole: float = LARGEST_WHOLE
) -> Int[np.ndarray, " position"]:
    """The stretch that each of these increasing indices is in, numbered from 0."""
    sequence = locate(sequences, index)[0]
    within = np.arange(len(index)) - np.searchsorted(sequence, sequence)
    piece = within // math.ceil(len(index) / NUM_STRETCHES)
    piece[np.bincount(sequence)[sequence] < largest_whole * len(index)] = 0
    keys = sequence_ranks(sequences)[sequence] * NUM_STRETCHES + piece
    return np.unique(keys, return_inverse=True)[1]


def weighted_mean(values: Float[np.ndarray, " position"], weights: np.ndarray | None) -> float:
    """Summed exactly, so that the order of the positions changes nothing."""
    if weights is None:
        return math.fsum(values) / len(values)
    return math.fsum(values * weights) / math.fsum(weights)


def error_between(
    values: Float[np.ndarray, " position"], stretch: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """The standard error of the mean of values that are correlated within each stretch."""
    if (number := len(np.unique(stretch))) < 2:
        return math.nan
    weights = np.ones(len(values)) if weights is None else weights
    totals = np.bincount(stretch, weights * (values - weighted_mean(values, weights)))
    return math.sqrt(math.fsum(totals**2) * number / (number - 1)) / math.fsum(weights)

"""Which positions lie in a stretch that recurs more often than chance would have it."""

import math

import numpy as np
from jaxtyping import Int
from scipy.special import gammainc

from homc_jax.data.amounts import was_counted
from homc_jax.data.first_order import first_order, previous_values
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup

from .dirichlet import child_names

LONGEST_PAST = 64
BY_CHANCE = 0.05  # the share of positions whose past may recur under a first-order chain
NO_REPEAT = -1


def repeats(setup: Setup, fold: Int[np.ndarray, " position"]) -> Int[np.ndarray, " position"]:
    """For each fitted position, the number of the repeat that it follows, or `NO_REPEAT`.

    A past is followed back until it is too improbable to recur by chance, and it is a repeat if it
    occurs in several folds. Where a sequence's start comes first, the next such past decides; or
    else the opening is a repeat if it occurs too often for chance. Counts vouch for their copies.
    """
    codes, index = setup.sequences.codes, setup.index
    observed, surprisal = np.flatnonzero(codes != MISSING), np.zeros(len(codes))
    pairs = previous_values(setup.sequences, observed), codes[observed]
    surprisal[observed] = -np.log(first_order(*pairs, len(setup.sequences.states))[pairs])

    (sequence, position), size = locate(setup.sequences, index), len(index)
    names, needed = np.zeros(size, np.uint64), np.full(size, math.log(size / BY_CHANCE))
    growing = np.arange(size)
    for lag in range(1, LONGEST_PAST + 1):
        growing = growing[(needed[growing] > 0) & (position[growing] >= lag)]
        names[growing] = child_names(names[growing], codes[index[growing] - lag] + 1)
        needed[growing] -= surprisal[index[growing] - lag]

    past = np.unique(names, return_inverse=True)[1]
    occurs = np.zeros((size, fold.max() + 1), bool)
    occurs[past, fold] = True
    recurs = occurs.sum(axis=1)[past] > 1
    deciding = np.minimum.accumulate(np.where(needed > 0, size - 1, np.arange(size))[::-1])[::-1]
    follows = (sequence[deciding] == sequence) & (recurs & (needed <= 0))[deciding]
    is_copy = (
        recurs & (needed > 0) & (position <= LONGEST_PAST) & (not was_counted(setup.sequences))
    )
    expected = np.bincount(position)[position] * np.exp(needed) * BY_CHANCE / size
    is_copy[is_copy] = gammainc(np.bincount(past)[past[is_copy]] - 1, expected[is_copy]) < BY_CHANCE
    return np.where(follows, past[deciding], np.where(is_copy, past, NO_REPEAT))

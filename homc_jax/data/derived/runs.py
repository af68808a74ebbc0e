"""The derived time in a state."""

from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data.bands import Bands, checked_rule, cut_points
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import follows_another, positions_in
from homc_jax.data.sequences import TIME_IN_STATE, Covariate, Sequences

from .positions import bands_of, ranges

LONG_RUNS = 0.02  # the least share of the positions in the last band of the time in a state


def run_bands(sequences: Sequences, rule: Any, is_fitted: np.ndarray) -> Covariate:
    """By default the bands double: 1, 2, 3-4, 5-8, and so on."""
    lengths = run_lengths(sequences)
    lengths = np.where(lengths > 0, lengths, np.nan)
    if rule is None:
        doubling = [2**power + 1 for power in range(1, 31)]
        rule = [2, *(x for x in doubling if (lengths[is_fitted] >= x).mean() >= LONG_RUNS)]
    starts = np.unique(
        np.ceil(cut_points(TIME_IN_STATE, checked_rule(TIME_IN_STATE, rule), lengths[is_fitted]))
    )
    bands = Bands.of(ranges([1, *starts.astype(int).tolist()]), starts)
    return Covariate(bands, known_bands(bands, sequences))


def run_lengths(sequences: Sequences) -> Int[np.ndarray, " position"]:
    """For how many steps the previous value's state was seen; 0 where that value is unknown."""
    codes, index = sequences.codes, np.arange(len(sequences.codes))
    goes_on = follows_another(sequences) & (codes == np.roll(codes, 1))
    lengths = (index + 1 - np.maximum.accumulate(index * ~goes_on)) * (codes != MISSING)
    return np.roll(lengths, 1) * (positions_in(sequences) > 0)


def known_bands(bands: Bands, sequences: Sequences) -> Int[np.ndarray, " position"]:
    """A run that follows a gap may have begun sooner, so its band is known only if it is the last.

    Missing values before a sequence's first are no gap: it starts later.
    """
    lengths, index = run_lengths(sequences), np.arange(len(sequences.codes))
    is_present, began = sequences.codes != MISSING, index - lengths
    seen = is_present.cumsum() - is_present
    follows_gap = ~is_present[began - 1] & (seen[began] > seen[index - positions_in(sequences)])
    is_known = (lengths > 0) & (~follows_gap | (lengths >= bands.edges[-1]))
    return bands.codes(np.where(is_known, lengths, np.nan))


def band_of_run(fitted: Sequences) -> Int[np.ndarray, " length"]:
    """For each length from 0, as far as the last band's shortest."""
    bands = bands_of(fitted, TIME_IN_STATE)
    return bands.codes(np.append(np.nan, np.arange(1, bands.edges[-1] + 1)))

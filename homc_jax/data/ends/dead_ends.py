"""States that seem to be ends, though the fit was not told so."""

from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data.columns import starts_of
from homc_jax.data.ends.appending import observed_lengths
from homc_jax.data.labels import listed
from homc_jax.data.lagged import follows_another
from homc_jax.data.sequences import Sequences


def dead_ends(sequences: Sequences) -> Int[np.ndarray, " found"]:
    """The states that come last several times, never come elsewhere, and are no declared end."""
    if sequences.num_sequences < 2:
        return np.zeros(0, int)
    lengths = observed_lengths(sequences)
    lasts = sequences.codes[(starts_of(sequences.lengths) + lengths - 1)[lengths > 0]]
    counts = np.bincount(lasts, minlength=len(sequences.states))
    found = np.flatnonzero((counts > 1) & (counts == list(sequences.counts.values())))
    return np.setdiff1d(found, sequences.rules.stops).astype(int)


def dead_end_warning(sequences: Sequences, among: Any = slice(None)) -> str:
    """On those of the `dead_ends` that are `among` some states. It is empty if none is."""
    codes = np.intersect1d(dead_ends(sequences), np.arange(len(sequences.states))[among])
    if not (labels := [sequences.states[code] for code in codes]):
        return ""
    subject = "The state {} only ever comes" if len(labels) == 1 else "The states {} only ever come"
    return (
        f"{subject.format(listed(labels))} last, but the fit takes every sequence to go on, so any "
        f"forecast past that point is a guess. If a sequence ends there, fit with absorbing="
        f"[{listed(labels)}] (--absorbing). For ends that the data does not list, there are end "
        "and outcome (--end, --outcome)."
    )


def never_left(sequences: Sequences) -> Int[np.ndarray, " found"]:
    """The states that are entered several times and then repeat to the last, as padding does."""
    index, codes = np.flatnonzero(follows_another(sequences)), sequences.codes
    moves = codes[index - 1] != codes[index]
    left, entered, kept = (
        np.bincount(x, minlength=len(sequences.states))
        for x in (codes[index - 1][moves], codes[index][moves], codes[index][~moves])
    )
    return np.flatnonzero((entered > 1) & (kept > 0) & (left == 0))

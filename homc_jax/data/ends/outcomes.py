"""How each sequence ended, as it was given."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from homc_jax.data.alignment import for_each_sequence
from homc_jax.data.columns import Column, column_of
from homc_jax.data.labels import (
    MAX_STATES,
    codes_in,
    identity,
    is_missing,
    listed,
    outside,
    plain,
    sort_key,
)
from homc_jax.data.sequences import Covariate, Sequences, parts_of
from homc_jax.errors import InputError, warn

END = "end"


def outcomes_in(column: Column, missing: Collection[Any] = ()) -> Covariate:
    """From a label for each sequence, which is missing where the sequence was cut short."""
    labels = outside(missing, (x for x in map(plain, column.used().labels) if not is_missing(x)))
    words = (x for x in column.distinct() if isinstance(x, str) and x.lower() in ("null", "none"))
    if doubtful := outside([*missing, *labels], words):
        warn(
            f"The outcome {listed(doubtful)} was read as missing, so those sequences count as cut "
            "short. If it is an end, give it another name."
        )
    levels = sorted({identity(x): x for x in labels}.values(), key=sort_key)
    if len(levels) >= MAX_STATES:
        raise InputError(
            f"There are {len(levels):,} different outcomes, such as {listed(levels, 3)}, and each "
            "would be a state. Give a few labels, such as bought and left."
        )
    return Covariate(tuple(levels), codes_in(tuple(levels), column.used()))


def with_outcomes(sequences: Sequences, end: Any, outcome: Any = None) -> Sequences:
    """With these arguments of `homc.fit`. The sequences get their ends only when fitted."""
    if end is not None and not isinstance(end, bool | np.bool_):
        raise InputError(
            f"end must be True or False, not {end!r:.60}. To name the ends, use outcome."
        )
    if end and (outcome is not None or (sequences.outcomes and not is_complete(sequences))):
        raise InputError(
            "end gives every sequence the same end, and an outcome gives each its own. "
            "Give one of them."
        )
    if end:
        outcome = [END] * sequences.num_sequences
        return replace(sequences, outcomes=outcomes_in(column_of(outcome)))
    if outcome is not None:
        column = for_each_sequence("outcome", outcome, sequences, "label")
        return replace(sequences, outcomes=outcomes_in(column))
    return sequences


def by_outcome(
    sequences: Sequences, labels: list[Hashable], counts: Float[np.ndarray, "outcome sequence"]
) -> Sequences:
    """Each sequence once for each outcome that it has had, with that count."""
    if len(set(map(identity, labels))) < len(labels):
        raise InputError(f"outcome_counts names an outcome twice: {listed(labels)}.")
    numbers, codes = np.nonzero(counts.T)
    parts = parts_of(sequences, numbers, sequences.lengths[numbers])
    ids = parts.ids and tuple(f"{x} ({labels[k]})" for x, k in zip(parts.ids, codes, strict=True))
    outcomes = Covariate(tuple(labels), codes.astype(np.int16))
    return replace(parts, ids=ids, outcomes=outcomes, repeats=counts[codes, numbers])


def is_complete(sequences: Sequences) -> bool:
    outcomes = sequences.outcomes
    return bool(outcomes and outcomes.levels == (END,) and not outcomes.codes.any())

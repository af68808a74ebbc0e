"""How much each sequence counts: how many times it occurred, and its survey weight."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from jaxtyping import Float

from homc_jax.data.alignment import for_each_sequence
from homc_jax.data.columns import Column, check_length, starts_of
from homc_jax.data.labels import is_missing, number_in, plain
from homc_jax.data.lagged import locate
from homc_jax.data.sequences import Sequences, parts_of, with_notes
from homc_jax.errors import InputError

Kind = Literal["count", "weight"]
COUNTED = "Each sequence was repeated as many times as its count."


def with_amounts(sequences: Sequences, counts: Any, weights: Any) -> Sequences:
    """The sequences with these arguments of `homc.fit`, in place of any that they carry."""
    if counts is not None:
        column = for_each_sequence("counts", counts, sequences)
        sequences = replace(sequences, repeats=amounts_in("count", column, sequences))
    if weights is not None:
        column = for_each_sequence("weights", weights, sequences)
        sequences = replace(sequences, weights=amounts_in("weight", column, sequences))
    return sequences


def amounts_in(kind: Kind, column: Column, sequences: Sequences) -> Float[np.ndarray, " sequence"]:
    """Check a value for each sequence."""
    labels = list(map(plain, (column := column.used()).labels))
    values = np.array(list(map(number_in, labels)), float)[column.codes]
    most = 2.0**53 if kind == "count" else np.finfo(float).max
    is_valid = (values >= 0) & (values <= most)
    if kind == "count":
        is_valid &= values == values.round()
    if not is_valid.all():
        number = int(is_valid.argmin())
        label, value = labels[column.codes[number]], values[number]
        if abs(value) > most:
            fault = "too large" if value > 0 else "negative"
        else:
            fault = "missing" if is_missing(label) else f"{'negative, ' * bool(value < 0)}{label!r}"
        wanted = "whole number" if kind == "count" else "number"
        is_fraction = kind == "count" and 0 < value < most
        also = " For survey weights, use weights (--weight)." * bool(is_fraction)
        raise InputError(
            f"The {kind} of {name_of(sequences, number)} is {fault} ({(~is_valid).sum():,} bad in "
            f"all). Give each sequence a {wanted} that is 0 or more.{also}"
        )
    if not values.any():
        raise InputError(f"Every {kind} is 0, so there is no data. Give some that are positive.")
    return values


def name_of(sequences: Sequences, number: int) -> str:
    if sequences.ids is None:
        return f"sequence {number:,} (counting from 0)"
    return f"the sequence {sequences.ids[number]!r}"


def times_fitted(sequences: Sequences) -> Float[np.ndarray, " sequence"]:
    """A sequence with a weight of 0 is not fitted at all."""
    times = np.ones(sequences.num_sequences) if sequences.repeats is None else sequences.repeats
    return times if sequences.weights is None else times * (sequences.weights > 0)


def repeated(sequences: Sequences) -> Sequences:
    """Each sequence as many times as it counts. The copies of the id `a` are `a (2)`, and so on."""
    if ((times := times_fitted(sequences)) == 1).all():
        return replace(sequences, repeats=None)
    if not times.any():
        raise InputError("Every sequence has a count or a weight of 0, so there is no data.")
    check_length(int(times @ np.maximum(sequences.lengths, 1)))
    numbers = np.arange(len(times)).repeat(whole := times.astype(int))
    copies = parts_of(sequences, numbers, sequences.lengths[numbers])
    notes = [COUNTED] * bool(times.max() > 1)
    if absent := int((times == 0).sum()):
        notes.append(f"Sequences with a count or a weight of 0 were left out: {absent:,}.")
    is_renumbered = sequences.ids is None and times.max() == 1
    if (ids := tuple(numbers.tolist()) if is_renumbered else copies.ids) is not None:
        places = (np.arange(len(numbers)) - starts_of(whole)[numbers]).tolist()
        ids = tuple(f"{x} ({k + 1})" if k else x for x, k in zip(ids, places, strict=True))
    return with_notes(replace(copies, ids=ids, repeats=None), *notes)


def was_counted(sequences: Sequences) -> bool:
    """Whether its copies come from counts. A saved fit has no other trace of them than the note."""
    return COUNTED in sequences.notes


def weights_at(sequences: Sequences, index: np.ndarray) -> Float[np.ndarray, " position"] | None:
    """The survey weights at these indices, scaled to add up to Kish's effective sample size.

    With that scale, the weighted log likelihood varies from sample to sample as much as its own
    curvature implies. They are rounded so that the scale they came in leaves no trace.
    """
    if sequences.weights is None:
        return None
    weights = sequences.weights[locate(sequences, index)[0]]
    if not weights.any():
        raise InputError("Every position to be used has a weight of 0.")
    weights = (weights / weights.max()).astype(np.float32).astype(float)
    ordered = np.sort(weights)
    return weights * (ordered.sum() / np.square(ordered).sum())

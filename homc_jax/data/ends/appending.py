"""Each outcome as a last value, with nothing after a state that is never left."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from homc_jax.data.amounts import times_fitted
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.columns import Column, check_length, column_of, objects, starts_of
from homc_jax.data.covariates import sequence_codes
from homc_jax.data.labels import MISSING, codes_in
from homc_jax.data.lagged import locate, positions_in
from homc_jax.data.sequences import Sequences, values_at


def ended(sequences: Sequences, fitted: Sequences | None = None) -> tuple[Sequences, np.ndarray]:
    """With the index that each value comes from. `fitted` is given with new data."""
    starts, count = starts_of(sequences.lengths), sequences.num_sequences
    lengths, end = _until_stopped(sequences), _ends(sequences)
    lengths = np.where(has_end := end != MISSING, own_lengths(sequences) + 1, lengths)
    check_length(int(lengths.sum()))
    index = np.arange(lengths.sum()) + (starts - starts_of(lengths)).repeat(lengths)
    lasts, is_alone = lengths.cumsum()[has_end] - 1, lengths[has_end] == 1
    index[lasts] -= 1
    result = values_at(replace(sequences, outcomes=None), index, np.arange(count), lengths)
    result.codes[lasts] = end[has_end]
    _draw_covariates(result, lasts[~is_alone], sequences if fitted is None else fitted)
    for _, codes in (*result.covariates.values(), *result.series.values()):
        codes[lasts[is_alone]] = MISSING
    if times := result.times:
        stamps = times.codes.astype(np.int32)
        stamps[lasts] = len(times.labels)
        result = replace(result, times=Column(objects([*times.labels, ""]), stamps))
    return result, index


def _ends(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    """The code of each one's end. It has none if it is cut short, or has stopped already."""
    end = np.full(sequences.num_sequences, MISSING)
    if outcomes := sequences.outcomes:
        codes = codes_in(sequences.states, column_of(list(outcomes.levels)))
        end[:] = np.append(codes, MISSING)[outcomes.codes]
        end[_stops_in(sequences)[0]] = MISSING
        end[(own_lengths(sequences) == 0) & (not sequences.rules.can_be_empty)] = MISSING
    return end


def _stops_in(sequences: Sequences) -> tuple[np.ndarray, np.ndarray]:
    return locate(sequences, np.flatnonzero(np.isin(sequences.codes, sequences.rules.stops)))


def _until_stopped(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    lengths, (owner, position) = sequences.lengths.copy(), _stops_in(sequences)
    np.minimum.at(lengths, owner, position + 1)
    return lengths


def observed_lengths(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    """Without any missing values at the end."""
    lengths, index = np.zeros_like(sequences.lengths), np.flatnonzero(sequences.codes != MISSING)
    owner, position = locate(sequences, index)
    np.maximum.at(lengths, owner, position + 1)
    return lengths


def own_lengths(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    """Where all are equally long, as in an array, the missing values that come last are padding."""
    return sequences.lengths if np.ptp(sequences.lengths) else observed_lengths(sequences)


def _draw_covariates(data: Sequences, places: np.ndarray, donors: Sequences) -> None:
    """Give the ends at some places the covariates that might have come next, by a hot deck.

    A copy of the last ones would give an end away, as the step at which nothing changes. A donor
    follows a position like the sequence's last: as far as can be, in the state and position too.
    """
    own, theirs = ({**x.series, **x.covariates} for x in (data, donors))
    names = [
        x for x in own if x in theirs and not sequence_codes(theirs[x].codes, donors.lengths)[1]
    ]
    if not (names and len(places)):
        return
    rng, pool = np.random.default_rng(0), np.flatnonzero(positions_in(donors))
    keys = np.hstack(
        [
            np.array([*(x[name].codes[at] for name in names), y.codes[at], positions_in(y)[at]])
            for x, y, at in ((own, data, places - 1), (theirs, donors, pool - 1))
        ]
    )
    every = list(range(len(names)))
    # Each later draw is the more exact, and replaces an earlier one where it has a donor.
    for drawn, matched in (
        *(([row], [row]) for row in every),
        *((every, list(range(len(names) + more))) for more in range(3)),
    ):
        wanted, offered = np.split(distinct_columns(keys[matched])[1], [len(places)])
        order = np.argsort(offered, kind="stable")
        first, last = (offered[order].searchsorted(wanted, side) for side in ("left", "right"))
        picks = pool[order[rng.integers(first[last > first], last[last > first])]]
        for name in (names[row] for row in drawn):
            own[name].codes[places[last > first]] = theirs[name].codes[picks]


def thinned(sequences: Sequences) -> tuple[Sequences, int]:
    """Without as large a share of the ends as of the other steps is lost to gaps; and their number.

    A step is fitted only if both its values are observed, but an end is never missing. So gaps
    would make sequences seem to end too soon.
    """
    outcomes, codes, times = sequences.outcomes, sequences.codes, times_fitted(sequences)
    if not outcomes or not sequences.num_missing:
        return sequences, 0
    lengths = np.minimum(own_lengths(sequences), _until_stopped(sequences))
    is_step = (codes != MISSING) & (positions_in(sequences) + 1 < lengths.repeat(sequences.lengths))
    weights = is_step * times.repeat(sequences.lengths)
    share = weights @ (np.roll(codes, -1) == MISSING) / max(weights.sum(), 1)
    end, last = _ends(sequences), codes[starts_of(sequences.lengths) + lengths - 1]
    order = np.lexsort([lengths, last, end])  # a systematic sample
    order = order[(end[order] != MISSING) & (last[order] != MISSING) & (lengths[order] > 0)]
    dropped = order[np.diff(np.floor(share * np.arange(len(order) + 1))) > 0]
    kept = outcomes.codes.copy()
    kept[dropped] = MISSING
    return replace(sequences, outcomes=outcomes._replace(codes=kept)), len(dropped)

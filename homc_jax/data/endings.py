"""Sequences that end: their end states, the states that are never left, and forbidden steps."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from homc_jax.data.alignment import for_each_sequence
from homc_jax.data.amounts import name_of
from homc_jax.data.columns import Column, check_length, column_of, objects, starts_of
from homc_jax.data.labels import (
    MAX_STATES,
    MISSING,
    codes_in,
    identity,
    is_missing,
    listed,
    outside,
    plain,
    sort_key,
)
from homc_jax.data.lagged import follows_another, locate
from homc_jax.data.sequences import Covariate, Rules, Sequences, parts_of, values_at, with_notes
from homc_jax.errors import InputError, is_iterable, warn

END = "end"


def outcomes_in(column: Column, missing: Iterable[Any] = ()) -> Covariate:
    """From a label for each sequence, which is missing where the sequence was cut short."""
    labels = outside(missing, (x for x in map(plain, column.used().labels) if not is_missing(x)))
    if not (levels := sorted({identity(x): x for x in labels}.values(), key=sort_key)):
        return Covariate((), np.full(len(column), MISSING, np.int16))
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
    if end and (outcome is not None or (sequences.outcomes and not _is_complete(sequences))):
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


def _is_complete(sequences: Sequences) -> bool:
    outcomes = sequences.outcomes
    return bool(outcomes and outcomes.levels == (END,) and not outcomes.codes.any())


def codes_of(option: str, labels: Any, states: Sequence[Hashable]) -> tuple[int, ...]:
    """Of an argument that names a state or several."""
    known = {identity(state): code for code, state in enumerate(states)}
    is_one = isinstance(labels, str | bytes) or not is_iterable(labels)
    if is_one or (isinstance(labels, tuple) and labels in states):
        labels = [labels]
    labels = list(map(plain, labels))
    if unknown := [x for x in labels if not isinstance(x, Hashable) or identity(x) not in known]:
        raise InputError(
            f"{option} has {listed(unknown)}, which is not among the states ({listed(states, 20)})."
        )
    return tuple(sorted({known[identity(label)] for label in labels}))


def with_rules(sequences: Sequences, absorbing: Any = None, forbidden: Any = None) -> Sequences:
    """As they are fitted: each outcome is a last value, and nothing follows an absorbing state."""
    outcomes, size = sequences.outcomes, len(sequences.states)
    if outcomes:
        _check_ends(sequences, outcomes.levels)
    states = (*sequences.states, *(outcomes.levels if outcomes else ()))
    ends = tuple(range(size, len(states)))
    stops = () if absorbing is None else codes_of("absorbing", absorbing, states)
    rules = Rules(ends, tuple(sorted({*stops, *ends})), _pairs(forbidden, states))
    if stuck := [states[x] for x in np.flatnonzero(~rules.allowed(len(states))[:-1].any(axis=1))]:
        raise InputError(
            f"forbidden leaves no step from {listed(stuck)}. If a state is never left, name it "
            "only in absorbing (--absorbing)."
        )
    if any(rules):
        ruled = replace(
            sequences, states=states, rules=rules._replace(is_complete=_is_complete(sequences))
        )
        sequences = with_notes(ended(ruled)[0], *_notes(ruled))
    if message := dead_end_warning(sequences):
        warn(message)
        return with_notes(sequences, message)
    return sequences


def _check_ends(sequences: Sequences, ends: Sequence[Hashable]) -> None:
    if not ends:
        raise InputError(
            "Every outcome is missing, so no sequence ends. Give some, or none at all."
        )
    for label in outside(outside(sequences.states, ends), ends):
        found = np.flatnonzero(sequences.codes == codes_of("", [label], sequences.states)[0])
        where = f", at {_place(sequences, found[0])}" if len(found) else ""
        raise InputError(
            f"The end {label!r} is a state already{where}. "
            "If the data has its own last states, name them in absorbing (--absorbing) instead. "
            "Otherwise rename one of the two."
        )
    if len(sequences.states) + len(ends) > MAX_STATES:
        raise InputError(f"With the ends, there are more states than the limit of {MAX_STATES}.")


def _place(sequences: Sequences, index: int) -> str:
    (number,), (position,) = locate(sequences, np.array([index]))
    return f"position {position:,} of {name_of(sequences, number)}"


def _pairs(forbidden: Any, states: Sequence[Hashable]) -> tuple[tuple[int, ...], ...]:
    if forbidden is None:
        return ()
    pairs = list(forbidden) if is_iterable(forbidden) else [forbidden]
    if any(isinstance(x, str) or not is_iterable(x) or len(tuple(x)) != 2 for x in pairs):
        raise InputError(
            f"forbidden must list pairs of states, as in [('a', 'b')], not {forbidden!r:.60}."
        )
    return tuple(
        sorted({tuple(codes_of("forbidden", [x], states)[0] for x in pair) for pair in pairs})
    )


def _notes(sequences: Sequences) -> list[str]:
    states, (ends, stops, forbidden, _), notes = sequences.states, sequences.rules, []
    if sequences.outcomes:
        notes.append(
            f"A sequence that has ended has one more value: {listed(states[ends[0] :], 10)}."
        )
        if count := int((sequences.outcomes.codes == MISSING).sum()):
            notes.append(f"Sequences with no outcome were taken to be cut short: {count:,}.")
    if absorbing := [states[x] for x in stops if x not in ends]:
        notes.append(f"Never left, so what follows is not fitted: {listed(absorbing, 10)}.")
    if forbidden:
        steps = (f"{states[before]} > {states[after]}" for before, after in forbidden)
        notes.append(f"Forbidden steps: {listed(steps, 10)}.")
    return notes


def like_ruled(fitted: Sequences, data: Sequences) -> tuple[Sequences, np.ndarray | slice]:
    """New data under the fit's rules, and where in `data` each of its values comes from."""
    if any(data.rules) or not any(rules := fitted.rules):
        return data, slice(None)
    if rules.is_complete and not data.outcomes:
        data = with_outcomes(data, True)
    ends = [fitted.states[code] for code in rules.ends]
    if data.outcomes and (unknown := outside(ends, data.outcomes.levels)):
        raise InputError(
            f"The outcome {listed(unknown)} is not among the fit's ends ({listed(ends) or 'none'})."
        )
    return ended(replace(data, rules=rules))


def ended(sequences: Sequences) -> tuple[Sequences, Int[np.ndarray, " value"]]:
    """An end follows the last observed value, and has that value's covariates."""
    starts, outcomes, count = (
        starts_of(sequences.lengths),
        sequences.outcomes,
        sequences.num_sequences,
    )
    lengths, has_stopped = _until_stopped(sequences)
    end, observed = np.full(count, MISSING), _observed_lengths(sequences)
    if outcomes:
        codes = [codes_of("outcome", [x], sequences.states)[0] for x in outcomes.levels]
        end = np.where(
            has_stopped | (observed == 0), MISSING, np.array([*codes, MISSING])[outcomes.codes]
        )
    has_end = end != MISSING
    lengths = np.where(has_end, observed + 1, lengths)
    check_length(int(lengths.sum()))
    index = np.arange(lengths.sum()) + (starts - starts_of(lengths)).repeat(lengths)
    index[lasts := lengths.cumsum()[has_end] - 1] -= 1
    result = values_at(replace(sequences, outcomes=None), index, np.arange(count), lengths)
    result.codes[lasts] = end[has_end]
    if times := result.times:
        stamps = times.codes.astype(np.int32)
        stamps[lasts] = len(times.labels)
        result = replace(result, times=Column(objects([*times.labels, ""]), stamps))
    _check_steps(result)
    return result, index


def _until_stopped(sequences: Sequences) -> tuple[np.ndarray, Bool[np.ndarray, " sequence"]]:
    """Each sequence's length up to its first absorbing state, and whether it has one."""
    lengths, has_stopped = sequences.lengths.copy(), np.zeros(sequences.num_sequences, bool)
    owner, position = locate(
        sequences, np.flatnonzero(np.isin(sequences.codes, sequences.rules.stops))
    )
    np.minimum.at(lengths, owner, position + 1)
    has_stopped[owner] = True
    return lengths, has_stopped


def _observed_lengths(sequences: Sequences) -> Int[np.ndarray, " sequence"]:
    """Without any missing values at the end."""
    lengths, index = np.zeros_like(sequences.lengths), np.flatnonzero(sequences.codes != MISSING)
    owner, position = locate(sequences, index)
    np.maximum.at(lengths, owner, position + 1)
    return lengths


def as_history(fitted: Sequences, history: Sequences) -> Sequences:
    """A history gets no end, since it is to go on. But a state that is never left is its last."""
    if not fitted.rules.stops:
        return history
    return ended(replace(history, outcomes=None, rules=fitted.rules._replace(forbidden=())))[0]


def _check_steps(sequences: Sequences) -> None:
    index, codes, states = (
        np.flatnonzero(follows_another(sequences)),
        sequences.codes,
        sequences.states,
    )
    found = index[~sequences.rules.allowed(len(states))[codes[index - 1], codes[index]]]
    if len(found):
        before, after = (states[x] for x in codes[found[0] - 1 : found[0] + 1])
        raise InputError(
            f"The step from {before!r} to {after!r} is forbidden, but the data takes it into "
            f"{_place(sequences, found[0])} ({len(found):,} forbidden in all). Correct the data, "
            "or leave that step out of forbidden (--forbidden)."
        )


def dead_ends(sequences: Sequences) -> Int[np.ndarray, " found"]:
    """The states that come last several times, never come elsewhere, and are no declared end."""
    if sequences.num_sequences < 2:
        return np.zeros(0, int)
    lengths = _observed_lengths(sequences)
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

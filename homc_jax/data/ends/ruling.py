"""The rules that the options of a fit set, checked against its data and against new data."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data.amounts import name_of
from homc_jax.data.ends.appending import ended, own_lengths, thinned
from homc_jax.data.ends.dead_ends import dead_end_warning
from homc_jax.data.ends.outcomes import is_complete, with_outcomes
from homc_jax.data.labels import MAX_STATES, MISSING, codes_of, listed, outside
from homc_jax.data.lagged import follows_another, locate
from homc_jax.data.sequences import Rules, Sequences, with_notes
from homc_jax.errors import InputError, is_iterable, warn


def with_rules(sequences: Sequences, absorbing: Any = None, forbidden: Any = None) -> Sequences:
    """As they are fitted: each outcome is a last value, and nothing follows an absorbing state."""
    outcomes, size = sequences.outcomes, len(sequences.states)
    if outcomes:
        _check_ends(sequences, outcomes.levels)
    # To Python, the end True is the state 1.
    labels = (str(x) if x in sequences.states else x for x in (outcomes.levels if outcomes else ()))
    states = (*sequences.states, *labels)
    ends = tuple(range(size, len(states)))
    stops = () if absorbing is None else codes_of("absorbing", absorbing, states)
    rules = Rules(ends, tuple(sorted({*stops, *ends})), _pairs(forbidden, states))
    if stuck := [states[x] for x in np.flatnonzero(~rules.allowed(len(states))[:-1].any(axis=1))]:
        raise InputError(
            f"forbidden leaves no step from {listed(stuck)}. If a state is never left, name it "
            "only in absorbing (--absorbing)."
        )
    if any(rules):
        is_empty = outcomes and ((own_lengths(sequences) == 0) & (outcomes.codes != MISSING)).any()
        rules = rules._replace(is_complete=is_complete(sequences), can_be_empty=bool(is_empty))
        given = replace(sequences, states=states, rules=rules)
        kept, count = thinned(given)
        _check_steps(sequences := ended(given)[0])
        sequences = ended(kept)[0] if count else sequences
        sequences = with_notes(sequences, *_notes(given, sequences, count))
    if message := dead_end_warning(sequences):
        warn(message)
        return with_notes(sequences, message)
    return sequences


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
    result, index = ended(replace(data, rules=rules), fitted)
    _check_steps(result)
    return result, index


def as_history(fitted: Sequences, history: Sequences) -> Sequences:
    """A history gets no end, since it is to go on. But a state that is never left is its last."""
    if not fitted.rules.stops:
        return history
    return ended(replace(history, outcomes=None, rules=fitted.rules))[0]


def _check_ends(sequences: Sequences, ends: Sequence[Hashable]) -> None:
    if not ends:
        raise InputError(
            "Every outcome is missing, so no sequence ends. Give some, or none at all."
        )
    for label in outside(outside(sequences.states, ends), ends):
        found = np.flatnonzero(sequences.codes == codes_of("", [label], sequences.states)[0])
        if not len(found):
            raise InputError(f"The end {label!r} is a state already. Leave the ends out of states.")
        raise InputError(
            f"The end {label!r} is a state already, at {_place(sequences, found[0])}. "
            "If the data has its own last states, name them in absorbing (--absorbing) instead. "
            "Otherwise rename one of the two."
        )
    if len(sequences.states) + len(ends) > MAX_STATES:
        raise InputError(f"With the ends, there are more states than the limit of {MAX_STATES}.")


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


def _check_steps(sequences: Sequences) -> None:
    index = np.flatnonzero(follows_another(sequences))
    codes = sequences.codes
    states = sequences.states
    found = index[~sequences.rules.allowed(len(states))[codes[index - 1], codes[index]]]
    if len(found):
        before, after = (states[x] for x in codes[found[0] - 1 : found[0] + 1])
        raise InputError(
            f"The step from {before!r} to {after!r} is forbidden, but the data takes it into "
            f"{_place(sequences, found[0])} ({len(found):,} forbidden in all). Correct the data, "
            "or leave that step out of forbidden (--forbidden)."
        )


def _place(sequences: Sequences, index: int) -> str:
    (number,), (position,) = locate(sequences, np.array([index]))
    return f"position {position:,} of {name_of(sequences, number)}"


def _notes(given: Sequences, result: Sequences, num_thinned: int) -> list[str]:
    states, rules, notes = given.states, given.rules, []
    if given.outcomes:
        ends = listed(states[rules.ends[0] :], 10)
        notes.append(f"A sequence that has ended has one more value: {ends}.")
        if count := int((given.outcomes.codes == MISSING).sum()):
            notes.append(f"Sequences with no outcome were taken to be cut short: {count:,}.")
    if num_thinned:
        notes.append(
            "A step into a gap cannot be fitted, which would make the ends seem too common. So the "
            f"same share of the ends was left out: {num_thinned:,}."
        )
    if absorbing := [x for x in rules.stops if x not in rules.ends]:
        before, after = (
            np.count_nonzero((x.codes >= 0) & ~np.isin(x.codes, rules.ends))
            for x in (given, result)
        )
        notes.append(f"Never left: {listed((states[x] for x in absorbing), 10)}.")
        notes += [f"Values that came later were left out: {before - after:,}."] * bool(
            before > after
        )
    if rules.forbidden:
        steps = (f"{states[before]} > {states[after]}" for before, after in rules.forbidden)
        notes.append(f"Forbidden steps: {listed(steps, 10)}.")
    return notes

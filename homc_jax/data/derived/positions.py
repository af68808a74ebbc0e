"""The derived position: its bands, and where new data stands among the fitted times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.bands import Bands, checked_rule, cut_points
from homc_jax.data.columns import starts_of
from homc_jax.data.labels import identity, listed
from homc_jax.data.lagged import positions_in
from homc_jax.data.sequences import POSITION, Covariate, Sequences
from homc_jax.errors import is_iterable, warn

POSITION_BANDS = 8
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def bands_of(fitted: Sequences, name: str) -> Bands:
    bands = fitted.covariates[name].levels
    assert isinstance(bands, Bands)
    return bands


def position_bands(sequences: Sequences, rule: Any, is_fitted: np.ndarray) -> Covariate:
    names, position = sequences.recipe.column_names, positions_in(sequences)
    times = _times_at(names, np.arange(position.max() + 1))
    if is_iterable(rule) and not isinstance(rule, str):
        rule = [times[names.index(x)] if x in names else x for x in rule]
    rule = checked_rule(POSITION, POSITION_BANDS if rule is None else rule)
    edges = cut_points(POSITION, rule, times[position[is_fitted]])
    starts = np.unique(np.searchsorted(times, edges)).tolist()
    bands = Bands.of(ranges([0, *starts], names), times[starts])
    return Covariate(bands, bands.codes(times[position]))


def start_notes(sequences: Sequences) -> list[str]:
    if len(firsts := set(_first_times(sequences)) - {None}) < 2:
        return []
    return [
        f"The sequences start at different times ({listed(sorted(firsts, key=str), 2)}), and the "
        "position counts the steps from each one's start. For an age or a year itself, make its "
        "column a covariate with bins."
    ]


def positions_like(fitted: Sequences, data: Sequences, span: Sequences) -> np.ndarray:
    """Along `span`, which is the data and any steps after it."""
    position = positions_in(span) + _later_starts(fitted, data).repeat(span.lengths)
    return bands_of(fitted, POSITION).codes(_times_at(fitted.recipe.column_names, position))


def _later_starts(fitted: Sequences, data: Sequences) -> Int[np.ndarray, " sequence"]:
    """Each sequence's first time, in steps from the start of the fitted one that shares its clock.

    That is the longest if they all start together, and otherwise the one with its id.
    """
    offsets, lost = np.zeros(data.num_sequences, int), []
    if (stamps := fitted.times) is None:
        return offsets
    is_shared = len(set(_first_times(fitted)) - {None}) == 1
    place = {identity(id): number for number, id in enumerate(fitted.ids or ())}
    starts, longest = starts_of(fitted.lengths), int(fitted.lengths.argmax())

    @cache
    def steps_to(first: str, own: int) -> int | None:
        return _steps_to(first, stamps[starts[own] :][: fitted.lengths[own]].tolist())

    for number, first in enumerate(_first_times(data)):
        own = longest if is_shared else data.ids and place.get(identity(data.ids[number]))
        if first is None or not isinstance(own, int):
            continue
        if (steps := steps_to(first, own)) is None:
            lost.append(first)
        else:
            offsets[number] = steps
    if lost:
        warn(
            f"The first time {listed(dict.fromkeys(lost), 3)} cannot be placed among the fit's, so "
            f"it was taken for position 0. To place it, give covariates={{{POSITION!r}: ...}}."
        )
    return offsets


def _first_times(sequences: Sequences) -> list[Any]:
    """None for a sequence that has no time."""
    firsts = np.full(sequences.num_sequences, None)
    if sequences.times is not None:
        is_filled = sequences.lengths > 0
        firsts[is_filled] = sequences.times[starts_of(sequences.lengths)[is_filled]].tolist()
    return [time or None for time in firsts]


def _steps_to(time: str, times: list[str]) -> int | None:
    """A time past the last is reached at the same pace."""
    if time in times:
        return times.index(time)
    first, last, new = map(_amount, (times[0], times[-1], time)) if times else [np.nan] * 3
    if not first < last < new:
        return None
    return round(min((new - first) / (last - first) * (len(times) - 1), 2**31))


def _amount(time: str) -> float:
    """The one number in a time, or the seconds of an ISO date; or else NaN."""
    if len(numbers := _NUMBER.findall(time)) == 1:
        return -float(numbers[0]) if time.startswith("-") else float(numbers[0])
    with suppress(ValueError):
        return float((np.datetime64(time[:19]) - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return np.nan


def ranges(starts: list[int], names: Sequence[str] = ()) -> list[str]:
    """Labels for the stretches of whole numbers that begin at `starts`. The last has no end."""
    name, to = (names.__getitem__, " to ") if names else (str, "-")
    ends = pairwise(starts)
    labels = [name(a) if a == b - 1 else f"{name(a)}{to}{name(b - 1)}" for a, b in ends]
    return [*labels, f"{name(starts[-1])}+"]


def _times_at(names: Sequence[str], position: np.ndarray) -> Float[np.ndarray, " position"]:
    """The number in each position's name, such as an age, if those increase; or else itself."""
    digits = {at: _NUMBER.findall(x) for at, x in enumerate(names) if x != f"({at})"}
    numbers = [float(own[0]) for own in digits.values() if len(own) == 1]
    if len(numbers) < max(len(digits), 2) or (np.diff(numbers) <= 0).any():
        return position.astype(float)
    return np.interp(position, list(digits), numbers)

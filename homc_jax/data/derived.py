"""Covariates made from the data: the id, the position, the time in a state, and others' lags.

A fit chooses their levels, and new data gets the same ones.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data import labels as rules
from homc_jax.data.alignment import at_positions
from homc_jax.data.bands import Bands, checked_rule, cut_points
from homc_jax.data.columns import column_of, starts_of
from homc_jax.data.covariates import (
    by_name,
    check_number,
    fixed_covariates,
    recoded,
    sequence_codes,
    with_covariates,
)
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import MAX_LAGS, follows_another, lagged, positions_in
from homc_jax.data.sequences import ID, LASTED, POSITION, Covariate, Recipe, Sequences, as_bytes
from homc_jax.errors import InputError, is_iterable, warn, whole_number

MAX_IDS = 32_000  # a level is a 16-bit integer
POSITION_BANDS = 8
LONG_RUNS = 0.02  # the least share of the positions in the last band of the time in a state


def derived_names(derived: Any) -> tuple[str, ...]:
    """Check the argument `derived`. The id comes last, as it does among the predictors."""
    several = is_iterable(derived) and not isinstance(derived, str)
    names = [] if derived is None else list(derived) if several else [derived]
    if unknown := [x for x in names if not isinstance(x, str) or x not in (ID, POSITION, LASTED)]:
        raise InputError(
            f"derived has {listed(unknown)}, but it takes {ID!r}, {POSITION!r} and {LASTED!r}."
        )
    return tuple(sorted(dict.fromkeys(names), key=lambda name: name == ID))


def lags_by_series(covariate_lags: Any) -> dict[str, list[int]]:
    """Check the argument `covariate_lags`."""
    if covariate_lags is not None and not isinstance(covariate_lags, Mapping):
        raise InputError(
            "covariate_lags must map covariates to lags, as in {'mother': [1, 2]}, "
            f"not {covariate_lags!r:.60}."
        )
    found = {}
    for name, lags in (covariate_lags or {}).items():
        each = lags if is_iterable(lags) and not isinstance(lags, str) else [lags]
        checked = {whole_number(f"Each lag of {name!r}", lag, 0, MAX_LAGS) for lag in each}
        if not checked:
            raise InputError(f"covariate_lags lists no lag of {name!r}. Give one, or leave it out.")
        found[str(name)] = sorted(checked)
    return found


def with_derived(
    sequences: Sequences,
    derived: tuple[str, ...],
    bins: Mapping[str, Any],
    covariate_lags: Mapping[str, list[int]],
    first: int = 0,
    held_out: int = 0,
) -> Sequences:
    """Add the made covariates.

    Their bands suit the positions from `first` on, but for the last `held_out` values.
    """
    given = sequences.covariates
    if unknown := [name for name in covariate_lags if name not in given]:
        raise InputError(
            f"covariate_lags names {listed(unknown)}, which is not among the covariates "
            f"({listed(given) or 'none'}). Give its values in covariates, or name it in homc.read."
        )
    pasts = {f"{k}[-{lag}]": (k, lag) for k, lags in covariate_lags.items() for lag in lags if lag}
    if taken := [name for name in (*derived, *pasts) if name in given]:
        raise InputError(f"{listed(taken)} is a covariate already. Rename it, or do not derive it.")
    if ID in derived and ID in bins:
        raise InputError(f"The {ID!r} is no number, so it has no bins. Leave it out of bins.")
    recipe = Recipe(derived, pasts, sequences.column_names if POSITION in derived else ())
    sequences = replace(sequences, recipe=recipe, series={k: given[k] for k in covariate_lags})
    covariates = {k: x for k, x in given.items() if 0 in covariate_lags.get(k, [0])}
    covariates |= lagged_series(sequences, recipe)
    if idle := [name for name in pasts if (covariates[name].codes == MISSING).all()]:
        raise InputError(f"No sequence is long enough for {listed(idle)}. Give smaller lags.")
    is_fitted = (positions_in(sequences) >= first) if derived else np.zeros(0, bool)
    is_fitted[max(len(is_fitted) - held_out, 0) :] = False
    is_fitted |= is_fitted.sum() < 2  # data that is too short gets its own error later
    for name in derived:
        covariates[name] = _FIRST_MADE[name](sequences, bins.get(name), is_fitted)
    check_number(len(covariates))
    return replace(sequences, covariates=covariates)


def like_fitted(fitted: Sequences, data: Sequences, given: Any) -> Sequences:
    """New data with exactly the fit's covariates. Those `given` prevail, even over made ones."""
    inputs, recipe = fitted.inputs, fitted.recipe
    values = given_values(fitted, given, data.covariates)
    own = {name: x for name, x in values.items() if name in inputs}
    found = with_covariates(
        replace(data, covariates={**data.covariates, **data.series}), own, inputs
    )
    found = replace(found, series={name: found.covariates[name] for name in fitted.series})
    codes = {k: x.codes for k, x in {**found.covariates, **lagged_series(found, recipe)}.items()}
    if POSITION in recipe.derived:
        codes[POSITION] = positions_like(fitted, data, data)
    if LASTED in recipe.derived:
        codes[LASTED] = band_of_run(fitted).take(run_lengths(data), mode="clip")
    if ID in recipe.derived:
        codes[ID] = individuals_like(fitted, data).repeat(data.lengths)
    for name in values.keys() - own.keys():
        codes[name] = given_codes(fitted, name, at_positions(name, values[name], data))
    covariates = {k: Covariate(x.levels, codes[k]) for k, x in fitted.covariates.items()}
    return replace(found, covariates=covariates, recipe=recipe)


def given_values(fitted: Sequences, given: Any, carried: Collection[str] = ()) -> dict[str, Any]:
    """The argument `covariates` of a fit's methods. A fitted individual brings its own groups."""
    values = by_name(given, {**fitted.inputs, **fitted.covariates})
    id = values.get(ID) if ID in fitted.recipe.derived else None
    if id is None or (is_iterable(id) and not isinstance(id, str)):
        return values
    (number,) = _id_codes(fitted.covariates[ID].levels, [id])
    for name in {*fixed_covariates(fitted)} & fitted.inputs.keys() - {*values, *carried}:
        levels, codes = fitted.covariates[name]
        own = sequence_codes(codes, fitted.lengths)[0]
        if 0 <= number < len(own) and own[number] != MISSING:
            values[name] = levels[own[number]]
    return values


def given_codes(fitted: Sequences, name: str, column: Any) -> Int[np.ndarray, " value"]:
    """A user's values in the fit's levels. An id that was not fitted is a new individual."""
    levels = fitted.inputs.get(name) or fitted.covariates[name].levels
    if name == ID and ID in fitted.recipe.derived:
        return _id_codes(levels, (used := column.used()).labels)[used.codes]
    return recoded(name, column, levels).codes


def lagged_series(sequences: Sequences, recipe: Recipe) -> dict[str, Covariate]:
    position = positions_in(sequences) if recipe.lagged else np.zeros(0, int)
    index, series = np.arange(len(position)), sequences.series
    return {
        name: series[source]._replace(codes=lagged(series[source].codes, index, position, lag))
        for name, (source, lag) in recipe.lagged.items()
    }


def run_lengths(sequences: Sequences) -> Int[np.ndarray, " position"]:
    """For how many steps the previous value's state had lasted; 0 where that value is unknown."""
    codes, index = sequences.codes, np.arange(len(sequences.codes))
    goes_on = follows_another(sequences) & (codes == np.roll(codes, 1))
    lengths = (index + 1 - np.maximum.accumulate(index * ~goes_on)) * (codes != MISSING)
    return np.roll(lengths, 1) * (positions_in(sequences) > 0)


def band_of_run(fitted: Sequences) -> Int[np.ndarray, " length"]:
    """For each length from 0, as far as the last band's shortest."""
    bands = _bands_of(fitted, LASTED)
    return bands.codes(np.append(np.nan, np.arange(1, bands.edges[-1] + 1)))


def positions_like(fitted: Sequences, data: Sequences, span: Sequences) -> np.ndarray:
    """Along `span`, which is the data and any steps after it.

    A table that starts at a later column or time than the fit's starts at a later position.
    """
    names, own = fitted.recipe.column_names, data.column_names
    offsets = np.zeros(data.num_sequences, int) if own else _later_starts(fitted, data)
    if names and own and own[0] in names:
        offsets += names.index(own[0])
    elif names and own:
        warn(
            f"The first column, {own[0]!r}, is not among the fit's ({listed(names, 3)}), so it was "
            f"taken for {names[0]!r}. To place it, give covariates={{{POSITION!r}: ...}}."
        )
    position = positions_in(span) + offsets.repeat(span.lengths)
    return _bands_of(fitted, POSITION).codes(_times_at(names, position))


def _later_starts(fitted: Sequences, data: Sequences) -> Int[np.ndarray, " sequence"]:
    """Where each sequence's first time stands in the fitted one with its id, or else 0."""
    offsets = np.zeros(data.num_sequences, int)
    if fitted._stamps and data._stamps and (fitted.ids is None) == (data.ids is None):
        starts, firsts = starts_of(fitted.lengths), starts_of(data.lengths)
        place = {rules.identity(id): number for number, id in enumerate(fitted.ids or [0])}
        for number, id in enumerate(data.ids or [0]):
            if (own := place.get(rules.identity(id))) is not None and data.lengths[number]:
                times = fitted._stamps[starts[own] :][: fitted.lengths[own]].tolist()
                (first,) = data._stamps[firsts[number] :][:1].tolist()
                offsets[number] = times.index(first) if first in times else 0
    return offsets


def individuals_like(fitted: Sequences, data: Sequences) -> Int[np.ndarray, " sequence"]:
    """Which fitted individual each sequence is, or `MISSING` for a new one.

    Sequences with no ids are the fitted ones if they go on from them all, in their order; or if
    each goes on from one whose values no other has. Otherwise they are all new.
    """
    levels = fitted.covariates[ID].levels
    if data.ids is not None:
        return _id_codes(levels, data.ids)
    old, new, codes = as_bytes(fitted), as_bytes(data), _id_codes(levels, range(data.num_sequences))
    pairs = [(old[code], own) for code, own in zip(codes, new, strict=True) if 0 <= code < len(old)]
    if len(pairs) == len(old) and all(own.startswith(start) for start, own in pairs):
        return codes
    times = Counter(old)
    unique = {values: code for code, values in enumerate(old) if values and times[values] == 1}
    lengths, found = sorted(set(map(len, unique)), reverse=True), []
    for values in new:
        start = next((values[:length] for length in lengths if values[:length] in unique), None)
        if start is None:
            return np.full(len(new), MISSING, np.int16)
        found.append(unique.pop(start))
    return np.array(found, np.int16)


def _id_codes(levels: Sequence[Hashable], ids: Any) -> Int[np.ndarray, " sequence"]:
    """An id that is spelt as a fitted one is that one, even where two spell the same number."""
    code_of = {rules.identity(label): code for code, label in enumerate(levels)}
    exact = {label: code for code, label in enumerate(levels)}
    found = [exact.get(x, code_of.get(rules.identity(x), MISSING)) for x in map(rules.plain, ids)]
    return np.array(found, np.int16)


def _bands_of(fitted: Sequences, name: str) -> Bands:
    bands = fitted.covariates[name].levels
    assert isinstance(bands, Bands)
    return bands


def _individuals(sequences: Sequences, rule: None, is_fitted: np.ndarray) -> Covariate:
    if not 2 <= (count := sequences.num_sequences) <= MAX_IDS:
        raise InputError(
            f"The derived {ID!r} needs 2 to {MAX_IDS:,} sequences, and there are {count:,}."
        )
    ids = tuple(range(count)) if sequences.ids is None else sequences.ids
    if len(set(ids)) < count:
        twice = [x for x, times in rules.tally(column_of(ids), "The id")[1] if times > 1]
        raise InputError(
            f"Several sequences have the id {listed(twice)}, and the derived {ID!r} gives each "
            "sequence its own law. Give each its own id."
        )
    return Covariate(ids, np.arange(count, dtype=np.int16).repeat(sequences.lengths))


def _positions(sequences: Sequences, rule: Any, is_fitted: np.ndarray) -> Covariate:
    names, position = sequences.recipe.column_names, positions_in(sequences)
    times = _times_at(names, np.arange(position.max() + 1))
    if is_iterable(rule) and not isinstance(rule, str):
        rule = [times[names.index(x)] if x in names else x for x in rule]
    rule = checked_rule(POSITION, POSITION_BANDS if rule is None else rule)
    edges = cut_points(POSITION, rule, times[position[is_fitted]])
    starts = np.unique(np.searchsorted(times, edges)).tolist()
    bands = Bands.of(_ranges([0, *starts], names), times[starts])
    return Covariate(bands, bands.codes(times[position]))


def _times_in_state(sequences: Sequences, rule: Any, is_fitted: np.ndarray) -> Covariate:
    """By default the bands double: 1, 2, 3-4, 5-8, and so on."""
    lengths = run_lengths(sequences)
    lengths = np.where(lengths > 0, lengths, np.nan)
    if rule is None:
        doubling = [2**power + 1 for power in range(1, 31)]
        rule = [2, *(x for x in doubling if (lengths[is_fitted] >= x).mean() >= LONG_RUNS)]
    starts = np.unique(np.ceil(cut_points(LASTED, checked_rule(LASTED, rule), lengths[is_fitted])))
    bands = Bands.of(_ranges([1, *starts.astype(int).tolist()]), starts)
    return Covariate(bands, bands.codes(lengths))


_FIRST_MADE: dict[str, Callable[[Sequences, Any, np.ndarray], Covariate]] = {
    ID: _individuals,
    POSITION: _positions,
    LASTED: _times_in_state,
}


def _ranges(starts: list[int], names: Sequence[str] = ()) -> list[str]:
    """Labels for the stretches of whole numbers that begin at `starts`. The last has no end."""
    name, to = (names.__getitem__, " to ") if names else (str, "-")
    ends = pairwise(starts)
    labels = [name(a) if a == b - 1 else f"{name(a)}{to}{name(b - 1)}" for a, b in ends]
    return [*labels, f"{name(starts[-1])}+"]


def _times_at(names: Sequence[str], position: np.ndarray) -> Float[np.ndarray, " position"]:
    """The number in each position's name, such as an age, if those increase; or else itself."""
    found = {at: re.findall(r"\d+(?:\.\d+)?", x) for at, x in enumerate(names) if x != f"({at})"}
    numbers = [float(own[0]) for own in found.values() if len(own) == 1]
    if len(numbers) < max(len(found), 2) or (np.diff(numbers) <= 0).any():
        return position.astype(float)
    return np.interp(position, list(found), numbers)

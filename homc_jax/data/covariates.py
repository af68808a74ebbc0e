"""Categorical covariates: their levels, and their codes at the positions of sequences."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.data.alignment import at_positions
from homc_jax.data.amounts import times_fitted
from homc_jax.data.bands import MAX_LEVELS, Bands, checked_rule, cut_points, intervals, numbers_in
from homc_jax.data.columns import Column, starts_of
from homc_jax.data.grids import Smooth, finite_numbers, grid_of
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.sequences import Covariate, Sequences, with_notes
from homc_jax.errors import InputError, warn
from homc_jax.frames import as_pandas

MAX_COVARIATES = 100
_CALENDAR_LEVELS = 60  # months, weeks or minutes need not repeat in a short stretch


def with_covariates(
    sequences: Sequences,
    given: Any,
    known: Mapping[str, tuple[Hashable, ...]] | None = None,
    bins: Mapping[str, Any] = {},
) -> Sequences:
    """The sequences with the covariates that they carry and those `given`, which prevail.

    `known` holds the levels of a fit's covariates. The result then has exactly those.
    """
    values = by_name(given, known)
    check_number(len({*sequences.covariates, *values} if known is None else known))
    if known is not None:
        fitted_levels = {name: _in_levels(name, sequences, values, known[name]) for name in known}
        return replace(sequences, covariates=fitted_levels)
    covariates, notes = dict(sequences.covariates), []
    if unknown := [name for name in bins if name not in covariates | values]:
        option = "smooth" if isinstance(bins[unknown[0]], Smooth) else "bins"
        raise InputError(
            f"{option} names {listed(unknown)}, which is not among the covariates "
            f"({listed(covariates | values) or 'none'}). Give its values, or derive it."
        )
    measured = {name: x for name, x in sequences.measured.items() if name not in values}
    for name, some in values.items():
        column = at_positions(name, some, sequences)
        if name in bins:
            covariates[name], measured[name] = banded(name, column, sequences, bins[name]), column
            continue
        covariates[name], more = inferred_covariate(
            name, column, sequences.lengths, _categories(some)
        )
        notes += more
    for name in bins.keys() - values.keys():
        covariates[name] = banded(name, as_read(name, sequences), sequences, bins[name])
    for name, covariate in covariates.items():
        _require_two_levels(name, covariate)
    return with_notes(replace(sequences, covariates=covariates, measured=measured), *notes)


def banded(name: str, column: Column, sequences: Sequences, rule: Any) -> Covariate:
    """Numbers cut into bands. One that is fixed within each sequence counts once for each."""
    if isinstance(rule, Smooth):
        grid = grid_of(name, values := finite_numbers(name, column), rule.period)
        return Covariate(grid, grid.codes(values))
    values, times = numbers_in(name, column), times_fitted(sequences)
    distinct, ranks = np.unique(values, return_inverse=True)
    own, fixed = sequence_codes(np.where(np.isnan(values), MISSING, ranks), sequences.lengths)
    counted = (
        (distinct[own], times * (own != MISSING))
        if fixed
        else (values, times.repeat(sequences.lengths))
    )
    bands = intervals(cut_points(name, checked_rule(name, rule), *counted))
    return Covariate(bands, bands.codes(values))


def as_read(name: str, sequences: Sequences) -> Column:
    """A covariate's labels, or its numbers before they were cut."""
    return sequences.measured.get(name) or rules.decoded(*sequences.covariates[name])


def fixed_covariates(sequences: Sequences) -> list[str]:
    """Those that never change within a sequence."""
    each = sequences.covariates.items()
    return [name for name, x in each if sequence_codes(x.codes, sequences.lengths)[1]]


def check_number(num_covariates: int) -> None:
    if num_covariates > MAX_COVARIATES:
        raise InputError(
            f"There are {num_covariates:,} covariates, and the limit is {MAX_COVARIATES}. "
            "Leave some out."
        )


def sequence_codes(codes: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each sequence's largest code, and whether no sequence has another that is not missing."""
    filled = lengths > 0
    largest = np.full(len(lengths), MISSING, codes.dtype)
    largest[filled] = np.maximum.reduceat(codes, starts_of(lengths)[filled])
    return largest, bool(((codes == np.repeat(largest, lengths)) | (codes == MISSING)).all())


def inferred_covariate(
    name: str,
    column: Column,
    lengths: np.ndarray,
    declared: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
) -> tuple[Covariate, list[str]]:
    """Encode a value for each position, with notes on the labels that may be missing values.

    The `declared` levels come first and are never missing. The code that pads the states, such as
    0, is often a level of a covariate, so `missing` applies only where levels are declared.
    """
    column, counts = rules.tally(column, f"The covariate {name!r}")
    first = [x for x in declared or () if isinstance(x, str) or not rules.is_missing(x)]
    present = (label for label, _ in rules.observed(counts, () if declared is None else missing))
    others = (group[0] for group in rules.spellings(rules.outside(first, present)))
    levels = [group[0] for group in rules.spellings(first)] + sorted(others, key=rules.sort_key)
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The covariate {name!r} has {len(levels):,} different values ({listed(levels, 3)}), "
            f"and the limit is {MAX_LEVELS:,} levels. Cut measurements into bands "
            f"({_with_bins(name)}), merge rare categories, or leave it out. "
            'For the sequences\' ids, use derived=["id"] (--derived id).'
        )
    codes = rules.codes_in(levels, column)
    _refuse_measurements(name, levels, codes, lengths)
    if declared is None and (alike := rules.lookalikes(levels)):
        warn(
            f"In the covariate {name!r}, these labels look alike but count as different levels: "
            f"{alike}. Respell them if they are one level."
        )
    notes = _missing_notes(name, column.labels, levels, missing, declared is not None)
    return Covariate(tuple(levels), codes), notes


def _missing_notes(
    name: str, labels: Iterable[Any], levels: list[Any], missing: Collection[Any], declared: bool
) -> list[str]:
    lost = [
        x for x in rules.outside(levels, labels) if isinstance(x, str) or not rules.is_missing(x)
    ]
    notes = []
    if lost := [label for label in lost if label != ""]:
        notes.append(f"In the covariate {name!r}, {listed(lost)} was read as missing.")
    if declared:
        return notes
    cure = f"list the levels (--covariate {name}=a,b; in Python, a dict of them or a Categorical)"
    if "None" in lost:
        warn(f"In the covariate {name!r}, 'None' was read as missing. If it is a level, {cure}.")
    if kept := rules.outside(rules.outside(missing, levels), levels):
        notes.append(
            f"In the covariate {name!r}, {listed(kept)} is a level, although `missing` lists it. "
            f"If it is missing there too, {cure} without it."
        )
    return notes


def _refuse_measurements(
    name: str, levels: list[Any], codes: np.ndarray, lengths: np.ndarray
) -> None:
    largest, fixed = sequence_codes(codes, lengths)
    total = int(((largest if fixed else codes) != MISSING).sum())
    seen = [levels[code] for code in np.unique(codes[codes != MISSING])]
    scattered = not fixed and len(seen) > _CALENDAR_LEVELS and rules.seldom_repeat(seen, total)
    if scattered or rules.are_measurements(seen, total):
        raise InputError(
            f"The covariate {name!r} looks like measurements, not categories: "
            f"{rules.variety(seen, total)}. Cut it into bands ({_with_bins(name)}), make it smooth "
            f"in the additive model (--smooth {name}), or leave it out."
        )


def _with_bins(name: str) -> str:
    return f"--bins {name}=4, or bins={{{name!r}: 4}} in the call that is given it"


def _require_two_levels(name: str, covariate: Covariate) -> None:
    seen = [covariate.levels[code] for code in np.unique(covariate.codes) if code != MISSING]
    if len(seen) < 2:
        fault = f"only one level, {listed(seen)}" if seen else "only missing values"
        raise InputError(f"The covariate {name!r} has {fault}, so it cannot matter. Leave it out.")


def by_name(given: Any, known: Collection[str] | None) -> dict[str, Any]:
    """The argument `covariates` as a dict, whose names must be among any that are `known`."""
    if (given := as_pandas(given)) is None:
        return {}
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        raise InputError(
            "covariates must be a DataFrame or map names to values, as in {'group': values}; this "
            f"{type(given).__name__} is neither. A table's columns are named in homc.read(...)."
        )
    pairs = [(str(name), as_pandas(values)) for name, values in given.items()]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"Two covariates share a name: {listed(x for x, _ in pairs)}. Rename one.")
    if known is not None and (extra := [name for name, _ in pairs if name not in known]):
        fitted = f"only {listed(known)}" if known else "none"
        raise InputError(
            f"The fit has no covariate {listed(extra)}: it has {fitted}. Leave it out."
        )
    return dict(pairs)


def _in_levels(
    name: str, sequences: Sequences, given: dict[str, Any], levels: Sequence[Hashable]
) -> Covariate:
    if name in given:
        return recoded(name, at_positions(name, given[name], sequences), levels)
    if name not in sequences.covariates:
        raise InputError(
            f"The fit has the covariate {name!r}, but the data lacks it. Give covariates="
            f"{{{name!r}: ...}} (--set {name}=...), or read a table with a column of that name."
        )
    return recoded(name, as_read(name, sequences), levels)


def recoded(name: str, column: Column, levels: Sequence[Hashable]) -> Covariate:
    """Encode values against the levels of a fit's covariate."""
    if isinstance(levels, Bands):
        return Covariate(levels, levels.encode(name, column))
    column, counts = rules.tally(column, f"The covariate {name!r}")
    if unseen := rules.outside(levels, (label for label, _ in rules.observed(counts, ()))):
        raise InputError(
            f"The covariate {name!r} has {listed(unseen)}, which is not among the levels that "
            f"were fitted ({listed(levels)}). Use one of those, or fit data that has it."
        )
    return Covariate(tuple(levels), rules.codes_in(levels, column))


def _categories(values: Any) -> list[Any] | None:
    parts = values if isinstance(values, list | tuple) else [values]
    return rules.categories_of(parts)

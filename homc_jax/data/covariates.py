"""Categorical covariates: a user's values, matched to the positions of sequences and encoded."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.data.columns import Column, column_of, starts_of
from homc_jax.data.labels import MISSING, identity, listed
from homc_jax.data.sequences import Covariate, Sequences, is_sequence, joined_column, kinds_in
from homc_jax.errors import InputError, warn

MAX_LEVELS = 1000
MAX_COVARIATES = 100
_CALENDAR_LEVELS = 60  # months, weeks or minutes need not repeat in a short stretch


def with_covariates(
    sequences: Sequences, given: Any, known: Mapping[str, tuple[Hashable, ...]] | None = None
) -> Sequences:
    """The sequences with the covariates that they carry and those `given`, which prevail.

    `known` holds the levels of a fit's covariates. The result then has exactly those.
    """
    values = _by_name(given)
    names = list(dict.fromkeys([*sequences.covariates, *values]) if known is None else known)
    check_number(len(names))
    if extra := [name for name in values if name not in names]:
        fitted = f"only {listed(names)}" if names else "none"
        raise InputError(
            f"The fit has no covariate {listed(extra)}: it has {fitted}. Leave it out."
        )
    covariates = {
        name: _covariate(name, sequences, values, None if known is None else known[name])
        for name in names
    }
    if known is None:
        for name, covariate in covariates.items():
            _require_two_levels(name, covariate)
    return replace(sequences, covariates=covariates)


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
    categories: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
) -> Covariate:
    """Encode a value for each position, against `categories` or else the sorted labels seen."""
    column, counts = rules.tally(column, f"The covariate {name!r}")
    if categories is None:
        present = (label for label, _ in rules.observed(counts, missing))
        levels = sorted((group[0] for group in rules.spellings(present)), key=rules.sort_key)
    else:
        levels = [group[0] for group in rules.spellings(rules.outside(missing, categories))]
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The covariate {name!r} has {len(levels):,} different values ({listed(levels, 3)}), "
            f"and the limit is {MAX_LEVELS:,} levels. Cut measurements into bands, merge rare "
            "categories, or leave it out."
        )
    codes = rules.codes_in(levels, column)
    _refuse_measurements(name, levels, codes, lengths)
    if categories is None and (alike := rules.lookalikes(levels)):
        warn(
            f"In the covariate {name!r}, these labels look alike but count as different levels: "
            f"{alike}. Respell them if they are one level."
        )
    return Covariate(tuple(levels), codes)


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
            f"{rules.variety(seen, total)}. Cut it into bands, or leave it out."
        )


def _require_two_levels(name: str, covariate: Covariate) -> None:
    seen = [covariate.levels[code] for code in np.unique(covariate.codes) if code != MISSING]
    if len(seen) < 2:
        found = f"only one level, {listed(seen)}" if seen else "only missing values"
        raise InputError(f"The covariate {name!r} has {found}, so it cannot matter. Leave it out.")


def _by_name(given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        raise InputError(
            "covariates must be a DataFrame or map names to values, as in {'group': values}; this "
            f"{type(given).__name__} is neither. A table's columns are named in homc.read(...)."
        )
    pairs = [(str(name), values) for name, values in given.items()]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"Two covariates share a name: {listed(x for x, _ in pairs)}. Rename one.")
    return dict(pairs)


def _covariate(
    name: str, sequences: Sequences, given: dict[str, Any], levels: Sequence[Hashable] | None
) -> Covariate:
    if name in given:
        column = _at_positions(name, given[name], sequences)
        if levels is None:
            return inferred_covariate(name, column, sequences.lengths, _categories(given[name]))
    elif name not in sequences.covariates:
        raise InputError(
            f"The fit has the covariate {name!r}, but the data lacks it. Give its values in "
            f"`covariates`, or name its column when you read a table (--covariate {name})."
        )
    elif levels is None:
        return sequences.covariates[name]
    else:
        column = rules.decoded(*sequences.covariates[name])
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


def _at_positions(name: str, values: Any, sequences: Sequences) -> Column:
    """A value for each position, from any of the forms that a user may give."""
    if isinstance(values, Mapping) or _indexed_by_id(values, sequences):
        values = _in_order_of_ids(name, values, sequences)
    elif isinstance(values, str | bytes) or not isinstance(values, Iterable) or _scalar(values):
        values = [rules.plain(values)] * sequences.num_sequences
    elif isinstance(values, set | frozenset):
        raise InputError(f"The covariate {name!r} is a set, which has no order. Give a list.")
    elif hasattr(values, "columns"):
        values = np.asarray(values)
    elif not hasattr(values, "dtype"):
        values = list(values)
    try:
        if any(map(is_sequence, kinds_in(values))):
            return _from_nested(name, values, sequences.lengths)
        return _from_flat(name, values, sequences)
    except TypeError as error:
        raise InputError(
            f"A value of the covariate {name!r} cannot be a label ({error})."
        ) from None


def _scalar(values: Any) -> bool:
    return getattr(values, "ndim", None) == 0


def _indexed_by_id(values: Any, sequences: Sequences) -> bool:
    """Whether a Series is to be matched by its index, and not by position."""
    if sequences.ids is None or not hasattr(values, "iloc") or values.ndim != 1:
        return False
    if len(values) == len(sequences.codes) != sequences.num_sequences:
        return False
    counts_rows = values.index.name is None and list(values.index) == list(range(len(values)))
    return not counts_rows or not rules.outside(values.index, sequences.ids)


def _in_order_of_ids(name: str, values: Any, sequences: Sequences) -> list[Any]:
    ids = range(sequences.num_sequences) if sequences.ids is None else sequences.ids
    by_id = {identity(rules.plain(key)): value for key, value in values.items()}
    if len(by_id) < len(values):
        raise InputError(f"The covariate {name!r} lists an id more than once. Give each id once.")
    if absent := [key for key in ids if identity(key) not in by_id]:
        numbered = (
            " These sequences have no ids, and count from 0." if sequences.ids is None else ""
        )
        raise InputError(
            f"The covariate {name!r} has no value for the sequence {listed(absent)}.{numbered} "
            "Give a value for each id, or a plain list in the order of the sequences."
        )
    return [by_id[identity(key)] for key in ids]


def _from_flat(name: str, values: Any, sequences: Sequences) -> Column:
    if len(values) == sequences.num_sequences:
        return column_of(values)[np.repeat(np.arange(len(values)), sequences.lengths)]
    if sequences._rearranged and hasattr(values, "iloc"):
        raise InputError(
            f"The covariate {name!r} is a Series, but the table's rows were sorted or had gaps, so "
            "its values may not match the positions. Name it in homc.read(..., covariate=...), "
            "or give a list in the order of the positions."
        )
    if len(values) != len(sequences.codes):
        raise InputError(
            f"The covariate {name!r} has {len(values):,} values. Give one for each position "
            f"({len(sequences.codes):,}) or one for each sequence ({sequences.num_sequences:,})."
        )
    return column_of(values)


def _from_nested(name: str, values: Any, lengths: np.ndarray) -> Column:
    if len(values) != len(lengths):
        raise InputError(
            f"The covariate {name!r} has {len(values):,} lists or rows. "
            f"Give one for each sequence ({len(lengths):,}), or a flat list."
        )
    parts = []
    for number, (part, length) in enumerate(zip(values, lengths.tolist(), strict=True)):
        if is_sequence(part) and len(part) not in (1, length):
            raise InputError(
                f"The covariate {name!r} has {len(part):,} values for sequence {number} (counting "
                f"from 0), which has {length:,}. Give one for each position."
            )
        some = part if is_sequence(part) else [part]
        parts.append(some if len(some) == length else list(some) * length)
    return joined_column(parts)

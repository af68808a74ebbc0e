"""Covariates made from the data: the id, the position, the time in a state, and others' lags.

A fit chooses their levels, and new data gets the same ones.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data.alignment import at_positions
from homc_jax.data.covariates import (
    by_name,
    check_number,
    fixed_covariates,
    recoded,
    sequence_codes,
    with_covariates,
)
from homc_jax.data.ends.ruling import like_ruled
from homc_jax.data.grids import Smooth
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import MAX_LAGS, lagged, positions_in
from homc_jax.data.sequences import (
    ID,
    POSITION,
    TIME_IN_STATE,
    Covariate,
    Recipe,
    Sequences,
    with_notes,
)
from homc_jax.errors import InputError, is_iterable, whole_number

from .individuals import id_codes, id_levels, individuals_like
from .latent import latent_like
from .positions import bands_of, position_bands, positions_like, start_notes
from .runs import known_bands, run_bands


def derived_names(derived: Any) -> tuple[str, ...]:
    """Check the argument `derived`. The id comes last, as it does among the predictors."""
    several = is_iterable(derived) and not isinstance(derived, str)
    names = [] if derived is None else list(derived) if several else [derived]
    if unknown := [
        x for x in names if not isinstance(x, str) or x not in (ID, POSITION, TIME_IN_STATE)
    ]:
        raise InputError(
            f"derived has {listed(unknown)}, but it takes {ID!r}, {POSITION!r} and "
            f"{TIME_IN_STATE!r}."
        )
    return tuple(sorted(dict.fromkeys(names), key=lambda name: name == ID))


def lags_by_series(covariate_lags: Any) -> dict[str, list[int]]:
    """Check the argument `covariate_lags`."""
    if covariate_lags is not None and not isinstance(covariate_lags, Mapping):
        raise InputError(
            "covariate_lags must map covariates to lags, as in {'mother': [1, 2]}, "
            f"not {covariate_lags!r:.60}."
        )
    by_series = {}
    for name, lags in (covariate_lags or {}).items():
        each = lags if is_iterable(lags) and not isinstance(lags, str) else [lags]
        checked = {whole_number(f"Each lag of {name!r}", lag, 0, MAX_LAGS) for lag in each}
        if not checked:
            raise InputError(f"covariate_lags lists no lag of {name!r}. Give one, or leave it out.")
        by_series[str(name)] = sorted(checked)
    return by_series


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
    if smooth := [name for name in derived if isinstance(bins.get(name), Smooth)]:
        raise InputError(
            f"The derived {listed(smooth)} cannot be smooth. Give its numbers as a covariate."
        )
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
    notes = start_notes(sequences) if POSITION in derived else []
    return with_notes(replace(sequences, covariates=covariates), *notes)


def like_fitted(fitted: Sequences, data: Sequences, given: Any) -> Sequences:
    """New data with exactly the fit's covariates. Those `given` prevail, even over made ones."""
    inputs, recipe = fitted.inputs, fitted.recipe
    values = given_values(fitted, given, data.covariates)
    own = {name: x for name, x in values.items() if name in inputs}
    alike = with_covariates(
        replace(data, covariates={**data.covariates, **data.series}), own, inputs
    )
    whole, (alike, index) = data, like_ruled(fitted, alike)
    data = alike if any(fitted.rules) else data
    alike = replace(alike, series={name: alike.covariates[name] for name in fitted.series})
    codes = {k: x.codes for k, x in {**alike.covariates, **lagged_series(alike, recipe)}.items()}
    if POSITION in recipe.derived:
        codes[POSITION] = positions_like(fitted, data, data)
    if TIME_IN_STATE in recipe.derived:
        codes[TIME_IN_STATE] = known_bands(bands_of(fitted, TIME_IN_STATE), data)
    if ID in recipe.derived:
        codes[ID] = individuals_like(fitted, data).repeat(data.lengths)
    if recipe.latent:
        codes[recipe.latent] = latent_like(fitted, data).repeat(data.lengths)
    for name in values.keys() - own.keys():
        codes[name] = given_codes(fitted, name, at_positions(name, values[name], whole))[index]
    covariates = {k: Covariate(x.levels, codes[k]) for k, x in fitted.covariates.items()}
    return replace(alike, covariates=covariates, recipe=recipe)


def given_values(fitted: Sequences, given: Any, carried: Collection[str] = ()) -> dict[str, Any]:
    """The argument `covariates` of a fit's methods. A fitted individual brings its own groups."""
    values = by_name(given, {**fitted.inputs, **fitted.covariates})
    id = values.get(ID) if ID in fitted.recipe.derived else None
    if id is None or (is_iterable(id) and not isinstance(id, str)):
        return values
    (number,) = id_codes(fitted.covariates[ID].levels, [id])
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
        return id_codes(levels, (used := column.used()).labels)[used.codes]
    return recoded(name, column, levels).codes


def lagged_series(sequences: Sequences, recipe: Recipe) -> dict[str, Covariate]:
    position = positions_in(sequences) if recipe.lagged else np.zeros(0, int)
    index, series = np.arange(len(position)), sequences.series
    return {
        name: series[source]._replace(codes=lagged(series[source].codes, index, position, lag))
        for name, (source, lag) in recipe.lagged.items()
    }


_FIRST_MADE: dict[str, Callable[[Sequences, Any, np.ndarray], Covariate]] = {
    ID: id_levels,
    POSITION: position_bands,
    TIME_IN_STATE: run_bands,
}

"""Transition probabilities, contrasts and effects, as variables of ArviZ's posterior."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.transitions import laws_for, level_labels, predictor_names, whole_table
from homc_jax.errors import InputError, is_iterable
from homc_jax.models.draws import LEAST_DRAWS, spaced_draws

_OWN_NAMES = {
    "state",
    "contrast",
    "transition",
    "transition_contrast",
    "lag_effect",
    "covariate_effect",
}


class Wanted(NamedTuple):
    """The arguments of `homc.to_arviz` that ask for these."""

    transitions: bool
    contrasts: Any
    effects: bool
    lags: Iterable[int] | None
    covariates: Any


def quantities(
    fit: FitTables, wanted: Wanted, num_draws: int | None, taken: set[Any]
) -> xr.Dataset:
    """At evenly spaced draws that have laws. No new axis gets a name that is `taken`."""
    posterior, predictors = fit.posterior, fit.setup.predictors
    chosen, triples = fit.chosen(wanted.lags, wanted.covariates), _triples(wanted.contrasts)
    lags = [number for number in chosen if number < len(fit.lags)]
    table = (
        whole_table(fit.laws_for(chosen), fit.setup.data, chosen) if wanted.transitions else None
    )
    contrasts = [fit.contrast(*triple, lags) for triple in triples]
    size = sum(x.counts.size for x in [table, *(x.rows for x in contrasts)] if x is not None)
    num_draws = LEAST_DRAWS if num_draws is None else num_draws
    kept = spaced_draws(posterior.num_chains, len(posterior.law_draws), size, num_draws)
    laws, axes = posterior.laws_of(kept), _axis_names(predictor_names(predictors), taken)
    draws = {"chain": np.arange(posterior.num_chains), "draw": posterior.law_draws[kept]}

    def variable(values: np.ndarray, own: dict[str, Any]) -> xr.DataArray:
        coords = draws | {name: _coordinate(labels) for name, labels in own.items()}
        return xr.DataArray(values.reshape(*map(len, coords.values())), coords, list(coords))

    def axes_of(numbers: list[int]) -> dict[str, Any]:
        return {axes[j]: level_labels(predictors, j) for j in numbers} | {"state": fit.states}

    found = {}
    if table is not None:
        values = table.tables(laws_for(laws, predictors, chosen))
        found["transition"] = variable(values, axes_of(chosen))
    if contrasts:
        names = {"contrast": [f"{name}: {level} - {other}" for name, level, other in triples]}
        values = np.stack([contrast.draws(laws) for contrast in contrasts], axis=1)
        found["transition_contrast"] = variable(values, names | axes_of(lags))
    if wanted.effects:
        values = laws.effects(fit.setup.data, of_all=True)
        found["lag_effect"] = variable(values[:, fit.of_lags], {"lag": fit.lags})
        if fit.covariates:
            own = values[:, fit.of_covariates]
            found["covariate_effect"] = variable(own, {"covariate": fit.covariates})
    return xr.Dataset(found)


def _axis_names(predictors: Iterable[str], taken: set[Any]) -> list[str]:
    """A name for each that netCDF can hold, and that no other axis or variable has."""
    taken, names = {*taken, *_OWN_NAMES}, []
    for predictor in predictors:
        name = predictor.replace(" ", "_").replace("/", ".")
        while name in taken:
            name += "_level"
        taken.add(name)
        names.append(name)
    return names


def _triples(contrasts: Any) -> list[tuple[Any, Any, Any]]:
    found = list(contrasts) if is_iterable(contrasts) else [contrasts] * (contrasts is not None)
    if not all(isinstance(x, tuple | list) and len(x) == 3 for x in found):
        raise InputError(
            "contrasts must list a covariate and two of its levels for each, as in "
            f"[('sex', 'woman', 'man')], not {contrasts!r:.60}."
        )
    return list(dict.fromkeys(map(tuple, found)))


def _coordinate(labels: Iterable[Any]) -> list[Any]:
    """Labels that netCDF can hold: whole numbers as they are, and anything else as text."""
    labels = list(labels)
    return labels if all(type(x) is int for x in labels) else list(map(str, labels))

"""Transition probabilities, contrasts and effects, as variables of ArviZ's posterior."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.transitions import laws_for, level_labels, predictor_names, whole_table
from homc_jax.errors import InputError, is_iterable
from homc_jax.models.laws import Laws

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


class Quantities:
    def __init__(self, fit: FitTables, wanted: Wanted, taken: set[Any]) -> None:
        """No new axis gets a name that is `taken`."""
        self._fit, self._has_effects = fit, wanted.effects
        self._chosen = chosen = fit.chosen(wanted.lags, wanted.covariates)
        self._lags = [number for number in chosen if number < len(fit.lags)]
        self._table = None
        if wanted.transitions:
            self._table = whole_table(fit.laws_for(chosen), fit.laws.data, chosen)
        self._contrasts = {x: fit.contrast(*x, self._lags) for x in _triples(wanted.contrasts)}
        self._axes = _axis_names(predictor_names(fit.setup.predictors), taken)

    @property
    def size(self) -> int:
        """The values in each draw."""
        tables = self._table, *(contrast.rows for contrast in self._contrasts.values())
        return sum(table.counts.size for table in tables if table is not None)

    def of(self, laws: Laws, draws: dict[str, Any]) -> xr.Dataset:
        fit, predictors = self._fit, self._fit.setup.predictors

        def variable(values: np.ndarray, own: dict[str, Any]) -> xr.DataArray:
            coords = draws | {name: _coordinate(labels) for name, labels in own.items()}
            return xr.DataArray(values.reshape(*map(len, coords.values())), coords, list(coords))

        def axes_of(numbers: list[int]) -> dict[str, Any]:
            levels = {self._axes[j]: level_labels(predictors, j) for j in numbers}
            return levels | {"state": fit.states}

        variables = {}
        if self._table is not None:
            values = self._table.tables(laws_for(laws, self._chosen))
            variables["transition"] = variable(values, axes_of(self._chosen))
        if self._contrasts:
            names = [f"{name}: {level} - {other}" for name, level, other in self._contrasts]
            values = np.stack([x.draws(laws) for x in self._contrasts.values()], axis=1)
            axes = {"contrast": names} | axes_of(self._lags)
            variables["transition_contrast"] = variable(values, axes)
        if self._has_effects:
            values = laws.effects(of_all=True)
            variables["lag_effect"] = variable(values[:, fit.of_lags], {"lag": fit.lags})
            if fit.covariates:
                own = values[:, len(fit.lags) :]
                variables["covariate_effect"] = variable(own, {"covariate": fit.covariates})
        return xr.Dataset(variables)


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
    triples = list(contrasts) if is_iterable(contrasts) else [contrasts] * (contrasts is not None)
    if not all(isinstance(x, tuple | list) and len(x) == 3 for x in triples):
        raise InputError(
            "contrasts must list a covariate and two of its levels for each, as in "
            f"[('sex', 'woman', 'man')], not {contrasts!r:.60}."
        )
    return list(dict.fromkeys(map(tuple, triples)))


def _coordinate(labels: Iterable[Any]) -> list[Any]:
    """Labels that netCDF can hold: whole numbers as they are, and anything else as text."""
    labels = list(labels)
    return labels if all(type(x) is int for x in labels) else list(map(str, labels))

"""What a long run starts from and is averaged over: the fitted positions, by their covariates."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.columns import column_of
from homc_jax.data.covariates import fixed_covariates, recoded
from homc_jax.data.derived.making import given_values
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.sequences import POSITION, SEGMENT, TIME_IN_STATE
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError


class Population(NamedTuple):
    """The fitted positions, sorted into groups that are held at the same covariates."""

    places: Int[np.ndarray, " position"]
    group: Int[np.ndarray, " position"]
    levels: Int[np.ndarray, "covariate group"]
    codes: Int[np.ndarray, " value"]  # the data with its gaps filled, which only serves as a start
    time_in_state: int | None = None  # the time in the current state, if the paths must work it out

    @property
    def num_groups(self) -> int:
        return self.levels.shape[1]


def varying_covariates(setup: Setup) -> list[str]:
    """Those that vary in time, and that the fit cannot carry forward by itself."""
    fitted = setup.sequences
    carried = {*fixed_covariates(fitted), *fitted.recipe.derived}
    return [name for name in fitted.covariates if name not in carried]


def held_levels(setup: Setup, covariates: Any) -> dict[str, int]:
    """Check the values at which some covariates are to be held.

    Another series is held at all its lags, and a position or a segment by default at its last.
    """
    known, recipe = setup.predictors.covariates, setup.sequences.recipe
    given = given_values(setup.sequences, covariates)
    of_series = {k: given[source] for k, (source, _) in recipe.lagged.items() if source in given}
    given = {name: value for name, value in (of_series | given).items() if name in known}
    held = {name: len(known[name]) - 1 for name in (POSITION, SEGMENT) if name in recipe.derived}
    for name, value in given.items():
        several = hasattr(value, "__len__") and not isinstance(value, str | bytes | tuple)
        held[name] = MISSING if several else recoded(name, column_of([value]), known[name]).codes[0]
        if held[name] == MISSING:
            raise InputError(
                f"Give the covariate {name!r} one of its levels: {listed(known[name])}."
            )
    if needed := [name for name in varying_covariates(setup) if name not in held]:
        raise InputError(
            f"The covariate {listed(needed)} varies in time, so the long run depends on where it "
            f"is held. Give covariates={{{needed[0]!r}: {known[needed[0]][0]!r}}}, for example."
        )
    return held


def fitted_population(setup: Setup, held: dict[str, int], used: np.ndarray) -> Population:
    """Only the predictors that are `used` tell groups apart."""
    sequences, predictors = setup.sequences, setup.predictors
    index, time_in_state = setup.index, predictors.time_in_state
    if (weights := setup.weights) is not None:  # a systematic sample, in proportion to them
        points = (np.arange(len(index)) + 0.5) / len(index) * weights.sum()
        index = index[np.searchsorted(weights.cumsum(), points)]
    time_in_state = time_in_state if time_in_state in used and TIME_IN_STATE not in held else None
    levels = np.zeros((len(predictors.covariates), len(index)), np.int16)
    for row, (name, own) in enumerate(sequences.covariates.items()):
        if (number := len(predictors.lags) + row) in used and number != time_in_state:
            levels[row] = held.get(name, predictors.with_unknown(number, own.codes[index]))
    distinct, group, _ = distinct_columns(levels)
    order = np.argsort(group, kind="stable")
    usual = np.bincount(sequences.codes[index]).argmax()
    codes = np.where(sequences.codes == MISSING, usual, sequences.codes).astype(np.int16)
    return Population(index[order], group[order], distinct, codes, time_in_state)

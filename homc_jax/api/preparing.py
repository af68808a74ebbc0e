"""The arguments that describe the data, turned into the sequences that a model is fitted to."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data.amounts import repeated, times_fitted, with_amounts
from homc_jax.data.covariates import by_name, with_covariates
from homc_jax.data.derived.making import derived_names, lags_by_series, with_derived
from homc_jax.data.ends.outcomes import with_outcomes
from homc_jax.data.ends.ruling import with_rules
from homc_jax.data.grids import cutting_rules
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.predictors import check_table, choose_predictors
from homc_jax.data.sequences import Sequences
from homc_jax.frames import as_pandas, is_frame
from homc_jax.models.model import Model
from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read


def prepared(
    data: Any,
    lags: tuple[int, ...],
    incomplete: str | None,
    *,
    states: Any = None,
    covariates: Any = None,
    derived: Any = None,
    bins: Any = None,
    smooth: Any = None,
    covariate_lags: Any = None,
    counts: Any = None,
    weights: Any = None,
    end: Any = None,
    outcome: Any = None,
    absorbing: Any = None,
    forbidden: Any = None,
    usual: str = "drop",
    held_out: float = 0,
    models: Iterable[Model] = (),
) -> Sequences:
    """The arguments are those of `homc.fit`. In a DataFrame, those that are names name columns.

    `usual` is the default of `incomplete`, as in `incomplete_for`.
    `held_out` counts the last values that will not be fitted, or is a share of one sequence.
    Data that is past the limits of the `models` is refused before its counts are written out.
    """
    derived, series = derived_names(derived), lags_by_series(covariate_lags)
    bins = cutting_rules(bins, smooth)
    of_given = {name: rule for name, rule in bins.items() if name not in derived}
    if is_frame(data := as_pandas(data)):
        given = by_name(covariates, None)
        count, weight, column = (
            x if isinstance(x, str) else None for x in (counts, weights, outcome)
        )
        counts, weights = None if count else counts, None if weight else weights
        outcome = None if column else outcome
        data = read(
            data,
            states=states,
            covariate=[name for name in series if name not in given],
            bins={name: rule for name, rule in of_given.items() if name not in given},
            count=count,
            weight=weight,
            outcome=column,
        )
        states = None
    sequences = with_amounts(as_sequences(data, states), counts, weights)
    sequences = with_covariates(sequences, covariates, bins=of_given)
    sequences = with_rules(with_outcomes(sequences, end, outcome), absorbing, forbidden)
    first = lags[-1] * (incomplete_for(sequences, incomplete, usual) == "drop")
    size = (
        _fewest_positions(sequences, lags, first, held_out),
        len(lags) + len(sequences.covariates),
    )
    for model in models:
        model.check_size(*size)
    check_table(*size)
    sequences = replace(repeated(sequences), measured={})
    if held_out < 1:
        held_out *= len(sequences.codes) * (sequences.num_sequences == 1)
    return with_derived(sequences, derived, bins, series, first, round(held_out))


def incomplete_for(sequences: Sequences, given: str | None, usual: str) -> str:
    """Where sequences end, their starts are by default modelled too."""
    if given is not None:
        return given
    return "level" if sequences.rules.stops else usual


def _fewest_positions(
    sequences: Sequences, lags: tuple[int, ...], first: int, held_out: float
) -> int:
    """To be fitted from position `first` on, if every gap spoils all that it can."""

    def gaps(codes: np.ndarray) -> np.ndarray:
        sequence = locate(sequences, np.flatnonzero(codes == MISSING))[0]
        return np.bincount(sequence, minlength=sequences.num_sequences)

    lost = gaps(sequences.codes)
    if first:
        lost = sum((gaps(x.codes) for x in sequences.covariates.values()), lost * (1 + len(lags)))
    total = times_fitted(sequences) @ np.maximum(sequences.lengths - first - lost, 0)
    return max(int(total - held_out if held_out >= 1 else total * (1 - held_out)), 0)


def usual_incomplete(sequences: Sequences, lags: tuple[int, ...]) -> str:
    """A lag's unknown level also marks a sequence's start, so it is used only to save much data."""
    if sequences.rules.stops:
        return "level"
    kept = len(choose_predictors(sequences, lags).observed(sequences))
    return "drop" if kept >= 0.75 * (len(sequences.codes) - sequences.num_missing) else "level"

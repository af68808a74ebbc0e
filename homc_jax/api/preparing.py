"""The arguments that describe the data, turned into the sequences that a model is fitted to."""

from dataclasses import replace
from typing import Any

from homc_jax.data.amounts import repeated, with_amounts
from homc_jax.data.bands import rules_in
from homc_jax.data.covariates import by_name, with_covariates
from homc_jax.data.derived.making import derived_names, lags_by_series, with_derived
from homc_jax.data.sequences import Sequences
from homc_jax.models.limits import check_early
from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import is_frame, read


def prepared(
    data: Any,
    lags: tuple[int, ...],
    incomplete: str,
    *,
    states: Any = None,
    covariates: Any = None,
    derived: Any = None,
    bins: Any = None,
    covariate_lags: Any = None,
    counts: Any = None,
    weights: Any = None,
    held_out: float = 0,
    model: str = "",
    num_chains: int = 1,
) -> Sequences:
    """The arguments are those of `homc.fit`. In a DataFrame, those that are names name columns.

    `held_out` counts the last values that will not be fitted, or is a share of one sequence.
    Data that is past the limits of `model` is refused before its counts are written out.
    """
    derived, series, bins = derived_names(derived), lags_by_series(covariate_lags), rules_in(bins)
    of_given = {name: rule for name, rule in bins.items() if name not in derived}
    if is_frame(data):
        given = by_name(covariates, None)
        count, weight = (x if isinstance(x, str) else None for x in (counts, weights))
        counts, weights = None if count else counts, None if weight else weights
        data = read(
            data,
            states=states,
            covariate=[name for name in series if name not in given],
            bins={name: rule for name, rule in of_given.items() if name not in given},
            count=count,
            weight=weight,
        )
        states = None
    sequences = with_amounts(as_sequences(data, states), counts, weights)
    sequences = with_covariates(sequences, covariates, bins=of_given)
    first = lags[-1] * (incomplete == "drop")
    check_early(model, num_chains, sequences, lags, first, held_out)
    sequences = replace(repeated(sequences), measured={})
    if held_out < 1:
        held_out *= len(sequences.codes) * (sequences.num_sequences == 1)
    return with_derived(sequences, derived, bins, series, first, round(held_out))

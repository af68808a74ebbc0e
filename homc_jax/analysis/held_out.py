"""Positions that were not fitted, scored beside two simple rules."""

from collections import defaultdict

import numpy as np
import pandas as pd
from jaxtyping import Int

from homc_jax.analysis.intervals import standard_error
from homc_jax.analysis.scores import log_losses, score_predictions
from homc_jax.data.amounts import weights_at
from homc_jax.data.columns import starts_of
from homc_jax.data.first_order import first_order, frequencies, previous_values
from homc_jax.data.labels import MISSING, identity
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences, as_bytes
from homc_jax.data.setup import HeldOut
from homc_jax.errors import InputError, warn
from homc_jax.models.laws import Laws


def held_out_at(sequences: Sequences, predictors: Predictors, index: np.ndarray) -> HeldOut:
    """The observed values at these indices."""
    cases = predictors.cases(sequences, index)
    previous, weights = previous_values(sequences, index), weights_at(sequences, index)
    return HeldOut(cases.levels, sequences.codes[index], previous, weights, cases.histories)


def score_table(laws: Laws, held_out: HeldOut) -> pd.DataFrame:
    """A row for the fit, for a first-order chain and for the state frequencies.

    `excess` is a rule's log loss over the fit's, and `error` the standard error of that.
    """
    fitted = laws.setup.sequences
    index, response = np.flatnonzero(fitted.codes != MISSING), held_out.response
    pairs, weight = (previous_values(fitted, index), fitted.codes[index]), held_out.weight
    given = len(fitted.states), weights_at(fitted, index)
    shares = 1 if weight is None else weight / weight.mean()
    rules = {
        "fit": laws.mean(held_out.cases),
        "first order": first_order(*pairs, *given)[held_out.previous],
        "frequencies": np.tile(frequencies(pairs[1], *given), (len(response), 1)),
    }
    rows = {}
    for name, probabilities in rules.items():
        excess = log_losses(probabilities, response) - log_losses(rules["fit"], response)
        rows[name] = vars(score_predictions(probabilities, response, weight)) | {
            "excess": (mean := (shares * excess).mean()),
            "error": standard_error((shares * (excess - mean))[None]),
        }
    return pd.DataFrame.from_dict(rows, "index")


def unfitted(
    fitted: Sequences, data: Sequences, index: Int[np.ndarray, " position"]
) -> Int[np.ndarray, " kept"]:
    """The indices, less any that repeat the fitted data.

    The data repeats it if, in every pair of a sequence and its fitted counterpart, one of the two
    begins or ends with the other. The shorter of each pair was then fitted.
    """
    pairs, is_repeat = _pairs(fitted, data), np.zeros(len(data.codes), bool)
    for start, (old, new) in pairs.items():
        shorter, longer = sorted([old, new], key=len)
        if not (longer.startswith(shorter) or longer.endswith(shorter)):
            return index
        first = start + (0 if longer.startswith(shorter) else len(new) - len(shorter))
        is_repeat[first : first + len(shorter)] = True
    rest = index[~is_repeat[index]]
    if not len(rest) and is_repeat.sum() == len(fitted.codes):
        raise InputError(
            "Every position to be scored was fitted, so none is held out. Give new data."
        )
    if count := len(index) - len(rest):
        warn(f"{count:,} of the positions to be scored were fitted, and are left out.")
    return rest


def _pairs(fitted: Sequences, data: Sequences) -> dict[int, tuple[bytes, bytes]]:
    """Counterparts, under the index at which the data's own starts.

    They go by id; or else by their values, if the data has every fitted sequence; or else by order.
    """
    old, new, starts = as_bytes(fitted), as_bytes(data), starts_of(data.lengths).tolist()
    if fitted.ids is None or data.ids is None:
        places = defaultdict(list)
        for start, own in zip(starts[::-1], new[::-1], strict=True):
            places[own].append(start)
        same = {places[x].pop(): (x, x) for x in old if places[x]}
        pairs = zip(old, new, strict=False)
        return same if len(same) == len(old) else dict(zip(starts, pairs, strict=False))
    by_id = dict(zip(map(identity, fitted.ids), old, strict=True))
    named = zip(map(identity, data.ids), starts, new, strict=True)
    return {start: (by_id[name], own) for name, start, own in named if name in by_id}

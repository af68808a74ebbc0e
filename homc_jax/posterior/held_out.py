"""Positions that were not fitted, scored beside two simple rules."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import lagged, locate
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences
from homc_jax.modeling.law import Law
from homc_jax.posterior.batch_means import standard_error
from homc_jax.posterior.prediction import log_losses, mean_probabilities, score_predictions
from homc_jax.posterior.setup import HeldOut

PSEUDO_COUNT = 0.5


def _previous(sequences: Sequences, index: np.ndarray) -> np.ndarray:
    return lagged(sequences.codes, index, locate(sequences, index)[1], 1)


def held_out_at(sequences: Sequences, predictors: Predictors, index: np.ndarray) -> HeldOut:
    """The observed values at these indices."""
    levels = predictors.levels(sequences, index)
    return HeldOut(levels, sequences.codes[index], _previous(sequences, index))


def _first_order(fitted: Sequences) -> Float[np.ndarray, "state+1 state"]:
    """Smoothed frequencies after each state. The last row, which `MISSING` reads, is overall."""
    index, num_states = np.flatnonzero(fitted.codes != MISSING), len(fitted.states)
    counts = np.zeros((num_states + 1, num_states))
    np.add.at(counts, (_previous(fitted, index), fitted.codes[index]), 1)
    counts[MISSING] = counts.sum(axis=0)
    return (counts + PSEUDO_COUNT) / (counts + PSEUDO_COUNT).sum(axis=1, keepdims=True)


def score_table(laws: Law, fitted: Sequences, held_out: HeldOut) -> pd.DataFrame:
    """A row for the fit, for a first-order chain and for the state frequencies.

    `excess` is a rule's log loss over the fit's, and `error` the standard error of that.
    """
    table, response = _first_order(fitted), held_out.response
    rules = {
        "fit": mean_probabilities(laws, held_out.levels),
        "first order": table[held_out.previous],
        "frequencies": table[np.full(len(response), MISSING)],
    }
    rows = {}
    for name, probabilities in rules.items():
        excess = log_losses(probabilities, response) - log_losses(rules["fit"], response)
        rows[name] = vars(score_predictions(probabilities, response)) | {
            "excess": excess.mean(),
            "error": standard_error(excess[None]),
        }
    return pd.DataFrame.from_dict(rows, "index")

"""Positions that were not fitted, scored beside two simple rules."""

import numpy as np
import pandas as pd

from homc_jax.data.first_order import first_order, previous_values
from homc_jax.data.labels import MISSING
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import HeldOut
from homc_jax.models.interface import Laws
from homc_jax.posterior.batch_means import standard_error
from homc_jax.posterior.prediction import log_losses, mean_probabilities, score_predictions


def held_out_at(sequences: Sequences, predictors: Predictors, index: np.ndarray) -> HeldOut:
    """The observed values at these indices."""
    levels = predictors.levels(sequences, index)
    return HeldOut(levels, sequences.codes[index], previous_values(sequences, index))


def score_table(laws: Laws, fitted: Sequences, held_out: HeldOut) -> pd.DataFrame:
    """A row for the fit, for a first-order chain and for the state frequencies.

    `excess` is a rule's log loss over the fit's, and `error` the standard error of that.
    """
    index, response = np.flatnonzero(fitted.codes != MISSING), held_out.response
    table = first_order(previous_values(fitted, index), fitted.codes[index], len(fitted.states))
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

"""Transition probabilities for each combination of some predictors, with the others averaged."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.observations import Observations, level_counts
from homc_jax.data.predictors import Predictors
from homc_jax.errors import InputError
from homc_jax.modeling.law import Law
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable, with_average_level
from homc_jax.posterior.prediction import distinct_histories, probability_blocks

MAX_ENTRIES = 500_000  # combinations x states
MAX_VALUES = 2**25  # laws x combinations x states
MOST_LAWS = 4000


def transition_draws(
    laws: Law, data: Observations, chosen: list[int]
) -> tuple[Float[np.ndarray, "law combination state"], Int[np.ndarray, "combination state"]]:
    """Each law's table, and the observed counts. The last chosen predictor varies fastest.

    The other predictors are averaged over the fitted positions that have the combination. Where
    none has, each is averaged over its own frequencies.
    """
    shape, num_states = data.num_levels[chosen].tolist(), laws.log_kernels.shape[-1]
    size = math.prod(shape)
    if size * num_states > MAX_ENTRIES:
        raise InputError(
            f"The table would have {size:,} rows of {num_states} states, beyond the limit of "
            f"{MAX_ENTRIES:,} entries. Name fewer lags, as in lags=[1, 2]."
        )
    strides = np.array([math.prod(shape[i + 1 :]) for i in range(len(shape))], np.int64)
    combination = strides @ data.levels[chosen]
    counts = np.zeros((size, num_states), np.int64)
    np.add.at(counts, (combination, data.response), data.count)

    frequencies = level_counts(data) / data.count.sum()
    unseen = np.flatnonzero(~counts.any(axis=1))
    averaged = np.full((len(data.levels), len(unseen)), frequencies.shape[1], np.int16)
    averaged[chosen] = unseen // strides[:, None] % np.array(shape, np.int64)[:, None]
    histories, history = distinct_histories(laws, np.hstack([data.levels, averaged]))
    combination = np.concatenate([combination, unseen])
    weight = np.concatenate([data.count, np.ones(len(unseen))])
    mixing = sparse.csr_array((weight, (history, combination)), (histories.shape[1], size))

    most = min(max(MAX_VALUES // counts.size, LEAST_LAWS), MOST_LAWS)
    laws = with_average_level(affordable(laws, histories.shape[1], most), frequencies)
    tables = np.zeros((len(laws.predictor), num_states, size), np.float32)
    for index, columns, values in probability_blocks(laws, histories):
        mixed = values.reshape(-1, values.shape[2]) @ mixing[columns]
        tables[index] += mixed.reshape(len(index), num_states, size)
    tables /= tables.sum(axis=1, keepdims=True)
    return tables.swapaxes(1, 2), counts


def combinations(predictors: Predictors, chosen: list[int]) -> pd.Index:
    """The labels of the table's rows."""
    if not chosen:
        return pd.Index(["any"], name="history")
    names = [f"lag {lag}" for lag in predictors.lags] + list(predictors.covariates)
    levels = []
    for number in chosen:
        labels, unknown = list(predictors.labels[number]), "unknown"
        while unknown in labels:
            unknown = f"({unknown})"
        labels += [unknown] if predictors.has_unknown[number] else []
        levels.append(pd.Index(labels, name=names[number], tupleize_cols=False))
    return pd.MultiIndex.from_product(levels) if len(levels) > 1 else levels[0]

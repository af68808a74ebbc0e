"""Transition probabilities for each combination of some predictors, with the others averaged."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.data.observations import Observations, distinct_columns, level_counts
from homc_jax.data.predictors import Predictors
from homc_jax.errors import InputError
from homc_jax.modeling.law import Law
from homc_jax.posterior.evaluation import probability_blocks
from homc_jax.posterior.law_batches import LEAST_LAWS, affordable, with_average_level
from homc_jax.posterior.prediction import central_interval, distinct_histories
from homc_jax.posterior.setup import Setup

MAX_ENTRIES = 500_000  # combinations x states
MAX_VALUES = 2**25  # laws x combinations x states
MOST_LAWS = 4000


def transition_draws(
    laws: Law, data: Observations, chosen: list[int]
) -> tuple[Float[np.ndarray, "law combination state"], Int[np.ndarray, "combination state"]]:
    """Each law's table, and the observed counts. The last chosen predictor varies fastest."""
    shape, num_states = data.num_levels[chosen].tolist(), laws.num_states
    size = math.prod(shape)
    if size * num_states > MAX_ENTRIES:
        raise InputError(
            f"The table would have {size:,} rows of {num_states} states, beyond the limit of "
            f"{MAX_ENTRIES:,} entries. Name fewer lags, as in lags=[1, 2]."
        )
    rows = Rows(laws, data, chosen, np.indices(shape, np.int16).reshape(len(shape), size))
    return rows.tables(rows.affordable(laws)), rows.counts


def commonest(
    data: Observations, chosen: list[int], most: int
) -> tuple[Int[np.ndarray, "chosen combination"], int]:
    """The combinations that occur most often, the commonest first, and how many occur at all."""
    distinct, combination, _ = distinct_columns(data.levels[chosen])
    counts = np.bincount(combination, data.count)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return distinct[:, order[:most]], len(order)


class Rows:
    """Some distinct combinations of the chosen predictors, each a mixture of whole histories.

    The other predictors are averaged over the fitted positions that have the combination. Where
    none has, each is averaged over its own frequencies.
    """

    def __init__(
        self,
        laws: Law,
        data: Observations,
        chosen: list[int],
        wanted: Int[np.ndarray, "chosen combination"],
    ) -> None:
        size = wanted.shape[1]
        _, key, _ = distinct_columns(np.hstack([wanted, data.levels[chosen]]))
        number = np.full(key.max() + 1, -1)
        number[key[:size]] = np.arange(size)
        rows = np.flatnonzero(number[key[size:]] >= 0)
        combination = number[key[size:]][rows]
        self.counts = np.zeros((size, laws.num_states), np.int64)
        np.add.at(self.counts, (combination, data.response[rows]), data.count[rows])

        self._frequencies = level_counts(data) / data.count.sum()
        unseen = np.flatnonzero(~self.counts.any(axis=1))
        averaged = np.full((len(data.levels), len(unseen)), self._frequencies.shape[1], np.int16)
        averaged[chosen] = wanted[:, unseen]
        levels = np.hstack([data.levels[:, rows], averaged])
        self._histories, history = distinct_histories(laws, levels)
        weight = np.concatenate([data.count[rows], np.ones(len(unseen))])
        where = history, np.concatenate([combination, unseen])
        self._mixing = sparse.csr_array((weight, where), (self._histories.shape[1], size))

    def affordable(self, laws: Law, most: int = MOST_LAWS) -> Law:
        most = min(max(MAX_VALUES // self.counts.size, LEAST_LAWS), most)
        return affordable(laws, self._histories.shape[1], most)

    def tables(self, laws: Law) -> Float[np.ndarray, "law combination state"]:
        """For laws along one axis."""
        if not self.counts.any(axis=1).all():
            laws = with_average_level(laws, self._frequencies)
        tables = np.zeros((len(laws.predictor), *self.counts.T.shape), np.float32)
        for index, columns, values in probability_blocks(laws, self._histories):
            mixed = values.reshape(-1, values.shape[2]) @ self._mixing[columns]
            tables[index] += mixed.reshape(len(index), *self.counts.T.shape)
        tables /= tables.sum(axis=1, keepdims=True)
        return tables.swapaxes(1, 2)


def predictor_names(predictors: Predictors) -> list[str]:
    return [f"lag {lag}" for lag in predictors.lags] + list(predictors.covariates)


def level_labels(predictors: Predictors, number: int) -> list[Hashable]:
    """One predictor's levels, with a name of its own for the unknown one."""
    labels, unknown = list(predictors.labels[number]), "unknown"
    while unknown in labels:
        unknown = f"({unknown})"
    return [*labels, unknown] if predictors.has_unknown[number] else labels


def combinations(predictors: Predictors, chosen: list[int]) -> pd.Index:
    """The labels of the table's rows."""
    if not chosen:
        return pd.Index(["any"], name="history")
    names = predictor_names(predictors)
    levels = [
        pd.Index(level_labels(predictors, j), name=names[j], tupleize_cols=False) for j in chosen
    ]
    return pd.MultiIndex.from_product(levels) if len(levels) > 1 else levels[0]


class CommonRows(NamedTuple):
    """The part of a transition table that the data says most about, in the table's order."""

    names: list[str]
    labels: list[list[Hashable]]
    levels: Int[np.ndarray, "chosen row"]
    values: dict[str, Float[np.ndarray, "row state"]]  # mean, lower and upper
    counts: Int[np.ndarray, " row"]
    num_seen: int  # the combinations that occur at all


def common_rows(laws: Law, setup: Setup, chosen: list[int], most: int, prob: float) -> CommonRows:
    wanted, num_seen = commonest(setup.data, chosen, most)
    wanted = wanted[:, np.lexsort(wanted[::-1])] if chosen else wanted
    rows, names = Rows(laws, setup.data, chosen, wanted), predictor_names(setup.predictors)
    return CommonRows(
        [names[number] for number in chosen],
        [level_labels(setup.predictors, number) for number in chosen],
        wanted,
        central_interval(rows.tables(rows.affordable(laws)), prob),
        rows.counts.sum(axis=1),
        num_seen,
    )

"""Transition probabilities for each combination of some predictors, with the others averaged."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import MAX_HELD_VALUES, TRANSITION_LAWS
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.averaging import Combinations
from homc_jax.data.observations import Observations
from homc_jax.data.predictors import Predictors
from homc_jax.errors import InputError
from homc_jax.models.laws import LEAST_LAWS, Laws

MAX_TRANSITIONS = 500_000  # combinations x states
# Histories that stand for a combination that never occurs: for each, and for all together.
MOST_LIKE, AVERAGED_ROWS = 64, 2**14
Held = Mapping[int, np.ndarray]  # the levels that are wanted of some of the chosen predictors


def laws_for(laws: Laws, chosen: list[int]) -> Laws:
    """A table that does not name the individuals is about the groups that they come from."""
    return laws if laws.setup.predictors.individual in chosen else laws.of_groups


def is_held(columns: Int[np.ndarray, "chosen row"], chosen: list[int], held: Held) -> np.ndarray:
    each = (np.isin(columns[chosen.index(j)], levels) for j, levels in held.items())
    return np.all([np.ones(columns.shape[1], bool), *each], axis=0)


def all_combinations(data: Observations, chosen: list[int]) -> Int[np.ndarray, "chosen row"]:
    """The last chosen predictor varies fastest."""
    shape = data.num_levels[chosen].tolist()
    return np.indices(shape, np.int16).reshape(len(shape), math.prod(shape))


def transition_draws(
    laws: Laws, chosen: list[int]
) -> tuple[Float[np.ndarray, "law combination state"], Int[np.ndarray, "combination state"]]:
    """Each law's table, and the observed counts."""
    rows = whole_table(laws, laws.data, chosen)
    return rows.tables(rows.affordable(laws)), rows.counts


def whole_table(laws: Laws, data: Observations, chosen: list[int]) -> "Mixtures":
    if (size := math.prod(data.num_levels[chosen].tolist())) * laws.num_states > MAX_TRANSITIONS:
        raise InputError(
            f"The table would have {size:,} rows of {laws.num_states} states, beyond the limit of "
            f"{MAX_TRANSITIONS:,} entries. Name fewer lags, as in lags=[1, 2]."
        )
    return Mixtures(laws, data, chosen, all_combinations(data, chosen))


def commonest(
    data: Observations, chosen: list[int], most: int, held: Held
) -> tuple[Int[np.ndarray, "chosen combination"], int]:
    """The combinations that occur most often, the commonest first, and how many occur at all."""
    distinct, combination, _ = distinct_columns(data.levels[chosen])
    counts = np.bincount(combination, data.count) * is_held(distinct, chosen, held)
    if not counts.any():
        raise InputError("No fitted position has these values of the covariates. Give others.")
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return distinct[:, order[:most]], len(order)


class Mixtures:
    """Some distinct combinations of the chosen predictors, each a mixture of whole histories.

    The other predictors are averaged over the fitted positions that have the combination. Where
    none has, they are averaged over the positions that come closest.
    """

    def __init__(
        self,
        laws: Laws,
        data: Observations,
        chosen: list[int],
        wanted: Int[np.ndarray, "chosen combination"],
    ) -> None:
        size = wanted.shape[1]
        _, key, _ = distinct_columns(np.hstack([wanted, data.levels[chosen]]))
        number = np.full(key.max() + 1, -1)
        number[key[:size]] = np.arange(size)
        rows = np.flatnonzero((number[key[size:]] >= 0) & (data.count > 0))
        combination = number[key[size:]][rows]
        self.counts = np.zeros((size, laws.num_states), np.int64)
        np.add.at(self.counts, (combination, data.response[rows]), data.count[rows])

        unseen = np.flatnonzero(~self.counts.any(axis=1))
        like = _closest_rows(laws, data, chosen, wanted[:, unseen])
        unseen, cases = unseen.repeat(like.shape[1]), data.cases[np.append(rows, like)]
        cases.levels[chosen, len(rows) :] = wanted[:, unseen]
        self._cases, history = laws.distinct(cases)
        weight = np.concatenate([data.mass[rows], np.ones(len(unseen))])
        where = history, np.concatenate([combination, unseen])
        self._mixing = sparse.csr_array((weight, where), (len(self._cases), size))

    def affordable(self, laws: Laws, most: int = TRANSITION_LAWS) -> Laws:
        most = min(max(MAX_HELD_VALUES // self.counts.size, LEAST_LAWS), most)
        return laws.affordable(len(self._cases), most)

    def tables(
        self, laws: Laws, setting: Mapping[int, int] = {}
    ) -> Float[np.ndarray, "law combination state"]:
        """Each law's, with any predictors of `setting` at those levels in every history."""
        tables = laws.mixed(self._cases.setting(setting), self._mixing)
        tables /= tables.sum(axis=1, keepdims=True)
        return tables.swapaxes(1, 2)


def _closest_rows(
    laws: Laws, data: Observations, chosen: list[int], wanted: Int[np.ndarray, "chosen unseen"]
) -> Int[np.ndarray, "unseen like"]:
    """For each combination, a systematic sample of the fitted positions that are most like it.

    They agree with it on as many chosen predictors as any position does, counting from the one
    that says most about the predictors to be averaged.
    """
    if not wanted.size:
        return np.zeros((0, 1), int)
    both = Combinations.of(data, [*chosen, *np.setdiff1d(laws.mostly_used, chosen)])
    others = range(len(chosen), len(both.levels))
    ranked = np.argsort([-sum(both.information(j, x) for x in others) for j in range(len(chosen))])
    levels, size = np.hstack([data.levels[chosen], wanted])[ranked], len(data.count)
    order = np.lexsort(levels[::-1, :size])
    # In that order, the positions that share a combination's first levels are one stretch.
    passed = np.append(0, data.count[order].cumsum())
    stretch, group = np.tile([[0], [passed[-1]]], wanted.shape[1]), np.zeros(levels.shape[1], int)
    for own, width in zip(levels, both.num_levels[ranked], strict=True):
        group = np.unique(group * width + own, return_inverse=True)[1]
        narrower = passed[np.searchsorted(group[order], [group[size:], group[size:] + 1])]
        stretch = np.where(narrower[0] < narrower[1], narrower, stretch)
    count = np.clip(AVERAGED_ROWS // wanted.shape[1], 1, MOST_LIKE)
    points = stretch[0, :, None] + np.diff(stretch.T) * (np.arange(count) + 0.5) / count
    return order[np.searchsorted(passed[1:], points)]


def predictor_names(predictors: Predictors) -> list[str]:
    return [f"lag {lag}" for lag in predictors.lags] + list(predictors.covariates)


def level_labels(predictors: Predictors, number: int) -> list[Hashable]:
    """One predictor's levels, with a name of its own for the unknown one."""
    labels, unknown = list(predictors.labels[number]), "unknown"
    while unknown in labels:
        unknown = f"({unknown})"
    return [*labels, unknown] if predictors.num_levels[number] > len(labels) else labels


def combinations(predictors: Predictors, chosen: list[int]) -> pd.Index:
    """The labels of the table's rows."""
    if not chosen:
        return pd.Index(["any"], name="history")
    names = predictor_names(predictors)
    levels = [
        pd.Index(level_labels(predictors, j), name=names[j], tupleize_cols=False) for j in chosen
    ]
    return pd.MultiIndex.from_product(levels) if len(levels) > 1 else levels[0]


def oldest_first(predictors: Predictors, chosen: list[int]) -> list[int]:
    lags = sorted((j for j in chosen if j < len(predictors.lags)), reverse=True)
    return [j for j in chosen if j not in lags] + lags


class CommonRows(NamedTuple):
    """The part of a transition table that the data says most about, the commonest row first.

    Its predictors are in the order in which a person reads them: covariates, and then the lags from
    the oldest.
    """

    names: list[str]
    labels: list[list[Hashable]]
    levels: Int[np.ndarray, "chosen row"]
    values: dict[str, Float[np.ndarray, "row state"]]  # mean, lower and upper
    counts: Int[np.ndarray, " row"]
    num_seen: int  # the combinations that occur at all


def common_rows(laws: Laws, chosen: list[int], most: int, prob: float, held: Held) -> CommonRows:
    setup, laws = laws.setup, laws_for(laws, chosen)
    chosen = oldest_first(setup.predictors, chosen)
    wanted, num_seen = commonest(setup.data, chosen, most, held)
    rows, names = Mixtures(laws, laws.data, chosen, wanted), predictor_names(setup.predictors)
    return CommonRows(
        [names[number] for number in chosen],
        [level_labels(setup.predictors, number) for number in chosen],
        wanted,
        central_interval(rows.tables(rows.affordable(laws)), prob),
        rows.counts.sum(axis=1),
        num_seen,
    )

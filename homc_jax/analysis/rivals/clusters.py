"""Who is in each cluster, what sets it apart, and how the covariates are spread over them."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import kl_div

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.transitions import commonest, level_labels, oldest_first
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import whole_sequences
from homc_jax.data.observations import Cases
from homc_jax.data.sequences import CLUSTER, Sequences
from homc_jax.errors import InputError
from homc_jax.models.clusters.posterior import ClusterPosterior

COMPARED_HISTORIES, NUM_TRAITS = 500, 2


class Trait(NamedTuple):
    """A step that is more probable in one cluster than in the others."""

    history: dict[int, Hashable]  # by lag, the oldest first
    state: Hashable
    probability: float
    elsewhere: float


class Clusters:
    def __init__(self, fit: FitTables) -> None:
        if not isinstance(posterior := fit.posterior, ClusterPosterior):
            raise InputError(
                f"The {posterior.model.name} model has no clusters. Use homc.cluster "
                "(homc cluster)."
            )
        self._fit, self._posterior, self.partition = fit, posterior, posterior.partition
        self.count = posterior.laws.shares.shape[1]

    def memberships(self, data: Sequences | None = None) -> pd.DataFrame:
        posterior = self._posterior
        values = (
            posterior.memberships
            if data is None
            else posterior.laws.memberships(whole_sequences(data))
        )
        ids = (data or self._fit.sequences).ids
        rows = pd.Index(
            range(len(values)) if ids is None else ids, name="sequence", tupleize_cols=False
        )
        return pd.DataFrame(values, rows, pd.RangeIndex(self.count, name=CLUSTER), copy=True)

    @cached_property
    def _weighted(self) -> Float[np.ndarray, "sequence cluster"]:
        weights = self._fit.sequences.weights
        return self._posterior.memberships * (1 if weights is None else weights[:, None])

    def sizes(self) -> pd.DataFrame:
        """How many sequences each is likeliest for, their mean probability, and its share."""
        chances = self._posterior.memberships
        counts = np.bincount(label := chances.argmax(axis=1), minlength=self.count)
        columns = {
            "sequences": counts,
            "certainty": np.bincount(label, chances.max(axis=1), self.count) / counts.clip(1),
            "share": self._weighted.sum(axis=0) / self._weighted.sum(),
        }
        return pd.DataFrame(columns).rename_axis(CLUSTER)

    def traits(self) -> list[list[Trait]]:
        """For each cluster, the steps that add most to its divergence from the others."""
        fit, data, predictors = self._fit, self._fit.setup.data, self._fit.setup.predictors
        if self.count == 1:
            return [[]]
        lags = oldest_first(predictors, np.flatnonzero(fit.inclusion[fit.of_lags] >= 0.5).tolist())
        histories = commonest(data, lags, COMPARED_HISTORIES, {})[0]
        size = histories.shape[1]
        key = distinct_columns(np.hstack([histories, data.levels[lags]]))[1]
        seen = np.zeros((self.count, key.max() + 1))
        np.add.at(seen, (data.levels[-1], key[size:]), data.mass)
        seen, firsts = seen[:, key[:size], None] + 1e-9, np.zeros(key.max() + 1, int)
        firsts[key[size:][data.count > 0]] = np.flatnonzero(data.count > 0)
        cases = Cases(data.levels[:, firsts[key[:size]]])
        own = np.array([fit.laws.mean(cases.setting({-1: x})) for x in range(self.count)])
        rest = ((seen * own).sum(axis=0) - seen * own) / (seen.sum(axis=0) - seen)
        scores = seen * kl_div(own, rest.clip(1e-9)) * (own > rest)

        def trait(cluster: int, row: int) -> Trait:
            labels = zip(lags, histories[:, row], strict=True)
            place = cluster, row, int(scores[cluster, row].argmax())
            history = {fit.lags[j]: level_labels(predictors, j)[code] for j, code in labels}
            return Trait(history, fit.states[place[2]], float(own[place]), float(rest[place]))

        rows = np.argsort(-scores.max(axis=2), axis=1)[:, :NUM_TRAITS]
        return [[trait(cluster, row) for row in some] for cluster, some in enumerate(rows)]

    def spread(self) -> dict[str, pd.DataFrame]:
        """For each covariate, the share of each cluster's sequences that is at each level.

        One that varies in time counts by the share of the sequence that it spends there.
        """
        sequences, tables = self._fit.sequences, {}
        owner = np.arange(sequences.num_sequences).repeat(sequences.lengths)
        for name, (levels, codes) in sequences.covariates.items():
            if name != CLUSTER:
                who, codes = owner[codes != MISSING], codes[codes != MISSING]
                weights = self._weighted[who] / np.bincount(who)[who, None]
                totals = np.array([np.bincount(codes, x, len(levels)) for x in weights.T]).T
                index = pd.Index(list(levels), name=name, tupleize_cols=False)
                tables[name] = pd.DataFrame(totals / totals.sum(axis=0).clip(1e-300), index)
        return tables

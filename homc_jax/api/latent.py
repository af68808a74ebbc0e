"""The members of a `Fit` that only one with clusters or with segments can answer."""

from functools import cached_property

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.changes import number_table, place_table
from homc_jax.analysis.rivals.clusters import Clusters
from homc_jax.api.result import FittedModel, marked
from homc_jax.data.aliases import SequenceData
from homc_jax.data.ends.ruling import like_ruled
from homc_jax.models.findings import CLUSTERS


class LatentMembers(FittedModel):
    _tables: FitTables

    @cached_property
    def num_clusters(self) -> int | None:
        """How many clusters `homc.cluster` took. It is None for any other model."""
        return Clusters(self._tables).count if self.model == CLUSTERS else None

    @marked
    def memberships(self, data: SequenceData | None = None) -> pd.DataFrame:
        """From `homc.cluster`: the probability that each sequence is in each cluster.

        Args:
            data: New sequences, which need no covariates. By default, the fitted ones.

        Returns:
            A row for each sequence, and a column for each cluster. They are numbered from 0, the
                largest first.

        Examples:
            >>> clusters = homc.cluster(songs[:-4], max_order=1)  # ten wrens and six tits
            >>> clusters.memberships([list("abababab")]).idxmax(axis=1).tolist()
            [1]
        """
        new = None if data is None else like_ruled(self._setup.sequences, self._sequences(data))[0]
        return Clusters(self._tables).memberships(new)

    @marked
    def num_changes(self) -> pd.Series:
        """From `homc.segment`: the probability of each number of changes.

        Returns:
            A probability for each number from 0 to `max_changes`.

        Examples:
            >>> int(homc.segment("ab" * 50 + "aabb" * 25, max_order=2).num_changes().idxmax())
            1
        """
        return number_table(self._tables)

    @marked
    def change_points(self, prob: float = 0.9) -> pd.DataFrame:
        """From `homc.segment`: where the changes are, given their likeliest number.

        Returns:
            A row for each change. `position` is the likeliest first position after it, counted from
                0, and `lower` and `upper` are the ends of an interval of probability `prob`. Where
                the data has times, `time`, `lower_time` and `upper_time` give the same as text.

        Examples:
            >>> table = homc.segment("abc" * 40 + "acb" * 40, max_order=1).change_points()
            >>> table["position"].tolist()
            [121]
        """
        return place_table(self._tables, prob)

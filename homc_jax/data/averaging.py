"""Which values of one predictor go with those of the others, among the fitted positions.

To average a predictor over its overall frequencies would make up histories that never occur, such
as married and then never married, at which a law rests on its prior alone.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import xlogy

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.observations import Observations


class Combinations(NamedTuple):
    """Rows of some predictors' levels, and how many fitted positions have each."""

    levels: Int[np.ndarray, "predictor row"]
    positions: Float[np.ndarray, " row"]
    num_levels: Int[np.ndarray, " predictor"]
    mass: Float[np.ndarray, " row"] | None = None  # those positions under any survey weights
    of_data: Int[np.ndarray, " real"] | None = None  # the row for each of the data's own

    @classmethod
    def of(cls, data: Observations, predictors: Sequence[int] | np.ndarray) -> "Combinations":
        is_real, chosen = data.count > 0, list(predictors)
        levels, row, _ = distinct_columns(data.levels[chosen][:, is_real])
        positions, mass = (np.bincount(row, x[is_real]) for x in (data.count, data.mass))
        return cls(levels.astype(int), positions, data.num_levels[chosen].astype(int), mass, row)

    def sample(self, most: int) -> tuple[Int[np.ndarray, " sample"], Float[np.ndarray, " sample"]]:
        """At most so many rows, and the share of the positions that each stands for.

        Where states last long, it is the rare histories that tell one lag from the next. So a row
        is picked in proportion to the square root of its count, and weighted to make up for that.
        """
        mass = self.positions if self.mass is None else self.mass
        if len(mass) <= most:
            return np.arange(len(mass)), mass / mass.sum()
        roots = np.sqrt(mass)
        points = (np.arange(most) + 0.5) / most * roots.sum()
        rows, times = np.unique(np.searchsorted(roots.cumsum(), points), return_counts=True)
        return rows, times * roots[rows] / (times @ roots[rows])

    def information(self, one: int, other: int) -> float:
        """The mutual information of two predictors, in nats."""
        width, shares = self.num_levels[other], self.positions / self.positions.sum()
        pairs = self.levels[one] * width + self.levels[other]
        joint = np.bincount(pairs, shares, self.num_levels[one] * width).reshape(-1, width)
        both, first, second = (xlogy(x, x).sum() for x in (joint, joint.sum(1), joint.sum(0)))
        return float(both - first - second)

    def chances(
        self, predictor: int, rows: Int[np.ndarray, " sample"], ignored: Collection[int] = ()
    ) -> Float[np.ndarray, "sample level"]:
        """For a position in each of these rows, one predictor's distribution given the others.

        The others are taken in turn, the most informative first. Each turn counts the levels at
        the other positions that agree so far, and adds the last turn's distribution with the weight
        of one position for each level that it met (Witten and Bell, 1991). A position does not
        count itself, or one that is unique would explain its own level.
        """
        own, size = self.levels[predictor], self.num_levels[predictor]
        others = [other for other in range(len(self.levels)) if other not in (predictor, *ignored)]
        others.sort(key=lambda other: -self.information(predictor, other))
        overall = np.bincount(own, self.positions, size) / self.positions.sum()
        chances, itself = np.tile(overall, (len(rows), 1)), own[rows, None] == np.arange(size)
        # Group 0 holds the rows that agree with none of those wanted.
        group = np.ones(len(own), int)
        for other in others:
            key = group * self.num_levels[other] + self.levels[other]
            is_wanted = np.bincount(key[rows], minlength=key.max() + 1) > 0
            group = (is_wanted.cumsum() * is_wanted)[key]
            table = np.bincount(group * size + own, self.positions, (group.max() + 1) * size)
            counts = table.reshape(-1, size)[group[rows]] - itself
            counts += np.maximum(np.count_nonzero(counts, axis=1), 1)[:, None] * chances
            chances = counts / counts.sum(axis=1, keepdims=True)
        return chances


class Contrasts(NamedTuple):
    """Some histories, with their shares of the positions, and what averaging does at each.

    A predictor's weights, applied to the predictions at its levels, give the change.
    """

    levels: Int[np.ndarray, "used row"]
    share: Float[np.ndarray, " row"]
    weights: list[Float[np.ndarray, "row level"]]


class Averaging:
    """Averages each predictor of a law given the law's others, with one exception.

    The leading predictor is the one of those `mostly_used` that says most about the next value. It
    is averaged given only the others that are mostly used. Where states last long, an idle lag 2
    nearly tells lag 1, and would take away most of its effect in any draw that has it.

    The `individual` is not averaged, but replaced by a new one, who has the law of the group.
    """

    def __init__(
        self,
        data: Observations,
        mostly_used: Int[np.ndarray, " used"],
        individual: int | None = None,
    ) -> None:
        mostly_used = mostly_used[mostly_used != individual]
        self._data, self._mostly_used, self._individual = data, mostly_used, individual
        levels = np.vstack([data.levels[mostly_used], data.response]).astype(int)
        table = Combinations(levels, data.count.astype(float), levels.max(axis=1) + 1)
        says = {j: table.information(number, -1) for number, j in enumerate(mostly_used)}
        self.leader = max(says, key=says.__getitem__, default=None)

    def contrasts(self, used: Sequence[int] | np.ndarray, most: int) -> Contrasts:
        """For a law of these predictors, at no more than so many histories."""
        histories = Combinations.of(self._data, used)
        rows, share = histories.sample(most)
        return Contrasts(
            histories.levels[:, rows], share, self._weights(used, histories, rows, used)
        )

    def weights(
        self, used: np.ndarray, rows: np.ndarray, wanted: np.ndarray
    ) -> list[Float[np.ndarray, "row _"]]:
        """Those of `contrasts`, for the `wanted` predictors at some of the data's own rows."""
        histories = Combinations.of(self._data, used)
        assert histories.of_data is not None
        return self._weights(used, histories, histories.of_data[rows], wanted)

    def _weights(
        self,
        used: Sequence[int] | np.ndarray,
        histories: Combinations,
        rows: np.ndarray,
        wanted: Collection[int],
    ) -> list[np.ndarray]:
        seldom, weights = np.flatnonzero(~np.isin(used, self._mostly_used)).tolist(), []
        for number, predictor in enumerate(used):
            if predictor not in wanted:
                continue
            if predictor == self._individual:
                chances = np.zeros((len(rows), histories.num_levels[number]), np.float32)
                chances[:, -1] = 1
            else:
                ignored = seldom if predictor == self.leader else ()
                chances = histories.chances(number, rows, ignored)
            chances[np.arange(len(rows)), histories.levels[number, rows]] -= 1
            weights.append(chances.astype(np.float32))
        return weights

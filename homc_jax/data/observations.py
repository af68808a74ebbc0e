"""The table that the sampler sees: predictors and responses as integers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Integer

from homc_jax.data.arrays import distinct_columns, pad_last_axis
from homc_jax.data.lagged import Histories


@dataclass(frozen=True, eq=False)
class Cases:
    """What to predict from: the levels of the lags and then of the covariates, and the whole past.

    A lag whose level is not its history's own asks what would follow if that value had been so.
    A model that reads a window needs no histories.
    """

    levels: Int[np.ndarray, "predictor row"]
    histories: Histories | None = None

    def __len__(self) -> int:
        return self.levels.shape[1]

    def __getitem__(self, rows: Any) -> "Cases":
        return Cases(self.levels[:, rows], self.histories and self.histories[rows])

    def setting(self, changes: Mapping[int, Any]) -> "Cases":
        """With some predictors at other levels."""
        levels = self.levels.copy()
        for predictor, level in changes.items():
            levels[predictor] = level
        return Cases(levels, self.histories)

    def distinct_in(self, predictors: list[int]) -> tuple["Cases", Int[np.ndarray, " row"]]:
        """Those that differ in these predictors, with the others at 0, and each row's place."""
        used = np.unique(predictors)
        columns, inverse, _ = distinct_columns(self.levels[used].astype(np.int16))
        levels = np.zeros((len(self.levels), columns.shape[1]), np.int16)
        levels[used] = columns
        return Cases(levels), inverse


class Observations(NamedTuple):
    """Responses with their predictors. Observations that agree on all of them share a row.

    A predictor is any categorical variable that is known before the response. Padding rows have
    a count of 0, and padding observations a weight of 0. Compiled code traces the same tuple.
    """

    levels: Int[np.ndarray, "predictor row"]
    response: Int[np.ndarray, " row"]
    count: Int[np.ndarray, " row"]  # type: ignore[assignment]
    row: Int[np.ndarray, " observation"]
    weight: Int[np.ndarray, " observation"]
    num_levels: Int[np.ndarray, " predictor"]
    weighted: Float[np.ndarray, " row"] | None = None  # the counts under any survey weights
    histories: Histories | None = None  # where each row is one position

    @property
    def cases(self) -> Cases:
        return Cases(self.levels, self.histories)

    @property
    def mass(self) -> np.ndarray:
        """How much each row counts in an average over the fitted positions."""
        return self.count if self.weighted is None else self.weighted


def tabulate(
    levels: Integer[np.ndarray, "predictor observation"],
    response: Integer[np.ndarray, " observation"],
    num_levels: Int[np.ndarray, " predictor"],
) -> Observations:
    """Merge equal observations into rows, and pad both to a standard size."""
    rows, row, count = distinct_columns(np.vstack([levels, response]).astype(np.int16))
    return Observations(
        levels=pad_last_axis(rows[:-1]),
        response=pad_last_axis(rows[-1]).astype(np.int32),
        count=pad_last_axis(count).astype(np.int32),
        row=pad_last_axis(row).astype(np.int32),
        weight=pad_last_axis(np.ones(len(row), np.int32)),
        num_levels=np.asarray(num_levels, np.int32),
    )


def level_counts(data: Observations) -> Int[np.ndarray, "predictor level"]:
    """How many observations each predictor has at each of its levels."""
    size = int(data.num_levels.max())
    return np.array([np.bincount(row, data.count, size) for row in data.levels]).astype(np.int64)


def systematic_rows(
    data: Observations, most: int
) -> tuple[Int[np.ndarray, " row"], Float[np.ndarray, " row"]]:
    """The rows and their shares of the observations, or a systematic sample where they are many."""
    share = data.count / data.count.sum()
    if len(share) <= most:
        return np.arange(len(share)), share
    rows = np.searchsorted(share.cumsum(), (np.arange(most) + 0.5) / most)
    return rows, np.full(most, 1 / most)

"""The data that a model is fitted to, and any that is held out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.amounts import weights_at
from homc_jax.data.covariates import fixed_covariates
from homc_jax.data.lagged import Histories, histories_at, locate
from homc_jax.data.observations import Cases, Observations
from homc_jax.data.predictors import (
    Predictors,
    choose_predictors,
    observations_at,
    positions_to_fit,
)
from homc_jax.data.sequences import Sequences


class HeldOut(NamedTuple):
    """Observed positions that are scored and not fitted."""

    levels: Int[np.ndarray, "predictor position"]
    response: Int[np.ndarray, " position"]
    previous: Int[np.ndarray, " position"]  # the value before each, which may be missing
    weight: Float[np.ndarray, " position"] | None = None
    histories: Histories | None = None

    @property
    def cases(self) -> Cases:
        return Cases(self.levels, self.histories)


@dataclass(frozen=True, eq=False)
class Setup:
    """The data as it was read, its predictors, and the indices of the values to fit."""

    sequences: Sequences
    predictors: Predictors
    index: Int[np.ndarray, " position"]
    held_out: HeldOut | None = None

    @cached_property
    def data(self) -> Observations:
        """The table of those values, which is made only once a model has accepted their number."""
        return observations_at(self.sequences, self.predictors, self.index)

    @cached_property
    def positions(self) -> Observations:
        """That table with a row for each position, and with its whole history."""
        rows, ones = self.data.row[: len(self.index)], np.ones(len(self.index), np.int32)
        table = self.data.levels[:, rows], self.data.response[rows], ones, ones.cumsum() - 1, ones
        histories = histories_at(self.sequences, self.index)
        return Observations(*table, self.data.num_levels, self.weights, histories)

    @cached_property
    def of_groups(self) -> tuple[int, ...]:
        """The predictors that never change within a sequence, but for an id, cluster or segment."""
        fixed = map(self.predictors.number_of, fixed_covariates(self.sequences))
        return tuple(number for number in fixed if number not in self.predictors.made)

    @property
    def has_starts(self) -> bool:
        """Whether sequences end, and their first values are modelled too."""
        return bool(self.sequences.rules.stops) and self.predictors.incomplete == "level"

    @cached_property
    def usual_length(self) -> int:
        """How many positions are fitted in the sequence of the median position."""
        sequence = locate(self.sequences, self.index)[0]
        return int(np.median(np.bincount(sequence)[sequence]))

    @cached_property
    def weights(self) -> Float[np.ndarray, " position"] | None:
        """The survey weights of those values."""
        return weights_at(self.sequences, self.index)


def set_up(sequences: Sequences, lags: tuple[int, ...], incomplete: str = "drop") -> Setup:
    predictors = choose_predictors(sequences, lags, incomplete)
    return Setup(sequences, predictors, positions_to_fit(sequences, predictors))

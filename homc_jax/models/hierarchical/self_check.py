"""Whether the fit predicts whole stretches that were left out as well as a first-order chain does.

A shuffle mixes the copies of a repeated stretch, so the evidence rewards learning it by heart. A
stretch that is left out may have copies among the rest too, and there rote learning still pays. So
the fit is also scored on new ground: the positions that follow no repeat of another fold.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from homc_jax.data.first_order import first_order, previous_values
from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import error_between, stretches, weighted_mean

from .contexts import fitted_depths
from .passes import Passes
from .prior import Selection, Shrinkage, natural
from .repeats import NO_REPEAT, repeats

NUM_FOLDS = 5
SHORT_CYCLE = 100  # data with no new ground and fewer repeats than this is a cycle
# The fit is worse when it loses by so many standard errors, and by so many nats besides.
CLEAR, MATERIAL = 2.0, 0.002
BY_ROTE = 0.25  # its lead is owed to repeats if it clearly keeps less than this share on new ground


class Comparison(NamedTuple):
    """Mean log losses in nats, and the standard error of their difference between stretches."""

    log_loss: float
    first_order: float
    error: float
    num_positions: int

    @property
    def lead(self) -> tuple[float, float]:
        """The least and the most that the fit may gain on the first-order chain."""
        gain = self.first_order - self.log_loss
        return gain - CLEAR * self.error - MATERIAL, gain + CLEAR * self.error + MATERIAL

    @property
    def is_worse(self) -> bool:
        return self.lead[1] < 0


class SelfCheck(NamedTuple):
    """A comparison is None where it has fewer stretches than folds."""

    overall: Comparison | None
    new_ground: Comparison | None
    whole_history: Comparison | None = None  # where every lag in use has a value, as on new ground
    num_repeats: int = 0

    @property
    def is_worse(self) -> bool:
        return any(x.is_worse for x in (self.overall, self.new_ground) if x)

    @property
    def record(self) -> dict[str, Any]:
        return {
            k: x._asdict() if isinstance(x, Comparison) else x for k, x in self._asdict().items()
        }

    @property
    def is_by_rote(self) -> bool:
        if self.whole_history is None or self.whole_history.lead[0] <= 0:
            return False
        if self.new_ground is None:
            return self.num_repeats >= SHORT_CYCLE
        return max(self.new_ground.lead[1], 0) < BY_ROTE * self.whole_history.lead[0]


def self_check(setup: Setup, passes: Passes, used: Selection, mode: Shrinkage) -> SelfCheck:
    sequences, index = setup.sequences, setup.index
    stretch, row = stretches(sequences, index), setup.data.row[: len(index)]
    if stretch.max() + 1 < NUM_FOLDS:
        return SelfCheck(None, None)
    fold, response = stretch % NUM_FOLDS, sequences.codes[index]
    if setup.predictors.individual in used:  # each is then predicted from the rest of its own past
        sequence = locate(sequences, index)[0]
        within = np.arange(len(index)) - np.searchsorted(sequence, sequence)
        fold = (fold + within * NUM_FOLDS // np.bincount(sequence)[sequence]) % NUM_FOLDS
    weights = np.ones(len(index)) if setup.weights is None else setup.weights
    previous, losses = previous_values(sequences, index), np.zeros((2, len(index)))
    for out in (fold == number for number in range(NUM_FOLDS)):
        losses[0, out] = -np.log(_row_probabilities(passes, used, mode, ~out)[row[out]])
        table = first_order(previous[~out], response[~out], len(sequences.states), weights[~out])
        losses[1, out] = -np.log(table[previous[out], response[out]])
    repeat = repeats(setup, fold)
    lags = setup.predictors.lags
    is_whole = locate(sequences, index)[1] >= max(
        (lags[j] for j in used if j < len(lags)), default=0
    )
    parts = np.ones_like(is_whole), is_whole & (repeat == NO_REPEAT), is_whole
    overall, new_ground, whole = (_compared(losses[:, x], stretch[x], weights[x]) for x in parts)
    return SelfCheck(overall, new_ground, whole, len(set(repeat.tolist()) - {NO_REPEAT}))


def _row_probabilities(
    passes: Passes, used: Selection, mode: Shrinkage, kept: Bool[np.ndarray, " position"]
) -> Float[np.ndarray, " row"]:
    """Of each row's own value, after a pass over the positions that are `kept`."""
    forest = passes.forest
    of_row, of_cell = np.zeros(len(forest.count)), np.full(1, 1 / forest.num_states)
    depths = fitted_depths(passes, used, mode, kept)
    for layer, depth, s, d in zip(
        forest.layers(used), depths, *natural(mode, forest.num_states), strict=True
    ):
        n, m = depth.counts
        n_u, m_u = (np.bincount(layer.context_of_cell, x)[layer.context_of_cell] for x in (n, m))
        of_cell = (n - d * m + (s + d * m_u) * of_cell[layer.parent_of_cell]) / (s + n_u)
        of_row[layer.rows] = of_cell[layer.cell_of_row]
    return np.maximum(of_row, np.finfo(np.float32).tiny)


def _compared(
    losses: Float[np.ndarray, "2 position"], stretch: np.ndarray, weights: np.ndarray
) -> Comparison | None:
    if len(np.unique(stretch)) < NUM_FOLDS:
        return None
    own, simple = (weighted_mean(x, weights) for x in losses)
    return Comparison(
        own, simple, error_between(losses[0] - losses[1], stretch, weights), len(stretch)
    )

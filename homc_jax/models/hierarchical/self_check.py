"""Whether the fit predicts whole stretches that were left out as well as a first-order chain does.

A shuffle mixes the copies of a repeated stretch, so the evidence rewards learning it by heart. A
stretch that is left out may have copies among the rest too, and there rote learning still pays. So
the fit is also scored on new ground: the positions that follow no repeat of another fold.
"""

import numpy as np
from jaxtyping import Bool, Float

from homc_jax.data.first_order import first_order, previous_values
from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import error_between, stretches, weighted_mean
from homc_jax.models.findings import Comparison, SelfCheck

from .contexts import fitted_depths
from .passes import Passes
from .prior import Selection, Shrinkage, natural
from .repeats import NO_REPEAT, repeats

NUM_FOLDS = 5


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
    depths = fitted_depths(forest, used, mode, passes.cell_counts(used, mode.astype(float), kept))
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

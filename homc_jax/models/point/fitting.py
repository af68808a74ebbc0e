"""A point estimate from start to finish: search, size the core, and ascend."""

import numpy as np
from tqdm.auto import tqdm

from homc_jax.data.first_order import PSEUDO_COUNT
from homc_jax.data.setup import Setup
from homc_jax.models.model import Model

from .ascent import ascend
from .batches import arrange
from .contexts import one_context
from .core import as_law, penalty_weights, start
from .result import PointResult
from .search import sample_rows, search
from .sizing import share_classes

SAMPLED_POSITIONS = 2_000_000


def estimate(model: Model, setup: Setup, bar: tqdm) -> PointResult:
    rng = np.random.default_rng(model.seed)
    sequences, predictors = setup.sequences, setup.predictors
    index = setup.index[sample_rows(len(setup.index), SAMPLED_POSITIONS, rng)]
    levels, response = predictors.levels(sequences, index), sequences.codes[index].astype(np.int64)
    num_states, num_levels = len(predictors.states), predictors.num_levels
    num_lags = len(predictors.lags)
    ranked = [*range(num_lags, len(levels)), *range(num_lags)]
    selected = search(one_context(levels, num_levels, response, num_states), ranked, rng)
    counts = {j: np.bincount(levels[j], minlength=num_levels[j]) for j in selected}
    gains = {j: finding.gain for j, finding in selected.items()}
    seen = {j: int(np.count_nonzero(counts[j])) for j in selected}
    classes = share_classes(gains, seen, num_states, len(response))
    used = list(classes)

    totals = np.bincount(response, minlength=num_states) + PSEUDO_COUNT
    frequencies = totals / totals.sum()
    origin, parameters = start([counts[j] for j in used], list(classes.values()), frequencies)
    stop = None
    if used:
        bar.set_description_str("fitting")
        weights = penalty_weights([selected[j].strength for j in used], num_states)
        batches, folds = arrange(levels[used], response, rng)
        parameters, stop = ascend(origin, parameters, weights, batches, folds, bar.update)
    law = as_law(origin, parameters, used, int(num_levels.max()))
    return PointResult.of(model, setup, law, stop, len(index))

"""`fit_map`: data and options in, checked before anything is compiled, and a point estimate out."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Int
from tqdm.auto import tqdm

from homc_jax.data.covariates import with_covariates
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import as_sequences
from homc_jax.data.setup import Setup, set_up
from homc_jax.errors import whole_number
from homc_jax.estimation.ascent import Stop, ascend
from homc_jax.estimation.batches import arrange
from homc_jax.estimation.contexts import PSEUDO_COUNT, one_context
from homc_jax.estimation.core import as_law, penalty_weights, start
from homc_jax.estimation.result import PointEstimate
from homc_jax.estimation.search import sample_rows, search
from homc_jax.estimation.sizing import share_classes
from homc_jax.modeling.law import Law
from homc_jax.models.point.result import PointResult
from homc_jax.progress import new_bar

MAX_POSITIONS = 2_000_000


def fit_map(
    data: Any,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    states: Iterable[Any] | None = None,
    covariates: Any = None,
    incomplete: str = "drop",
    seed: int = 0,
    progress_bar: bool | None = None,
) -> PointEstimate:
    """Estimate one transition law quickly, for sequences too long to sample. It has no uncertainty.

    A search picks the lags and covariates. Gradient steps then raise the likelihood, with the
    allocations summed out, less a ridge penalty whose size is chosen on held-out positions.

    Args:
        data: One sequence or several, as for `homc.fit`.
        max_order: The candidate lags are 1 to `max_order`.
        lags: Candidate lags, in place of 1 to `max_order`.
        states: The states and their order, unseen ones included.
        covariates: Name to categorical values: one for each position, or one for each sequence.
        incomplete: For a position whose history is cut by the start or by a missing value:
            `"drop"` it, or give each lag an extra `"level"`, unknown.
        seed: Picks the held-out positions and the batches. On one machine, a seed always gives
            the same result.
        progress_bar: By default a bar is shown on a terminal and in a notebook.

    Returns:
        An object with `predict_proba`, `score`, `forecast`, `simulate` and `save` as a `Fit` has
        them, and with `lags_used` and `covariates_used`. Print it for a summary.

    Raises:
        InputError: The data or an option cannot be used.
    """
    candidates = candidate_lags(max_order, lags)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    sequences = with_covariates(as_sequences(data, states), covariates)
    setup = set_up(sequences, candidates, incomplete)
    return PointEstimate(estimated(setup, seed, progress_bar))


def estimated(setup: Setup, seed: int, progress_bar: bool | None) -> PointResult:
    sequences, predictors, available = setup.sequences, setup.predictors, setup.index
    rng = np.random.default_rng(seed)
    index = available[sample_rows(len(available), MAX_POSITIONS, rng)]
    levels, response = predictors.levels(sequences, index), sequences.codes[index].astype(np.int64)
    with new_bar(progress_bar, desc="searching", unit=" stages") as bar:
        law, stop = _estimate(predictors, levels, response, rng, bar)
    return PointResult(setup, law, stop, len(index))


def _estimate(
    predictors: Predictors,
    levels: Int[np.ndarray, "predictor position"],
    response: Int[np.ndarray, " position"],
    rng: np.random.Generator,
    bar: tqdm,
) -> tuple[Law, Stop | None]:
    num_states, num_levels = len(predictors.states), predictors.num_levels
    num_lags = len(predictors.lags)
    ranked = [*range(num_lags, len(levels)), *range(num_lags)]
    found = search(one_context(levels, num_levels, response, num_states), ranked, rng)
    counts = {j: np.bincount(levels[j], minlength=num_levels[j]) for j in found}
    gains = {j: finding.gain for j, finding in found.items()}
    seen = {j: int(np.count_nonzero(counts[j])) for j in found}
    classes = share_classes(gains, seen, num_states, len(response))
    used = list(classes)

    totals = np.bincount(response, minlength=num_states) + PSEUDO_COUNT
    frequencies = totals / totals.sum()
    origin, parameters = start([counts[j] for j in used], list(classes.values()), frequencies)
    stop = None
    if used:
        bar.set_description_str("fitting")
        weights = penalty_weights([found[j].strength for j in used], num_states)
        batches, folds = arrange(levels[used], response, rng)
        parameters, stop = ascend(origin, parameters, weights, batches, folds, bar.update)
    return as_law(origin, parameters, used, int(num_levels.max())), stop

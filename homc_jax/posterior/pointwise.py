"""The groups that `loo` and predictive checks read: a value for each draw and each position."""

import math
from collections.abc import Iterator

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from homc_jax.data.labels import MISSING
from homc_jax.data.observations import pad_last_axis, padded_size
from homc_jax.errors import InputError, whole_number
from homc_jax.modeling.arrays import TINY
from homc_jax.modeling.law import Law
from homc_jax.modeling.simulation import fill_in
from homc_jax.posterior.law_batches import batches, evenly
from homc_jax.posterior.prediction import distinct_histories, probability_blocks
from homc_jax.posterior.setup import Setup
from homc_jax.sampler.store import Draws

# By default the draws are thinned to this many values, but to no fewer than `LEAST_DRAWS`.
USUAL_VALUES, LEAST_DRAWS = 2**22, 1000
MAX_VALUES = 2**29


def is_small(setup: Setup) -> bool:
    return len(setup.sequences.codes) * LEAST_DRAWS <= USUAL_VALUES


def spaced_draws(
    num_chains: int, available: int, size: int, num_draws: int | None
) -> Int[np.ndarray, " draw"]:
    """Which of each chain's draws to use, for about `num_draws` in all, of `size` values each."""
    if num_draws is None:
        num_draws = max(USUAL_VALUES // max(size, 1), LEAST_DRAWS)
    each = min(math.ceil(whole_number("num_draws", num_draws, 1) / num_chains), available)
    if num_chains * each * size > MAX_VALUES:
        raise InputError(
            f"{num_chains * each:,} draws of {size:,} values each are beyond the limit of "
            f"{MAX_VALUES:,} values. Lower num_draws to {MAX_VALUES // size // num_chains} "
            "for each chain."
        )
    return np.arange(each) * available // each


def pointwise_groups(
    setup: Setup, draws: Draws, num_draws: int | None = None, start: int = 0, seed: int = 0
) -> dict[str, xr.Dataset]:
    """The log likelihood of the fitted positions from `start` on, and copies of the data."""
    sequences, predictors = setup.sequences, setup.predictors
    scored = predictors.observed(sequences, start)
    if not len(scored):
        raise InputError(f"No position from {start:,} on was fitted. Lower start.")
    num_chains, available = draws.laws.num_classes.shape[:2]
    chosen = spaced_draws(num_chains, available, len(sequences.codes), num_draws)
    laws = evenly(Law(*(leaf[:, chosen] for leaf in draws.laws)))
    coords = {"chain": np.arange(num_chains), "draw": draws.first + draws.stride * chosen}

    def group(values: np.ndarray, position: np.ndarray) -> xr.Dataset:
        values = values.reshape(num_chains, len(chosen), -1)
        variables = {"sequence": (("chain", "draw", "position"), values)}
        return xr.Dataset(variables, coords | {"position": position})

    everywhere = np.arange(len(sequences.codes))
    copies = np.empty((len(laws.predictor), len(everywhere)), sequences.codes.dtype)
    for members, values in replicates(laws, setup, seed):
        copies[members] = values
    return {
        "log_likelihood": group(_log_likelihoods(laws, setup, scored), scored),
        "posterior_predictive": group(copies, everywhere),
    }


def _log_likelihoods(laws: Law, setup: Setup, index: np.ndarray) -> Float[np.ndarray, "law n"]:
    distinct, column = distinct_histories(laws, setup.predictors.levels(setup.sequences, index))
    response = setup.sequences.codes[index]
    logs = np.empty((len(laws.predictor), len(index)), laws.log_kernels.dtype)
    for members, block, values in probability_blocks(laws, distinct):
        here = np.flatnonzero((column >= block.start) & (column < block.stop))
        found = values[:, response[here], column[here] - block.start]
        logs[np.ix_(members, here)] = np.log(np.maximum(found, TINY))
    return logs


_fill_in = jax.jit(jax.vmap(fill_in, (0, 0, None, None, None, None)))


def replicates(
    laws: Law, setup: Setup, seed: int
) -> Iterator[tuple[np.ndarray, Int[np.ndarray, "law position"]]]:
    """Copies of the data, a batch at a time, with the numbers of their laws.

    The fitted positions are drawn in turn. The others, the gaps and the covariates stay.
    """
    sequences, predictors = setup.sequences, setup.predictors
    index, num_lags = predictors.observed(sequences), len(predictors.lags)
    fixed = predictors.levels(sequences, index)
    fixed[:num_lags][fixed[:num_lags] < len(sequences.states)] = MISSING
    # A drawn position reads no gap, so gaps and padding can pass for known values.
    codes = np.maximum(sequences.codes, 0)
    codes[index] = MISSING
    lags = pad_last_axis(np.minimum(predictors.lags, len(codes)), len(fixed))
    steps = np.pad(index, (0, padded_size(len(index)) - len(index)), "edge")
    arrays = jax.device_put((lags, pad_last_axis(codes), steps, pad_last_axis(fixed)))

    rng = np.random.default_rng(seed)
    for batch, members in batches(laws, max(len(steps) // 8, 1)):
        keys = jax.random.split(jax.random.key(rng.integers(2**31)), len(batch.predictor))
        copies = np.asarray(_fill_in(keys, batch, *arrays))[: len(members), : len(codes)]
        yield members, np.where(sequences.codes == MISSING, MISSING, copies).astype(codes.dtype)

"""The groups that `loo` and predictive checks read: a value for each draw and each position."""

import numpy as np
import xarray as xr
from jaxtyping import Float

from homc_jax.analysis.replicates import replicates
from homc_jax.data.arrays import TINY
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.models.draws import LEAST_DRAWS, USUAL_VALUES, spaced_draws
from homc_jax.models.interface import Laws, Posterior


def is_small(setup: Setup) -> bool:
    return len(setup.sequences.codes) * LEAST_DRAWS <= USUAL_VALUES


def pointwise_groups(
    posterior: Posterior, num_draws: int | None = None, start: int = 0, seed: int = 0
) -> dict[str, xr.Dataset]:
    """The log likelihood of the fitted positions from `start` on, and copies of the data."""
    setup = posterior.setup
    sequences, predictors = setup.sequences, setup.predictors
    scored = predictors.observed(sequences, start)
    if not len(scored):
        raise InputError(f"No position from {start:,} on was fitted. Lower start.")
    num_chains, available = posterior.num_chains, len(posterior.law_draws)
    chosen = spaced_draws(num_chains, available, len(sequences.codes), num_draws)
    laws = posterior.laws_of(chosen)
    coords = {"chain": np.arange(num_chains), "draw": posterior.law_draws[chosen]}

    def group(values: np.ndarray, position: np.ndarray) -> xr.Dataset:
        values = values.reshape(num_chains, len(chosen), -1)
        variables = {"sequence": (("chain", "draw", "position"), values)}
        return xr.Dataset(variables, coords | {"position": position})

    everywhere = np.arange(len(sequences.codes))
    copies = np.empty((len(laws), len(everywhere)), sequences.codes.dtype)
    for members, values in replicates(laws, setup, seed):
        copies[members] = values
    return {
        "log_likelihood": group(_log_likelihoods(laws, setup, scored), scored),
        "posterior_predictive": group(copies, everywhere),
    }


def _log_likelihoods(laws: Laws, setup: Setup, index: np.ndarray) -> Float[np.ndarray, "law n"]:
    distinct, column = laws.distinct(setup.predictors.levels(setup.sequences, index))
    response = setup.sequences.codes[index]
    logs = np.empty((len(laws), len(index)), laws.dtype)
    for members, block, values in laws.blocks(distinct):
        here = np.flatnonzero((column >= block.start) & (column < block.stop))
        found = values[:, response[here], column[here] - block.start]
        logs[np.ix_(members, here)] = np.log(np.maximum(found, TINY))
    return logs

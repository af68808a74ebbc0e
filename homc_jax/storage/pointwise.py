"""The groups that `loo` and predictive checks read: a value for each draw and each position."""

from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from homc_jax.analysis.checks import replicates
from homc_jax.data.arrays import TINY
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.models.laws import Laws

Coords = dict[str, Any]  # of the chains and their draws


def scored_positions(setup: Setup, start: int) -> Int[np.ndarray, " position"]:
    if not len(scored := setup.predictors.observed(setup.sequences, start)):
        raise InputError(f"No position from {start:,} on was fitted. Lower start.")
    return scored


def by_position(values: np.ndarray, draws: Coords, positions: np.ndarray) -> xr.Dataset:
    coords = draws | {"position": positions}
    return xr.Dataset(
        {"sequence": (list(coords), values.reshape(*map(len, coords.values())))}, coords
    )


def copies(laws: Laws, seed: int) -> Int[np.ndarray, "law position"]:
    """The whole data, simulated once by each law."""
    simulated = np.empty((len(laws), len(laws.setup.sequences.codes)), np.int16)
    for members, values in replicates(laws, seed):
        simulated[members] = values
    return simulated


def log_likelihoods(laws: Laws, index: np.ndarray) -> Float[np.ndarray, "law n"]:
    response = laws.setup.sequences.codes[index]
    logs = np.empty((len(laws), len(index)), laws.dtype)
    for members, here, column, values in laws.at_positions(index):
        logs[np.ix_(members, here)] = np.log(np.maximum(values[:, response[here], column], TINY))
    return logs


def next_values(laws: Laws, index: np.ndarray, seed: int) -> Int[np.ndarray, "law n"]:
    """A value for each position given its observed history, as the log likelihood has it."""
    return np.vstack([x[:, index] for _, x in laws.next_values(np.random.default_rng(seed))])

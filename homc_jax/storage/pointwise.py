"""The groups that `loo` and predictive checks read: a value for each draw and each position."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from homc_jax.analysis.checks import replicates
from homc_jax.data.arrays import TINY
from homc_jax.data.derived.latent import unlabelled
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.models.laws import Laws
from homc_jax.models.walks import draw_states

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
    for members, here, column, values in _blocks(laws, index):
        logs[np.ix_(members, here)] = np.log(np.maximum(values[:, response[here], column], TINY))
    return logs


def next_values(laws: Laws, index: np.ndarray, seed: int) -> Int[np.ndarray, "law n"]:
    """A value for each position given its observed history, as the log likelihood has it."""
    drawn = np.empty((len(laws), len(index)), np.int16)
    rng = np.random.default_rng(seed)
    for members, here, column, values in _blocks(laws, index):
        for member, own in zip(members, values, strict=True):
            drawn[member, here] = draw_states(own[None, :, column], rng.random((1, len(here))))[0]
    return drawn


def _blocks(laws: Laws, index: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Some laws, some of the positions, each one's column, and the laws' distributions."""
    sequences = unlabelled(laws.setup.sequences, laws.setup.sequences)
    distinct, column = laws.distinct(laws.setup.predictors.cases(sequences, index))
    for members, block, values in laws.blocks(distinct):
        here = np.flatnonzero((column >= block.start) & (column < block.stop))
        yield members, here, column[here] - block.start, values

"""A part of the data held out, and several models ranked on it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from homc_jax.data.amounts import weights_at
from homc_jax.data.derived.latent import unlabelled
from homc_jax.data.lagged import locate
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import error_between, sequence_ranks, stretches, weighted_mean
from homc_jax.errors import InputError
from homc_jax.models.laws import Laws
from homc_jax.models.rules import ruled


def split(setup: Setup, share: float, seed: int) -> tuple[Setup, np.ndarray, np.ndarray]:
    """The part to fit, the indices to score, and whether each value of the data is held out."""
    sequences, index = setup.sequences, setup.index
    sequence, position = locate(sequences, np.arange(len(sequences.codes)))
    present = np.unique(sequence[index])
    if len(present) == 1:
        length = int(sequences.lengths[present[0]])
        is_held_out = position >= length - round(share * length)
    else:
        ordered = present[np.argsort(sequence_ranks(sequences)[present])]
        count = int(np.clip(round(share * len(present)), 1, len(present) - 1))
        is_held_out = np.isin(sequence, np.random.default_rng(seed).permutation(ordered)[:count])
    is_scored = is_held_out[index]
    if min(num_scored := int(is_scored.sum()), len(index) - num_scored) < 2:
        raise InputError(
            f"holdout={share} leaves {len(index) - num_scored:,} positions to fit and "
            f"{num_scored:,} to score, and each needs at least two. Change it, or use fewer lags."
        )
    return replace(setup, index=index[~is_scored]), index[is_scored], is_held_out


def predicted(laws: Laws, scored: np.ndarray) -> np.ndarray:
    """At some indices of the laws' own data, whose clusters or segments are not given away."""
    sequences = unlabelled(laws.setup.sequences, laws.setup.sequences)
    return ruled(laws).mean(laws.setup.predictors.cases(sequences, scored))


def ranked(losses: dict[str, np.ndarray], sequences: Sequences, scored: np.ndarray) -> pd.DataFrame:
    """Each model's mean loss, the best first, and how far it is behind."""
    weights, stretch = weights_at(sequences, scored), stretches(sequences, scored)
    means = {name: weighted_mean(own, weights) for name, own in losses.items()}
    names = sorted(means, key=means.__getitem__)
    gaps = [losses[name] - losses[names[0]] for name in names]
    columns = {
        "log_loss": [means[name] for name in names],
        "difference": [weighted_mean(gap, weights) for gap in gaps],
        "error": [error_between(gap, stretch, weights) for gap in gaps],
    }
    return pd.DataFrame(columns, pd.Index(names, name="model"))

"""The sizes past which a model is refused, before any work and without JAX."""

import numpy as np

from homc_jax.data.arrays import padded_size
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError
from homc_jax.machine import available_bytes

MAX_SWEEP_BYTES = 16 * 2**30
MAX_POSITIONS = 5_000_000
# The peak memory of a hierarchical fit is at most about this, with so much for each position and
# each lagged value.
BASE_BYTES, POSITION_BYTES, VALUE_BYTES = 1.0e9, 1500, 12
DRAW_BYTES = 1500


def check_early(
    model: str, sequences: Sequences, lags: tuple[int, ...], num_chains: int, held_out: int = 0
) -> None:
    """Refuse data that has too many positions even if every gap spoils all that it can."""
    gaps = sum(int((x.codes == MISSING).sum()) for x in sequences.covariates.values())
    spoilt = sequences.num_missing * (1 + len(lags)) + gaps + held_out
    least = max(int(np.maximum(sequences.lengths - lags[-1], 0).sum()) - spoilt, 0)
    if model == "tensor":
        check_sweeps(num_chains, least)
    else:
        check_hierarchical(least, len(lags) + len(sequences.covariates), 0)


def check_sweeps(
    num_chains: int, positions: int, max_classes: int = 2, other_bytes: int = 0
) -> None:
    """Refuse a tensor whose sweeps would need more than the limit, by a generous estimate."""
    size = num_chains * (padded_size(positions) * (128 + 8 * max_classes) + other_bytes)
    if size > MAX_SWEEP_BYTES:
        raise InputError(
            f"{num_chains:,} chains on {positions:,} positions would take about "
            f"{size / 2**30:,.0f} GB, beyond the memory limit of {MAX_SWEEP_BYTES // 2**30} GB. "
            "Use fewer chains, less data, or homc.fit_map."
        )


def check_hierarchical(positions: int, candidates: int, num_draws: int) -> None:
    cure = "Fit a part of the data, or use homc.fit_map."
    if positions > MAX_POSITIONS:
        raise InputError(
            f"{positions:,} positions are beyond the hierarchical model's limit of "
            f"{MAX_POSITIONS:,}. {cure}"
        )
    needed = BASE_BYTES + positions * (POSITION_BYTES + VALUE_BYTES * candidates)
    if (for_draws := num_draws * (DRAW_BYTES + 4 * candidates)) > needed:
        cure = "Lower num_samples or num_chains."
    needed += for_draws
    draws = f" and {num_draws:,} draws" * (num_draws > 0)
    if needed > (available := available_bytes()):
        raise InputError(
            f"{positions:,} positions with {candidates:,} candidates{draws} may "
            f"need {needed / 1e9:.1f} GB of memory, and there are {available / 1e9:.1f} GB. {cure}"
        )

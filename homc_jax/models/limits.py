"""The sizes past which a model is refused, before any work and without JAX."""

import numpy as np

from homc_jax.data.amounts import times_fitted
from homc_jax.data.arrays import padded_size
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.predictors import check_table
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError
from homc_jax.machine import available_bytes

MAX_SWEEP_BYTES = 16 * 2**30
TENSOR_POSITIONS = 1200  # on more real data than this, its chains seldom agree
MAX_POSITIONS = 5_000_000
# The peak memory of a hierarchical fit is at most about this, with so much for each position and
# each lagged value.
BASE_BYTES, POSITION_BYTES, VALUE_BYTES = 1.0e9, 1500, 12
DRAW_BYTES = 1500


def check_early(
    model: str,
    num_chains: int,
    sequences: Sequences,
    lags: tuple[int, ...],
    first: int,
    held_out: float,
) -> None:
    """Refuse data that has too many positions even if every gap spoils all that it can.

    Counted sequences have not been repeated yet. `first` is the first position to be fitted.
    """

    def gaps(codes: np.ndarray) -> np.ndarray:
        sequence = locate(sequences, np.flatnonzero(codes == MISSING))[0]
        return np.bincount(sequence, minlength=sequences.num_sequences)

    lost = gaps(sequences.codes)
    if first:
        lost = sum((gaps(x.codes) for x in sequences.covariates.values()), lost * (1 + len(lags)))
    total = times_fitted(sequences) @ np.maximum(sequences.lengths - first - lost, 0)
    least = max(int(total - held_out if held_out >= 1 else total * (1 - held_out)), 0)
    candidates = len(lags) + len(sequences.covariates)
    if model == "tensor":
        check_sweeps(num_chains, least)
    elif model in ("hierarchical", "auto"):
        check_hierarchical(least, candidates, 0)
    check_table(least, candidates)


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

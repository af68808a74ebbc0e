"""The sizes past which the hierarchical model is refused, before any work."""

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.machine import available_bytes

MAX_POSITIONS = 5_000_000
# The peak memory of a fit is at most about this, with so much for each position and lagged value.
BASE_BYTES, POSITION_BYTES, VALUE_BYTES = 1.0e9, 1500, 12
DRAW_BYTES = 1500


def check_size(setup: Setup, num_draws: int) -> None:
    positions, candidates = len(setup.index), len(setup.predictors.num_levels)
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
    if needed > (available := available_bytes()):
        raise InputError(
            f"{positions:,} positions with {candidates:,} candidates and {num_draws:,} draws may "
            f"need {needed / 1e9:.1f} GB of memory, and there are {available / 1e9:.1f} GB. {cure}"
        )

"""What is worked out alike from any model's draws."""

import math

import numpy as np
from jaxtyping import Int

from homc_jax.errors import InputError, whole_number

USUAL_VALUES = 2**22  # over all the draws of a predictive check
# By default ArviZ's draws are thinned to this many values, but to no fewer than `LEAST_DRAWS`.
POINTWISE_VALUES, LEAST_DRAWS = 2**24, 1000
MAX_POINTWISE = 2**29


def maximal_order(included: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """The largest included lag of each draw, or 0 where there is none."""
    last = len(lags) - 1 - included[..., ::-1].argmax(axis=-1)
    return np.array(lags)[last] * included.any(axis=-1)


def lag_totals(included: np.ndarray, lags: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {"num_lags": included.sum(axis=-1), "maximal_order": maximal_order(included, lags)}


def spaced_draws(
    num_chains: int, available: int, size: int, num_draws: int | None
) -> Int[np.ndarray, " draw"]:
    """Which of each chain's draws to use, for about `num_draws` in all, of `size` values each."""
    if num_draws is None:
        num_draws = max(POINTWISE_VALUES // max(size, 1), LEAST_DRAWS)
    each = min(math.ceil(whole_number("num_draws", num_draws, 1) / num_chains), available)
    if num_chains * each * size > MAX_POINTWISE:
        raise InputError(
            f"{num_chains * each:,} draws of {size:,} values each are beyond the limit of "
            f"{MAX_POINTWISE:,} values. Lower num_draws to {MAX_POINTWISE // size // num_chains} "
            "for each chain."
        )
    return np.arange(each) * available // each

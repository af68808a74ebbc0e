"""The spread of some draws, and the Monte Carlo error of their mean."""

import math

import numpy as np
from jaxtyping import Float

from homc_jax.errors import check_probability

LEAST_BATCHES = 4


def central_interval(draws: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """The mean over the first axis, and the ends of its central interval."""
    tail = (1 - check_probability("prob", prob)) / 2
    # Sorting whole rows is several times as quick as the selection that `np.quantile` makes.
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()

    def quantile(share: float) -> np.ndarray:
        below, part = divmod(share * (len(draws) - 1), 1)
        neighbours = ordered[..., int(below) : int(below) + 2]
        return np.where(np.isnan(ordered[..., -1]), np.nan, np.quantile(neighbours, part, axis=-1))

    mean = draws.mean(axis=0, dtype=np.float64)
    return {"mean": mean, "lower": quantile(tail)[()], "upper": quantile(1 - tail)[()]}


def standard_error(values: Float[np.ndarray, "chain draw"]) -> float:
    """From the means of batches whose length is the root of the chains'; NaN if they are too few.

    Batches are compared across chains, so chains that disagree raise the error.
    """
    size = math.isqrt(values.shape[1])
    whole = values[:, values.shape[1] % size :]
    means = whole.reshape(-1, size).mean(axis=1, dtype=float)
    if len(means) < LEAST_BATCHES:
        return math.nan
    return float(means.std(ddof=1) / math.sqrt(len(means)))

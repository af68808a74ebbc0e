"""The spread of some draws, and the Monte Carlo error of their mean."""

import math

import numpy as np
from jaxtyping import Float

from homc_jax.errors import check_probability

LEAST_BATCHES = 4


def central_interval(draws: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """The mean over the first axis, and the ends of its central interval."""
    tail = (1 - check_probability("prob", prob)) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return {"mean": draws.mean(axis=0, dtype=np.float64), "lower": lower, "upper": upper}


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

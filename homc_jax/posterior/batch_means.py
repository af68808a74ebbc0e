"""The standard error of a mean of correlated values."""

import math

import numpy as np
from jaxtyping import Float

LEAST_BATCHES = 4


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

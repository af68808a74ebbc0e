"""Leave-one-out corrections of predictions by one predictor, the same in every context.

    new p(y)  is proportional to  p(y) * (observed(w, y) + strength) / (expected(w, y) + strength)

This sees a weak effect that is lost once contexts have split the data into small parts.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

STRENGTHS = (0.25, 2.0, 16.0, 128.0, 1024.0)


def tilted(
    predictions: Float[np.ndarray, "row state"],
    level: Int[np.ndarray, " row"],
    response: Int[np.ndarray, " row"],
) -> tuple[float, Float[np.ndarray, "row state"]]:
    """The log likelihood gained at the best strength, and the predictions that gain it."""
    (num_rows, num_states), level = predictions.shape, level.astype(np.int64)
    rows, ones = np.arange(num_rows), np.ones(num_rows)
    by_level = csr_array((ones, level, np.arange(num_rows + 1))).T
    totals = np.bincount(level * num_states + response, ones, by_level.shape[0] * num_states)
    observed = totals.reshape(-1, num_states).astype(predictions.dtype)[level]
    observed[rows, response] -= 1
    expected = (by_level @ predictions).astype(predictions.dtype)[level] - predictions
    best, improved = 0.0, predictions
    for strength in STRENGTHS:
        ratio = (observed + strength) / (expected + strength)
        ratio /= np.einsum("rs,rs->r", ratio, predictions)[:, None]
        gain = float(np.log(ratio[rows, response]).sum(dtype=np.float64))
        if gain > best:
            best, improved = gain, predictions * ratio
    return best, improved

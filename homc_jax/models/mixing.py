"""R-hat and the effective sample size, of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

They equal ArviZ's, which takes seconds to import.
"""

import math

import numpy as np
from jaxtyping import Float, Shaped
from scipy.special import ndtri

from homc_jax.data.arrays import padded_size

MIN_DRAWS = 4

Draws = Shaped[np.ndarray, "chain draw"]


def r_hat(values: Draws) -> float:
    """The larger of the rank-normalised split R-hats, of the values and of their distances."""
    if len(values) == 1:  # ArviZ wants two chains
        values = values[:, : values.shape[1] // 2 * 2].reshape(2, -1)
    halves = _halves(values)
    # The second is NaN for an indicator that is on in exactly half of the draws.
    return float(np.fmax(_ratio(_scores(halves)), _ratio(_scores(abs(halves - np.median(halves))))))


def effective_size(values: Draws) -> float:
    """For the bulk of the distribution."""
    return math.nan if values.shape[1] < MIN_DRAWS else _size(_scores(_halves(values)))


def effective_size_of_mean(values: Draws) -> float:
    return math.nan if values.shape[1] < MIN_DRAWS else _size(_halves(values))


def _halves(values: np.ndarray) -> Float[np.ndarray, "half draw"]:
    half = values.shape[1] // 2
    return np.vstack([values[:, :half], values[:, -half:]]).astype(float)


def _scores(values: Float[np.ndarray, "half draw"]) -> Float[np.ndarray, "half draw"]:
    """Blom's normal scores. Ties share their mean rank."""
    _, which, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _variances(values: Float[np.ndarray, "half draw"]) -> tuple[float, float]:
    """Within the chains, and in all."""
    within = values.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / values.shape[1]) + values.mean(axis=1).var(ddof=1)


def _ratio(values: Float[np.ndarray, "half draw"]) -> float:
    within, whole = _variances(values)
    with np.errstate(all="ignore"):
        return np.sqrt(whole / within)


def _size(values: Float[np.ndarray, "half draw"]) -> float:
    """The autocorrelations are summed in pairs, by Geyer's initial monotone sequence."""
    if np.ptp(values) < np.finfo(float).resolution:
        return float(values.size)
    length, (within, whole) = values.shape[1], _variances(values)
    size = padded_size(2 * length)  # a length with large prime factors is ten times as slow
    power = abs(np.fft.rfft(values - values.mean(axis=1, keepdims=True), size)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[:length] / length
    correlations = np.append(1, 1 - (within - covariances[1:]) / whole)
    pairs = correlations[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    count = int(np.append(pairs[:-1] <= 0, True).argmax())
    last = correlations[2 * count] if pairs[count] >= 0 else max(correlations[2 * count], 0)
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + last
    return float(values.size / max(time, 1 / math.log10(values.size)))

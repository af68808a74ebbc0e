"""Gaussian draws of the coefficients, given draws of the scales."""

import numpy as np
from jaxtyping import Float

from .curvature import Columns, Factor
from .gaussian import Gaussian


def draw_coefficients(
    gaussian: Gaussian, scales: Float[np.ndarray, "draw block"], rng: np.random.Generator
) -> Columns:
    """Individuals' effects are drawn under their reference scales, or are 0 where a draw has none."""
    terms, cut = gaussian.terms, gaussian.terms.num_shared
    centre = gaussian.mean[:cut, None]
    linear = gaussian.shared.times(centre) + gaussian.precision[:cut, None] * centre
    values = np.zeros((len(terms.block_of), len(scales)), np.float32)
    distinct, which = np.unique(scales, axis=0, return_inverse=True)
    for number, own in enumerate(map(terms.spread, distinct)):
        is_in, draws = own[:cut] > 0, np.flatnonzero(which == number)
        factor = Factor(gaussian.shared.part(is_in), own[:cut][is_in] ** -2)
        standard = factor.whiten(linear[is_in]) + rng.standard_normal((is_in.sum(), len(draws)))
        values[np.ix_(np.flatnonzero(is_in), draws)] = factor.colour(standard)
    if gaussian.own:
        for draws in np.array_split(np.arange(len(scales)), values.size // 2**22 + 1):
            normals = rng.standard_normal((len(values) - cut, len(draws)))
            effects = gaussian.own.colour(normals, values[:cut, draws] - centre)
            is_in = scales[draws][:, terms.block_of[cut:]].T > 0
            values[cut:, draws] = is_in * (gaussian.mean[cut:, None] + effects)
    return values

"""A Gaussian posterior of the coefficients, given a scale for each block, and the search for it.

At the plain mode, Gaussian draws overstate every rare transition, because the logit's noise acts
through an exponential. So each row's distribution is averaged over that noise, as in variational
Bayes, which moves the centre until the draws' own mean fits the data.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize

from .curvature import Columns, Curvature, Factor, OwnCurvature, OwnFactor
from .likelihood import Likelihood, Slope
from .prior import SCALES
from .terms import Terms

LEAST_SCALE = 0.003  # a block that is all but out of the model
NOISE_DRAWS = 32
MAX_EVALUATIONS, TOLERANCE = 30, 0.05  # the second is in posterior standard deviations


class Expansion(NamedTuple):
    """The log likelihood to second order about a point."""

    point: Float[np.ndarray, " coefficient"]
    slope: Slope
    shared: Curvature
    own: OwnCurvature | None

    @classmethod
    def at(cls, likelihood: Likelihood, point: np.ndarray, slope: Slope) -> "Expansion":
        return cls(point, slope, *likelihood.curvature(slope))


class Gaussian:
    """The posterior under an expansion. `shared` has individuals' effects integrated out."""

    def __init__(self, terms: Terms, expansion: Expansion, scales: np.ndarray) -> None:
        self.terms, self.expansion, self.scales = terms, expansion, scales
        self.precision, self._cut = terms.spread(scales) ** -2, terms.num_shared
        self.own = expansion.own and OwnFactor(expansion.shared, expansion.own, *scales[-2:] ** -2)
        self.shared = self.own.rest if self.own else expansion.shared
        self.factor = Factor(self.shared, self.precision[: self._cut])

    def whiten(self, values: Columns) -> Columns:
        if not self.own:
            return self.factor.whiten(values)
        own, taken = self.own.whiten(values[self._cut :])
        return np.vstack([self.factor.whiten(values[: self._cut] - taken), own])

    def colour(self, values: Columns) -> Columns:
        shared = self.factor.colour(values[: self._cut])
        return (
            np.vstack([shared, self.own.colour(values[self._cut :], shared)])
            if self.own
            else shared
        )

    @cached_property
    def mean(self) -> Float[np.ndarray, " coefficient"]:
        point, slope = self.expansion[:2]
        return (
            point
            + self.colour(self.whiten((slope.gradient - self.precision * point)[:, None]))[:, 0]
        )

    @cached_property
    def _normals(self) -> Columns:
        """The same at every stage, so that the search can settle."""
        normals = np.random.default_rng(0).standard_normal((len(self.precision), NOISE_DRAWS))
        return normals / np.sqrt(np.square(normals).mean(axis=1, keepdims=True))

    def noise(self) -> Columns:
        return self.colour(self._normals)

    def variances(self) -> Float[np.ndarray, " coefficient"]:
        if not self.own:
            return self.factor.variances()
        given = np.concatenate([np.einsum("nii->ni", x).ravel() for x in self.own.covariances()])
        shared = self.factor.colour(self._normals[: self._cut])
        passed_on = self.own.colour(0 * self._normals[self._cut :], shared)
        return np.append(self.factor.variances(), given + np.square(passed_on).mean(axis=1))

    def with_scales(self, scales: np.ndarray) -> "Gaussian":
        return Gaussian(self.terms, self.expansion, scales)

    def rescaled(self) -> "Gaussian":
        """One of MacKay's (1992) steps toward the scales with the greatest marginal likelihood."""
        each = np.square(self.mean), 1 - self.precision * self.variances()
        squares, settled = (np.bincount(self.terms.block_of, x)[:-1] for x in each)
        variances = (squares + 1e-4) / (np.maximum(settled, 0) + 0.02)
        return self.with_scales(np.sqrt(variances).clip(LEAST_SCALE, SCALES[-1]))


class Mode(NamedTuple):
    value: float  # of the log likelihood, less the prior's penalty
    point: Float[np.ndarray, " coefficient"]
    slope: Slope


def find_mode(likelihood: Likelihood, gaussian: Gaussian, start: np.ndarray) -> Mode:
    """By L-BFGS, in coordinates that the Gaussian makes nearly standard."""
    best: list[Mode] = []

    def loss(standard: np.ndarray) -> tuple[float, np.ndarray]:
        point = start + gaussian.colour(standard[:, None])[:, 0]
        slope, pull = likelihood.slope(point), gaussian.precision * point
        mode = Mode(slope.value - pull @ point / 2, point, slope)
        best[:] = [max(*best, mode, key=lambda x: x.value) if best else mode]
        return -mode.value, gaussian.whiten((pull - slope.gradient)[:, None])[:, 0]

    options = {"maxfun": MAX_EVALUATIONS, "gtol": TOLERANCE, "ftol": 0, "maxls": 8}
    minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return best[0]


def begun(likelihood: Likelihood, point: np.ndarray, scales: np.ndarray) -> Gaussian:
    expansion = Expansion.at(likelihood, point, likelihood.slope(point))
    return Gaussian(likelihood.terms, expansion, scales)


def recentred(likelihood: Likelihood, gaussian: Gaussian, is_averaged: bool = True) -> Gaussian:
    """With the same scales, and the likelihood expanded about their mode."""
    if is_averaged:
        likelihood.average_over(gaussian.expansion.point, gaussian.noise())
    _, point, slope = find_mode(likelihood, gaussian, gaussian.expansion.point)
    return Gaussian(gaussian.terms, Expansion.at(likelihood, point, slope), gaussian.scales)


def draw_coefficients(
    gaussian: Gaussian, scales: Float[np.ndarray, "draw block"], rng: np.random.Generator
) -> Columns:
    """Individuals' effects keep their reference scales, or are 0 where a draw has none."""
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

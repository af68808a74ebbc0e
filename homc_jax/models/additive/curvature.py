"""The log likelihood's negative Hessian, and Cholesky factors of it plus a prior's precision.

It is an arrow: a block for each group of free coefficients, and a border for the tied ones. A
factor L has `whiten` for the product with its inverse, and `colour` for that with the inverse of
its transpose. Each takes a matrix whose rows are coefficients.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped
from scipy.linalg import lapack

Columns = Float[np.ndarray, "_coefficient column"]


class Curvature(NamedTuple):
    free: Float[np.ndarray, "group free free"]
    cross: Float[np.ndarray, "group free tied"]
    tied: Float[np.ndarray, "tied tied"]

    def split(
        self, values: Shaped[np.ndarray, " coefficient *column"]
    ) -> tuple[np.ndarray, np.ndarray]:
        cut = len(values) - len(self.tied)
        return values[:cut].reshape(*self.free.shape[:2], *values.shape[1:]), values[cut:]

    def times(self, values: Columns) -> Columns:
        free, tied = self.split(values)
        border = (self.cross.swapaxes(1, 2) @ free).sum(axis=0) + self.tied @ tied
        return _joined(self.free @ free + self.cross @ tied, border)

    def part(self, is_kept: Bool[np.ndarray, " coefficient"]) -> "Curvature":
        """Every group must keep the same coefficients."""
        free, tied = self.split(is_kept)
        free, tied = np.flatnonzero(free[0]), np.flatnonzero(tied)
        squares = self.free.take(free, 1).take(free, 2), self.tied[np.ix_(tied, tied)]
        return Curvature(squares[0], self.cross.take(free, 1).take(tied, 2), squares[1])


def _joined(free: np.ndarray, tied: np.ndarray) -> Columns:
    return np.vstack([free.reshape(-1, free.shape[-1]), tied])


def _semidefinite(square: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(square)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _lower(square: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Sums in float32 over many equal rows can fall below 0 in a direction that no row bears on."""
    total = square.copy().T
    np.einsum("ii->i", total)[:] += precision
    lower, failure = lapack.dpotrf(total, lower=True, overwrite_a=True)
    return np.linalg.cholesky(_semidefinite(square) + np.diag(precision)) if failure else lower


def _solved(lowers: list[np.ndarray], right: np.ndarray, transposed: bool = False) -> np.ndarray:
    pairs = zip(lowers, right, strict=True)
    return np.array([lapack.dtrtrs(x, y, lower=True, trans=transposed)[0] for x, y in pairs])


class Factor:
    def __init__(self, curvature: Curvature, precision: Float[np.ndarray, " coefficient"]) -> None:
        self._split, (free, tied) = curvature.split, curvature.split(precision)
        self._lowers = list(map(_lower, curvature.free, free))
        self._cross = _solved(self._lowers, curvature.cross) if len(tied) else curvature.cross
        flat = self._cross.reshape(free.size, len(tied))
        # Terms between groups that were left out may make this indefinite.
        rest = _semidefinite(curvature.tied - flat.T @ flat) + np.diag(tied)
        self._border = np.linalg.inv(np.linalg.cholesky(rest))

    def whiten(self, values: Columns) -> Columns:
        free, tied = self._split(values)
        free = _solved(self._lowers, free)
        return _joined(
            free, self._border @ (tied - (self._cross.swapaxes(1, 2) @ free).sum(axis=0))
        )

    def colour(self, values: Columns) -> Columns:
        free, tied = self._split(values)
        tied = self._border.T @ tied
        return _joined(_solved(self._lowers, free - self._cross @ tied, True), tied)

    def roots(self) -> Iterator[Float[np.ndarray, "own more"]]:
        """For each group in turn, and last for the border, an R whose R R' is its covariance."""
        for lower, cross in zip(self._lowers, self._cross, strict=True):
            inverse = lapack.dtrtri(lower, lower=True)[0].T
            yield np.hstack([inverse, inverse @ (cross @ self._border.T)])
        yield self._border.T

    def variances(self) -> Float[np.ndarray, " coefficient"]:
        return np.concatenate([np.einsum("ij,ij->i", x, x) for x in self.roots()])


class OwnCurvature(NamedTuple):
    """The rows of the individuals' own effects: on each state's level, and on staying."""

    levels: Float[np.ndarray, "individual group direction direction"]
    stay: Float[np.ndarray, " individual"]
    between: Float[np.ndarray, "individual group direction"]
    levels_free: Float[np.ndarray, "individual group direction free"]
    levels_tied: Float[np.ndarray, "individual group direction tied"]
    stay_shared: Float[np.ndarray, "individual coefficient"]


class OwnFactor:
    """The first columns of a factor. `rest` is the curvature with those effects integrated out."""

    def __init__(
        self, shared: Curvature, own: OwnCurvature, of_levels: float, of_stay: float
    ) -> None:
        (count, num_groups, width), self._split = own.between.shape, shared.split
        self._inverse = np.linalg.inv(np.linalg.cholesky(own.levels + of_levels * np.eye(width)))
        self._between = self._inverse @ own.between[..., None]
        self._stay = np.sqrt(own.stay + of_stay - np.square(self._between).sum(axis=(1, 2, 3)))
        free, tied = self._inverse @ own.levels_free, self._inverse @ own.levels_tied
        by_free, by_tied = (self._between.swapaxes(2, 3) @ x for x in (free, tied))
        through_levels = np.hstack([by_free.reshape(count, -1), by_tied.sum(axis=(1, 2))])
        self._staying = (own.stay_shared - through_levels) / self._stay[:, None]
        self._free, self._tied = (
            x.swapaxes(0, 1).reshape(num_groups, count * width, -1) for x in (free, tied)
        )
        stay_free, stay_tied = self._split(self._staying.T)
        left = self._free.swapaxes(1, 2)
        self.rest = Curvature(
            shared.free - left @ self._free - stay_free @ stay_free.swapaxes(1, 2),
            shared.cross - left @ self._tied - stay_free @ stay_tied.T,
            shared.tied - (self._tied.swapaxes(1, 2) @ self._tied).sum(0) - stay_tied @ stay_tied.T,
        )

    def _parts(self, values: Columns) -> tuple[np.ndarray, np.ndarray]:
        cut = len(values) - len(self._stay)
        return values[:cut].reshape(*self._inverse.shape[:3], -1), values[cut:]

    def whiten(self, values: Columns) -> tuple[Columns, Columns]:
        """Also what that takes from the shared coefficients' rows."""
        levels, stay = self._parts(values)
        levels = self._inverse @ levels
        stay = (stay - (self._between * levels).sum(axis=(1, 2))) / self._stay[:, None]
        by_group = levels.swapaxes(0, 1).reshape(*self._free.shape[:2], -1)
        free, tied = (x.swapaxes(1, 2) @ by_group for x in (self._free, self._tied))
        return _joined(levels, stay), _joined(free, tied.sum(axis=0)) + self._staying.T @ stay

    def colour(self, values: Columns, shared: Columns) -> Columns:
        """Given the shared coefficients' result."""
        (levels, stay), (free, tied) = self._parts(values), self._split(shared)
        stay = (stay - self._staying @ shared) / self._stay[:, None]
        moved = (self._free @ free + self._tied @ tied).reshape(levels.swapaxes(0, 1).shape)
        levels = levels - moved.swapaxes(0, 1) - self._between * stay[:, None, None]
        return _joined(self._inverse.swapaxes(2, 3) @ levels, stay)

    def covariances(self) -> tuple[Float[np.ndarray, "each direction direction"], np.ndarray]:
        """Of each individual's levels in each group, and of its staying, given what is shared."""
        back = self._inverse.swapaxes(2, 3)
        through = back @ self._between / self._stay[:, None, None, None]
        levels = back @ self._inverse + through @ through.swapaxes(2, 3)
        return levels.reshape(-1, *levels.shape[2:]), self._stay[:, None, None] ** -2

"""The log likelihood of a design's coefficients, from chunks of rows that stay on the device.

The chunks' sums are added in float64, since collinear terms leave only their last digits.
"""

import copy
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from homc_jax.data.arrays import pad_last_axis, padded_size, power_of_two
from homc_jax.data.setup import Setup

from . import passes
from .curvature import Curvature, OwnCurvature
from .terms import Coefficients, Terms

CHUNK_ROWS, CHUNK_VALUES = 2**14, 2**20  # the second is of rows x states
BATCH_VALUES = 2**20  # rows x columns x weights at once
PRODUCTS_PER_LOOK_UP = 40  # how many terms of a matrix product cost as much as one scattered sum
RIDGE = 1e-6  # of the diagonal, which is more than float32's rounding can take from it


class Slope(NamedTuple):
    value: float
    gradient: Float[np.ndarray, " coefficient"]
    chances: list[Any]  # each chunk's distributions


class Likelihood:
    def __init__(self, setup: Setup, terms: Terms, device: Any) -> None:
        self.terms, design, data = terms, terms.design, setup.positions
        most = min(CHUNK_ROWS, power_of_two(CHUNK_VALUES // design.num_states))
        count = -(-len(setup.index) // most)
        size = padded_size(-(-len(setup.index) // count))
        who = setup.predictors.individual
        self._chunks, self._firsts, num_individuals = [], [], 0
        for start in range(0, len(setup.index), size):
            cases, part = data.cases[start : start + size], slice(start, start + size)
            past = design.past(cases)
            own = np.zeros(len(cases), np.int32) if who is None else cases.levels[who]
            weight = data.mass[part].astype(np.float32)
            integers = (x.astype(np.int32) for x in (own, past.last))
            arrays = *design.rows(cases.levels, past, part), data.response[part], weight, *integers
            rows = np.minimum(np.arange(size), len(cases) - 1)
            chunk = jax.tree.map(itemgetter(rows), passes.Chunk._make(arrays))
            chunk.weight[len(cases) :] = 0
            self._chunks.append(jax.device_put(chunk, device))
            self._firsts.append(int(own[0]))
            num_individuals = max(num_individuals, int(own[-1] - own[0]) + (who is not None))
        self._offsets = [jax.device_put(np.zeros((size, design.num_states), np.float32), device)]
        self._offsets *= len(self._chunks)

        num_slots, num_cells = len(design.offsets) - 1, int(design.offsets[-1])
        numeric, width = terms.num_free - num_cells, terms.directions.shape[1]
        look_ups = num_slots * (numeric + num_slots / 2)
        self._is_dense = terms.num_free**2 - numeric**2 < PRODUCTS_PER_LOOK_UP * look_ups
        each = (terms.num_free if self._is_dense else look_ups) * max(width**2, design.num_states)
        batch = int(np.gcd(size, power_of_two(int(BATCH_VALUES / each), 128)))
        num_shares = len(terms.tied_columns) - design.num_by_state
        self._shape = passes.Shape(
            num_cells, terms.num_free, design.num_by_state, num_shares, num_individuals, batch
        )

    def of_part(self, is_kept: Bool[np.ndarray, " position"]) -> "Likelihood":
        """The other positions have no weight, and are still predicted."""
        part, size = copy.copy(self), len(self._chunks[0].weight)
        masks = pad_last_axis(is_kept, size * len(self._chunks)).reshape(-1, size)
        part._chunks = [
            x._replace(weight=x.weight * y) for x, y in zip(self._chunks, masks, strict=True)
        ]
        return part

    def slope(self, values: Float[np.ndarray, " coefficient"]) -> Slope:
        coefficients = self.terms.coefficients(values)
        pairs = zip(self._chunks, self._offsets, strict=True)
        slopes, rows = zip(*(passes.slope(x, coefficients, y) for x, y in pairs), strict=True)
        total = Coefficients(*(np.sum(x, axis=0, dtype=float) for x in zip(*slopes, strict=True)))
        value = sum(np.asarray(logs).sum(dtype=float) for logs, _ in rows)
        return Slope(value, self.terms.pulled_back(total), [chances for _, chances in rows])

    def average_over(
        self, centre: np.ndarray, noise: Float[np.ndarray, "coefficient draw"]
    ) -> None:
        """From now on, each row's distribution is shifted as this noise shifts its mean."""
        given = self.terms.coefficients(centre), self.terms.coefficients(noise)
        self._offsets = [passes.skew(chunk, *given, self._shape.batch) for chunk in self._chunks]

    def curvature(self, slope: Slope) -> tuple[Curvature, OwnCurvature | None]:
        terms, room = self.terms, self.terms.num_individuals + self._shape.num_individuals
        contrasts = terms.directions[0].astype(np.float32) if terms.is_exact else None
        totals: list[np.ndarray] = []
        for chunk, chances, first in zip(self._chunks, slope.chances, self._firsts, strict=True):
            sums = passes.curvature(chunk, chances, contrasts, self._shape, self._is_dense)
            sizes = [x.shape if n < 4 else (room, *x.shape[1:]) for n, x in enumerate(sums)]
            totals = totals or [np.zeros(size) for size in sizes]
            for number, (total, x) in enumerate(zip(totals, sums, strict=True)):
                total[first * (number >= 4) :][: len(x)] += np.asarray(x)
        cells, numeric, cross, tied, *own = totals

        columns = np.zeros((cells.shape[2], terms.num_free, terms.num_free))
        for whole, pairs, sides in zip(columns, cells.T, numeric.T, strict=True):
            whole[: len(pairs), : len(pairs)] = pairs + np.tril(pairs, -1).T
            whole[len(pairs) :], whole[:, len(pairs) :] = sides, sides.T
        size = terms.num_free * terms.directions.shape[1]
        free = columns[self._weight_numbers].transpose(0, 3, 1, 4, 2).reshape(-1, size, size)
        cross = (terms.directions[:, None] @ cross[..., :-1]).reshape(len(free), size, -1)
        tied = tied[:-1, :-1].copy()
        for square in free, tied:
            np.einsum("...ii->...i", square)[...] *= 1 + RIDGE
        shared = Curvature(free, cross, tied)
        return shared, self._own(*(x[: terms.num_individuals] for x in own)) if room else None

    @property
    def _weight_numbers(self) -> np.ndarray:
        """Which of a row's weights belongs to each group and pair of directions."""
        num_groups, width, _ = self.terms.directions.shape
        numbers, (first, second) = np.zeros((width, width), int), np.triu_indices(width)
        numbers[first, second] = numbers[second, first] = np.arange(len(first))
        return numbers + np.arange(num_groups)[:, None, None]

    def _own(self, free: np.ndarray, levels: np.ndarray, stay: np.ndarray) -> OwnCurvature:
        directions, count = self.terms.directions, len(free)
        by_column = free[..., self._weight_numbers].transpose(0, 2, 3, 1, 4)
        by_tied = directions @ levels[:, None]
        staying = free[:, None, :, -directions.shape[2] :] @ directions.swapaxes(1, 2)
        return OwnCurvature(
            levels=by_column[..., self._shape.num_cells, :] * (1 + RIDGE),
            stay=stay[:, -1] * (1 + RIDGE),
            between=by_tied[..., -1],
            levels_free=by_column.reshape(*by_column.shape[:3], -1),
            levels_tied=by_tied[..., :-1],
            stay_shared=np.hstack([staying.reshape(count, -1), stay[:, :-1]]),
        )

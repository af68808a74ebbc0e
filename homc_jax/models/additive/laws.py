"""Draws of the additive model's coefficients, as laws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self
from zlib import crc32

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from homc_jax.data.averaging import Averaging
from homc_jax.data.lagged import Histories
from homc_jax.data.observations import Cases, systematic_rows
from homc_jax.machine import one_blas_thread
from homc_jax.models.laws import AT_ONCE, EFFECT_ROWS, UNUSED, Blocks, EffectGroups, Laws
from homc_jax.models.permutations import group_sizes
from homc_jax.models.walks import Process
from homc_jax.models.windows import WINDOW_VALUES, Window

from .design import NUM_HABITS, Design
from .gaussian import Gaussian
from .memory import Paths
from .prior import SCALES
from .reference import unshrunk
from .terms import Terms

BLOCK_ROWS = 2**13


class Refits:
    """Makes `unshrunk` posteriors when they are first wanted, from all of a fit's scales."""

    def __init__(self, places: Int[np.ndarray, "law block"]) -> None:
        self._scales = np.sqrt(np.square(SCALES[places]).mean(axis=0))
        self._made: dict[int, Gaussian] = {}

    def of(self, laws: "AdditiveLaws", covariate: int) -> Gaussian:
        if covariate not in self._made:
            with one_blas_thread():
                made = unshrunk(laws.setup, Terms(laws.design), self._scales, covariate)
            self._made[covariate] = made
        return self._made[covariate]


class Memory(NamedTuple):
    window: Window
    paths: Paths
    shape: tuple[int, ...]


@dataclass(eq=False)
class AdditiveLaws(Laws):
    """The last individual is a new one, whose effects are drawn from their population."""

    design: Design
    coefficients: Float[np.ndarray, "law column state"]
    own_levels: Float[np.ndarray, "law individual state"]
    own_stay: Float[np.ndarray, "law individual"]
    matters: Bool[np.ndarray, "law predictor"]
    places: Int[np.ndarray, "law block"]  # of the scales
    log_density: Float[np.ndarray, " law"]  # of the coefficients, under those scales
    refits: Refits | None = None  # draws from the prior have none

    @property
    def used(self) -> Int[np.ndarray, "law slot"]:
        """A fading memory depends on every lag, and makes none of them matter."""
        return np.where(self.matters, np.arange(self.matters.shape[1]), UNUSED)

    @property
    def of_groups(self) -> Self:
        levels, stay = (
            np.broadcast_to(np.float32(0), x.shape) for x in (self.own_levels, self.own_stay)
        )
        is_shared = np.arange(self.matters.shape[1]) != self.setup.predictors.individual
        return replace(self, own_levels=levels, own_stay=stay, matters=self.matters & is_shared)

    def unpooled(self, covariate: int) -> Self:
        """New draws. Few individuals show their spread poorly, so a group's follow Student's t."""
        predictors = self.setup.predictors
        if not self.refits or covariate in (predictors.individual, *predictors.smooth):
            return self
        gaussian = self.refits.of(self, covariate)
        rng, size = (
            np.random.default_rng(crc32(self.log_density.tobytes())),
            gaussian.terms.num_shared,
        )
        noise = gaussian.factor.colour(rng.standard_normal((size, len(self))))
        if predictors.individual is not None and covariate in self.setup.of_groups:
            freedom = max(int((group_sizes(self.setup, covariate) - 1).sum()), 1)
            noise /= np.sqrt(rng.chisquare(freedom, len(self)) / freedom)
        table = gaussian.terms.table(gaussian.mean[:size, None] + noise)
        matters = self.matters | (np.arange(self.matters.shape[1]) == covariate)
        return replace(self, coefficients=np.moveaxis(table, -1, 0), matters=matters)

    def effect_groups(self) -> EffectGroups:
        """Draws seldom agree on every weak lag, so each is averaged given those mostly in use."""
        mostly_used = self.mostly_used
        for predictor in self.in_use[self.in_use != self.setup.predictors.individual]:
            given = np.union1d(mostly_used, [predictor])
            yield np.flatnonzero(self.matters[:, predictor]), given, np.array([predictor])

    def _effects(self, averaging: Averaging) -> Float[np.ndarray, "law predictor"]:
        """The id's is measured against an individual whose habits are not known either."""
        effects, individual = super()._effects(averaging), self.setup.predictors.individual
        if individual is not None:
            rows, share = systematic_rows(self.data, EFFECT_ROWS)
            unknown = replace(self.of_groups, coefficients=self.coefficients.copy())
            unknown.coefficients[:, -NUM_HABITS * self.num_states :] = 0
            own, other = (x.table(self.data.cases[rows]) for x in (self, unknown))
            weights = share * self.data.mass[rows]
            effects[:, individual] = abs(own - other).sum(axis=1) @ weights / (2 * weights.sum())
        return effects

    def start(self, histories: Histories) -> Memory:
        predictors = self.setup.predictors
        window = Window(histories, predictors, predictors.lags[-1])
        return Memory(window, Paths.after(histories, self.design.fading), histories.end.shape)

    def advance(self, memory: Memory, values: np.ndarray) -> Memory:
        memory.paths.advance(values.ravel())
        return memory._replace(window=memory.window.appended(values))

    def probabilities(self, memory: Memory, covariates: np.ndarray) -> np.ndarray:
        (count, size), past = memory.shape, memory.paths.past
        every = np.broadcast_to(np.arange(self.matters.shape[1]), (count, self.matters.shape[1]))
        levels = memory.window.levels(every, np.arange(count), covariates).swapaxes(0, 1)
        rows = self.design.rows(levels.reshape(len(levels), -1), past)
        cells, values, numeric = (x.reshape(count, size, -1) for x in rows)
        law, (_, num_columns, num_states) = np.arange(len(self))[:, None], self.coefficients.shape
        places = (cells + num_columns * law[..., None]).reshape(len(self) * size, -1)
        values = np.broadcast_to(values, (len(self), *values.shape[1:])).reshape(places.shape)
        flat = self.coefficients.reshape(-1, num_states)
        logits = (_sparse(places, values, len(flat)) @ flat).reshape(len(self), size, -1)
        logits += numeric @ self.coefficients[:, self.design.offsets[-1] :]
        if (individual := self.setup.predictors.individual) is not None:
            who, stays = levels[individual], past.last.reshape(count, size, 1) == range(num_states)
            logits += self.own_levels[law, who] + self.own_stay[law, who, None] * stays
        return _softmax(logits.swapaxes(1, 2).copy()).swapaxes(1, 2)

    def processes(self, num_paths: int, num_steps: int) -> Iterator[tuple[np.ndarray, Process]]:
        """A path's memory is larger than its distribution."""
        each = 4 * self.num_states**2 + self.coefficients.shape[1] + self.setup.predictors.lags[-1]
        for members, laws in self.parts(WINDOW_VALUES // (num_paths * each)):
            yield members, Process(laws.start, laws.probabilities, laws.advance)

    def blocks(self, cases: Cases) -> Blocks:
        """Without a memory for each case: a row's columns are made once, for all the laws."""
        table = self.coefficients.T.swapaxes(0, 1).reshape(self.coefficients.shape[1], -1)
        individual, num_cells = self.setup.predictors.individual, self.design.offsets[-1]
        size = min(max(AT_ONCE // table.shape[1], 1), BLOCK_ROWS)
        for rows in (slice(start, start + size) for start in range(0, len(cases), size)):
            own = cases[rows]
            cells, values, numeric = self.design.rows(own.levels, past := self.design.past(own))
            logits = _sparse(cells, values, len(table)) @ table + numeric @ table[num_cells:]
            logits = logits.reshape(len(own), self.num_states, len(self))
            if individual is not None:
                who, known = own.levels[individual], np.flatnonzero(past.last >= 0)
                logits += self.own_levels[:, who].transpose(1, 2, 0)
                logits[known, past.last[known]] += self.own_stay[:, who[known]].T
            yield np.arange(len(self)), rows, _softmax(logits).T


def _sparse(cells: np.ndarray, values: np.ndarray, num_columns: int) -> sparse.csr_array:
    starts = cells.shape[1] * np.arange(len(cells) + 1)
    return sparse.csr_array((values.ravel(), cells.ravel(), starts), (len(cells), num_columns))


def _softmax(logits: np.ndarray) -> np.ndarray:
    """In place, over the middle axis."""
    logits -= logits.max(axis=1, keepdims=True)
    np.exp(logits, out=logits)
    logits /= logits.sum(axis=1, keepdims=True)
    return logits

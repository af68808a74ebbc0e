"""The base of the laws whose memory is a window of the last values.

Such a law is a table, so cases that agree on its predictors are one case, and its forecasts and
long run are solved exactly where the window is small.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import pad_last_axis, padded_size
from homc_jax.data.derived.continuation import Continuation, Sojourn, recent_levels
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories
from homc_jax.data.observations import Cases, Observations
from homc_jax.data.predictors import Predictors
from homc_jax.models.laws import UNUSED, Laws
from homc_jax.models.walks import Process, Template

WINDOW_VALUES = 2**25  # laws x paths x the largest lag, at once


class Batch(NamedTuple):
    """Some laws, by number, and their distributions at the levels of their own predictors."""

    members: Int[np.ndarray, " law"]
    predictor: Int[np.ndarray, "law axis"]
    at: Callable[[Int[np.ndarray, "law axis row"]], Float[np.ndarray, "law state row"]]


class Window:
    """The last `reach` levels of some paths, or all after an unknown one. The oldest is first."""

    def __init__(self, histories: Histories, predictors: Predictors, reach: int) -> None:
        self._predictors, self._reach = predictors, reach
        self._lags = np.append(predictors.lags, np.ones(len(predictors.covariates), int))
        depth = min(reach, int((histories.end - histories.start).max()) + 1)
        self._values = np.array([self._level(histories.lagged(x)) for x in range(depth, 0, -1)])
        self._size = depth

    def _level(self, values: np.ndarray) -> np.ndarray:
        """Without a level for it, a missing value is never needed, and any level will do."""
        return np.maximum(self._predictors.with_unknown(0, values), 0).astype(np.int16)

    def appended(self, values: np.ndarray) -> "Window":
        if self._size == len(self._values):
            kept = self._values[-self._reach :]
            room = np.empty((len(kept) + 16, *kept.shape[1:]), np.int16)
            self._values, self._size = np.concatenate([kept, room]), len(kept)
        self._values[self._size] = self._level(values)
        self._size += 1
        return self

    def levels(
        self, predictor: Int[np.ndarray, "law axis"], laws: np.ndarray, covariates: np.ndarray
    ) -> Int[np.ndarray, "law axis row"]:
        """Of each law's own predictors, where `laws` says which paths are that law's."""
        levels = self._values[np.maximum(self._size - self._lags[predictor], 0), laws[:, None]]
        covariate = predictor - len(self._predictors.lags)
        law, axis = np.nonzero(covariate >= 0)
        levels[law, axis] = covariates[laws[law], :, covariate[law, axis]]
        return levels


class WindowLaws(Laws):
    """A subclass gives `used`, `blocks` and `batches`, and reads only the levels of a case."""

    @abstractmethod
    def batches(self, rows_at_once: int, rows_in_all: int) -> Iterator[Batch]:
        """The laws, ready to be evaluated step after step."""

    def start(self, histories: Histories) -> Window:
        return Window(histories, self.setup.predictors, self._reach)

    def probabilities(self, memory: Window, covariates: np.ndarray) -> np.ndarray:
        num_laws, num_rows = covariates.shape[:2]
        table = np.empty((len(self), self.num_states, num_rows), self.dtype)
        for members, predictor, at in self.batches(num_rows, num_rows):
            table[members] = at(memory.levels(predictor, members % num_laws, covariates))
        return table.swapaxes(1, 2)

    def advance(self, memory: Window, values: np.ndarray) -> Window:
        return memory.appended(values)

    def processes(self, num_paths: int, num_steps: int) -> Iterator[tuple[np.ndarray, Process]]:
        """Each batch's tables are made once for all the steps."""

        def probabilities(batch: Batch, memory: Window, covariates: np.ndarray) -> np.ndarray:
            paths = np.arange(len(batch.members)) % len(covariates)
            return batch.at(memory.levels(batch.predictor, paths, covariates)).swapaxes(1, 2)

        for numbers, laws in self.parts(WINDOW_VALUES // (self._reach * num_paths)):
            for batch in laws.batches(num_paths, num_paths * num_steps):
                process = Process(laws.start, partial(probabilities, batch), laws.advance)
                yield numbers[batch.members], process

    @property
    def lags(self) -> Int[np.ndarray, "law slot"]:
        """The lag in each slot, or 0 where the slot is unused or holds a covariate."""
        lags = np.append(self.setup.predictors.lags, 0).take(self.used, mode="clip")
        return np.where(self.used == UNUSED, 0, lags)

    @property
    def _reach(self) -> int:
        return int(self.lags.max(initial=1))

    @property
    def data(self) -> Observations:
        return self.setup.data

    def distinct(self, cases: Cases) -> tuple[Cases, Int[np.ndarray, " row"]]:
        return cases.distinct_in([0, *self.in_use])


def template_after(ahead: Continuation, predictors: Predictors, used: Sequence[int]) -> Template:
    """A history and the steps after it, for these predictors alone."""
    num_steps, lags = len(ahead.covariates), predictors.lags
    given: list[Any] = [np.full(num_steps, MISSING, np.int16)] * len(lags) + [*ahead.covariates.T]
    fixed = np.array([given[j] for j in used], np.int16).reshape(-1, num_steps)
    reaches = np.array([lags[j] if j < len(lags) else 0 for j in used], int)
    past = recent_levels(ahead.codes, predictors)
    # Histories of like length share compiled code. A lag past their start reads the first level.
    past = np.pad(past, (padded_size(len(past)) - len(past), 0), "edge")
    codes = np.pad(past, (0, num_steps), constant_values=MISSING)
    steps = np.arange(len(past), len(codes), dtype=np.int32)
    return Template(np.minimum(reaches, len(codes)), codes, steps, fixed, ahead.sojourn)


def padded_sojourn(sojourn: Sojourn | None, num_steps: int) -> Sojourn | None:
    """In sizes that share compiled code."""
    if sojourn is None:
        return None
    level = np.pad(sojourn.level, (0, padded_size(len(sojourn.level)) - len(sojourn.level)), "edge")
    return Sojourn(
        level.astype(np.int32), pad_last_axis(sojourn.before, num_steps).astype(np.int32)
    )

"""Each law's value of a quantity along a course: exact where its window is small enough."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from homc_jax.analysis.ahead import MAX_STEPS
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import LONG_RUN_LAWS, PAGE_COPIES
from homc_jax.analysis.passage.course import Course, States, Wanted
from homc_jax.analysis.passage.exact import graph_of, solved, work_of
from homc_jax.analysis.passage.simulated import Halves, Simulation
from homc_jax.errors import ConvergenceWarning, warn
from homc_jax.models.laws import LEAST_LAWS, Laws
from homc_jax.models.windows import WindowLaws

SOLVED_WORK, USUAL_WORK = 4e8, 8e9  # the most for one law, and what to aim at for all
QUIET = 0.2  # the share of a quantity's variance up to which its noise needs no weighting
RESOLVED = (
    0.8  # the largest share that is removed as noise, since what is left is then poorly known
)
CUT_OFF = 1e-3  # the share of paths from which their being unfinished is worth a warning

# From what is `Wanted`, the numerators and denominators of some quantities.
Ratios = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | float]]


class Draws(NamedTuple):
    values: Float[np.ndarray, "law quantity"]
    error: Float[np.ndarray, " quantity"]  # that simulation leaves in their mean

    def columns(self, prob: float) -> dict[str, np.ndarray]:
        return central_interval(self.values, prob) | {"simulation_error": self.error}


class Passage:
    """It keeps its paths, so that several quantities can share them."""

    def __init__(self, laws: Laws, course: Course, share: float) -> None:
        self._laws, self.course, self._share = laws, course, share
        self._graph = cache(lambda reach: graph_of(laws, course, reach))
        self._simulations: dict[tuple[int, bytes], Simulation] = {}

    def draws(self, wanted: Wanted, target: States, ratios: Ratios) -> Draws:
        laws = self._laws.evenly(self._num_laws(wanted))
        reaches, parts = _reaches(laws), []
        is_exact = np.isfinite(self._work(laws, wanted))
        for reach in np.unique(reaches[is_exact]).tolist():
            graph = self._graph(reach)
            assert graph
            totals = solved(laws[reaches == reach], graph, self.course, wanted, target)
            parts.append(_divided(*ratios(totals)))
        if is_exact.all():
            return Draws(values := np.vstack(parts), 0 * values[0])
        if (key := (len(laws), is_exact.tobytes())) not in self._simulations:
            self._simulations[key] = Simulation(laws[~is_exact], self.course, self._share)
        values, error = _estimated(self._simulations[key], wanted, target, ratios)
        return Draws(np.vstack([*parts, values]), error * (1 - is_exact.mean()))

    def _work(self, laws: Laws, wanted: Wanted) -> Float[np.ndarray, " law"]:
        """It is infinite for a law that is to be simulated."""
        reaches = _reaches(laws)
        work = np.full(len(laws), np.inf)
        for reach in np.unique(reaches[reaches > 0]).tolist():
            if (graph := self._graph(reach)) is None:
                break
            work[reaches == reach] = work_of(graph, self.course, wanted)
        return np.where(work <= SOLVED_WORK, work, np.inf)

    def _num_laws(self, wanted: Wanted) -> int:
        least = max(self._share * LEAST_LAWS, PAGE_COPIES)
        usual = self._share * USUAL_WORK
        work = np.minimum(self._work(self._laws, wanted), usual / least)
        return round(np.clip(usual / work.mean(), least, LONG_RUN_LAWS))


def _reaches(laws: Laws) -> np.ndarray:
    """How many values each law looks back on, but at least 1. It is 0 for a memory with no end."""
    if not isinstance(laws, WindowLaws):
        return np.zeros(len(laws), int)
    return laws.lags.max(axis=1, initial=1)


def _divided(above: np.ndarray, below: np.ndarray | float) -> np.ndarray:
    """A law none of whose paths arrive has the others' ratio. It is NaN if no law's do."""
    below = np.broadcast_to(below, above.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(below > 0, above / below, above.sum(axis=0) / below.sum(axis=0))


class _Spread(NamedTuple):
    """Of the laws' values, and of what two halves of the paths make of them."""

    values: Float[np.ndarray, "law quantity"]
    halves: Halves

    @classmethod
    def of(cls, halves: Halves, ratios: Ratios) -> "_Spread":
        each = np.array([_divided(*ratios(half)) for half in halves])
        return cls(_divided(*ratios(halves.mean(axis=0))), each)

    @property
    def noise(self) -> Float[np.ndarray, " quantity"]:
        return np.nan_to_num(np.subtract(*self.halves).var(axis=0) / 4)

    @property
    def is_settled(self) -> Bool[np.ndarray, " quantity"]:
        """Whether the halves vary alike, which they do not if few paths show the quantity."""
        variances = self.halves.var(axis=1)
        return 3 * variances.min(axis=0) > variances.max(axis=0) + 1e-30

    @property
    def gaps(self) -> Float[np.ndarray, "law quantity"]:
        """From their mean, shrunk to the variance that they would have with no noise."""
        share = np.minimum(self.noise / (self.values.var(axis=0) + 1e-300), RESOLVED)
        return (self.values - self.values.mean(axis=0)) * np.sqrt(1 - share)


def _estimated(simulation: Simulation, wanted: Wanted, target: States, ratios: Ratios) -> Draws:
    """The mean is that of the laws' own paths, and the spread is the less noisy one."""
    if simulation.unfinished > CUT_OFF:
        warn(
            f"{simulation.unfinished:.1%} of the simulated paths had not stopped after "
            f"{MAX_STEPS:,} steps, so these figures leave out whatever comes later.",
            ConvergenceWarning,
        )
    own = _Spread.of(simulation.own(wanted, target), ratios)
    gaps, variance = own.gaps, np.square(np.subtract(*own.halves)).mean(axis=0) / 4
    if (own.noise > QUIET * own.values.var(axis=0)).any():
        shared = _Spread.of(simulation.weighted(wanted, target), ratios)
        gaps = np.where(shared.is_settled & (shared.noise < own.noise), shared.gaps, gaps)
    error = np.sqrt(variance / len(gaps) + simulation.num_paths**-2.0)
    return Draws((own.values.mean(axis=0) + gaps).clip(0), error)

"""Each tuple's hyperparameters, marginalised by Laplace's method, only as finely as is needed.

The scores of successive blocks of rows are uncorrelated, so the sum of their outer products is the
curvature. One pass, with a lane for each finite difference, gives that and the slope.

Where contexts are sparse a depth can have two modes, tens of nats apart: one that ignores its
predictor, with a large strength, and one like the depth above it. So further lanes try the other.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .passes import Job, Logs, Shuffle
from .prior import SPREAD, Selection, Shrinkage, TuplePrior, centre, log_density
from .tasks import Request, Task

SHARED: Shuffle = (0,)  # the shuffle on which every mode is found
DIFFERENCE = 1e-5
LONGEST_STEP, MOST_PASSES = 2.0, 30
TOLERANCE = 0.15  # nats that a further step is expected to gain
# Most predictors that are tried add little, so a new depth starts well shrunk to its parent.
FIRST_GUESS = np.array([3.0, 1.5])  # above the prior mean
APART = 3.0  # log strengths that differ by this much may belong to different modes
PROMISING = 10.0  # nats below a mode, within which the best tuple follows up another start
Rivals = Float[np.ndarray, "rival depth 2"]


class Mode(NamedTuple):
    """The best hyperparameters so far. All figures are in nats, on the shared shuffle."""

    shrinkage: Shrinkage
    height: float  # the log evidence, and the log prior density of the hyperparameters
    log_weight: float  # with their volume, and the tuple's own prior
    gain: float  # that is expected of `step`
    step: Shrinkage
    curvature: Float[np.ndarray, " entry"]  # its lower triangle
    num_passes: int

    @property
    def value(self) -> float:
        """The estimate of the tuple's log posterior weight."""
        return self.log_weight + self.gain

    @property
    def upper_bound(self) -> float:
        """About the most that the value could become. Steps gain up to twice what is expected."""
        return self.value + self.gain + min(self.gain, 1.0)

    @property
    def is_settled(self) -> bool:
        return self.gain < TOLERANCE or self.num_passes >= MOST_PASSES

    def draws(
        self, count: int, num_states: int, rng: np.random.Generator
    ) -> tuple[Shrinkage, Float[np.ndarray, " draw"]]:
        """From Laplace's normal approximation, each with the log evidence that it implies."""
        curvature = np.zeros((size := self.shrinkage.size, size))
        curvature[np.tri(size, dtype=bool)] = self.curvature
        normal = rng.standard_normal((count, size))
        shifts = np.linalg.solve(np.linalg.cholesky(curvature).T, normal.T).T
        drawn = self.shrinkage + shifts.reshape(count, size // 2, 2)
        return drawn, self.height - (normal**2).sum(axis=1) / 2 - log_density(drawn, num_states)


def newton_step(shrinkage: Shrinkage, num_states: int, logs: Logs) -> np.ndarray:
    """The evidence, the log volume, the gain expected of a step, that step, and the curvature."""
    scores = (logs[:, 1:] - logs[:, :1]) / DIFFERENCE
    pull = ((shrinkage - centre(num_states)) / SPREAD**2).ravel()
    slope, curvature = scores.sum(axis=0) - pull, scores.T @ scores + np.eye(len(pull)) / SPREAD**2
    # On a log scale the Hessian holds the likelihood's slope too, and at the mode that equals the
    # prior's pull. Without it, steps overshoot wherever the data says little.
    step = np.linalg.solve(curvature + np.diag(np.abs(pull)), slope)
    log_volume = -np.linalg.slogdet(curvature * SPREAD**2)[1] / 2
    figures = [logs[:, 0].sum(), log_volume, slope @ step / 2]
    step *= LONGEST_STEP / np.abs(step).max(initial=LONGEST_STEP)
    return np.concatenate([figures, step, curvature[np.tri(len(step), dtype=bool)]])


def _evidence(logs: Logs) -> np.ndarray:
    return np.array([logs.sum(), np.nan])


def _evidence_and_rest(shrinkage: Shrinkage, num_states: int, logs: Logs) -> np.ndarray:
    evidence, log_volume, gain = newton_step(shrinkage, num_states, logs)[:3]
    return np.array([evidence, log_volume + gain])


def _job(used: Selection, shrinkage: Shrinkage, shuffle: Shuffle) -> Job:
    size = shrinkage.size
    steps = DIFFERENCE * np.eye(size + 1, size, -1).reshape(size + 1, size // 2, 2)
    return Job(used, shrinkage + steps, shuffle)


class Modes(dict[Selection, Mode]):
    """The modes of all the tuples that any chain has tried."""

    def __init__(self, prior: TuplePrior, num_states: int) -> None:
        self.prior, self.num_states = prior, num_states
        self._starts: dict[Selection, tuple[Shrinkage, list[int]]] = {}
        self._reconsidered: set[Selection] = set()
        self._guesses: dict[int, np.ndarray] = {}  # for a predictor, from when it was last added

    def score(self, used: Selection, like: Selection = ()) -> Task[None]:
        """Make a first estimate, from the hyperparameters of a tuple that has one."""
        if used in self:
            return
        known = dict(self._guesses)
        if like:
            known |= zip(like, self[like].shrinkage + self[like].step, strict=True)
        guess = centre(self.num_states) + FIRST_GUESS
        start = np.reshape([known.get(predictor, guess) for predictor in used], (-1, 2))
        new = [depth for depth, predictor in enumerate(used) if like and predictor not in like]
        start, new = self._starts.setdefault(used, (start, new))
        rivals = self._rivals(start, new)
        mode, heights = yield from self._at(used, start, 1, rivals)
        if heights.max(initial=-math.inf) > mode.height + mode.gain:
            mode = mode._replace(
                gain=heights.max() - mode.height + 1, step=rivals[heights.argmax()] - start
            )
        self.setdefault(used, mode)
        self._starts.pop(used, None)
        if like and mode.gain < 10:
            reached = zip(used, mode.shrinkage + mode.step, strict=True)
            self._guesses |= {predictor: x for predictor, x in reached if predictor not in like}

    def refine(self, used: Selection, floor: float = -math.inf, within: float = 0.0) -> Task[None]:
        """Step on until the mode is found, or is `within` so many nats, or cannot reach `floor`."""
        while not (old := self[used]).is_settled and old.upper_bound > floor and old.gain > within:
            self[used] = yield from self._stepped(used, old)

    def reconsider(self, used: Selection) -> Task[None]:
        """Try the other mode of each depth of a settled tuple, for as long as that helps."""
        while used not in self._reconsidered:
            old = self[used]
            rivals = self._rivals(old.shrinkage, range(len(used)))
            name = repr(("rivals", used)).encode() + old.shrinkage.tobytes()
            if len(rivals):
                (logs,) = yield [Request(name, partial(np.sum, axis=0), Job(used, rivals, SHARED))]
                heights = logs + log_density(rivals, self.num_states)
            if len(rivals) and heights.max() > old.height - PROMISING:
                mode, _ = yield from self._at(used, rivals[heights.argmax()], 1, rivals[:0])
                while not mode.is_settled and mode.upper_bound > old.value:
                    mode = yield from self._stepped(used, mode)
                if mode.value > old.value + 2 * TOLERANCE:
                    self[used] = mode
                    continue
            self._reconsidered.add(used)

    def _rivals(self, shrinkage: Shrinkage, depths: Iterable[int]) -> Rivals:
        """Starts that each differ in one of these depths."""
        starts = []
        for depth in depths:
            for other in centre(self.num_states) + FIRST_GUESS, shrinkage[max(depth - 1, 0)]:
                if abs(other[0] - shrinkage[depth, 0]) > APART:
                    starts.append(shrinkage.copy())
                    starts[-1][depth] = other
        return np.reshape(starts, (len(starts), *shrinkage.shape))

    def _stepped(self, used: Selection, old: Mode) -> Task[Mode]:
        none = np.zeros((0, *old.step.shape))
        new, _ = yield from self._at(used, old.shrinkage + old.step, old.num_passes + 1, none)
        if new.height > old.height:
            return new
        return old._replace(gain=old.gain / 3, step=old.step / 3, num_passes=new.num_passes)

    def on_shuffles(
        self, used: Selection, shuffles: list[Shuffle], num_full: int
    ) -> Task[np.ndarray]:
        """The tuple's `value` on each shuffle, from one pass at its mode.

        Only the first `num_full` passes have derivatives. The others borrow what those add, or
        what the shared shuffle's did.
        """
        shrinkage, requests = self[used].shrinkage, []
        full = partial(_evidence_and_rest, shrinkage, self.num_states)
        for number, shuffle in enumerate(shuffles):
            name = repr(("value", used, shuffle, number < num_full)).encode() + shrinkage.tobytes()
            if number < num_full:
                requests.append(Request(name, full, _job(used, shrinkage, shuffle)))
            else:
                requests.append(Request(name, _evidence, Job(used, shrinkage[None], shuffle)))
        evidence, rest = np.transpose((yield requests))
        mode, log_prior = self[used], self.prior.log_weight(used)
        rest[num_full:] = (
            rest[:num_full].mean() if num_full else mode.value - mode.height - log_prior
        )
        return evidence + rest + log_prior + log_density(shrinkage, self.num_states)

    def _at(
        self, used: Selection, shrinkage: Shrinkage, num_passes: int, rivals: Rivals
    ) -> Task[tuple[Mode, np.ndarray]]:
        """The estimate at these hyperparameters, and the heights at their rivals."""
        size, job = shrinkage.size, _job(used, shrinkage, SHARED)
        job = job._replace(shrinkage=np.concatenate([job.shrinkage, rivals]))

        def answer(logs: Logs) -> np.ndarray:
            own = newton_step(shrinkage, self.num_states, logs[:, : size + 1])
            return np.concatenate([logs[:, size + 1 :].sum(axis=0), own])

        name = repr(("mode", used)).encode() + shrinkage.tobytes() + rivals.tobytes()
        (result,) = yield [Request(name, answer, job)]
        others, figures, step, curvature = np.split(result, np.cumsum([len(rivals), 3, size]))
        evidence, log_volume, gain = figures.tolist()
        height = evidence + float(log_density(shrinkage, self.num_states))
        log_weight = height + log_volume + self.prior.log_weight(used)
        mode = Mode(shrinkage, height, log_weight, gain, step.reshape(-1, 2), curvature, num_passes)
        return mode, others + log_density(rivals, self.num_states)

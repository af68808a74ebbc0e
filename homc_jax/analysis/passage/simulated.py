"""Paths drawn from each law, for a memory that is too long to solve over.

On long data, the noise of each law's own paths would swamp the differences between the laws. So a
sample of all the paths is also weighted for each law in turn, by the balance heuristic (Veach and
Guibas, 1995), which gives them much the same noise.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import softmax

from homc_jax.analysis.ahead import MAX_STEPS
from homc_jax.analysis.passage.course import Course, States, Wanted
from homc_jax.data.arrays import TINY, padded_size, power_of_two
from homc_jax.data.columns import starts_of
from homc_jax.data.derived.continuation import path_histories
from homc_jax.data.labels import MISSING
from homc_jax.models.laws import Laws
from homc_jax.models.walks import Process, Step, walk

# Over all the laws: so many steps for each fitted position, within limits. Weighing one is cheaper.
STEPS_PER_POSITION, FEWEST_DRAWN, MOST_DRAWN, WEIGHED_PER_DRAWN = 200, 3e5, 2e6, 6
FEWEST_EACH, MOST_EACH = 8, 20_000  # paths of each law
PILOT_LAWS = 4

Halves = Float[np.ndarray, "2 law quantity"]  # from two independent halves of the paths


class Paths(NamedTuple):
    """Each runs up to its stop, or else to the limit. It includes any gap in the history."""

    opening: Int[np.ndarray, " path"]
    length: Int[np.ndarray, " path"]
    values: Int[np.ndarray, " value"]


class Simulation:
    def __init__(self, laws: Laws, course: Course, share: float) -> None:
        self._laws, self._course, self._rng = laws, course, np.random.default_rng(0)
        usual = self._drawn(laws.evenly(PILOT_LAWS), FEWEST_EACH).length.mean()
        steps = np.clip(STEPS_PER_POSITION * len(laws.setup.index), FEWEST_DRAWN, MOST_DRAWN)
        each = share**0.5 * steps / (len(laws) * usual)
        shared = share**0.5 * each * WEIGHED_PER_DRAWN / len(laws)
        self._each = 2 * int(np.clip(each, FEWEST_EACH, MOST_EACH) / 2)
        self._shared = 2 * int(np.clip(shared, 2, self._each) / 2)
        self._paths = self._drawn(laws, self._each)
        self._final = self._paths.values[self._paths.length.cumsum() - 1]

    @property
    def num_paths(self) -> int:
        return len(self._final)

    @property
    def unfinished(self) -> float:
        """The share of the paths that were cut off, where they were to go on for ever."""
        return 0.0 if self._course.within else float(1 - self._course.stops[self._final].mean())

    def own(self, wanted: Wanted, target: States) -> Halves:
        """From each law's own paths."""
        path, count = np.arange(self.num_paths), len(self._laws)
        places = path % 2 * count + path // self._each, path
        means = sparse.csr_array((np.full(len(path), 2 / self._each), places))
        values = (means @ self._features(wanted, target)).toarray().reshape(2, count, -1)
        return values.cumsum(axis=2) if wanted == "steps" else values

    def weighted(self, wanted: Wanted, target: States) -> Halves:
        features = self._features(wanted, target)[self._sample]
        values = np.array([softmax(self._logs[:, x::2], axis=1) @ features[x::2] for x in (0, 1)])
        return values.cumsum(axis=2) if wanted == "steps" else values

    def _features(self, wanted: Wanted, target: States) -> sparse.csr_array:
        """By path. For "steps" it is the step of arrival, and not yet summed."""
        (_, length, values), gap, size = self._paths, self._course.ahead.gap, len(target)
        path, arrives = np.arange(self.num_paths), target[self._final]
        if wanted == "steps":
            shape = self.num_paths, self._course.within
            return sparse.csr_array((1.0 * arrives, (path, length - gap - 1)), shape)
        step = np.arange(len(values)) + 1 - gap - starts_of(length).repeat(length)
        places, shape = (path.repeat(length), values), (self.num_paths, size)
        visits = sparse.csr_array((1.0 * (step > 0), places), shape)
        if wanted == "visits":
            return sparse.hstack(
                [visits, sparse.csr_array((1.0 * step.clip(0), places), shape)], "csr"
            )
        ones = sparse.csr_array(np.ones((self.num_paths, 1)))
        return (sparse.hstack([visits > 0, ones], "csr") * arrives[:, None]).tocsr()

    @cached_property
    def _sample(self) -> Int[np.ndarray, " path"]:
        return np.flatnonzero(np.arange(self.num_paths) % self._each < self._shared)

    @cached_property
    def _logs(self) -> Float[np.ndarray, "law path"]:
        """The log weights of the sample. Paths of like length take each step together."""
        opening, length, values = self._paths
        starts, length = starts_of(length)[self._sample], length[self._sample]
        logs, sizes = np.zeros((len(self._laws), len(length))), np.frexp(length - 1)[1]
        most = padded_size(np.bincount(sizes).max())
        for members, process in self._laws.processes(most, int(length.sum() / most) + 1):
            for size in np.unique(sizes):
                own = np.flatnonzero(sizes == size)
                rows = np.resize(own, padded_size(len(own)))
                steps = np.arange(length[own].max())[:, None]
                known = values[starts[rows] + np.minimum(steps, length[rows] - 1)][:, None]
                paths = self._walk(process, opening[self._sample[rows]][None], known, len(known))
                total = np.zeros((len(members), len(rows)))
                for step, (chances, now) in enumerate(paths):
                    taken = chances[:, now[0], np.arange(len(rows))]
                    total += np.log(np.maximum(taken, TINY)) * (step < length[rows])
                logs[np.ix_(members, own)] = total[:, : len(own)]
        return np.log(softmax(logs, axis=0) + 1e-300)

    def _walk(
        self,
        process: Process,
        opening: Int[np.ndarray, "#law path"],
        known: Int[np.ndarray, "step law path"],
        limit: int,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The first steps take the values that are `known`."""
        ahead, covariates = self._course.ahead, self._course.covariates
        first = ahead.sojourn.before[0] if ahead.sojourn else MISSING
        steps = (
            Step(
                covariates[opening, min(step, covariates.shape[1] - 1)],
                self._rng.random(opening.shape),
                MISSING if step else first,
                known[step] if step < len(known) else None,
            )
            for step in range(limit)
        )
        return walk(process, path_histories([ahead], opening.shape), steps, ahead.sojourn)

    def _drawn(self, laws: Laws, each: int) -> Paths:
        """So many from each law in turn."""
        shares, width = self._course.shares, padded_size(each)
        opening = self._rng.choice(len(shares), len(laws) * each, p=shares)
        steps: list[tuple[np.ndarray, np.ndarray]] = []
        for members, process in laws.processes(width, 16):
            path = each * members[:, None] + np.arange(width) % each
            is_live = np.tile(np.arange(width) < each, (len(members), 1))
            steps += self._until_stopped(process, opening, path, is_live)
        owner, values = map(np.concatenate, zip(*steps, strict=True))
        return Paths(opening, np.bincount(owner), values[np.argsort(owner, kind="stable")])

    def _until_stopped(
        self, process: Process, opening: np.ndarray, path: np.ndarray, is_live: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each step, the paths that take it and their values.

        A memory cannot drop a path, so once most have stopped, the others are walked again alone.
        """
        gap, known = self._course.ahead.gap, np.zeros((0, *path.shape), np.int16)
        limit = gap + (self._course.within or MAX_STEPS)
        while is_live.any() and len(known) < limit:
            kept = np.argsort(~is_live, axis=1, kind="stable")[:, : _width(is_live)]
            path, is_live = (np.take_along_axis(x, kept, axis=1) for x in (path, is_live))
            known, values = np.take_along_axis(known, kept[None], axis=2), []
            for step, (_, now) in enumerate(self._walk(process, opening[path], known, limit)):
                values.append(now)
                if step >= len(known):
                    yield path[is_live], now[is_live]
                    is_live = is_live & ((step < gap) | ~self._course.stops[now])
                    if 4 * _width(is_live) <= path.shape[1] or not is_live.any():
                        break
            known = np.array(values)


def _width(is_live: np.ndarray) -> int:
    """In few sizes, since a model may compile each."""
    return power_of_two(is_live.sum(axis=1).max(), FEWEST_EACH)

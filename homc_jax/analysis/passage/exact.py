"""Laws whose memory is a window, solved over the histories that can be reached.

The expected visits x to those histories satisfy x = start + P'x, where P has the steps that do not
stop. Paths that spare a state satisfy the same with no steps into it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, spsolve

from homc_jax.analysis.passage.course import Course, States, Wanted
from homc_jax.data.derived.continuation import recent_levels
from homc_jax.data.labels import MISSING
from homc_jax.data.observations import Cases
from homc_jax.models.laws import AT_ONCE, Laws

MOST_EDGES, DENSE_NODES = 150_000, 160  # the first is of histories x states
# A draw can all but trap a path in some rare history, and its mean time then has no bound. So each
# is mixed with this share of the mean law.
OF_THE_MEAN = 0.01

Visits = Float[np.ndarray, "law node variant"]


class Graph(NamedTuple):
    """A node is an opening, a count of steps, the length of a run, and the last values."""

    levels: Int[np.ndarray, "predictor node"]
    successor: Int[np.ndarray, "node state"]  # -1 where a step stops, or cannot be taken
    clock: Int[np.ndarray, " node"]  # it stops counting once nothing depends on it


def graph_of(laws: Laws, course: Course, reach: int) -> Graph | None:
    """For laws that look so far back. The openings come first. It is None if it is too large."""
    predictors, size, ahead = laws.setup.predictors, laws.num_states, course.ahead
    allowed = laws.setup.sequences.rules.allowed(size)
    bands = ahead.sojourn.level if ahead.sojourn else np.zeros(1, int)
    count, num_steps, _ = course.covariates.shape
    shape = count, max(num_steps, ahead.gap + 2), len(bands), (size + 1) ** reach
    if reach > 62 or np.prod(shape, dtype=float) >= 2**62:
        return None
    past = recent_levels(ahead.codes, predictors).astype(int)
    past = past[np.maximum(len(past) - 1 - np.arange(reach), 0)]
    digits, states = (size + 1) ** np.arange(reach), np.arange(size)
    run = min(ahead.sojourn.before[0], len(bands) - 1) if ahead.sojourn else 0
    window = np.where(past == MISSING, size, past) @ digits
    frontier = np.ravel_multi_index((np.arange(count), 0, run, window), shape)
    numbers, rows = dict(zip(frontier.tolist(), range(count), strict=True)), []
    while len(frontier):
        opening, clock, runs, windows = (x[:, None] for x in np.unravel_index(frontier, shape))
        last = windows % (size + 1)
        runs = np.minimum(1 + runs * (last == states), len(bands) - 1)
        parts = opening, clock + 1, runs, windows % digits[-1] * (size + 1) + states
        goes_on = allowed[last[:, 0]] & (~course.stops | (clock < ahead.gap))
        keys, which = np.unique(
            np.ravel_multi_index(parts, shape, "clip")[goes_on], return_inverse=True
        )
        known = len(numbers)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys.tolist()], int)
        if len(numbers) * size > MOST_EDGES:
            return None
        rows.append(np.full(goes_on.shape, -1))
        rows[-1][goes_on], frontier = found[which], keys[found >= known]
    opening, clock, runs, windows = np.unravel_index(list(numbers), shape)
    lags = windows // digits[np.minimum(predictors.lags, reach) - 1, None] % (size + 1)
    lags = np.where(lags < predictors.num_levels[0], lags, 0)  # then no law reads that value
    covariates = course.covariates[opening, np.minimum(clock, num_steps - 1)].T
    levels = np.vstack([lags, np.where(covariates == MISSING, bands[runs], covariates)])
    return Graph(levels.astype(np.int16), np.vstack(rows), clock)


def work_of(graph: Graph, course: Course, wanted: Wanted) -> float:
    """For one law, in additions. Drawing a probability costs some hundreds."""
    variants = (~course.stops).sum() * (wanted == "through")
    return graph.successor.size * (800.0 + (variants + 4) * (course.within or 30))


def solved(
    laws: Laws, graph: Graph, course: Course, wanted: Wanted, target: States
) -> Float[np.ndarray, "law quantity"]:
    cases, which = laws.distinct(Cases(graph.levels))
    last = graph.levels[0] if laws.setup.predictors.lags[0] == 1 else None
    allowed = laws.setup.sequences.rules.allowed(laws.num_states)[MISSING if last is None else last]
    mean, parts = laws.mean(cases)[which], []
    for _, some in laws.parts(
        AT_ONCE // max(graph.successor.size, min(len(which), DENSE_NODES) ** 2)
    ):
        table = (1 - OF_THE_MEAN) * some.table(cases).swapaxes(1, 2)[:, which].astype(float)
        table += OF_THE_MEAN * mean + 1e-12 * allowed
        chains = Chains(graph, course, table / table.sum(axis=2, keepdims=True))
        parts.append(getattr(chains, wanted)(target))
    return np.vstack(parts)


class Chains:
    """Some laws on one graph. Each public method gives what is `Wanted` by that name."""

    def __init__(
        self, graph: Graph, course: Course, table: Float[np.ndarray, "law node state"]
    ) -> None:
        self._course, self._graph, self._size = course, graph, len(graph.clock)
        self._flows = table * (graph.clock >= course.ahead.gap)[:, None]
        node, state = np.nonzero(graph.successor >= 0)
        order = np.argsort(into := graph.successor[node, state], kind="stable")
        self._into = into[order]
        self._from = node[order]
        self._chances = table[:, node[order], state[order]]
        self._start = np.zeros((len(table), self._size, 1))
        self._start[:, : len(course.shares), 0] = course.shares
        self._every = np.ones((self._size, 1), bool)

    def visits(self, _: States) -> Float[np.ndarray, "law quantity"]:
        gap = self._course.ahead.gap
        if self._course.within:
            once, timed = 0 * self._start, 0 * self._start
            for step, now in enumerate(self._walk(self._every), 1):
                once, timed = once + now, timed + step * now
        else:
            once = self._solve(self._start, self._every)
            timed = self._solve(once, self._every) - gap * once
        return np.hstack([(x.swapaxes(1, 2) @ self._flows)[:, 0] for x in (once, timed)])

    def through(self, target: States) -> Float[np.ndarray, "law quantity"]:
        stops, graph = self._course.stops, self._graph
        entered = np.full(self._size, MISSING)
        entered[graph.successor[graph.successor >= 0]] = np.nonzero(graph.successor >= 0)[1]
        entered[graph.clock <= self._course.ahead.gap] = MISSING
        spares = entered[:, None] != [*np.flatnonzero(~stops), len(stops)]
        if self._course.within:
            visits = sum(self._walk(spares), np.zeros(spares.shape))
        else:
            visits = self._solve(self._start.repeat(spares.shape[1], axis=2), spares)
        arrives = (self._flows[..., target].sum(axis=2)[:, None] @ visits)[:, 0]
        result = np.zeros((len(arrives), len(stops) + 1))
        result[:, :-1][:, ~stops], result[:, -1] = arrives[:, -1:] - arrives[:, :-1], arrives[:, -1]
        return result.clip(0)

    def steps(self, target: States) -> Float[np.ndarray, "law quantity"]:
        assert self._course.within
        chances = self._flows[..., target].sum(axis=2)
        result = np.zeros((self._course.within, len(self._start)))
        for row, now in zip(result, self._walk(self._every), strict=False):
            row[:] = (now[..., 0] * chances).sum(axis=1)
        return result.T.cumsum(axis=1)

    def _matrix(self, laws: slice = slice(None)) -> sparse.csr_array:
        """Each law's P', along a diagonal."""
        chances = self._chances[laws]
        shifts, size = self._size * np.arange(len(chances))[:, None], self._size * len(chances)
        starts = np.append(
            0, np.tile(np.bincount(self._into, minlength=self._size), len(chances)).cumsum()
        )
        return sparse.csr_array(
            (chances.ravel(), (self._from + shifts).ravel(), starts), (size, size)
        )

    def _walk(self, is_kept: Bool[np.ndarray, "node variant"]) -> Iterator[Visits]:
        """Where the paths are before each step that counts, while any are left."""
        matrix, now, gap = self._matrix(), self._start * is_kept, self._course.ahead.gap
        for step in range(gap + (self._course.within or 0)):
            if step >= gap:
                yield now
            now = (matrix @ now.reshape(matrix.shape[1], -1)).reshape(now.shape) * is_kept
            if step % 16 == 15 and now.max() < 1e-14:
                return

    def _solve(self, given: Visits, is_kept: Bool[np.ndarray, "node variant"]) -> Visits:
        if self._size > DENSE_NODES:
            each = (self._matrix(slice(law, law + 1)) for law in range(len(given)))
            return np.array([_iterated(*pair, is_kept) for pair in zip(each, given, strict=True)])
        steps = np.zeros((len(given), self._size, self._size))
        steps[:, self._into, self._from] = self._chances
        systems = (np.eye(self._size) - kept[:, None] * steps for kept in is_kept.T)
        return np.dstack([np.linalg.solve(x, given[..., [k]]) for k, x in enumerate(systems)])


def _iterated(
    matrix: sparse.csr_array, given: Float[np.ndarray, "node variant"], is_kept: np.ndarray
) -> Float[np.ndarray, "node variant"]:
    """All the variants as one system. A factorisation fills in, so it is only the last resort."""

    def product(visits: np.ndarray) -> np.ndarray:
        return visits - (is_kept * (matrix @ visits.reshape(given.shape))).ravel()

    system = LinearOperator((given.size, given.size), product, dtype=float)
    first = np.full(given.size, 1 / len(given))  # from 0 it breaks down, as no step enters a start
    visits, has_failed = bicgstab(system, given.ravel(), first, rtol=1e-8, maxiter=300)
    if not has_failed:
        return visits.reshape(given.shape)
    systems = (sparse.eye_array(len(given)) - matrix * kept[:, None] for kept in is_kept.T)
    return np.column_stack([spsolve(x.tocsc(), y) for x, y in zip(systems, given.T, strict=True)])

"""Tables of transitions for several classes, each shrunk to one that they share.

The classes are clusters or segments. In each context, the shared distribution p is Dirichlet about
the states' overall shares, and each class's is Dirichlet(strength x p). With one class the marginal
likelihood is exact. With more, p is integrated out by a variational lower bound (Beal, 2003), which
is a product over the classes and errs toward one class.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import digamma, gammaln, softmax

from homc_jax.data.setup import Setup

Selection = tuple[int, ...]  # predictors, in increasing order

WEIGHTS = 0.5 * 4.0 ** np.arange(-2, 2)  # for each state, of which the shared table takes the best
MAX_TABLE_CELLS = 2**15  # contexts x states, unless a set has only one predictor
FIRST_SETS, MOST_SCORED = 60, 1500
UNEXPLORED = 0.005  # the share of the mass whose neighbours a search may leave unscored


def log_rising(start: np.ndarray | float, count: np.ndarray) -> np.ndarray:
    return gammaln(start + count) - gammaln(start)


class Shrinkage(NamedTuple):
    """The prior of each class's table, and what the shared table adds to the log evidence."""

    strength: float
    shapes: Float[np.ndarray, " cell"]  # in each context, they sum to less than the strength
    passed_up: Float[np.ndarray, " cell"]  # how many observations the shared table is worth
    offset: float


class Pool:
    """The fitted positions in the contexts and cells of some predictors. Only those seen count."""

    def __init__(self, setup: Setup, used: Selection) -> None:
        data, self.used, self.num_states = setup.data, used, len(setup.predictors.states)
        self.num_keys = math.prod(data.num_levels[list(used)].tolist())
        keys = strides(setup, used)[list(used)] @ data.levels[list(used)]
        keys = keys * self.num_states + data.response
        # A cell's key is its place in a table of all the combinations.
        self.keys = np.flatnonzero(is_seen := np.bincount(keys, data.count) > 0)
        self.cell_of_row = (is_seen.cumsum() - 1).clip(0)[keys]
        self._rows = data.row[: len(setup.index)]
        self.counts = np.bincount(self.cell_of_row, data.mass, len(self.keys))
        context, self.state = np.divmod(self.keys, self.num_states)
        self._firsts, self.context = np.unique(context, True, True)[1:]
        shares = np.bincount(self.state, self.counts, self.num_states) + 0.5
        priors = [x * self.num_states * shares / shares.sum() for x in WEIGHTS]
        logs = [self._log_marginal(self.counts, prior) for prior in priors]
        self.log_evidence, self.prior = max(logs), priors[int(np.argmax(logs))]

    @cached_property
    def cell(self) -> Int[np.ndarray, " position"]:
        return self.cell_of_row[self._rows]

    def totals(self, counts: np.ndarray) -> np.ndarray:
        """From a first axis of cells to one of contexts."""
        return np.add.reduceat(counts, self._firsts)

    def _log_marginal(self, counts: np.ndarray, prior: Float[np.ndarray, " state"]) -> float:
        of_cells = log_rising(prior[self.state], counts).sum()
        return float(of_cells - log_rising(prior.sum(), self.totals(counts)).sum())

    def shrinkage(self, strength: float, num_classes: int) -> Shrinkage:
        """With so much strength for each state. The bound is tightest for classes of one size."""
        strength *= self.num_states

        def expected_logs(passed: np.ndarray) -> np.ndarray:
            totals = digamma(self.prior.sum() + self.totals(passed))
            return digamma(self.prior[self.state] + passed) - totals[self.context]

        passed = self.counts
        for _ in range(4):
            shapes = strength * np.exp(expected_logs(passed)) + 1e-30
            each = shapes * (digamma(shapes + self.counts / num_classes) - digamma(shapes))
            passed = np.clip(num_classes * each, np.minimum(self.counts, 1), self.counts)
        logs = expected_logs(passed)
        offset = self._log_marginal(passed, self.prior) - passed @ logs
        return Shrinkage(strength, strength * np.exp(logs) + 1e-30, passed, float(offset))

    def log_own(self, counts: Float[np.ndarray, "cell *class"], prior: Shrinkage) -> np.ndarray:
        """Each class's factor of the evidence."""
        of_cells = log_rising(prior.shapes, counts.T).T.sum(axis=0)
        return of_cells - log_rising(prior.strength, self.totals(counts)).sum(axis=0)

    def draw(
        self, counts: Float[np.ndarray, "class cell"], prior: Shrinkage, rng: np.random.Generator
    ) -> Float[np.ndarray, "class key state"]:
        """Each class's table, over all the combinations."""

        def whole(values: np.ndarray) -> np.ndarray:
            table = np.zeros((len(values), self.num_keys * self.num_states))
            table[:, self.keys] = values
            return table.reshape(len(values), self.num_keys, self.num_states)

        if len(counts) == 1:
            return _dirichlet(self.prior + whole(counts), rng)
        shared = _dirichlet(self.prior + whole(prior.passed_up[None]), rng)
        return _dirichlet(prior.strength * shared + whole(counts), rng)

    def counted_before(
        self, turn: Int[np.ndarray, " position"], mass: Float[np.ndarray, " position"]
    ) -> Float[np.ndarray, "position state"]:
        """For each position, what followed its context at the positions of earlier turns."""
        context = self.context[self.cell]
        keys = context * (int(turn.max()) + 1) + turn
        order, counts = np.argsort(keys), np.zeros((len(turn) + 1, self.num_states))
        counts[np.arange(len(turn)) + 1, self.state[self.cell[order]]] = mass[order]
        counts, ordered = counts.cumsum(axis=0), keys[order]
        return counts[ordered.searchsorted(keys)] - counts[ordered.searchsorted(keys - turn)]


def shrunk(counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The mean of a Dirichlet posterior, over the last axis."""
    return (total := counts + prior) / total.sum(axis=-1, keepdims=True)


def _dirichlet(shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gamma(a) is Gamma(a + 1) U^(1 / a), which in logs holds for the smallest a."""
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    return np.maximum(softmax(logs, axis=-1), 1e-30)


def strides(setup: Setup, used: Selection) -> Int[np.ndarray, " predictor"]:
    """What each predictor's level is multiplied by, in the number of a combination."""
    steps = np.zeros(len(sizes := setup.predictors.num_levels), int)
    steps[list(used)] = np.cumprod([1, *sizes[list(used)]])[:-1]
    return steps


def narrowings(used: Selection) -> list[Selection]:
    """The set itself, each of its beginnings, and the set with each predictor left out."""
    beginnings = (used[:depth] for depth in range(len(used), -1, -1))
    left_out = (used[:place] + used[place + 1 :] for place in range(len(used)))
    return list(dict.fromkeys(chain(beginnings, left_out)))


class Candidates(NamedTuple):
    """The first `count` predictors, each of which is in the set with one `chance`."""

    setup: Setup
    count: int  # type: ignore[assignment]
    chance: float

    def allows(self, used: Selection) -> bool:
        predictors = self.setup.predictors
        size = math.prod(predictors.num_levels[list(used)].tolist()) * len(predictors.states)
        return len(used) < 2 or size <= MAX_TABLE_CELLS

    def log_prior(self, used: Selection) -> float:
        return len(used) * math.log(self.chance / (1 - self.chance))

    def first_sets(self) -> list[Selection]:
        """All the smallest, since predictors may act only together, and the unbroken ones."""
        sets: list[Selection] = []
        for size in range(self.count + 1):
            if size < 2 or len(sets) + math.comb(self.count, size) <= FIRST_SETS:
                sets += combinations(range(self.count), size)
        return sets + [tuple(range(size)) for size in range(min(self.count, 6) + 1)]

    def search(
        self,
        log_evidence: Callable[[Selection], float],
        first: Iterable[Selection],
        unexplored: float = UNEXPLORED,
    ) -> dict[Selection, float]:
        """Log posterior weights, the heaviest first. Heavy sets have their neighbours scored."""
        logs, expanded = dict[Selection, float](), set[Selection]()
        while True:
            for used in filter(self.allows, first):
                if used not in logs:
                    logs[used] = log_evidence(used) + self.log_prior(used)
            ranked = sorted(logs, key=logs.__getitem__, reverse=True)
            shares = dict(zip(ranked, softmax([logs[x] for x in ranked]), strict=True))
            frontier = [used for used in ranked if used not in expanded]
            is_spent = len(logs) >= MOST_SCORED and ranked[0] in expanded
            if is_spent or sum(map(shares.__getitem__, frontier)) <= unexplored:
                return {used: logs[used] for used in ranked}
            expanded.add(frontier[0])
            first = [tuple(sorted({*frontier[0]} ^ {j})) for j in range(self.count)]


def heaviest(logs: dict, share: float) -> list:
    """The fewest keys that leave out no more than this share of the mass."""
    ranked = sorted(logs, key=logs.__getitem__, reverse=True)
    return ranked[: 1 + softmax([logs[x] for x in ranked]).cumsum().searchsorted(1 - share)]

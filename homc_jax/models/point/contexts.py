"""Leave-one-out predictions from counts, in contexts that are refined one group at a time.

    p(y | context) = (count(context, y) + strength * p(y | parent)) / (count(context) + strength)

A position's own response is left out of every count, so a useless refinement gains nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import coo_array

from homc_jax.data.first_order import PSEUDO_COUNT

STRENGTHS = 3.0 ** np.arange(-3, 10)
BATCH_ELEMENTS = 2**18

Group = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Contexts:
    """Each position's context, and the probability that the others in it give to its response."""

    levels: Int[np.ndarray, "predictor position"]
    num_levels: Int[np.ndarray, " predictor"]
    response: Int[np.ndarray, " position"]
    num_states: int
    context: Int[np.ndarray, " position"]
    probability: Float[np.ndarray, " position"]
    strength: float
    parent: Self | None = None

    @property
    def loss(self) -> float:
        return float(-np.log(self.probability).sum())

    def gains(
        self, groups: Int[np.ndarray, "group member"], rows: np.ndarray | slice = slice(None)
    ) -> Float[np.ndarray, "group strength"]:
        """The log likelihood that these positions alone would gain from refining by each group."""
        keys, outcome = _numbered(self.context[rows] * self.num_states + self.response[rows])
        _, context = _numbered(keys // self.num_states)
        before = np.empty(len(keys))
        before[outcome] = self.probability[rows]
        levels, size = self.levels[:, rows], max(BATCH_ELEMENTS // len(outcome), 1)
        gains = np.zeros((len(groups), len(STRENGTHS)))
        for start in range(0, len(groups), size):
            some = groups[start : start + size]
            level, width = _joint_levels(levels, self.num_levels, some)
            level += width * np.arange(len(some))[:, None]
            cells, count = _counted((level * len(keys) + outcome).ravel())
            child, own = np.divmod(cells, len(keys))
            _, siblings = _numbered(child * (context[-1] + 1) + context[own])
            others = np.bincount(siblings, count)[siblings] - 1
            shared = np.flatnonzero(others)  # alone in its context, a position gains nothing
            count, others, group = count[shared], others[shared], child[shared] // width
            surprise = (count - 1) / before[own[shared]]
            for column, strength in enumerate(STRENGTHS):
                gain = count * np.log((surprise + strength) / (others + strength))
                gains[start : start + size, column] = np.bincount(group, gain, len(some))
        return gains

    def best_strength(self, group: Group) -> float:
        return float(STRENGTHS[self.gains(np.array([group]))[0].argmax()])

    def refined(self, group: Group) -> "Contexts":
        """Split every context by the group's levels, at the strength that predicts best."""
        strength = self.best_strength(group)
        level, width = _joint_levels(self.levels, self.num_levels, np.array([group]))
        _, context = _numbered(self.context * width + level[0])
        _, outcome = _numbered(context * self.num_states + self.response)
        same, others = np.bincount(outcome)[outcome] - 1, np.bincount(context)[context] - 1
        probability = (same + strength * self.probability) / (others + strength)
        data = self.levels, self.num_levels, self.response, self.num_states
        return Contexts(*data, context, probability, strength, self)

    def predictions(self, rows: Int[np.ndarray, " row"]) -> Float[np.ndarray, "row state"]:
        """The whole distribution, of which `probability` is one entry, at these positions."""
        shape = self.context.max() + 1, self.num_states
        table = coo_array((np.ones(len(self.context)), (self.context, self.response)), shape)
        counts = table.tocsr()[self.context[rows]].toarray()
        counts[np.arange(len(rows)), self.response[rows]] -= 1
        base = 1 / self.num_states if self.parent is None else self.parent.predictions(rows)
        return (counts + self.strength * base) / (counts.sum(axis=1, keepdims=True) + self.strength)


def one_context(
    levels: Int[np.ndarray, "predictor position"],
    num_levels: Int[np.ndarray, " predictor"],
    response: Int[np.ndarray, " position"],
    num_states: int,
) -> Contexts:
    """Predictions from the frequencies of the states alone."""
    strength = PSEUDO_COUNT * num_states
    same = np.bincount(response)[response] - 1
    probability = (same + PSEUDO_COUNT) / (len(response) - 1 + strength)
    context = np.zeros(len(response), np.int64)
    return Contexts(levels, num_levels, response, num_states, context, probability, strength)


def _joint_levels(
    levels: np.ndarray, num_levels: np.ndarray, groups: np.ndarray
) -> tuple[Int[np.ndarray, "group position"], int]:
    """One number for the levels of a group's members, and a bound on those numbers."""
    joint, width = np.zeros((len(groups), levels.shape[1]), np.int64), 1
    for member in groups.T:
        radix = int(num_levels[member].max())
        joint *= radix
        joint += levels[member]
        width *= radix
    return joint, width


def _is_dense(keys: np.ndarray) -> bool:
    """Whether counting into a table is cheaper than sorting."""
    return keys.max() < 4 * len(keys)


def _counted(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with counts."""
    if not _is_dense(keys):
        return np.unique(keys, return_counts=True)
    counts = np.bincount(keys)
    distinct = np.flatnonzero(counts)
    return distinct, counts[distinct]


def _numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with the inverse."""
    if not _is_dense(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (seen.cumsum() - 1)[keys]

"""The prior of the hierarchical model: on the tuple of predictors, and on each depth's shrinkage.

Hyperparameters are held as an array of (depth, 2): the log strength, and the logit discount.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit, logsumexp

from .model import MAX_DEPTH, HierarchicalModel

INVERSION = 3.0  # nats, for each pair of predictors that is out of its natural order
SPREAD = 2.0  # the standard deviation of every hyperparameter
USUAL_DISCOUNT = -1.0
VAGUE = 0.0, -10.0  # the weight of one observation, and no discount

Selection = tuple[int, ...]  # predictors, from the root of the tree to its leaves
Shrinkage = Float[np.ndarray, "*lane depth 2"]

_LOG_ORDERS = np.append(0, np.log(np.exp(-INVERSION * np.arange(MAX_DEPTH)).cumsum()).cumsum())


@lru_cache(2**17)
def inversions(used: Selection) -> int:
    return sum(first > second for first, second in combinations(used, 2))


@dataclass(frozen=True)
class TuplePrior:
    """Each predictor is used with one chance, given that no more than `MAX_DEPTH` are.

    The `individual` can only come last, so that its laws are shrunk to those of all the others.
    """

    num_predictors: int
    individual: int | None = None
    expected: float = HierarchicalModel.expected_lags

    def allows(self, used: Selection) -> bool:
        return len(used) <= MAX_DEPTH and self.individual not in used[:-1]

    @cached_property
    def chance(self) -> float:
        return min(self.expected / self.num_predictors, 0.5)

    def log_weight(self, used: Selection) -> float:
        """Up to a constant. Over the orders of one set, it sums to that set's weight."""
        log_odds = math.log(self.chance / (1 - self.chance))
        log_orders = _LOG_ORDERS[len(used) - (self.individual in used)]
        return log_odds * len(used) - INVERSION * inversions(used) - log_orders

    def log_chance(self, used: Selection) -> float:
        log_none = self.num_predictors * math.log1p(-self.chance) - self._log_mass(0, 0)
        return log_none + self.log_weight(used)

    def sample(self, rng: np.random.Generator) -> Selection:
        """Each predictor in turn is put ahead of some number of those before it."""
        sizes = np.exp(self._log_sizes(self.num_predictors, MAX_DEPTH) - self._log_mass(0, 0))
        chosen = rng.choice(self.num_predictors, rng.choice(len(sizes), p=sizes), replace=False)
        used: list[int] = []
        for predictor in sorted(chosen.tolist()):
            odds = np.exp(-INVERSION * np.arange(1 + len(used) * (predictor != self.individual)))
            used.insert(len(used) - rng.choice(len(odds), p=odds / odds.sum()), predictor)
        return tuple(used)

    def log_probability(
        self, on: Bool[np.ndarray, " first"], off: Bool[np.ndarray, " first"]
    ) -> float:
        """That those `on` are used and those `off` are not. Later predictors may do either."""
        return min(self._log_mass(int(on.sum()), int(off.sum())) - self._log_mass(0, 0), 0.0)

    @property
    def log_inclusion(self) -> Float[np.ndarray, " predictor"]:
        return np.full(self.num_predictors, self._log_mass(1, 0) - self._log_mass(0, 0))

    def _log_mass(self, on: int, off: int) -> float:
        if on > MAX_DEPTH:
            return -math.inf
        rest = self._log_sizes(self.num_predictors - on - off, MAX_DEPTH - on)
        return on * math.log(self.chance) + off * math.log1p(-self.chance) + float(logsumexp(rest))

    def _log_sizes(self, count: int, most: int) -> Float[np.ndarray, " size"]:
        """The binomial probabilities that 0 to `most` of so many predictors are used."""
        sizes = np.arange(min(count, most) + 1)
        ways = np.array([math.log(math.comb(count, size)) for size in sizes.tolist()])
        return ways + sizes * math.log(self.chance) + (count - sizes) * math.log1p(-self.chance)


def centre(num_states: int) -> Float[np.ndarray, " 2"]:
    """The prior mean at every depth."""
    return np.array([math.log(num_states), USUAL_DISCOUNT])


def log_density(shrinkage: Shrinkage, num_states: int) -> Float[np.ndarray, "*lane"]:
    """Relative to that at the prior mean."""
    return -np.square((shrinkage - centre(num_states)) / SPREAD).sum(axis=(-2, -1)) / 2


def natural(shrinkage: Shrinkage, num_states: int) -> tuple[np.ndarray, np.ndarray]:
    """Strengths and discounts by depth, from the root on. The root is Dirichlet(1/2, ..., 1/2)."""
    root = np.zeros((*shrinkage.shape[:-2], 1))
    return (
        np.concatenate([root + num_states / 2, np.exp(shrinkage[..., 0])], axis=-1),
        np.concatenate([root, expit(shrinkage[..., 1])], axis=-1),
    )

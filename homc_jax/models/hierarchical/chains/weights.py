"""One chain's own log weights of tuples, from shuffles that no other chain uses.

The evidence of a pass depends a little on the order of the rows, and alike for like tuples. So each
tuple is compared with the best one, shuffle by shuffle. The more mass a tuple has, the more
shuffles it gets, and light tuples use different ones, so that their errors cancel.
"""

import math

import numpy as np

from ..laplace import Modes
from ..passes import Shuffle
from ..prior import Selection
from ..tasks import Task, together

# Derivatives are costly, and add less noise. So many shuffles have them, or one in so many.
# Another order of the anchor's predictors has none, since it includes the same ones.
FULL = 4
MOST_EXCESS = 0.5  # nats


def shuffle_noise(num_positions: int) -> float:
    """About the largest standard deviation, in nats, that a shuffle gives a difference."""
    return 0.2 + math.sqrt(num_positions) / 300


class Weights(dict[Selection, float]):
    """The weights of one round. `log_total` is that of all the mass that the chain has seen.

    `firsts` notes where so many shuffles of a tuple begin, so that later rounds use the same ones.
    """

    def __init__(
        self,
        modes: Modes,
        chain: int,
        anchor: Selection,
        log_total: float,
        num_shuffles: int,
        firsts: dict[tuple[Selection, int], int],
    ) -> None:
        self._modes, self._chain, self._anchor, self._firsts = modes, chain, anchor, firsts
        self._log_total, self._num_shuffles = log_total, num_shuffles

    def weigh(self, used: Selection) -> Task[float]:
        if used not in self:
            yield from self._modes.refine(used)
            shared = weight = self._modes[used].value
            count = 0
            while used != self._anchor and (wanted := self._count(max(shared, weight))) > count:
                weight = yield from self._estimate(used, count := wanted)
            self[used] = weight
        return self[used]

    def _count(self, log_weight: float) -> int:
        share = math.exp(min(log_weight - self._log_total, 0))
        return min(max(math.ceil(2 * self._num_shuffles * share), 1), self._num_shuffles)

    def _estimate(self, used: Selection, count: int) -> Task[float]:
        most, anchor = self._num_shuffles, self._modes[self._anchor].value
        # Heavy tuples begin with the first shuffle, so that a later round finds their passes made.
        first = (
            self._firsts.setdefault((used, count), hash(used) % most) if count <= most // 4 else 0
        )
        shuffles: list[Shuffle] = [(self._chain + 1, (first + x) % most) for x in range(count)]
        full = 0 if set(used) == set(self._anchor) else max(count // FULL, FULL)
        both = (self._modes.on_shuffles(x, shuffles, full) for x in (used, self._anchor))
        leads = np.subtract(*(yield from together(both)))
        # A noisy log weight gives too large a weight on average, by half its variance. The part of
        # that noise which all the chain's shuffles share is left to show between the chains.
        variance = np.var([*leads, self._modes[used].value - anchor], ddof=1)
        excess = min(variance * (1 / count - 1 / most) / 2, MOST_EXCESS)
        return anchor + float(leads.mean() - excess)

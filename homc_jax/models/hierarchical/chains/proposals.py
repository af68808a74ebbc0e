"""A distribution over the tuples that a chain has seen and all their neighbours.

A neighbour comes from a base, which is a seen tuple with or without one of its predictors. It is
the base itself, or the base with one predictor put in. The chance of any tuple can be computed, so
it can be weighed by importance. Local moves alone would stay for long in each of many light modes.
"""

import math
from bisect import bisect
from collections import defaultdict
from itertools import accumulate

import numpy as np
from scipy.special import softmax

from ..laplace import Modes
from ..prior import Selection
from ..tasks import Task, together
from .search import MOST_ADDED, Search, placings, without

NEIGHBOURS = 0.3  # the share of proposals that are neighbours
BARE = 0.1  # the share of those that are a base itself
FLATTENING = 0.7  # the power of the evidence by which bases are chosen, so that light ones are too
LEAST_DROP = 0.03  # the weight of a base that lacks a predictor which seems sure
BLIND = 0.15  # the share of additions that take no hint
# Where candidates are too many to try in turn, this share follows the screen, on so many bases.
SCREENED, NUM_SCREENED = 0.5, 100
RELUCTANCE, LAST = 1.2, 0.1  # nats for a new inverted pair; the share of additions put last


def _places(used: Selection, predictor: int) -> list[float]:
    """The chance of putting a predictor at each place."""
    inverted = accumulate((1 if other > predictor else -1 for other in used), initial=0)
    odds = [math.exp(-RELUCTANCE * count) for count in inverted]
    total = sum(odds)
    return [(1 - LAST) * x / total + LAST * (place == len(used)) for place, x in enumerate(odds)]


class Proposals:
    """They are fixed when they are made, whatever the search goes on to see."""

    def __init__(self, search: Search, modes: Modes) -> None:
        self._screen, self._listed, prior = search.screen, search.shares(), modes.prior
        seen = sorted(self._listed, key=self._listed.__getitem__, reverse=True)
        shares = softmax(
            [FLATTENING * modes[x].value + (1 - FLATTENING) * prior.log_weight(x) for x in seen]
        )
        self._prior = prior
        members = np.array([x for used in seen for x in used], int)
        inclusion = np.bincount(members, shares.repeat([*map(len, seen)]), prior.num_predictors)
        hints, drop = np.minimum(inclusion, 0.5) + 1e-9, np.clip(1 - inclusion, LEAST_DROP, 1)
        self._hinted = (1 - BLIND) * hints / hints.sum() + BLIND / len(hints)
        self._screened: dict[Selection, np.ndarray] = {}

        bases: dict[Selection, float] = defaultdict(float)
        self._sources = {used: used for used in seen}  # for each base, a tuple that has a mode
        for used, share in zip(seen, shares.tolist(), strict=True):
            bases[used] += share
            for predictor in used:
                bases[without(used, predictor)] += share * drop[predictor]
                self._sources.setdefault(without(used, predictor), used)
        total = sum(bases.values())
        self._bases = {base: weight / total for base, weight in bases.items()}

    def consult_screen(self) -> Task[None]:
        if len(self._hinted) > MOST_ADDED:
            bases = sorted(self._bases, key=self._bases.__getitem__)[-NUM_SCREENED:]
            bases = [base for base in bases if len(base) < len(self._hinted)]
            screened = yield from together(map(self._screen.gains, bases))
            for base, gains in zip(bases, screened, strict=True):
                self._screened[base] = (1 - SCREENED) * self._hinted + SCREENED * softmax(gains)

    def sample(self, size: int, rng: np.random.Generator) -> list[tuple[Selection, Selection]]:
        """Tuples, each with a like one that was seen. A draw that is no tuple is left out."""
        is_near, pairs = rng.random(size) < NEIGHBOURS, []
        listed, bases = (_picks(x, size, rng) for x in (self._listed, self._bases))
        for near, used, base, uniforms in zip(
            is_near, listed, bases, rng.random((size, 3)).tolist(), strict=True
        ):
            pairs.append(self._neighbour(base, *uniforms) if near else (used, used))
        return [pair for pair in pairs if pair is not None]

    def log_chance(self, used: Selection) -> float:
        near = BARE * self._bases.get(used, 0)
        for place, predictor in enumerate(used):
            if weight := self._bases.get(base := without(used, predictor), 0):
                chance = self._screened.get(base, self._hinted)[predictor]
                near += (1 - BARE) * weight * chance * _places(base, predictor)[place]
        return math.log((1 - NEIGHBOURS) * self._listed.get(used, 0) + NEIGHBOURS * near)

    def _neighbour(
        self, base: Selection, kind: float, enters: float, place: float
    ) -> tuple[Selection, Selection] | None:
        if kind < BARE:
            return base, self._sources[base]
        new = int(self._screened.get(base, self._hinted).cumsum()[:-1].searchsorted(enters))
        if new in base:
            return None
        ends = list(accumulate(_places(base, new)))[:-1]
        used = placings(base, new)[bisect(ends, place)]
        return (used, self._sources[base]) if self._prior.allows(used) else None


def _picks(chances: dict[Selection, float], size: int, rng: np.random.Generator) -> list[Selection]:
    tuples, ends = list(chances), np.cumsum(list(chances.values()))[:-1]
    points = (rng.permutation(size) + rng.random(size)) / size
    return [tuples[pick] for pick in ends.searchsorted(points, side="right")]

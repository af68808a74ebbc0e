"""One chain's draws of the tuple: from its list if that is whole, or by importance sampling."""

import math
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..laplace import Modes
from ..prior import MAX_DEPTH, Selection
from ..tasks import Task, together
from .proposals import Proposals
from .search import Search
from .weights import Weights

# A list's lightest tuples keep their shared values: those with this share of its mass, or less
# where a shuffle could more than double them.
LIGHT = 0.04
# Among very many light tuples, one that is seldom proposed would take many draws. So a weight
# is cut to a multiple of its chance, which grows as this power of the proposals for each draw, but
# never below the tuple's own mass. The mass that this loses is estimated.
GREATEST_RATIO, RATIO_GROWTH = 8, 0.75


class Proposed(NamedTuple):
    """A tuple that was proposed so many `times`."""

    times: int
    log_factor: float  # its share of the proposals, over its chance
    log_test: float  # a uniform


class Chain:
    """`lost` is the share of the mass that its last draws leave out.

    `variance` is that which the proposals give an inclusion probability p, over p(1 - p).
    """

    def __init__(
        self, number: int, search: Search, modes: Modes, noise: float, rng: np.random.Generator
    ) -> None:
        self.search, self.rng, self.lost, self.variance = search, rng, 0.0, 0.0
        self._number, self._modes, self._noise = number, modes, noise
        # A round that only adds shuffles goes over the same proposals, whose passes have been made.
        self._proposals: dict[int, dict[Selection, Proposed]] = {}
        self._firsts: dict[tuple[Selection, int], int] = {}

    def random_start(self) -> Selection:
        prior = self._modes.prior
        chosen = np.flatnonzero(self.rng.random(prior.num_predictors) < prior.chance)
        return tuple(chosen[:MAX_DEPTH].tolist())

    def draws(self, size: int, num_shuffles: int, num_steps: int) -> Task[list[Selection]]:
        """With about so many proposals for each draw. With none, the list is taken to be whole."""
        search = self.search
        yield from self._modes.refine(anchor := search.best)
        given = self._modes, self._number, anchor, search.log_total, num_shuffles, self._firsts
        weights = Weights(*given)
        logs = yield from (
            self._sampled(weights, size, num_steps) if num_steps else self._listed(weights)
        )
        tuples, ends = list(logs), softmax(list(logs.values())).cumsum()
        picks = np.searchsorted(ends[:-1], (self.rng.permutation(size) + self.rng.random()) / size)
        return [tuples[pick] for pick in picks]

    def look_around(self, size: int) -> Task[None]:
        """Score so many proposals, so that later ones start from a better list."""
        yield from self._proposed(size)

    def _listed(self, weights: Weights) -> Task[dict[Selection, float]]:
        shares = self.search.shares()
        ranked = sorted(shares, key=shares.__getitem__, reverse=True)
        lighter = np.cumsum([shares[used] for used in ranked][::-1])[::-1]
        heavy = compress(ranked, lighter * max(math.expm1(self._noise), 1) > LIGHT)
        yield from together(map(weights.weigh, heavy))
        return {used: weights.get(used, self.search.value(used)) for used in ranked}

    def _sampled(self, weights: Weights, size: int, num_steps: int) -> Task[dict[Selection, float]]:
        """Importance sampling, with the rejection control of Liu, Chen and Wong (1998).

        A tuple with less weight than one proposal usually has is kept by chance, and then raised
        to that. So most of the light ones need no shuffles.
        """
        usual = self.search.log_total - math.log(size * num_steps)
        if num_steps not in self._proposals:
            self._proposals = {num_steps: (yield from self._proposed(size * num_steps))}
        proposed = self._proposals[num_steps]
        bars = {new: usual + x.log_test - x.log_factor for new, x in proposed.items()}
        likely = [new for new, bar in bars.items() if self._may_reach(new, bar)]
        yield from together(map(weights.weigh, likely))
        kept = [new for new in likely if weights[new] > bars[new]]
        own, counts, factors, _ = np.transpose([(weights[new], *proposed[new]) for new in kept])
        whole = np.maximum(own + factors, usual)
        caps = usual + np.log(GREATEST_RATIO * num_steps**RATIO_GROWTH * counts)
        logs = np.minimum(whole, np.maximum(caps, own))
        self.lost = -math.expm1(logsumexp(logs) - logsumexp(whole))
        self.variance = float((softmax(logs) ** 2 / counts).sum())
        return dict(zip(kept, logs.tolist(), strict=True))

    def _proposed(self, size: int) -> Task[dict[Selection, Proposed]]:
        """Scored tuples, whose modes are found as finely as their tests need."""
        proposals, log_total = Proposals(self.search, self._modes), self.search.log_total
        yield from proposals.consult_screen()
        pairs = proposals.sample(size, self.rng)
        yield from together(self._modes.score(new, like) for new, like in dict(pairs).items())
        proposed, slack = {}, log_total - math.log(size) - 2 * self._noise
        for new, count in Counter(new for new, _ in pairs).items():
            log_factor = math.log(count / size) - proposals.log_chance(new)
            proposed[new] = Proposed(count, log_factor, -self.rng.standard_exponential())
        floors = {new: slack + x.log_test - x.log_factor for new, x in proposed.items()}
        yield from together(self._modes.refine(new, floor) for new, floor in floors.items())
        self.search.seen.update(dict.fromkeys(proposed))
        return proposed

    def _may_reach(self, used: Selection, log_weight: float) -> bool:
        """A tuple whose shared value falls far short needs no shuffles to be turned down."""
        return self._modes[used].upper_bound + 2 * self._noise > log_weight

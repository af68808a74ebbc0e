"""One chain's draws of the tuple: from its list if that is whole, or by Metropolis-Hastings."""

import math
from itertools import compress

import numpy as np
from scipy.special import softmax

from ..laplace import Modes
from ..prior import MAX_DEPTH, Selection
from ..tasks import Task, together
from .proposals import Proposals
from .search import Search
from .weights import Weights

# A list's lightest tuples keep their shared values: those with this share of its mass, or less
# where a shuffle could more than double them.
LIGHT = 0.04
# Among very many light tuples, one that is seldom proposed would hold a chain for long. So a weight
# is cut to a multiple of its chance, which grows as this power of the proposals for each draw. The
# mass that this loses is estimated.
GREATEST_RATIO, RATIO_GROWTH = 8, 0.75


class Chain:
    def __init__(
        self, number: int, search: Search, modes: Modes, noise: float, rng: np.random.Generator
    ) -> None:
        self.search, self.rng = search, rng
        self.lost = 0.0  # the share of the mass that its last draws leave out
        self._number, self._modes, self._noise = number, modes, noise

    def random_start(self) -> Selection:
        prior = self._modes.prior
        chosen = np.flatnonzero(self.rng.random(prior.num_predictors) < prior.chance)
        return tuple(chosen[:MAX_DEPTH].tolist())

    def draws(self, size: int, num_shuffles: int, num_steps: int) -> Task[list[Selection]]:
        """With about so many proposals for each draw. With none, the list is taken to be whole."""
        search = self.search
        yield from self._modes.refine(anchor := search.best)
        weights = Weights(self._modes, self._number, anchor, search.log_total, num_shuffles)
        if num_steps:
            return (yield from self._sampled(anchor, weights, size, num_steps))
        shares = search.shares()
        ranked = sorted(shares, key=shares.__getitem__, reverse=True)
        lighter = np.cumsum([shares[used] for used in ranked][::-1])[::-1]
        heavy = compress(ranked, lighter * max(math.expm1(self._noise), 1) > LIGHT)
        yield from together(map(weights.weigh, heavy))
        ends = softmax([weights.get(used, search.value(used)) for used in ranked]).cumsum()
        picks = np.searchsorted(ends[:-1], (self.rng.permutation(size) + self.rng.random()) / size)
        return [ranked[pick] for pick in picks]

    def look_around(self, size: int) -> Task[None]:
        """Score so many proposals, so that later ones start from a better list."""
        yield from self._proposed(size)

    def _sampled(
        self, used: Selection, weights: Weights, size: int, num_steps: int
    ) -> Task[list[Selection]]:
        """Every proposal is known beforehand, so nearly all the passes are made together."""
        log_total = self.search.log_total
        proposals, moves = yield from self._proposed(size * num_steps)
        # Most of the time, the weight of the chain's tuple is about the total times its chance.
        likely = (new for new, bar in moves if self._may_reach(new, bar + log_total))
        yield from together(map(weights.weigh, dict.fromkeys(likely)))
        cap, excess = log_total + math.log(GREATEST_RATIO * num_steps**RATIO_GROWTH), 0.0
        ratio = min((yield from weights.weigh(used)) - proposals.log_chance(used), cap)
        path = [used]
        for new, bar in moves:
            yield from self._modes.refine(new, bar + ratio - 2 * self._noise)
            if self._may_reach(new, bar + ratio) and (yield from weights.weigh(new)) > bar + ratio:
                used, whole = new, weights[new] - proposals.log_chance(new)
                ratio = min(whole, cap)
                excess += math.exp(min(whole - log_total, 100)) - math.exp(ratio - log_total)
            path.append(used)
        self.lost = excess / (excess + len(moves))
        return [path[step] for step in np.arange(1, size + 1) * len(moves) // size]

    def _proposed(self, size: int) -> Task[tuple[Proposals, list[tuple[Selection, float]]]]:
        """Scored tuples, each with the log of its chance times the uniform that will test it."""
        proposals, log_total = Proposals(self.search, self._modes), self.search.log_total
        yield from proposals.consult_screen()
        pairs = proposals.sample(size, self.rng)
        yield from together(self._modes.score(new, like) for new, like in dict(pairs).items())
        chances = {new: proposals.log_chance(new) for new in dict(pairs)}
        tests = self.rng.standard_exponential(len(pairs)).tolist()
        moves = [(new, chances[new] - test) for (new, _), test in zip(pairs, tests, strict=True)]
        floors = dict(sorted(moves, key=lambda move: -move[1]))
        slack = log_total - 2 * self._noise
        yield from together(self._modes.refine(new, bar + slack) for new, bar in floors.items())
        self.search.seen.update(dict.fromkeys(chances))
        return proposals, moves

    def _may_reach(self, used: Selection, log_weight: float) -> bool:
        """A tuple whose shared value falls far short needs no shuffles to be turned down."""
        return self._modes[used].upper_bound + 2 * self._noise > log_weight

"""One chain's search for the tuples that hold the posterior mass."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from scipy.special import logsumexp

from ..laplace import Modes
from ..prior import MAX_DEPTH, Selection, inversions
from ..tasks import Task, together
from .screen import Screen

WINDOW = 6.0  # nats below the best, within which a tuple's mode is found in full
MOST_ADDED = 24  # predictors tried on one tuple; with more candidates, the list is never whole
NUM_LEADS = 2  # of the screen's predictors, and of its joint sets, that a climb tries
PLAIN = 20.0  # nats by the screen, from which a predictor is added with no pass
STAND_IN = 10.0  # nats by which the screen may put a predictor below the one that it would replace
SHORT = 1.0  # nats below the window, at which a move is not tried again
# A list is whole when it is expected to miss so little mass, and no heavy tuple is unexplored.
MISSED, HEAVY = 0.01, 0.05
# It is given up after so many expansions, or after a few if each still finds this much new mass.
MOST_EXPANSIONS, FEW_EXPANSIONS, DIFFUSE = 30, 3, 0.5

Move = tuple[str, int, int]


def without(used: Selection, predictor: int | None) -> Selection:
    return tuple(other for other in used if other != predictor)


def placings(used: Selection, predictor: int) -> list[Selection]:
    return [(*used[:place], predictor, *used[place:]) for place in range(len(used) + 1)]


def exchanged(used: Selection, place: int) -> Selection:
    return (*used[:place], used[place + 1], used[place], *used[place + 2 :])


def _added(used: Selection, predictors: Iterable[int]) -> Selection:
    """Each where the prior would put it."""
    for predictor in predictors:
        used = used if predictor in used else min(placings(used, predictor), key=inversions)
    return used


def _moves(used: Selection, added: list[int]) -> Iterator[tuple[Move, Selection]]:
    for predictor in used:
        yield ("drop", predictor, 0), without(used, predictor)
    for place in range(len(used) - 1):
        yield ("exchange", used[place], used[place + 1]), exchanged(used, place)
    for predictor in added:
        for new in dict.fromkeys([_added(used, [predictor]), (*used, predictor)]):
            yield ("add", predictor, inversions(new) - inversions(used)), new


class Search:
    """Climbs from a start, and then lists the neighbours of the heaviest tuples."""

    def __init__(self, modes: Modes, screen: Screen, noise: float) -> None:
        self._modes, self.screen, self._window = modes, screen, WINDOW + 2 * noise
        self.seen: dict[Selection, None] = {}
        self.is_whole = False
        self._climbed: set[Selection] = set()
        self._expanded: dict[Selection, list[Selection]] = {}  # with the neighbours that were new
        self._neighbours: dict[Move, list[tuple[Selection, Selection]]] = defaultdict(
            list
        )  # from, and to

    def value(self, used: Selection) -> float:
        return self._modes[used].value

    @property
    def best(self) -> Selection:
        return max(self.seen, key=self.value)

    @property
    def log_total(self) -> float:
        return float(logsumexp([self.value(used) for used in self.seen]))

    def shares(self) -> dict[Selection, float]:
        """Of the mass of all that this search has seen."""
        total = self.log_total
        return {used: math.exp(self.value(used) - total) for used in self.seen}

    def explore(self, start: Selection) -> Task[None]:
        """A start that is worse than what is known still gets its own climb."""
        start = yield from self._sketched(start)
        yield from self._score([start], ())
        yield from self._climb(start)
        while True:
            yield from self._settle()
            if self.best not in self._climbed:
                yield from self._climb(self.best)
            elif (used := self._next()) is None:
                return
            else:
                yield from self._expand(used)

    def _sketched(self, used: Selection) -> Task[Selection]:
        """Drop and add predictors by the screen alone, while its verdict is beyond doubt."""
        if len(joined := _added(used, next(iter(self.screen.joint), ()))) <= MAX_DEPTH:
            used = joined
        visited = set()
        while used not in visited:
            visited.add(used)
            tasks = (self.screen.gains(without(used, x)) for x in (*used, None))
            *rests, gains = yield from together(tasks)
            own = {x: rest[x] for x, rest in zip(used, rests, strict=True)}
            if own and min(own.values()) < PLAIN / 2:
                used = without(used, min(own, key=own.__getitem__))
            elif gains.max() > PLAIN and len(used) < MAX_DEPTH:
                used = _added(used, [int(gains.argmax())])
        return used

    def _score(self, tuples: Iterable[Selection], like: Selection) -> Task[list[Selection]]:
        allowed = filter(self._modes.prior.allows, dict.fromkeys(tuples))
        new = [used for used in allowed if used not in self.seen]
        yield from together(self._modes.score(used, like) for used in new)
        self.seen.update(dict.fromkeys(new))
        return new

    def _settle(self) -> Task[None]:
        """The best comes first, since the window hangs from it."""
        while not self._modes[best := self.best].is_settled:
            yield from self._modes.refine(best)
        yield from self._modes.reconsider(best)
        floor = self.value(best) - self._window
        yield from together(self._modes.refine(used, floor) for used in self.seen)

    def _climb(self, used: Selection) -> Task[None]:
        """Follow the screen's leads while they help: first larger tuples, and then others."""
        while used not in self._climbed:
            self._climbed.add(used)
            yield from self._modes.refine(used, self.value(self.best) - self._window, WINDOW)
            for leads in self._larger, self._altered:
                tuples = yield from leads(used)
                yield from self._score(tuples, used)
                better = max([used, *(x for x in tuples if x in self.seen)], key=self.value)
                if better != used:
                    used = better
                    break

    def _larger(self, used: Selection) -> Task[list[Selection]]:
        singles = [(x,) for x in (yield from self.screen.ranked(used))][:NUM_LEADS]
        joint = (x for x in self.screen.joint if len(set(x) - set(used)) > 1)
        return [_added(used, extra) for extra in (*singles, *islice(joint, NUM_LEADS))]

    def _altered(self, used: Selection, most: int = NUM_LEADS) -> Task[list[Selection]]:
        """Without the predictor that adds least, or with a stand-in for any."""
        rests = {predictor: without(used, predictor) for predictor in used}
        gains = yield from together(self.screen.ranked(rest) for rest in rests.values())
        own = {x: ranking.pop(x) for x, ranking in zip(used, gains, strict=True)}
        leads = [rests[x] for x in sorted(used, key=own.__getitem__)[:1]]
        for predictor, ranking in zip(used, gains, strict=True):
            rivals = (x for x in islice(ranking, most) if ranking[x] > own[predictor] - STAND_IN)
            leads += [_added(rests[predictor], [rival]) for rival in rivals]
        return leads

    def _expand(self, used: Selection) -> Task[None]:
        """Score the neighbours, but for moves that fell far short on other heavy tuples.

        A stand-in can make such a move good, so the best tuple also tries all that the screen has.
        """
        added = [x for x in range(self._modes.prior.num_predictors) if x not in used]
        if self._modes.prior.num_predictors > MOST_ADDED:
            added = list((yield from self.screen.ranked(used)))[:MOST_ADDED]
        floor, moves = self.value(self.best) - self._window, []
        for move, new in _moves(used, added):
            tried = [(a, b) for a, b in self._neighbours[move] if self.value(a) > floor]
            rise = max(
                (self._modes[b].upper_bound - self.value(a) for a, b in tried), default=math.inf
            )
            if self.value(used) + rise > floor - SHORT and self._modes.prior.allows(new):
                moves.append((move, new))
        for move, new in moves:
            self._neighbours[move].append((used, new))
        tuples = [new for _, new in moves]
        if used == self.best:
            tuples += yield from self._altered(used, MOST_ADDED)
        self._expanded[used] = yield from self._score(tuples, used)

    def _next(self) -> Selection | None:
        """The heaviest tuple whose neighbours are not all scored, unless the listing is over."""
        shares = self.shares()
        frontier = {used: share for used, share in shares.items() if used not in self._expanded}
        heaviest = max(frontier, key=frontier.__getitem__, default=None)
        floor = self.value(self.best) - self._window
        done = [used for used in self._expanded if self.value(used) > floor]
        if self.best not in done:
            return self.best
        # The new mass that an expansion finds, for each unit of its own, has lately been this.
        recent = done[len(done) // 2 :]
        new_mass = sum(shares[new] for used in recent for new in self._expanded[used])
        rate = new_mass / sum(shares[used] for used in recent)
        can_be_whole = self._modes.prior.num_predictors <= MOST_ADDED
        missed = sum(frontier.values()) * np.clip(rate, 0.1, 1)
        is_closed = missed < MISSED and max(frontier.values(), default=0) < HEAVY
        self.is_whole = bool(can_be_whole and is_closed)
        is_diffuse = len(done) >= (FEW_EXPANSIONS if rate > DIFFUSE else MOST_EXPANSIONS)
        return None if is_closed or is_diffuse else heaviest

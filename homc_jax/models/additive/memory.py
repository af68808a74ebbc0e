"""What the additive model keeps of a history besides its lags: a run's length, and faded counts.

With a half-life of h, the value j steps back counts for 2^(-j/h). So does the transition into it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg.lapack import dtbtrs

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories


class Past(NamedTuple):
    last: Int[np.ndarray, " row"]  # the latest value, which may be missing
    run: Int[np.ndarray, " row"]  # for how many steps it has been seen
    states: Float[np.ndarray, "row half_life state"]
    followers: Float[np.ndarray, "row own_half_life state"]  # of the latest value's state
    totals: Float[np.ndarray, "row kind"]  # unfaded: of each state, and then of moves and of stays
    surprises: Float[np.ndarray, "row state"]  # summed over the transitions into each state


class _Events:
    """Faded counts of each kind of event, over any stretch of one series."""

    def __init__(
        self, kinds: Int[np.ndarray, " time"], rates: Float[np.ndarray, " rate"], worth: Any = 1.0
    ) -> None:
        self._stride, self._rates, times = len(kinds) + 1, rates, np.flatnonzero(kinds >= 0)
        self._keys = np.sort(np.append(-1, kinds[times] * self._stride + times))
        is_alike = np.diff(self._keys // self._stride) == 0
        # Just after each event, its kind's count is its worth plus what is left of the one before.
        added = np.append(np.broadcast_to(worth, kinds.shape), 0)[self._keys % self._stride]
        self._counts = np.zeros((len(self._keys), len(rates)))
        for number, rate in enumerate(rates):
            left = np.append(np.exp(-rate * np.diff(self._keys)) * is_alike, 0)
            bands = [np.ones_like(left), -left]
            self._counts[:, number] = dtbtrs(bands, added[:, None], uplo="L")[0][:, 0]

    def between(
        self, kinds: Int[np.ndarray, "#row kind"], start: np.ndarray, end: np.ndarray
    ) -> Float[np.ndarray, "row kind rate"]:
        first, now = (kinds * self._stride + x[:, None] for x in (start, end))

        def before(keys: np.ndarray) -> np.ndarray:
            place = np.maximum(self._keys.searchsorted(keys) - 1, 0)
            is_own = (kinds >= 0) & (self._keys[place] >= kinds * self._stride)
            ages = (is_own * (now - self._keys[place]))[..., None]
            return self._counts[place] * np.exp(-self._rates * ages) * is_own[..., None]

        return np.maximum(before(now) - (before(first) if start.any() else 0), 0).astype(np.float32)


class _Series(NamedTuple):
    codes: Int[np.ndarray, " time"]
    states: _Events
    transitions: _Events
    totals: _Events
    stays: _Events
    surprises: _Events
    run_start: Int[np.ndarray, " time"]


def _steps(histories: Histories) -> tuple[np.ndarray, np.ndarray]:
    """The stretches whose values follow another of the same history."""
    return np.minimum(histories.start + 1, histories.end), histories.end


def _stays(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """1 for a stay and 0 for a move, where both values are known."""
    return np.where((before != MISSING) & (now != MISSING), before == now, MISSING)


class Fading:
    """Works out the `Past` of any histories, at some half-lives for states and for transitions."""

    def __init__(
        self,
        surprise: Float[np.ndarray, "state state"],
        half_lives: list[int],
        own_half_lives: list[int],
    ) -> None:
        self.rates, self.own_rates = (np.log(2) / np.array(x) for x in (half_lives, own_half_lives))
        self.states = np.arange(len(surprise))
        self._surprise = np.pad(surprise, (0, 1))  # a missing value brings none
        self._latest: _Series | None = None  # most calls are about the data of the call before

    def _series(self, codes: np.ndarray) -> _Series:
        if (series := self._latest) is None or series.codes is not codes:
            now, before = codes.astype(int), np.append(MISSING, codes[:-1])
            pairs = np.where((now >= 0) & (before >= 0), before * len(self.states) + now, MISSING)
            starts = np.maximum.accumulate(np.arange(len(now)) * (now != before))
            events = _Events(now, self.rates), _Events(pairs, self.own_rates)
            totals, stays = (_Events(x, np.zeros(1)) for x in (now, _stays(before, now)))
            surprises = _Events(now, np.zeros(1), self._surprise[before, now])
            series = self._latest = _Series(codes, *events, totals, stays, surprises, starts)
        return series

    def surprise(self, before: np.ndarray, now: np.ndarray) -> Float[np.ndarray, "row state"]:
        return self._surprise[before, now, None] * (now[:, None] == self.states)

    def run(self, histories: Histories) -> Int[np.ndarray, " row"]:
        began = self._series(histories.codes).run_start[histories.end - 1]
        length = histories.end - np.maximum(began, histories.start)
        return np.where(histories.lagged(1) == MISSING, 0, length)

    def followers(self, histories: Histories, state: np.ndarray) -> np.ndarray:
        kinds = state[:, None].astype(int) * len(self.states) + self.states
        events = self._series(histories.codes).transitions
        return events.between(kinds, *_steps(histories)).swapaxes(1, 2)

    def past(self, histories: Histories, changed: dict[int, np.ndarray] = {}) -> Past:  # noqa: B006
        """As it would be if some lags had had other values."""

        def value(lag: int) -> np.ndarray:
            return changed[lag] if lag in changed else histories.lagged(lag)

        def faded(rates: np.ndarray, lag: int, values: np.ndarray) -> np.ndarray:
            return np.exp(-rates * lag)[:, None] * (values[:, None, None] == self.states)

        last, series, whole = (
            value(1),
            self._series(histories.codes),
            (histories.start, histories.end),
        )
        states = series.states.between(self.states[None], *whole).swapaxes(1, 2)
        totals = series.totals.between(self.states[None], *whole)[..., 0]
        stays = series.stays.between(np.arange(2)[None], *_steps(histories))[..., 0]
        surprises = series.surprises.between(self.states[None], *_steps(histories))[..., 0]
        followers = self.followers(histories, last)
        for sign, read in (1, value), (-1, histories.lagged):
            for lag in changed:
                states += sign * faded(self.rates, lag, read(lag))
                totals += sign * (read(lag)[:, None] == self.states)
            for lag in {*changed, *(x - 1 for x in changed)} - {0}:
                stays += sign * (_stays(read(lag + 1), read(lag))[:, None] == np.arange(2))
                surprises += sign * self.surprise(read(lag + 1), read(lag))
                follows = (read(lag + 1) == last) & (last != MISSING)
                followers += sign * faded(
                    self.own_rates, lag, np.where(follows, read(lag), MISSING)
                )

        depth = max(changed, default=0)
        run, goes_on, earlier = np.zeros(len(last), int), last != MISSING, histories.earlier(depth)
        for lag in range(1, depth + 1):
            run += (goes_on := goes_on & (value(lag) == last))
            if not goes_on.any():
                break
        run += self.run(earlier) * (goes_on & (earlier.lagged(1) == last))
        sums = states, followers, np.hstack([totals, stays]), surprises
        return Past(last, run, *(np.maximum(x, 0) for x in sums))


@dataclass(eq=False)
class Paths:
    """The `Past` of some paths as they go on. A state's followers fade only when they are read."""

    fading: Fading
    past: Past
    followers: Float[np.ndarray, "row state own_half_life state"]
    updated: Int[np.ndarray, "row state"]
    clock: int = 0

    @classmethod
    def after(cls, histories: Histories, fading: Fading) -> "Paths":
        ends, row, _ = distinct_columns(np.array([histories.start.ravel(), histories.end.ravel()]))
        distinct, size = Histories(histories.codes, *ends), len(fading.states)
        each = distinct[np.arange(ends.shape[1]).repeat(size)]
        table = fading.followers(each, np.tile(fading.states, ends.shape[1]))
        table = table.reshape(ends.shape[1], size, *table.shape[1:])[row]
        past = Past(*(x[row] for x in fading.past(distinct)))
        return cls(fading, past, table, np.zeros(table.shape[:2], int))

    def advance(self, values: Int[np.ndarray, " row"]) -> None:
        (last, run, states, followers, totals, surprises), fading = self.past, self.fading
        is_new, rows = values[:, None, None] == fading.states, np.flatnonzero(last != MISSING)
        self.followers[rows, last[rows]] = (followers + is_new)[rows]
        self.updated[rows, last[rows]] = self.clock
        self.clock += 1
        rows, is_known = np.arange(len(values)), values != MISSING
        ages = self.clock - self.updated[rows, values]
        left = (np.exp(-fading.own_rates * ages[:, None]) * is_known[:, None]).astype(np.float32)
        self.past = Past(
            values,
            (1 + run * (values == last)) * is_known,
            (states + is_new) * np.exp(-fading.rates).astype(np.float32)[:, None],
            self.followers[rows, values] * left[..., None],
            totals + np.hstack([is_new[:, 0], _stays(last, values)[:, None] == np.arange(2)]),
            surprises + fading.surprise(last, values),
        )

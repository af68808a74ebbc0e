"""Whether differences between a panel's sequences could explain what its predictors seem to do.

Where individuals differ, a distant lag tells who it is, and so do a group and the time in a state.
Each sequence is therefore scored twice from counts alone: by the frequencies in its own past and in
the other sequences, pooled; and by a law of its own that is Dirichlet about the others'. A
predictor is in doubt if it adds nothing to the second score, and that score beats the first.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import sequence_ranks
from homc_jax.models.permutations import greatest_probability, group_sizes, least_p_value

JUDGED_POSITIONS, TURN = 60_000, 200  # in all, taken from each sequence so many at a time
STRENGTHS = 3.0 ** np.arange(-2, 10)
WORTH, CLEAR_LEAD = 2.0, 5.0  # nats that a predictor must add, and that own laws must gain
SURE = 0.99  # individuals are few if they could not make a group this probable

Selection = tuple[int, ...]


class Differences(NamedTuple):
    """`explained` lists the predictors that the differences between sequences could stand for."""

    do_differ: bool = False
    explained: Selection = ()


class SmallGroups(NamedTuple):
    """A covariate that divides so few individuals that they can say little for it."""

    num_individuals: int
    num_divisions: int  # into groups of its sizes
    most: float  # the probability that the clearest difference would support


def small_groups(setup: Setup, priors: Float[np.ndarray, " predictor"]) -> dict[int, SmallGroups]:
    groups = {}
    for group in filter(priors.__getitem__, setup.of_groups):
        least = least_p_value(sizes := group_sizes(setup, group), group in setup.predictors.smooth)
        if len(sizes) > 1 and greatest_probability(least, 0.5) < SURE:
            most = greatest_probability(least, float(priors[group]))
            groups[group] = SmallGroups(int(sizes.sum()), round(1 / least), most)
    return groups


class _Tally(NamedTuple):
    """For each position, how many share its key: in other sequences, and earlier in its own."""

    others: Int[np.ndarray, " position"]
    earlier: Int[np.ndarray, " position"]


class _Contexts(NamedTuple):
    number: Int[np.ndarray, " position"]
    chance: Float[np.ndarray, " position"]  # of the value, by the other sequences
    pooled: Float[np.ndarray, " position"]  # by those and its own sequence's past
    cells: _Tally
    totals: _Tally


class Scores:
    """The log probability of a part of the fitted positions, for any tuple of predictors."""

    def __init__(self, setup: Setup) -> None:
        sequence = locate(setup.sequences, setup.index)[0]
        turn = (np.arange(len(sequence)) - np.searchsorted(sequence, sequence)) // TURN
        kept = np.lexsort([sequence_ranks(setup.sequences)[sequence], turn])[:JUDGED_POSITIONS]
        kept.sort()
        self._sequence, self._rows, self._data = sequence[kept], setup.data.row[kept], setup.data
        self._num_states = len(setup.predictors.states)
        self._contexts, self.own = cache(self._made), cache(self._own)

    def shared(self, used: Selection) -> float:
        return float(np.log(self._contexts(used).pooled).sum())

    def _own(self, used: Selection) -> float:
        _, chance, _, cells, totals = self._contexts(used)
        return float(np.log(_best(cells.earlier, totals.earlier, chance)).sum())

    def _made(self, used: Selection) -> _Contexts:
        number, parent = np.zeros(len(self._rows), int), np.array(1 / self._num_states)
        pooled = parent
        if used:
            number, parent, pooled = self._contexts(used[:-1])[:3]
            keys = (
                number * self._data.num_levels[used[-1]] + self._data.levels[used[-1], self._rows]
            )
            number = np.unique(keys, return_inverse=True)[1]
        cells = self._tally(number * self._num_states + self._data.response[self._rows])
        totals = self._tally(number)
        pooled = _best(np.add(*cells), np.add(*totals), pooled)
        return _Contexts(number, _best(cells.others, totals.others, parent), pooled, cells, totals)

    def _tally(self, keys: Int[np.ndarray, " position"]) -> _Tally:
        order = np.argsort(keys, kind="stable")
        is_first = np.diff(keys[order], prepend=-1) != 0
        is_own_first = is_first | (np.diff(self._sequence[order], prepend=-1) != 0)
        group, own = is_first.cumsum() - 1, is_own_first.cumsum() - 1
        counts = np.empty((2, len(keys)), int)
        counts[0, order] = np.bincount(group)[group] - np.bincount(own)[own]
        counts[1, order] = np.arange(len(keys)) - np.flatnonzero(is_own_first)[own]
        return _Tally(*counts)


def _best(
    cell: np.ndarray, total: np.ndarray, parent: np.ndarray
) -> Float[np.ndarray, " position"]:
    """Frequencies shrunk to the parent's chances, by whichever strength predicts best."""
    each = ((cell + strength * parent) / (total + strength) for strength in STRENGTHS)
    return max(each, key=lambda chances: np.log(chances).sum())


def differences(setup: Setup, likely: list[int]) -> Differences:
    """Judge the `likely` predictors. With the derived id, judge the nearest unused lags instead."""
    if setup.sequences.num_sequences < 2:
        return Differences()
    scores, individual = Scores(setup), setup.predictors.individual
    num_lags = len(setup.predictors.lags)
    lags, covariates = (
        tuple(j for j in likely if (j < num_lags) == is_lag and j != individual)
        for is_lag in (True, False)
    )
    if individual is not None:
        spare = tuple(j for j in range(num_lags) if j not in lags)[:1] * (individual in likely)
        would_seem = scores.shared((*lags, *spare)) > scores.shared(lags) + CLEAR_LEAD
        return Differences(individual in likely, spare * would_seem)

    def value(used: Selection) -> float:
        return scores.own(used) - WORTH * len(used)

    kept = max(((*lags[:count], *covariates) for count in range(len(lags) + 1)), key=value)
    for predictor in reversed(kept):
        if predictor < num_lags or predictor in (*setup.of_groups, setup.predictors.time_in_state):
            kept = max(tuple(j for j in kept if j != predictor), kept, key=value)
    whole = (*lags, *covariates)
    # Where histories are sparse, only the order with the covariates first sees what they do.
    if scores.own(kept) < max(map(scores.shared, [whole, (*covariates, *lags)])) + CLEAR_LEAD:
        return Differences()
    # A weak lag that this part of the data does not show at all is no sign of anything.
    spare = tuple(j for j in lags if j not in kept)
    seem = scores.shared(whole) > scores.shared(tuple(j for j in whole if j not in spare)) + WORTH
    return Differences(True, (*spare * seem, *(j for j in covariates if j not in kept)))

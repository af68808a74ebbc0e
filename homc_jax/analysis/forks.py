"""What the data itself shows of one predictor: the histories after which its levels part ways."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, kl_div, stdtrit

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.lagged import locate
from homc_jax.data.observations import Observations
from homc_jax.data.setup import Setup

SEARCHED_HISTORIES, FORK_CHANCE = 500, 0.05
NUM_STRETCHES = 50


class Fork(NamedTuple):
    """The shares are those observed, under any survey weights. The first is the larger."""

    given: dict[int, Hashable]  # what both histories have, by lag, the oldest first
    predictor: int
    levels: tuple[Hashable, Hashable]
    state: Hashable
    shares: tuple[float, float]
    counts: tuple[int, int]  # of each history
    size: float  # the sum of squares between the two


def forks(setup: Setup, predictor: int, nearer: list[int]) -> list[Fork]:
    """The largest for each history of the `nearer` lags, and the largest of those first.

    A sum of squares grows with the difference and with how often it arises, so that no rare history
    leads by luck. A difference must also be beyond chance, among all those that were searched.
    """
    return _forks(setup, setup.data, nearer, predictor, setup.predictors.labels[predictor])


def forks_in_time(setup: Setup, nearer: list[int]) -> list[Fork]:
    """Between the first third of the fitted positions and the last."""
    size, data = len(setup.index), setup.positions
    thirds = np.array([0, 2, 1], data.levels.dtype)[np.arange(size) * 3 // size]
    data = data._replace(levels=np.vstack([data.levels, thirds]))
    return _forks(setup, data, nearer, -1, ("first", "last"))


def _forks(
    setup: Setup, data: Observations, nearer: list[int], predictor: int, labels: Sequence[Hashable]
) -> list[Fork]:
    predictors, chosen = setup.predictors, [*sorted(nearer, reverse=True), predictor]
    known = np.array([*[len(predictors.states)] * len(nearer), len(labels)])[:, None]
    rows = np.flatnonzero((data.levels[chosen] < known).all(axis=0) & (data.mass > 0))
    if not len(rows):
        return []
    histories, which, _ = distinct_columns(data.levels[chosen][:, rows])
    mass, counts = (np.bincount(which, x[rows]) for x in (data.mass, data.count))
    kept = np.argsort(-mass, kind="stable")[:SEARCHED_HISTORIES]
    place = np.full(len(mass), len(kept))
    place[kept] = np.arange(len(kept))
    table = np.zeros((len(kept) + 1, len(predictors.states)))
    np.add.at(table, (place[which], data.response[rows]), data.mass[rows])
    histories, table, mass, counts = histories[:, kept], table[:-1], mass[kept], counts[kept]

    is_pair = (histories[:-1, :, None] == histories[:-1, None]).all(axis=0)
    first, second = np.nonzero(is_pair & ~np.eye(len(kept), dtype=bool))
    shares, both = table / mass[:, None], mass[first] + mass[second]
    # Of two states that mirror each other, the one with the larger share is named.
    states = (shares[first] * (1 + 1e-9) - shares[second]).argmax(axis=1)
    high, low = shares[first, states], shares[second, states]
    sizes = mass[first] * mass[second] / both * np.square(high - low)
    chances = _chances(high, mass[first], low, mass[second])
    is_clear = chances * len(first) * (table.any(axis=0).sum() - 1) / 2 < FORK_CHANCE

    found: dict[tuple[int, ...], Fork] = {}
    for at in sorted(np.flatnonzero(is_clear), key=lambda x: (-sizes[x].round(6), -high[x])):
        one, other = first[at], second[at]
        if (key := tuple(histories[:-1, one])) not in found:
            found[key] = Fork(
                {
                    predictors.lags[j]: predictors.states[x]
                    for j, x in zip(chosen, key, strict=False)
                },
                predictor,
                (labels[histories[-1, one]], labels[histories[-1, other]]),
                predictors.states[states[at]],
                (float(high[at]), float(low[at])),
                (int(counts[one]), int(counts[other])),
                float(sizes[at]),
            )
    return list(found.values())


def _chances(high: np.ndarray, one: np.ndarray, low: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A likelihood-ratio test of equal shares. Yates's correction keeps it near the exact one."""
    pooled = (high * one + low * other) / (one + other)
    each = (
        (np.maximum(high - 0.5 / one, pooled), one),
        (np.minimum(low + 0.5 / other, pooled), other),
    )
    return chdtrc(1, 2 * sum(n * (kl_div(p, pooled) + kl_div(1 - p, 1 - pooled)) for p, n in each))


def observed_contrast(
    setup: Setup, predictor: int, pair: tuple[int, int], nearer: list[int], prob: float
) -> tuple[np.ndarray, dict[str, np.ndarray]] | None:
    """The histories that both levels have, and by history and state one's shares less the other's.

    The intervals are cluster-robust. A cluster is a sequence, or where those are few and the
    covariate varies within them, a stretch. A level that has only one cluster gives None.
    """
    data, sequences, size = setup.data, setup.sequences, len(setup.predictors.states)
    rows, unit = data.row[: len(setup.index)], locate(sequences, setup.index)[0]
    weights = np.ones(len(rows)) if setup.weights is None else setup.weights
    if predictor not in setup.of_groups and sequences.num_sequences < NUM_STRETCHES:
        unit = np.arange(len(rows)) * NUM_STRETCHES // len(rows)
    histories, which, _ = distinct_columns(data.levels[nearer])
    sides = [data.levels[predictor, rows] == code for code in pair]
    kept, values = [], []
    for history in np.flatnonzero((histories < size).all(axis=0)):
        shares, errors, fewest = 0.0, np.zeros((unit.max() + 1, size)), len(rows)
        for sign, side in zip((1, -1), sides, strict=True):
            at = np.flatnonzero(side & (which[rows] == history))
            slots = unit[at] * size + data.response[rows[at]]
            sums = np.bincount(slots, weights[at], errors.size).reshape(errors.shape)
            if (fewest := min(fewest, count := sums.any(axis=1).sum())) < 2:
                break
            own = (sums := sign * sums / sums.sum()).sum(axis=0)
            errors += (sums - abs(sums).sum(axis=1, keepdims=True) * own) / np.sqrt(1 - 1 / count)
            shares += own
        else:
            half = stdtrit(fewest - 1, (1 + prob) / 2) * np.linalg.norm(errors, axis=0)
            kept.append(history)
            values.append([shares, (shares - half).clip(-1), (shares + half).clip(None, 1)])
    if not kept:
        return None
    named = zip(("mean", "lower", "upper"), np.swapaxes(values, 0, 1), strict=True)
    return histories[:, kept], dict(named)

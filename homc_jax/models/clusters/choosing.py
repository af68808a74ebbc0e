"""The number of clusters, and the sets of lags that the chains move among.

Real sequences differ by degrees, so a posterior would take every cluster on offer. The number is
chosen by cross-validation instead. Neither it nor the sets depend on the fit's seed.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from homc_jax.data.stretches import error_between
from homc_jax.models.pooling import Candidates, Selection, heaviest

from .mixtures import STRENGTHS, Memberships, Mixtures, Panel, rand_index

FEWEST_TRIED, MOST_TRIED, TRIAL_CLUSTERS, FOLDS = 6, 12, 3, 5
# For the first look at each set of lags, and for cross-validation.
TRIAL_SEQUENCES, TRIAL_POSITIONS, SCORED_SEQUENCES = 1000, 30_000, 4000
ROUNDS, MOST_SETS, LEFT_OUT = 3, 64, 0.002
STABLE = 0.8  # the adjusted Rand index between folds, from which they agree
AS_SHARED = 1e6  # a strength that leaves a table as the shared one is
RESTARTS, BEHIND = 2, 3.0  # a search starts again while it is so many nats short of the best


class Choice(NamedTuple):
    sets: dict[Selection, float]  # with their log weights, the heaviest first
    memberships: Memberships
    losses: list[float]


class Score(NamedTuple):
    """Of some number of clusters."""

    logs: Float[np.ndarray, " sequence"]  # the probability of each, from the other folds
    agreement: float  # between the partitions that the folds give


def chosen(
    panel: Panel, candidates: Candidates, given: int | None, announce: Callable[[str], None]
) -> Choice:
    rng, count, losses = np.random.default_rng(0), given, list[float]()
    announce("screening lags")
    sample = panel.first(TRIAL_SEQUENCES, TRIAL_POSITIONS)
    trial = min(given or TRIAL_CLUSTERS, len(sample.weight))

    def tried(used: Selection) -> float:
        """Clusters may differ in a lag that the pooled data does not show, so each starts anew."""
        mixtures = Mixtures(sample, used)
        logs = mixtures.log_evidence(mixtures.started((trial, 4), 15, rng))
        return max(float(logs.max()), mixtures.pool.log_evidence)

    sets = candidates.search(tried, candidates.first_sets(), 0.5)
    for _ in range(ROUNDS):
        used = next(iter(sets))
        if given is None:
            announce("choosing the number of clusters")
            count, losses = _number(Mixtures(panel.first(SCORED_SEQUENCES), used), rng)
        assert count
        memberships = Mixtures(panel, used).found(count, rng)
        sets = _weighed(panel, candidates, memberships, list(sets)[:3])
        if next(iter(sets)) == used:
            break
    return Choice({x: sets[x] for x in heaviest(sets, LEFT_OUT)[:MOST_SETS]}, memberships, losses)


def searched(
    mixtures: Mixtures, first: Memberships, rngs: list[np.random.Generator]
) -> Int[np.ndarray, "chain sequence"]:
    """A partition for each chain to start from, which it has searched for by itself.

    One that is far behind is given the best only if two searches have found that. Otherwise it
    keeps its own, so that the chains disagree.
    """
    found = np.concatenate([mixtures.climbed(first, np.ones(20))] * (len(rngs) + 1), axis=2)
    logs = np.append(np.full(len(rngs), -np.inf), mixtures.log_evidence(found[..., -1:]))
    for _ in range(1 + RESTARTS):
        for chain in np.flatnonzero(logs[:-1] < logs.max() - BEHIND):
            own = mixtures.found(first.shape[1], rngs[chain])
            if (value := mixtures.log_evidence(own)[0]) > logs[chain]:
                found[..., chain], logs[chain] = own[..., 0], value
        if (~(is_behind := logs < logs.max() - BEHIND)).sum() > 1:
            found[..., is_behind] = found[..., [logs.argmax()]]
            break
    return found[..., :-1].argmax(axis=1).T


def _weighed(
    panel: Panel, candidates: Candidates, memberships: Memberships, first: list[Selection]
) -> dict[Selection, float]:
    def log_evidence(used: Selection) -> float:
        mixtures = Mixtures(panel, used)
        return float(mixtures.log_evidence(mixtures.climbed(memberships, np.ones(5)))[0])

    return candidates.search(
        log_evidence, first + candidates.first_sets() * (memberships.shape[1] == 1)
    )


def _number(mixtures: Mixtures, rng: np.random.Generator) -> tuple[int, list[float]]:
    """A number whose score is within a standard error of the best (Breiman and others, 1984).

    The score's own error is mostly the spread of the sequences, and allows too few clusters. The
    error of its gain on one cluster allows many that another sample would not find again. Between
    those two numbers, the largest that the folds agree on is taken, or else the one they agree on
    most.
    """
    weight, scores = mixtures.panel.weight, list[Score]()
    sizes = np.bincount(mixtures.panel.owner)

    def error(logs: np.ndarray) -> float:
        return error_between(logs / sizes, np.arange(len(sizes)), weight * sizes)

    def lead(one: Score, other: Score) -> float:
        return float(weight @ (one.logs - other.logs) / (weight @ sizes))

    def is_clear(one: Score, other: Score) -> bool:
        return lead(one, other) > 2 * error(one.logs - other.logs)

    most = min(MOST_TRIED, len(weight))
    while len(scores) < most and (
        len(scores) < FEWEST_TRIED or any(is_clear(x, scores[-3]) for x in scores[-2:])
    ):
        scores.append(_cross_validated(mixtures, len(scores) + 1, rng))
    best = max(scores, key=lambda score: weight @ score.logs)
    count = 1
    if is_clear(best, scores[0]):
        fewest, most = sorted(
            next(n for n, x in enumerate(scores[1:], 2) if lead(best, x) <= error(logs))
            for logs in (best.logs, best.logs - scores[0].logs)
        )
        count = max(
            range(fewest, most + 1), key=lambda n: (min(scores[n - 1].agreement, STABLE), n)
        )
    return count, [-float(weight @ x.logs / (weight @ sizes)) for x in scores]


def _cross_validated(mixtures: Mixtures, count: int, rng: np.random.Generator) -> Score:
    weight, num_starts = mixtures.panel.weight, 6
    fold, folds = np.arange(len(weight)) % FOLDS, np.arange(min(FOLDS, len(weight)))
    kept = (weight[:, None] * (fold[:, None] != folds)).astype(np.float32)
    each = kept.repeat(num_starts, axis=1)
    memberships = mixtures.started((count, each.shape[1]), 30, rng, each)
    fits = (each * logsumexp(mixtures.log_joint(memberships, each), axis=1)).sum(axis=0)
    memberships = memberships[..., num_starts * folds + fits.reshape(-1, num_starts).argmax(axis=1)]
    # One cluster may take any smoothing that several may, or they would win by that alone.
    strengths = [*STRENGTHS, *[AS_SHARED] * (count == 1)]
    joints = (mixtures.log_joint(memberships, kept, strength) for strength in strengths)
    logs = (logsumexp(x[np.arange(len(fold)), :, fold].astype(float), axis=1) for x in joints)
    indices = [rand_index(*pair) for pair in combinations(memberships.argmax(axis=1).T, 2)]
    return Score(max(logs, key=weight.__matmul__), float(np.mean(indices)))

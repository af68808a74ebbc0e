"""Which predictors to use: a greedy search on leave-one-out predictions from counts."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .contexts import Contexts, Group
from .tilts import tilted

MAX_PREDICTORS = 12
MAX_GROUP = 3
# Groups x positions in one screening. Positions are sampled to fit, and then groups are left out.
SCREENING = 200_000_000
LEAST_ROWS = 500
SORTING_COST = 8  # of a table too large to count into, relative to one that is not
SHORTLIST = 16
# Positions x states held for the tilts, and that times the candidates.
TILT_TABLE, TILT_WORK = 2_000_000, 100_000_000
LEAST_SHARE = 1e-4


class Finding(NamedTuple):
    """The log likelihood that a predictor gained, and how much smoothing its contexts needed."""

    gain: float
    strength: float


def search(root: Contexts, ranked: list[int], rng: np.random.Generator) -> dict[int, Finding]:
    """The predictors worth using, in the order in which they were found.

    `ranked` lists the candidates. The earlier win ties, and are tried in groups if not all can be.
    """
    groups: list[Group] = []
    contexts = root
    while group := _next_group(contexts, ranked, groups, rng):
        groups.append(group)
        contexts = contexts.refined(group)
    groups = _pruned(root, groups, contexts.loss, len(ranked))
    gains: dict[int, float] = {}
    strengths: dict[int, float] = {}
    contexts = root
    for group in groups:
        before, contexts = contexts, contexts.refined(group)
        gains |= dict.fromkeys(group, max(before.loss - contexts.loss, 1.0) / len(group))
        strengths |= dict.fromkeys(group, contexts.strength)
    gains = _with_tilts(contexts, ranked, gains, rng)
    strengths |= {j: contexts.best_strength((j,)) for j in gains if j not in strengths}
    return {j: Finding(gain, strengths[j]) for j, gain in gains.items()}


def _hurdle(num_tried: int, loss: float) -> float:
    """A gain that the best of this many useless candidates seldom reaches, and that is not tiny."""
    # A useless candidate gains up to about z^2, for a standard normal z: hence twice the log.
    return max(2 + 2 * math.log(num_tried), LEAST_SHARE * loss)


def _next_group(
    contexts: Contexts, ranked: list[int], groups: list[Group], rng: np.random.Generator
) -> Group:
    """The best single predictor, or failing that the best pair or triple, if it gains enough."""
    used = {member for group in groups for member in group}
    free = [predictor for predictor in ranked if predictor not in used]
    # Smoothing a second time can gain by itself, and no predictor should get the credit.
    baseline = max(contexts.gains(np.zeros((1, 0), int)).max(), 0.0)
    for size in range(1, min(MAX_GROUP, len(free), MAX_PREDICTORS - len(used)) + 1):
        shortlist, num_tried = _screened(contexts, free, size, rng)
        gains = contexts.gains(shortlist).max(axis=1)
        if gains.max() - baseline > _hurdle(max(num_tried, len(ranked)), contexts.loss) + 2 * (
            size - 1
        ):
            return tuple(shortlist[gains.round(6).argmax()].tolist())
    return ()


def _screened(
    contexts: Contexts, free: list[int], size: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """The groups of this size that do best on a sample of positions, and how many were tried."""
    num_rows = len(contexts.response)
    width = float(np.median(contexts.num_levels[free])) ** size
    table = (contexts.context.max() + 1) * contexts.num_states * width
    budget = SCREENING // MAX_GROUP if size == MAX_GROUP else SCREENING
    if table * SORTING_COST > min(num_rows, max(budget / math.comb(len(free), size), LEAST_ROWS)):
        budget //= SORTING_COST
    reach = len(free)
    while math.comb(reach, size) * min(num_rows, LEAST_ROWS) > budget:
        reach -= 1
    groups = np.array(list(combinations(free[:reach], size)))
    if len(groups) <= SHORTLIST:
        return groups, len(groups)
    gains = contexts.gains(groups, sample_rows(num_rows, budget // len(groups), rng)).max(axis=1)
    return groups[np.sort(np.argsort(-gains, kind="stable")[:SHORTLIST])], len(groups)


def sample_rows(num_rows: int, most: int, rng: np.random.Generator) -> np.ndarray:
    """All the row numbers, or `most` of them at random, in order."""
    if num_rows <= most:
        return np.arange(num_rows)
    return np.sort(rng.choice(num_rows, most, replace=False))


def _pruned(root: Contexts, groups: list[Group], loss: float, num_tried: int) -> list[Group]:
    """Drop each predictor that the others have made needless, such as an early stand-in."""
    for predictor in [member for group in groups for member in group]:
        without = (tuple(member for member in group if member != predictor) for group in groups)
        fewer, contexts = list(filter(None, without)), root
        for group in fewer:
            contexts = contexts.refined(group)
        if contexts.loss - loss < _hurdle(num_tried, loss):
            groups, loss = fewer, contexts.loss
    return groups


def _with_tilts(
    contexts: Contexts, ranked: list[int], gains: dict[int, float], rng: np.random.Generator
) -> dict[int, float]:
    """Add the predictors whose effect shows only when it is pooled over the contexts."""
    if not gains:
        return gains
    most = min(TILT_TABLE, TILT_WORK // len(ranked)) // contexts.num_states
    rows = sample_rows(len(contexts.response), most, rng)
    predictions, response = contexts.predictions(rows).astype(np.float32), contexts.response[rows]
    hurdle = _hurdle(len(ranked), float(-np.log(contexts.probability[rows]).sum()))
    gains, candidates = dict(gains), ranked
    for _ in range(2 * MAX_PREDICTORS):
        if len(gains) == min(MAX_PREDICTORS, len(ranked)):
            break
        scores = {j: tilted(predictions, contexts.levels[j, rows], response)[0] for j in candidates}
        # One in use pays no entry fee, so a newcomer cannot stand in for what smoothing took off.
        net = {j: gain - hurdle * (0.25 if j in gains else 1) for j, gain in scores.items()}
        candidates = sorted((j for j in net if net[j] > 0), key=lambda j: -net[j])[:SHORTLIST]
        if not candidates:
            break
        best = candidates[0]
        _, predictions = tilted(predictions, contexts.levels[best, rows], response)
        gains[best] = gains.get(best, 0.0) + scores[best] * len(contexts.response) / len(rows)
    return gains

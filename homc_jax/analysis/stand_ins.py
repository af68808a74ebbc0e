"""Lags that stand in for one another: one of them is in use, but it is not known which."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

SURE, LEAST = 0.9, 0.02  # a group is at least this probable, and a member between the two
APART = 0.5  # a member is in use with the others at most this share as often as by chance


class StandIns(NamedTuple):
    lags: list[int]
    probability: float  # that at least one is in use


def stand_ins(included: Bool[np.ndarray, "draw lag"], lags: list[int]) -> list[StandIns]:
    """Each group grows from the most probable lag that is left, by the nearest that it excludes."""
    chances, groups = included.mean(axis=0), []
    free = [j for j in np.argsort(-chances, kind="stable").tolist() if LEAST <= chances[j] < SURE]
    for first in list(free):
        if first not in free:
            continue
        members, covered = [first], included[:, first]
        for other in sorted(free, key=lambda j: abs(lags[j] - lags[first]))[1:]:
            both = (covered & included[:, other]).mean()
            if both <= APART * chances[other] * covered.mean() and covered.mean() < 1 - LEAST:
                members, covered = [*members, other], covered | included[:, other]
        if covered.mean() >= SURE:
            groups.append(StandIns(sorted(lags[j] for j in members), float(covered.mean())))
            free = [j for j in free if j not in members]
    return sorted(groups)

"""Simulated data in which something other than a distant lag links distant values."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

KINDS = "none", "clusters", "individuals", "breaks", "drift", "fading"
MAX_ORDER, BURN_IN = 6, 60


class Simulated(NamedTuple):
    codes: np.ndarray  # by sequence and position
    lags: list[int]
    clusters: np.ndarray
    changes: list[int]


def simulated(
    kind: str, has_distant: bool, rng: np.random.Generator, shape: tuple[int, int] | None = None
) -> Simulated:
    """Three states whose logits are a first-order table, with any distant lag's table added.

    A distant lag is one of 3 to 6. Half of the time it acts only together with lag 1.
    """
    if shape is None:
        is_panel = kind in ("clusters", "individuals") or rng.random() < 0.25
        shape = (60, 100) if is_panel else (1, 6000)
    (count, length), size = shape, 3
    tables = rng.normal(size=(count if kind == "individuals" else 3, size, size))
    clusters = rng.permutation(count) % len(tables) * (kind in ("clusters", "individuals"))
    changes = (length * (np.array([1, 2]) / 3 + rng.uniform(-0.1, 0.1, 2))).astype(int).tolist()
    lag, distant = int(rng.integers(3, MAX_ORDER + 1)), 0.7 * rng.normal(size=(size, size, size))
    distant = has_distant * (distant if rng.random() < 0.5 else distant[[0] * size])
    rate, shares = 0.5 ** (1 / rng.uniform(5, 30)), np.full((count, size), 1 / size)
    codes = rng.integers(size, size=(count, BURN_IN + length))
    for step in range(MAX_ORDER, codes.shape[1]):
        last, position = codes[:, step - 1], max(step - BURN_IN, 0)
        logits = tables[clusters, last]
        if kind == "breaks":
            logits = tables[np.searchsorted(changes, position, "right"), last]
        elif kind == "drift":
            logits = 1.5 * (logits + (tables[1, last] - logits) * position / length)
        elif kind == "fading":
            logits = 0.5 * logits + 2.5 * shares
        ends = softmax(logits + distant[last, codes[:, step - lag]], axis=1).cumsum(axis=1)
        codes[:, step] = (ends[:, :-1] < rng.random((count, 1))).sum(axis=1)
        shares = rate * shares + (1 - rate) * np.eye(size)[codes[:, step]]
    return Simulated(
        codes[:, BURN_IN:], [1, lag][: 1 + has_distant], clusters, changes * (kind == "breaks")
    )

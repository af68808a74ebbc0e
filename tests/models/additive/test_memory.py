"""The faded counts, against their definition."""

from itertools import pairwise

import numpy as np
import pytest

from homc_jax.data.lagged import Histories
from homc_jax.models.additive.memory import Fading, Paths

CODES = np.random.default_rng(0).choice([-1, 0, 1, 2], 90, p=[0.1, 0.6, 0.2, 0.1]).astype(np.int16)
EVERY = Histories(CODES, np.arange(90) // 30 * 30, np.arange(90))
LIVES, OWN_LIVES = np.array([2, 32]), np.array([16])
SURPRISE = np.arange(1, 10).reshape(3, 3) / 8


def by_definition(values):
    recent = [*values[::-1], -1]
    states, followers = np.zeros((2, 3)), np.zeros((1, 3))
    for lag, value in enumerate(recent[:-1], 1):
        if value >= 0:
            states[:, value] += 0.5 ** (lag / LIVES)
            followers[:, value] += 0.5 ** (lag / OWN_LIVES) * (recent[lag] == recent[0] >= 0)
    run = np.cumprod(np.equal(recent, recent[0])).sum() * (recent[0] >= 0)
    stays = [x == y for x, y in pairwise(values) if min(x, y) >= 0]
    totals = [*(recent.count(x) for x in range(3)), stays.count(False), stays.count(True)]
    surprises = [
        sum(SURPRISE[x, y] for x, y in pairwise(values) if x >= 0 and y == own) for own in range(3)
    ]
    return recent[0], run, states, followers, totals, surprises


def assert_is_past_of(past, histories):
    for found, expected in zip(past, zip(*map(by_definition, histories), strict=True), strict=True):
        np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize("lags", [(), (1,), (2,), (1, 2, 5), (7,)])
def test_the_past_with_some_lags_changed(lags):
    changed = {lag: np.random.default_rng(lag).choice([-1, 0, 0, 1, 2], 90) for lag in lags}
    histories = [np.append([-1] * 7, CODES[row // 30 * 30 : row]) for row in range(90)]
    for lag, values in changed.items():
        for history, value in zip(histories, values, strict=True):
            history[-lag] = value
    assert_is_past_of(Fading(SURPRISE, LIVES, OWN_LIVES).past(EVERY, changed), histories)


def test_paths_keep_their_past_as_they_advance():
    paths = Paths.after(EVERY, Fading(SURPRISE, LIVES, OWN_LIVES))
    more = np.random.default_rng(1).integers(-1, 3, (90, 12))
    for values in more.T:
        paths.advance(values)
    assert_is_past_of(paths.past, [[*CODES[x // 30 * 30 : x], *more[x]] for x in range(90)])

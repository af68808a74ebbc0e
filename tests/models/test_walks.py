"""Drawing states from many distributions at once."""

import numpy as np
import pytest

from homc_jax.models.walks import draw_states


@pytest.mark.parametrize("num_states", [3, 32, 33, 48, 200])
def test_each_uniform_picks_by_the_running_total_and_never_an_impossible_state(num_states):
    rng = np.random.default_rng(num_states)
    weights = rng.integers(1, 9, (3, num_states, 400)) * (rng.random((3, num_states, 400)) < 0.1)
    weights[:, 1] += 1
    uniform = np.hstack([rng.random((3, 398)), np.tile([0, 1 - 2.0**-30], (3, 1))])
    states = draw_states(weights.astype(np.float32), uniform)
    ends = weights.cumsum(axis=1)
    assert (states == (ends <= (uniform * ends[:, -1])[:, None]).sum(axis=1)).all()
    assert np.take_along_axis(weights, states[:, None], axis=1).all()

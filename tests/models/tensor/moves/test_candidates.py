import jax.numpy as jnp
import numpy as np
import pytest

from homc_jax.models.tensor.moves.candidates import draw_candidates, log_importance


@pytest.mark.parametrize("shape", [[0.5, 0.5], [0.05, 0.9], [0.3, 0.3, 0.3, 0], [2, 1.5]])
def test_weighted_candidates_have_the_dirichlets_moments(shape):
    shape, size = np.array(shape), 200_000
    uniform = np.random.default_rng(0).random((len(shape), 1, size), np.float32)
    logs = draw_candidates(uniform, jnp.asarray(shape))
    weight, first = np.exp(log_importance(logs, jnp.asarray(shape)))[0], np.exp(logs[0, 0])
    mean, total = shape[0] / shape.sum(), shape.sum()
    for power, expected in enumerate([1, mean, mean * (shape[0] + 1) / (total + 1)]):
        terms = weight.astype(float) * first**power
        assert abs(terms.mean() - expected) < 5 * terms.std() / np.sqrt(size)

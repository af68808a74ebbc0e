import numpy as np
import pytest

from homc_jax.analysis.intervals import central_interval


@pytest.mark.parametrize("shape", [(1, 3), (2,), (11, 4), (200, 3, 5), (21, 0)])
@pytest.mark.parametrize("prob", [0.5, 0.9, 0.999])
def test_the_ends_are_numpys_quantiles(shape, prob):
    draws = np.random.default_rng(0).random(shape)
    draws.ravel()[:1] = np.nan if len(shape) == 3 else 0.5
    found = central_interval(draws, prob)
    expected = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    np.testing.assert_allclose([found["lower"], found["upper"]], expected, rtol=1e-12)

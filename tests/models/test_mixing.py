"""R-hat and the effective sample sizes equal ArviZ's."""

import numpy as np
import pytest
from scipy.signal import lfilter

from homc_jax.arviz_import import az
from homc_jax.models.mixing import effective_size, effective_size_of_mean, r_hat

KINDS = {
    "independent": lambda noise: noise,
    "slow": lambda noise: lfilter([1], [1, -0.98], noise),
    "alternating": lambda noise: lfilter([1], [1, 0.9], noise),
    "apart": lambda noise: noise + 3 * np.arange(len(noise))[:, None],
    "wider": lambda noise: noise * 3.0 ** np.arange(len(noise))[:, None],
    "indicator": lambda noise: (lfilter([1], [1, -0.8], noise) > 0.5).astype(np.int8),
    "tied": lambda noise: noise.round().astype(int),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:arviz")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2, 4), (4, 7), (3, 10), (4, 13), (1, 200), (4, 1001)])
def test_they_equal_arvizs(kind, shape):
    for seed in range(5):
        values = KINDS[kind](np.random.default_rng(seed).normal(size=shape))
        given = values.astype(float)
        assert effective_size(values) == pytest.approx(az.ess(given, method="bulk"), rel=1e-9)
        assert effective_size_of_mean(values) == pytest.approx(
            az.ess(given, method="mean"), rel=1e-9
        )
        if len(values) > 1 and values.var(axis=1).all():
            expected = np.fmax(*(az.rhat(given, method=x) for x in ("z_scale", "folded")))
            assert r_hat(values) == pytest.approx(expected, rel=1e-9, nan_ok=True)

"""`transition_logits` against plain indexing, and inside a model with a dose."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal

import homc_jax as homc
from tests.panels import by_logits

SLOPE, FIRST = 0.8, np.array([1, 0, 0])
DOSE = np.random.default_rng(1).standard_normal((20, 160))


def logits_of(codes, **options):
    return numpyro.handlers.seed(homc.transition_logits, 0)("t", codes, 3, **options)


def test_they_are_a_sum_of_tables_and_a_missing_lag_adds_nothing():
    codes = np.random.default_rng(0).integers(-1, 3, (4, 12))
    level = logits_of([-1], lags=[1, 3])[0]
    alone = logits_of([[x, -1, -1, -1] for x in (0, 1, 2, -1)], lags=[1, 3]) - level
    tables = alone[:, 1], alone[:, 3]
    assert min(abs(x[:3]).min() for x in tables) > 0 == abs(tables[0][3]).max()
    past = np.pad(codes, [(0, 0), (3, 0)], constant_values=-1)
    expected = level + tables[0][past[:, 2:-1]] + tables[1][past[:, :-3]]
    np.testing.assert_allclose(logits_of(codes, lags=[3, 1]), expected, atol=1e-5)


def test_fading_shares_see_only_the_past_however_the_codes_come():
    codes = np.random.default_rng(0).integers(3, size=(2, 30))
    found = logits_of(codes, max_order=1, fading=True)
    each = jax.jit(jax.vmap(lambda x: logits_of(x, max_order=1, fading=True)))
    np.testing.assert_allclose(each(codes), found, atol=1e-5)
    codes[0, 10] = (codes[0, 10] + 1) % 3
    is_changed = abs(each(codes) - found).max(axis=2) > 1e-4
    assert np.argwhere(is_changed).tolist() == [[0, t] for t in range(11, 30)]


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ([0, 3], "run from 0 to 2.*These run from 0 to 3"),
        ([0.0, 1.0], "must be integers"),
        (["a", "b"], "must be integers"),
        ([[0, 1], [0]], "Pad the shorter ones with -1"),
        (np.zeros((2, 2, 2), int), r"shape \(2, 2, 2\)"),
    ],
)
def test_bad_codes(codes, message):
    with pytest.raises(homc.InputError, match=message):
        logits_of(codes)


def dosed(codes):
    slope = numpyro.sample("slope", dist.Normal())
    logits = homc.transition_logits("t", codes, 3, 4) + slope * DOSE[:, 60:, None] * FIRST
    numpyro.sample("y", dist.Categorical(logits=logits).to_event(2), obs=codes)


def by_nuts(codes):
    options = {"num_chains": 4, "chain_method": "vectorized", "progress_bar": False}
    mcmc = MCMC(NUTS(dosed), num_warmup=100, num_samples=50, **options)
    mcmc.run(jax.random.key(0), codes)
    return mcmc.get_samples()


def by_svi(codes):
    svi = SVI(dosed, guide := AutoNormal(dosed), numpyro.optim.Adam(0.02), Trace_ELBO())
    params = svi.run(jax.random.key(0), 2000, codes, progress_bar=False).params
    return guide.median(params)


@pytest.mark.heavy
@pytest.mark.parametrize("infer", [by_nuts, by_svi])
def test_true_lags_and_a_dose_are_recovered(infer):
    def logits(past):
        lags = np.eye(3)[past[:, -1]] + np.eye(3)[past[:, -3] - 1]
        return lags + SLOPE * DOSE[:, past.shape[1], None] * FIRST

    found = infer(by_logits(logits, (20, 100), np.random.default_rng(0)))
    scales = np.median(np.reshape(found["t_lag_scale"], (-1, 4)), axis=0)
    assert scales[[0, 2]].min() > 0.25 > 0.12 > scales[[1, 3]].max(), scales
    assert np.mean(found["slope"]) == pytest.approx(SLOPE, abs=4 * 0.06)  # its standard error

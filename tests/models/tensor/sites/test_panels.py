"""`homc.model` on panels and with covariates."""

from functools import partial

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, Predictive

import homc_jax as homc
from homc_jax.models.tensor.sites.panels import Panel, at_positions
from tests.known_fits import table_law

RNG = np.random.default_rng(0)
TABLE = RNG.dirichlet(np.ones(2), (2, 3))  # by lag 2 and a covariate
CODES = np.array([[0, 1, 1, 0, 1, -1], [1, 1, 0, -1, 0, 1]])
DOSE = np.array([[0, 1, 2, 2, -1, 0], [2, 1, 0, 0, 1, 2]])


def panel(history=None):
    given = at_positions({"dose": DOSE}, CODES.shape)
    return Panel(table_law([1, 2], TABLE, 3), (1, 2), CODES.shape, given, history)


def test_only_positions_with_every_predictor_follow_the_law():
    expected = np.where(CODES < 0, 1, 0.5)
    expected[0, 2:4], expected[1, 2] = (TABLE[0, 2, 1], TABLE[1, 2, 0]), TABLE[1, 0, 0]
    np.testing.assert_allclose(np.exp(panel().pointwise_log_prob(CODES)), expected, rtol=1e-5)
    assert panel().log_prob(CODES) == pytest.approx(np.log(expected).sum(), rel=1e-5)


def test_a_traced_table_has_the_rows_of_a_known_one():
    def rows(data):
        whole = np.vstack([data.levels, data.response]).T
        return sorted(whole[np.asarray(data.row)[np.asarray(data.weight) > 0]].tolist())

    known = rows(panel()._table(CODES))
    assert known == rows(jax.jit(panel()._table)(CODES))
    assert known == [[1, 0, 2, 1], [1, 1, 0, 0], [1, 1, 2, 0]]


def test_samples_follow_the_law_after_the_history():
    draws = panel([[1, 0], [0, 0]]).sample(jax.random.key(0), (4000,))
    expected = [[TABLE[1, 0, 1], TABLE[0, 1, 1]], [TABLE[0, 2, 1], TABLE[0, 1, 1]]]
    np.testing.assert_allclose(draws[..., :2].mean(axis=0), expected, atol=4 * 0.5 / 4000**0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": {"x": [0, 1, 1]}}, r"'x' has shape \(3,\)"),
        ({"covariates": {"x": [0.5, 1]}}, "'x' must hold integers"),
        ({"obs_mask": CODES >= 0}, "give -1"),
        ({"history": np.zeros((3, 2), int)}, "history has shape"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        handlers.seed(homc.model, 0)(CODES, 2, 2, **options)


def test_a_law_for_each_step_needs_a_chain_for_each_step():
    codes, kernels = RNG.integers(2, size=9), RNG.dirichlet(np.ones(2), (8, 2))
    steps = homc.HigherOrderMarkov([np.eye(2)], kernels, 1, history=codes[:-1, None])
    expected = np.log(kernels[np.arange(8), codes[:-1], codes[1:]])
    np.testing.assert_allclose(steps.log_prob(codes[1:, None]), expected, rtol=1e-5)
    with pytest.warns(homc.InputWarning, match="scores the whole sequence"):
        homc.HigherOrderMarkov([np.eye(2)], kernels, 9).log_prob(codes)
    homc.HigherOrderMarkov([np.eye(2)], kernels, 9).log_prob(np.tile(codes, (8, 1)))


@pytest.mark.heavy
@pytest.mark.filterwarnings("default::homc_jax.ConvergenceWarning")
def test_a_run_finds_the_lag_and_the_covariate():
    rng = np.random.default_rng(0)
    given = {"group": np.arange(20) % 2, "noise": rng.integers(3, size=(20, 30))}
    codes = rng.integers(2, size=(20, 30))
    for t in range(2, 30):
        codes[:, t] = codes[:, t - 2] ^ given["group"] ^ (rng.random(20) < 0.1)
    codes[::3, 20:] = -1
    model = partial(homc.model, num_states=2, max_order=3, covariates=given)
    options = {"num_chains": 2, "chain_method": "vectorized", "progress_bar": False}
    mcmc = MCMC(homc.TensorGibbs(model), num_warmup=200, num_samples=300, **options)
    mcmc.run(jax.random.key(0), codes)
    samples, idata = mcmc.get_samples(), homc.to_arviz(mcmc, num_draws=20)
    assert samples["lag_included"].mean(axis=0).round().tolist() == [0, 1, 0]
    included = idata.posterior["covariate_included"].mean(["chain", "draw"])
    assert included.round().to_series().to_dict() == {"group": 1, "noise": 0}
    assert idata.log_likelihood["sequence"].shape[-1] == (codes[:, 3:] >= 0).sum()
    assert ((idata.posterior_predictive["sequence"] < 0) == (codes < 0)).all()
    with pytest.raises(homc.InputError, match="have covariates"):
        homc.HigherOrderMarkov.from_samples(samples, 5)
    few = {name: values[:5] for name, values in samples.items()}
    new = Predictive(model, few)(jax.random.key(1), None, length=30)["sequence"]
    agrees = (new[..., 3:] ^ new[..., 1:-2]) == given["group"][:, None]
    assert agrees.mean() == pytest.approx(0.9, abs=4 * 0.3 / 470**0.5)

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC
from numpyro.infer.util import log_likelihood

import homc_jax as homc
from tests.oracles import noisy_xor

CODES = noisy_xor(200, seed=0)
KEY = jax.random.key(0)


def test_vectorized_chains_under_mcmc():
    mcmc = MCMC(
        homc.TensorGibbs(homc.model),
        num_warmup=200,
        num_samples=200,
        num_chains=3,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(KEY, CODES, num_states=2, max_order=5)
    assert mcmc.get_samples(group_by_chain=True)["lag_included"].shape == (3, 200, 5)
    samples = mcmc.get_samples()
    assert (samples["lag_included"].mean(axis=0) > 0.5).tolist() == [
        False,
        True,
        False,
        False,
        True,
    ]
    assert mcmc.get_extra_fields()["refused"].sum() == 0
    # The sites are the model's own: it finds in them the likelihood that the sampler saw.
    replayed = log_likelihood(homc.model, samples, CODES, 2, 5)["sequence"] + 5 * np.log(2)
    np.testing.assert_allclose(replayed, samples["log_likelihood_total"], atol=1e-3)


def test_a_second_run_uses_its_own_data():
    kernel = homc.TensorGibbs(homc.model, sampler="paper")
    mcmc = MCMC(kernel, num_warmup=20, num_samples=20, progress_bar=False)
    for codes, lag in [([0, 1] * 30, 0), ([0, 0, 1, 1] * 15, 1)]:
        mcmc.run(jax.random.PRNGKey(0), np.array(codes), 2, lags=[1, 2], capacity=np.int64(2))
        samples = mcmc.get_samples()
        assert samples["log_likelihood_total"].mean() > -10
        assert lag == 0 or samples["lag_included"][:, lag].all()


def traced_sweep(max_order, sampler="mixing"):
    kernel = homc.TensorGibbs(homc.model, sampler=sampler)
    options = {"num_states": 4, "max_order": max_order, "capacity": 64}
    codes = np.arange(300) % 4
    state = jax.eval_shape(
        lambda: kernel.init(jax.random.split(KEY, 2), 0, None, (codes,), options)
    )
    return jax.jit(lambda state, codes: kernel.sample(state, (codes,), options)).trace(state, codes)


@pytest.mark.parametrize("sampler", ["mixing", "paper"])
def test_a_sweep_takes_traced_data_and_needs_no_host(sampler):
    """4^100 histories: nothing of that size could even be described."""
    program = traced_sweep(100, sampler).lower().as_text()
    assert "callback" not in program


def test_the_program_does_not_grow_with_the_candidates():
    few, many = (traced_sweep(order).lower().as_text().count("\n") for order in (10, 100))
    assert many < 1.02 * few


def with_another_site(*args):
    numpyro.sample("extra", dist.Normal())
    homc.model(*args)


def with_a_factor(*args):
    homc.model(*args)
    numpyro.factor("bonus", 1.0)


@pytest.mark.parametrize(
    ("model", "args", "cause"),
    [
        (homc.model, (CODES + 1, 2, 3), "from 1 to 2"),
        (homc.model, (CODES / 2, 2, 3), "integers"),
        (homc.model, (CODES[:3], 2, 3), "only 3 values"),
        (homc.model, (CODES, 1, 3), "num_states"),
        (lambda *args: homc.model(*args, capacity=48), (CODES, 2, 3), "power of two"),
        (with_another_site, (CODES, 2, 3), "'extra'"),
        (with_a_factor, (CODES, 2, 3), "bonus"),
        (lambda: numpyro.deterministic("derived", 1.0), (), "derived"),
        (lambda: None, (), "missing"),
        (handlers.condition(homc.model, {"num_classes": np.ones(3, int)}), (CODES, 2, 3), "fixed"),
        (handlers.substitute(homc.model, {"num_classes": np.ones(3, int)}), (CODES, 2, 3), "fixed"),
        (handlers.scale(homc.model, 2.0), (CODES, 2, 3), "scaled"),
        (handlers.mask(homc.model, False), (CODES, 2, 3), "unmasked"),
    ],
)
def test_a_model_that_cannot_be_sampled_is_refused(model, args, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.TensorGibbs(model).init(KEY, 0, None, args, {})

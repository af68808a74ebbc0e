"""A model that a kernel cannot sample correctly is refused with the reason."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import NUTS, Gibbs

import homc_jax as homc
from homc_jax.models.tensor.mcmc.problem import check_model
from homc_jax.models.tensor.sites.traces import Call
from tests.models.tensor.mcmc.conftest import CODES, KEY

pytestmark = pytest.mark.heavy

observed = partial(homc.model, CODES, 2, 3)
latent = partial(homc.model, None, 2, 3, length=200)
ONES = {"num_classes": np.ones(3, int)}


def with_another_site():
    numpyro.sample("extra", dist.Normal())
    observed()


def with_a_penalty():
    with handlers.trace() as trace:
        observed()
    numpyro.factor("penalty", -trace["num_classes"]["value"].sum())


def with_other_kernels():
    class Swap(numpyro.primitives.Messenger):
        def process_message(self, site):
            if site["name"] == "log_kernels":
                site["fn"] = dist.Normal().expand((100, 2)).to_event(2)

    Swap(observed)()


def in_a_plate():
    with numpyro.plate("copies", 1):
        observed()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (partial(homc.model, CODES + 1, 2, 3), "from 1 to 2"),
        (partial(homc.model, CODES - 1, 2, 3), "obs_mask"),
        (partial(homc.model, CODES / 2, 2, 3), "integers"),
        (partial(homc.model, CODES.reshape(2, 2, -1), 2, 3), "sequences by positions"),
        (partial(homc.model, np.ma.masked_equal(CODES, 1), 2, 3), "masked values"),
        (partial(homc.model, CODES[:3], 2, 3), "only 3 values"),
        (partial(homc.model, CODES, 1, 3), "num_states"),
        (partial(homc.model, None, 2, 3), "give the length"),
        (partial(observed, length=5), "length is 5"),
        (partial(observed, capacity=48), "power of two"),
        (partial(observed, history=[0, 1, 2]), "history must lie"),
        (partial(observed, obs_mask=CODES), "True or False"),
        (partial(observed, prior="flat"), "homc.Prior"),
        (partial(observed, prior=homc.Prior(kernel_shape=[1, 1, 1])), "3 values, for 2 states"),
        (partial(observed, prior=homc.Prior(penalties={4: 1})), "names 4, which is not among"),
        (partial(observed, obs_mask=CODES > 0), "HiddenStates"),
        (latent, "HiddenStates"),
        (handlers.uncondition(observed), "HiddenStates"),
        (handlers.condition(latent, {"sequence": CODES + 1}), "from 1 to 2"),
        (handlers.condition(latent, {"sequence": CODES[1:]}), "must be 200 integers"),
        (with_another_site, "'extra'"),
        (with_a_penalty, "depend on.*penalty"),
        (with_other_kernels, "altered 'log_kernels'"),
        (in_a_plate, "plate"),
        (lambda: None, "missing"),
        (handlers.block(observed, hide=["sequence"]), "missing"),
        (handlers.condition(observed, ONES), "'num_classes' is missing, observed or fixed"),
        (handlers.substitute(observed, ONES), "fixed"),
        (handlers.do(observed, ONES), "altered 'num_classes'"),
        (handlers.scale(observed, 2.0), "scaled"),
        (handlers.mask(observed, False), "unmasked"),
    ],
)
def test_tensor_gibbs_refuses(model, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.TensorGibbs(model).init(KEY, 0, None, (), {})


def test_a_site_that_ignores_the_law_is_no_obstacle():
    def model():
        numpyro.sample("total", dist.Poisson(observed().sum()), obs=90)

    assert jax.eval_shape(lambda: homc.TensorGibbs(model).init(KEY, 0, None, (), {})).cell


def test_traced_codes_out_of_range_stop_the_run():
    @jax.jit
    def check(codes):
        check_model(Call(homc.model, (codes, 2, 3), {}))
        return codes.sum()

    assert check(CODES) == CODES.sum()
    with pytest.raises(Exception, match="from 1 to 2"):
        check(CODES + 1).block_until_ready()
    jax._src.dispatch.runtime_tokens.clear()  # or the error would come again as Python exits


def test_a_block_must_own_the_whole_law():
    blocks = [(homc.TensorGibbs(observed), ["num_classes", "kernel_of_cell"])]
    with pytest.raises(homc.InputError, match="together, but 'log_class_weights'"):
        Gibbs([*blocks, (NUTS(observed), None)]).init(KEY, 0, None, (), {})


def emitting(emit):
    def model():
        chain = homc.HigherOrderMarkov([np.eye(2)], np.full((2, 2), 0.5), 200)
        emit(numpyro.sample("states", chain))

    return model


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: None, "needs a latent sequence"),
        (latent, "'num_classes', which is not a latent sequence"),
        (emitting(lambda s: numpyro.factor("x", s.sum())), r"'x' has shape \(\)"),
        (emitting(lambda s: numpyro.factor("x", s[1:])), r"\(199,\), for 200"),
        (emitting(lambda s: numpyro.factor("x", s * jnp.roll(s, 1))), "not so for x"),
        (
            emitting(lambda s: numpyro.sample("x", dist.Normal(s), obs=np.where(CODES, 1, np.nan))),
            "NaN",
        ),
        (
            lambda: numpyro.sample(
                "s", homc.HigherOrderMarkov([np.eye(2)], np.eye(2), 30, lags=[12])
            ),
            "exact zeros and a lag beyond 11",
        ),
        (handlers.scale(emitting(lambda s: None), 2.0), "scaled"),
        (handlers.mask(emitting(lambda s: None), False), "unmasked"),
    ],
)
@pytest.mark.filterwarnings("ignore:Out-of-support")
def test_hidden_states_refuses(model, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.HiddenStates(model).init(KEY, 0, None, (), {})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"class_shape": 0}, "between 1e-06"),
        ({"concentration": None}, "must be a number"),
        ({"concentration": [1.0, 2.0]}, "must be a number"),
        ({"kernel_shape": "flat"}, "one for each state"),
        ({"kernel_shape": jnp.array([1.0, -1.0])}, "kernel_shape must lie"),
        ({"lag_decay": np.nan}, "lag_decay"),
        ({"lag_decay": 0.5, "expected_lags": 2}, "not both"),
        ({"discount": 1}, "discount must lie between 0 and 0.999"),
        ({"num_kernels": 1}, "at least 2"),
        ({"max_classes": 33}, "at most 32"),
        ({"full_order": "yes"}, "True or False"),
        ({"penalties": [1, 2]}, "dict by lag or covariate"),
        ({"penalties": {1: -1}}, r"penalties\[1\] must lie"),
        ({"class_shape": {"dose": 0}}, r"class_shape\['dose'\]"),
    ],
)
def test_a_bad_hyperparameter_is_named(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.Prior(**options)

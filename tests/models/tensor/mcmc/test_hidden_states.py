"""The block for latent sequences, against the enumeration of every path."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC
from scipy import stats

import homc_jax as homc
from homc_jax.models.tensor.hidden import paths
from homc_jax.models.tensor.hidden.emissions import Emissions
from homc_jax.models.tensor.hidden.probabilities import has_switched
from homc_jax.models.tensor.sites.parameters import site_values
from tests.models.tensor.mcmc.conftest import KEY
from tests.oracles import enumerate_law, fit_of_draws, random_law

pytestmark = pytest.mark.heavy

RNG, CHAINS, LENGTH = np.random.default_rng(0), 20_000, 6
LAW = random_law(RNG, [2, 1, 0], [3, 1, 2], capacity=32, num_kernels=100)  # lags 1 and 3
SITES = site_values(LAW, np.log(np.full(100, 0.01)), 3)
MEANS, X = np.array([[-1.0, 0.0], [0.0, 1.0], [1.5, 0.0]]), RNG.normal(size=(LENGTH, 2))
PATHS = np.array(list(itertools.product(range(3), repeat=LENGTH)))
GAPS = np.array([1, -1, -1, 2, -1, 0])


def model(coupling=0.0, history=None, codes=None):
    options = {"length": LENGTH} if codes is None else {"obs_mask": codes >= 0}
    with handlers.condition(data=SITES):
        states = homc.model(codes, 3, 3, history=history, **options)
    means = jnp.asarray(MEANS)[states] + coupling * jnp.roll(states, 1)[:, None]
    numpyro.sample("x", dist.Normal(means).to_event(2), obs=X)


def posterior(coupling=0.0, history=(), codes=None):
    law = {past: enumerate_law(LAW, past[::-1]) for past in itertools.product(range(3), repeat=3)}
    weights = []
    for path in PATHS:
        whole = (*history, *path)
        steps = [law[whole[t - 3 : t]][whole[t]] for t in range(3, len(whole))]
        means = MEANS[path] + coupling * np.roll(path, 1)[:, None]
        agrees = codes is None or ((codes < 0) | (codes == path)).all()
        weights.append(agrees * np.prod(steps) * stats.norm.pdf(X - means).prod())
    return np.array(weights) / sum(weights)


def agreement(steps, **options):
    """The p-value for independent chains, some steps after a start from the prior."""
    kernel = homc.HiddenStates(model)
    state = kernel.init(jax.random.split(KEY, CHAINS), 0, None, (), options | {"coupling": 0.0})
    state = jax.lax.fori_loop(0, steps, lambda _, x: kernel.sample(x, (), options), state)
    return fit_of_draws(state.z["sequence"], PATHS, posterior(**options))


@pytest.fixture
def one_at_a_time(monkeypatch):
    """Only a law that looks back one step can now be drawn jointly."""
    monkeypatch.setattr(paths, "COMBINATIONS", (9,))
    monkeypatch.setattr(
        "homc_jax.models.tensor.hidden.kernel.draw_path", paths.draw_path.__wrapped__
    )


@pytest.mark.parametrize(
    "options", [{}, {"history": (2, 0, 1), "codes": GAPS}], ids=["hidden", "history and gaps"]
)
def test_one_step_is_an_exact_draw(options):
    assert agreement(1, **options) > 1e-4


def test_distant_lags_take_several_steps(one_at_a_time):
    assert agreement(1) < 1e-4
    assert agreement(20) > 1e-4


@pytest.mark.parametrize("singly", [False, True])
def test_emissions_that_the_first_check_passed_in_error_are_corrected(singly, request):
    """As when another block switches a dependence on."""
    if singly:
        request.getfixturevalue("one_at_a_time")
    assert agreement(60, coupling=0.15) > 1e-4


def test_they_would_be_wrong_without_the_correction(monkeypatch):
    monkeypatch.setattr(Emissions, "errors", lambda *_: jnp.zeros((1, LENGTH)))
    assert agreement(1, coupling=0.15) < 1e-4


def test_each_chain_of_a_batch_gets_the_draw_that_its_lags_allow(monkeypatch):
    monkeypatch.setattr(paths, "COMBINATIONS", (9, 27))
    laws = [random_law(RNG, [lag, 0], [3, 1]) for lag in range(3)]
    emissions, codes = RNG.normal(size=(40, 3)).astype(np.float32), np.zeros(40, int)
    draw = partial(
        paths.draw_path.__wrapped__, KEY, lags=(1, 2, 3), emissions=emissions, codes=codes
    )
    together = jax.jit(jax.vmap(draw))(jax.tree.map(lambda *x: np.stack(x), *laws))
    methods = [partial(paths.draw_jointly, depth=2)] * 2 + [paths.draw_singly]
    for found, law, method in zip(together, laws, methods, strict=True):
        np.testing.assert_array_equal(found, method(KEY, law, (1, 2, 3), emissions, codes))


def test_state_probabilities_of_a_run():
    mcmc = MCMC(homc.HiddenStates(model), num_warmup=0, num_samples=4000, progress_bar=False)
    mcmc.run(KEY, codes=GAPS)
    found = homc.state_probabilities(mcmc)
    expected = np.tensordot(posterior(codes=GAPS), np.eye(3)[PATHS], 1)
    error = np.sqrt(np.abs(expected * (1 - expected)) / 4000)
    assert (np.abs(found.to_numpy() - expected) <= 4 * error + 1e-9).all()
    with pytest.raises(homc.InputError, match=r"\['sequence'\]"):
        homc.state_probabilities(mcmc, "x")

    draws = mcmc._states["z"]
    draws["sequence"] = draws["sequence"].at[:, 2000:].add(1) % 3
    with pytest.warns(homc.ConvergenceWarning, match="labels of 'sequence' have switched"):
        homc.state_probabilities(mcmc)


def test_doubt_is_not_taken_for_switching():
    one, other = RNG.multinomial(50, [1 / 3] * 3, (2, 100)).swapaxes(1, 2) / 50
    assert not has_switched(one, other)


@pytest.mark.parametrize("is_one_event", [False, True])
def test_arviz_gets_a_term_for_each_reading(is_one_event):
    readings = np.where(np.arange(LENGTH) == 2, np.nan, X[:, 0])

    def own_law():
        chain = homc.HigherOrderMarkov([np.eye(3)], np.full((3, 3), 1 / 3), LENGTH)
        noise = dist.Normal(numpyro.sample("states", chain), 2.0).mask(~np.isnan(readings))
        numpyro.sample("x", noise.to_event(int(is_one_event)), obs=readings)

    mcmc = MCMC(homc.HiddenStates(own_law), num_warmup=0, num_samples=50, progress_bar=False)
    mcmc.run(KEY)
    logs = homc.to_arviz(mcmc).log_likelihood["x"]
    expected = stats.norm.logpdf(readings, mcmc.get_samples()["states"], 2)
    np.testing.assert_allclose(logs[0], np.delete(expected, 2, axis=1), rtol=1e-5)

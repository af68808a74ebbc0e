"""`TensorGibbs` and `HiddenStates` beside NUTS keep the joint law, and agree with NUTS alone."""

import itertools
from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, Gibbs, Predictive
from scipy import stats

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.data.observations import tabulate
from homc_jax.models.tensor.arrays import select
from homc_jax.models.tensor.law import transition_probabilities
from homc_jax.models.tensor.mcmc import block
from homc_jax.models.tensor.mcmc.problem import Problem
from homc_jax.models.tensor.moves import gibbs
from homc_jax.models.tensor.moves.allocation import draw_cells
from homc_jax.models.tensor.prior.hyperparameters import hyperparameters
from homc_jax.models.tensor.state import State
from homc_jax.models.tensor.sweep import warm_sweep
from homc_jax.models.tensor.variates import split_key
from tests.known_fits import paper_prior
from tests.models.tensor.mcmc.conftest import KEY
from tests.models.tensor.moves.geweke import THRESHOLD
from tests.oracles import random_law

pytestmark = pytest.mark.heavy

BATCH, LENGTH, ROUNDS = 2500, 10, 3
LEARNED = "kernel_shape", "concentration", "class_shape", "lag_decay"


def model(x):
    """Each block conditions on both of the others."""
    logs = numpyro.sample("logs", dist.Normal(np.array([-0.7, 0.3, -0.9, -1.5]), 0.7).to_event(1))
    prior = homc.Prior(**dict(zip(LEARNED, jnp.exp(logs), strict=True)))
    states = homc.model(None, 2, 3, capacity=4, prior=prior, length=LENGTH)
    gap = numpyro.sample("gap", dist.Normal(2.0, 0.5))
    numpyro.sample("x", dist.Normal(gap * states), obs=x)


def statistics(sites, x):
    """Of each site, and of how well each pair of sites agrees."""
    sites = jax.tree.map(np.asarray, sites)
    k, states, each = sites["num_classes"], sites["sequence"], np.arange(len(x))[:, None]
    exists = np.arange(4) < k.prod(axis=1, keepdims=True)
    labels, kernels = sites["kernel_of_cell"], np.exp(sites["log_kernels"][..., 0])
    weights = np.exp(sites["log_class_weights"][..., 0])
    chains = homc.HigherOrderMarkov.from_samples(sites, LENGTH)
    partners = {
        "kernel_shape": (kernels * (1 - kernels))[each, labels][:, 0],
        "concentration": np.log1p((labels * exists).max(axis=1)),
        "class_shape": (weights * (1 - weights)).sum(axis=(1, 2)),
        "lag_decay": (k - 1) @ [1, 2, 3],
    }
    found = {f"k{j}": k[:, j] for j in range(3)} | {
        "fit": np.exp(np.asarray(chains.pointwise_log_prob(states))).mean(axis=1),
        "fit to the data": np.exp(np.asarray(chains.pointwise_log_prob(x > 1))).mean(axis=1),
        "first stick": np.exp(sites["log_kernel_weights"][:, 0]),
        "shared kernel": ((labels == labels[:, :1]) & exists).sum(axis=1),
        "states": states.mean(axis=1),
        "repeats": (states[:, 1:] == states[:, :-1]).mean(axis=1),
        "gap": sites["gap"],
        "gap squared": sites["gap"] ** 2,
        "residuals": ((x - sites["gap"][:, None] * states) ** 2).mean(axis=1),
    }
    for name, log in zip(LEARNED, (sites["logs"] - [-0.7, 0.3, -0.9, -1.5]).T, strict=True):
        found |= {name: log, f"{name} squared": log**2, f"{name}'s partner": partners[name]}
        found[f"{name} with its partner"] = log * partners[name]
    return found


@cache
def departures():
    """Geweke's test, as a function that gives the change in each mean, in standard errors."""
    nuts = NUTS(model, step_size=0.3, adapt_step_size=False, max_tree_depth=3)
    blocks = [(kind(model), kind.sites) for kind in (homc.TensorGibbs, homc.HiddenStates)]
    kernel = Gibbs([*blocks, (nuts, None)])

    @jax.jit
    def run(fault, key, sites, x):
        def faulty(key, chain, data, prior, *options):
            prior = select(fault, paper_prior(2, 3), prior)
            return warm_sweep(key, chain, data, prior, *options)

        def one(arguments):
            key, sites, x = arguments
            state = kernel.init(key, 0, sites, (x,), {})
            return jax.lax.fori_loop(0, ROUNDS, lambda _, s: kernel.sample(s, (x,), {}), state).z

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(block, "warm_sweep", faulty)
            return jax.lax.map(one, (jax.random.split(key, BATCH), sites, x))

    def changes(fault, seed):
        prior_key, key = jax.random.split(jax.random.key(seed))
        sites = from_prior(prior_key, None)
        x = np.asarray(sites.pop("x"))
        return pd.DataFrame(statistics(run(fault, key, sites, x), x)) - pd.DataFrame(
            statistics(sites, x)
        )

    def scores(fault, batches):
        found = pd.concat([changes(fault, seed) for seed in range(batches)])
        assert ((found != 0).mean() > 0.1).all()
        return found.mean(skipna=False).abs() / found.sem()

    from_prior = jax.jit(Predictive(model, num_samples=BATCH))
    return scores


@pytest.mark.parametrize("batches", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_the_composed_sampler_keeps_the_joint_law(batches):
    scores = departures()(False, batches)
    print(f"{len(scores)} statistics; {scores.idxmax()}: {scores.max():.1f} standard errors")
    assert (scores < THRESHOLD).all()


def test_a_prior_that_stays_fixed_is_caught():
    assert departures()(True, 1).max() > THRESHOLD


def test_allocations_are_drawn_afresh_for_the_new_sequence():
    """On ten values the rest of a sweep repairs stale ones, so the joint test cannot see them."""
    law = random_law(np.random.default_rng(0), [0], [2], 2, 2, 100)
    law = law._replace(log_class_weights=jnp.log(jnp.eye(2))[None])
    levels, response = np.random.default_rng(1).integers(2, size=(2, 40))
    problem = Problem(tabulate(levels[None], response, np.array([2])), paper_prior(2, 1), 2, 2)
    stale = State(law, jnp.zeros(100), jnp.zeros(len(problem.data.row), int))
    np.testing.assert_array_equal(block.renewed(KEY, stale, problem).cell[:40], levels)


def test_unused_kernels_and_sticks_are_drawn_afresh_under_the_new_prior():
    law = random_law(np.random.default_rng(0), [0], [2], 2, 2, 100)
    law = law._replace(kernel_of_cell=jnp.array([0, 1]))
    data = tabulate(np.array([[0, 1]]), np.array([1, 0]), np.array([2]))
    prior = hyperparameters(homc.Prior(kernel_shape=[30, 10], concentration=20), 2, [1])
    state = State(law, jnp.zeros(100), jnp.zeros(len(data.row), int))
    law, log_weights, *_ = block.renewed(KEY, state, Problem(data, prior, 2, 2))
    weights = np.exp(np.asarray(log_weights, float))
    sticks = weights / np.cumsum(weights[::-1])[::-1]
    assert stats.kstest(np.exp(law.log_kernels[2:, 0]), stats.beta(30, 10).cdf).pvalue > 1e-4
    assert stats.kstest(sticks[2:-1], stats.beta(1, 20).cdf).pvalue > 1e-4


def test_gaps_are_imputed_from_both_sides_by_parallel_chains():
    codes = np.tile([0, 0, 1, 1], 30)
    seen = np.random.default_rng(0).random(120) > 0.15
    seen[[1, 60, 61, 62, 63, 119]] = False
    seen[0] = True  # only the idle lag 3 ever reads it

    def gappy(codes):
        homc.model(codes, 2, 3, prior="adaptive", obs_mask=codes >= 0)

    kernel = Gibbs([(kind(gappy), kind.sites) for kind in (homc.TensorGibbs, homc.HiddenStates)])
    mcmc = MCMC(kernel, num_warmup=100, num_samples=100, num_chains=2, progress_bar=False)
    mcmc.run(KEY, np.where(seen, codes, -1))
    right = homc.state_probabilities(mcmc).to_numpy()[np.arange(120), codes]
    assert (right[seen] == 1).all()
    assert (right[~seen] > 0.8).all()

    with pytest.warns(homc.ConvergenceWarning, match="below 400"):
        idata = homc.to_arviz(mcmc)
    assert idata.posterior["lag_included"].sel(lag=2).all()
    assert "learned_class_shape" in idata.posterior
    assert ((idata.posterior_predictive["sequence"] >= 0) == seen).all()
    assert idata.log_likelihood.sizes["position"] == seen[3:].sum()


SHAPE, CONCENTRATION, NUM_KERNELS = 0.8, 1.5, 3
HISTORIES = np.array(list(itertools.product(range(2), repeat=2)))


def summed_out(codes):
    """Two lags of two classes, from NumPyro's own distributions, with every label summed out."""
    weights = numpyro.sample("weights", dist.Dirichlet(np.full((2, 2, 2), SHAPE)))
    kernels = numpyro.sample("kernels", dist.Dirichlet(np.full((NUM_KERNELS, 2), SHAPE)))
    sticks = numpyro.sample("sticks", dist.Beta(1, CONCENTRATION).expand([NUM_KERNELS - 1]))
    shares = jnp.append(sticks, 1) * jnp.append(1, jnp.cumprod(1 - sticks))
    labels = np.array(list(itertools.product(range(NUM_KERNELS), repeat=4)))
    cores = kernels[labels].reshape(-1, 2, 2, 2)
    chains = homc.HigherOrderMarkov(list(weights), cores, len(codes))
    logs = chains.log_prob(codes) + jnp.log(shares)[labels].sum(axis=1)
    numpyro.factor("codes", jax.nn.logsumexp(logs))
    numpyro.deterministic(
        "ones", chains.transition_probs(HISTORIES[:, None])[..., 1] @ jax.nn.softmax(logs)
    )


def gibbs_draws(codes, num_chains=4, num_sweeps=10_000):
    data = tabulate(np.array([codes[1:-1], codes[:-2]]), codes[2:], np.array([2, 2]))
    settings = homc.Prior(kernel_shape=SHAPE, class_shape=SHAPE, concentration=CONCENTRATION)
    prior = hyperparameters(replace(settings, num_kernels=NUM_KERNELS), 2, [1, 2])
    law = random_law(np.random.default_rng(0), [0, 1], [2, 2], 2, 4, NUM_KERNELS)

    def sweep(state, key):
        keys = split_key(key, 3)
        state, _ = draw_cells(keys[0], state, data, prior)
        state = gibbs.draw_kernel_of_cell(keys[1], state, data, prior)
        state = gibbs.draw_parameters(keys[2], state, data, prior)
        return state, transition_probabilities(state.law, HISTORIES.T[::-1])[1]

    start = State(law, jnp.zeros(NUM_KERNELS), jnp.zeros(len(data.row), int))
    keys = jax.random.split(KEY, (num_chains, num_sweeps))
    return jax.jit(jax.vmap(lambda keys: jax.lax.scan(sweep, start, keys)[1]))(keys)[:, 500:]


@pytest.mark.slow
def test_with_fixed_classes_nuts_and_the_gibbs_steps_agree():
    table = np.array([[[0.6, 0.4], [0.95, 0.05]], [[0.05, 0.95], [0.3, 0.7]]])
    codes = np.asarray(homc.HigherOrderMarkov([np.eye(2)] * 2, table, 80).sample(KEY))
    mcmc = MCMC(
        NUTS(summed_out, target_accept_prob=0.9),
        num_warmup=300,
        num_samples=3000,
        progress_bar=False,
    )
    mcmc.run(KEY, codes)
    runs = [np.asarray(x, float) for x in (mcmc.get_samples(True)["ones"], gibbs_draws(codes))]
    means = np.array([x.mean(axis=(0, 1)) for x in runs])
    errors = np.hypot(*([np.asarray(az.mcse(x[..., i])).item() for i in range(4)] for x in runs))
    print(means, errors, np.abs(means[0] - means[1]) / errors)
    assert errors.max() < 0.005 < 0.2 < np.ptp(means[0])
    assert (np.abs(means[0] - means[1]) < 4 * errors).all()

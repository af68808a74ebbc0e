"""A hidden chain with lags 1 and 3, seen through Gaussian noise, beside a first-order model."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, Gibbs, init_to_value

import homc_jax as homc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--length", type=int, default=1000)
parser.add_argument("--samples", type=int, default=2000)
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()
state_key, noise_key, run_key = jax.random.split(jax.random.key(options.seed), 3)

# A state tends to repeat the last one, or more often to be one more than that three steps back.
same = np.eye(3)
table = 0.3 * same[:, None] + 0.64 * np.roll(same, 1, axis=1)[None] + 0.02
truth = homc.HigherOrderMarkov([same, same], table, options.length, lags=[1, 3]).sample(state_key)
x = dist.Normal(jnp.array([-2.0, 0.0, 2.0])[truth], 0.7).sample(noise_key)


def emit(states: jax.Array, x: jax.Array) -> None:
    # Ordered means tell the states apart, so that their labels cannot switch.
    means = numpyro.sample("means", dist.ImproperUniform(dist.constraints.ordered_vector, (), (3,)))
    numpyro.factor("means_prior", dist.Normal(0, 3).log_prob(means).sum())
    scale = numpyro.sample("scale", dist.HalfNormal(2))
    numpyro.sample("x", dist.Normal(means[states], scale), obs=x)


def higher_order(x: jax.Array) -> None:
    emit(homc.model(None, num_states=3, max_order=5, length=len(x)), x)


def first_order(x: jax.Array) -> None:
    transitions = numpyro.sample("transitions", dist.Dirichlet(np.ones((3, 3))).to_event(1))
    emit(numpyro.sample("sequence", homc.HigherOrderMarkov([same], transitions, len(x))), x)


runs, accuracy = {}, {}
for model, kinds in [
    (higher_order, [homc.TensorGibbs, homc.HiddenStates]),
    (first_order, [homc.HiddenStates]),
]:
    # Like any mixture, this has modes in which two states share a cluster. Start them apart.
    start = {"means": jnp.quantile(x, jnp.array([1, 3, 5]) / 6), "scale": x.std() / 2}
    nuts = NUTS(model, init_strategy=init_to_value(values=start))
    kernel = Gibbs([*((kind(model), kind.sites) for kind in kinds), (nuts, None)])
    runs[model] = mcmc = MCMC(
        kernel,
        num_warmup=options.samples // 2,
        num_samples=options.samples,
        num_chains=4,
        chain_method=jax.vmap,
        progress_bar=False,
    )
    mcmc.run(run_key, x)
    labels = homc.state_probabilities(mcmc).idxmax(axis="columns")
    accuracy[model.__name__] = np.mean(labels.to_numpy() == truth).item()

posterior = homc.to_arviz(runs[higher_order]).posterior
for name in "lag_included", "means":
    print(f"{name}:", posterior[name].mean(["chain", "draw"]).to_numpy().round(2))
for name, share in accuracy.items():
    print(f"States labelled correctly by the {name.replace('_', '-')} model: {share:.1%}")

"""Draws from the tensor's prior, and its density at the posterior's draws."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import MultivariateNormal

from homc_jax.data.observations import Observations
from homc_jax.models.diagnostics import Trace

from .arrays import take
from .law import MAX_CAPACITY, Law, capacity_for, per_predictor, strides
from .moves.cell_sums import log_likelihood
from .prior.hyperparameters import Hyperparameters, most_cells
from .sites.distributions import ClassCounts, KernelLabels, LogDirichlet
from .sites.model import table_model
from .sites.parameters import law_of_sites
from .state import State, observed_levels
from .summaries import summarise
from .variates import choose_log, fast_key, split_key


def _capacity(prior: Hyperparameters) -> int:
    """The largest that a fit could grow to."""
    return min(capacity_for(most_cells(prior)), MAX_CAPACITY)


def prior_draws(
    prior: Hyperparameters, data: Observations, count: int, seed: int
) -> tuple[Trace, Law]:
    """One chain of independent draws, whose allocations ignore the responses."""
    keys = jax.random.split(jax.random.key(seed), count)
    trace, laws = _draw(keys, prior, data, int(data.num_levels.max()), _capacity(prior))
    return {name: np.asarray(x)[None] for name, x in trace.items()}, jax.device_get(laws)


@partial(jax.jit, static_argnums=(3, 4))
def _draw(
    keys: Array, prior: Hyperparameters, data: Observations, num_levels: int, capacity: int
) -> tuple[dict[str, Array], Law]:
    def one(key: Array) -> tuple[dict[str, Array], Law]:
        site_key, cell_key = split_key(fast_key(key))
        model = handlers.trace(handlers.seed(table_model, site_key))
        sites = {
            k: x["value"] for k, x in model.get_trace(data, prior, num_levels, capacity).items()
        }
        law = law_of_sites(sites)
        logits = jax.vmap(take)(law.log_class_weights, observed_levels(data, law.predictor))
        classes = choose_log(jax.random.uniform(cell_key, logits.shape[:2]), logits)
        cell = (classes * strides(law.num_classes)[:, None]).sum(axis=0)
        state = State(law, sites["log_kernel_weights"], cell, sites.get("log_factors"))
        return summarise(state, data, prior, log_likelihood(law, data)), law

    return jax.lax.map(one, keys)


def log_prior(
    prior: Hyperparameters, data: Observations, laws: Law, trace: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """For each law and its summaries. The sticks, and all that no cell uses, are marginalised."""
    factors = None
    if prior.spreads is not None:
        learned = trace["learned_concentration"], trace["learned_class_shape"]
        medians = prior.concentration, np.ravel(prior.class_shape)[0], *prior.kernel_shape
        factors = np.log(np.column_stack([*learned, trace["learned_kernel_shape"]]) / medians)
    return jax.device_get(_densities(prior, data.num_levels, laws, factors, _capacity(prior)))


@partial(jax.jit, static_argnums=4)
def _densities(
    prior: Hyperparameters, num_levels: Array, laws: Law, factors: Array | None, capacity: int
) -> dict[str, Array]:
    counts = ClassCounts(prior.log_class_prior, capacity, prior.follows is not None)

    def one(law: Law, factors: Array | None) -> dict[str, Array]:
        own, logs = prior.at(factors), law.log_class_weights
        shapes = jnp.broadcast_to(own.class_shape_of(law.predictor)[:, None, None], logs.shape)
        weights = LogDirichlet(shapes, law.class_exists[:, None]).log_prob(logs)
        occurs = jnp.arange(logs.shape[1]) < take(num_levels, law.predictor)[:, None]
        labels = KernelLabels(own.stick_shapes, law.num_cells, law.capacity)
        kernels = LogDirichlet(own.kernel_shape).log_prob(law.log_kernels)
        return {
            "num_classes": per_predictor(law, law.num_classes, len(num_levels), 1),
            "class_weights": jnp.where(occurs & law.active[:, None], weights, 0).sum(),
            "kernel_of_cell": labels.log_prob(law.kernel_of_cell),
            "kernels": jnp.where(labels.counts(law.kernel_of_cell) > 0, kernels, 0).sum(),
        }

    terms = jax.lax.map(lambda x: one(*x), (laws, factors))
    terms["num_classes"] = counts.log_prob(terms["num_classes"])
    if factors is not None:
        terms["learned"] = MultivariateNormal(0.0, prior.factor_covariance).log_prob(factors)
    return terms

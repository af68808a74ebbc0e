"""Read the data and the prior from a NumPyro model's sites, or refuse the model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro import handlers

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.modeling.distributions import HigherOrderMarkov, Responses
from homc_jax.modeling.prior import Hyperparameters

LATENT_SITES = frozenset(
    {"num_classes", "log_class_weights", "log_kernel_weights", "log_kernels", "kernel_of_cell"}
)


class Problem(NamedTuple):
    data: Observations
    prior: Hyperparameters
    num_levels: int
    capacity: int


def _placeholder(site: dict[str, Any]) -> Any:
    """A value of the right shape. Only the sites' distributions are read, so none need be drawn."""
    if site["type"] != "sample" or site["is_observed"] or site["value"] is not None:
        return None
    if site["name"] not in LATENT_SITES:
        raise InputError(
            f"TensorGibbs cannot sample the site {site['name']!r}. It samples the sites of "
            f"homc.model alone: {', '.join(sorted(LATENT_SITES))}."
        )
    site["infer"]["placeholder"] = True
    return jnp.ones(site["fn"].shape(), int if site["fn"].support.is_discrete else float)


def read_problem(model: Callable[..., Any], args: tuple, kwargs: dict[str, Any] | None) -> Problem:
    """Run the model on its arguments. Nothing is kept, so new arguments give a new problem."""
    with handlers.block():
        traced = handlers.trace(handlers.substitute(model, substitute_fn=_placeholder))
        trace = traced.get_trace(*args, **(kwargs or {}))
    if derived := [name for name, site in trace.items() if site["type"] == "deterministic"]:
        raise InputError(f"TensorGibbs does not record deterministic sites: {', '.join(derived)}.")
    sites = {name: site for name, site in trace.items() if site["type"] == "sample"}
    if fixed := [
        x for x in sorted(LATENT_SITES) if "placeholder" not in sites.get(x, {}).get("infer", {})
    ]:
        raise InputError(
            f"TensorGibbs needs the latent sites of homc.model, but {', '.join(fixed)} "
            "is missing, observed or fixed in this model."
        )
    observed = [site for name, site in sites.items() if name not in LATENT_SITES]
    if len(observed) != 1 or not isinstance(observed[0]["fn"], HigherOrderMarkov | Responses):
        raise InputError(
            "TensorGibbs needs a model that observes its one sequence, unmasked, and nothing "
            f"else. This one observes {[site['name'] for site in observed]}."
        )
    if reshaped := [
        name
        for name, site in sites.items()
        if site["scale"] is not None or site["cond_indep_stack"]
    ]:
        raise InputError(
            f"TensorGibbs cannot sample scaled or plated sites: {', '.join(reshaped)}."
        )

    class_shape = sites["log_class_weights"]["fn"].base_dist.concentration
    prior = Hyperparameters(
        kernel_shape=sites["log_kernels"]["fn"].base_dist.concentration[0],
        concentration=sites["log_kernel_weights"]["fn"].concentration,
        class_shape=class_shape[0, 0, 0],
        log_class_prior=sites["num_classes"]["fn"].log_prior,
    )
    data = jax.tree.map(jnp.asarray, observed[0]["fn"].observations(observed[0]["value"]))
    return Problem(data, prior, class_shape.shape[1], sites["num_classes"]["fn"].capacity)

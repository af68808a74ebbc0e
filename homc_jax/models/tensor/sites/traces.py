"""What a NumPyro model's trace says of the chains in it, and of the sites that depend on them."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from numpyro import handlers
from numpyro.distributions import Distribution, Independent
from numpyro.ops.provenance import eval_provenance

from homc_jax.errors import InputError

from .model import Declaration

Site = dict[str, Any]
Trace = dict[str, Site]


class Call(NamedTuple):
    """A model with its arguments. Nothing else is kept, so new arguments give a new problem."""

    model: Callable[..., Any]
    args: tuple
    kwargs: dict[str, Any] | None

    def trace(
        self, values: Mapping[str, Any], fill: Callable[[Site], Any] = lambda site: None
    ) -> Trace:
        """Run it with these values, and `fill(site)` at any other latent site."""

        def value(site: Site) -> Any:
            if site["type"] != "sample" or site["value"] is not None:
                return None
            site["infer"] = site["infer"] | {"is_free": True}
            return values[site["name"]] if site["name"] in values else fill(site)

        with handlers.block():
            traced = handlers.trace(handlers.substitute(self.model, substitute_fn=value))
            return traced.get_trace(*self.args, **(self.kwargs or {}))


def is_free(site: Site) -> bool:
    """Whether `Call.trace` gave the site its value, as nothing in the model did."""
    return "is_free" in site["infer"] and not site["is_observed"]


def sample_sites(trace: Trace) -> Trace:
    return {name: site for name, site in trace.items() if site["type"] == "sample"}


def unwrapped(distribution: Distribution) -> Distribution:
    """What lies beneath any masks, expansions and transforms."""
    while hasattr(distribution, "base_dist"):
        distribution = distribution.base_dist
    return distribution


def placeholder(site: Site) -> Array:
    """A value of the right shape, for when only the distributions will be read."""
    return jnp.ones(site["fn"].shape(), int if site["fn"].support.is_discrete else float)


class Declared(NamedTuple):
    """One call of `homc.model`, with the name that a scope gave its last site."""

    name: str
    declaration: Declaration

    @property
    def prefix(self) -> str:
        return self.name.removesuffix(list(self.declaration.distributions)[-1])

    @property
    def law_sites(self) -> list[str]:
        return [self.prefix + name for name in self.declaration.distributions][:-1]


def declared_chains(trace: Trace) -> list[Declared]:
    bases = {name: unwrapped(site["fn"]) for name, site in sample_sites(trace).items()}
    return [
        Declared(name, x._declaration) for name, x in bases.items() if hasattr(x, "_declaration")
    ]


def check_plain(kernel: str, site: Site) -> None:
    if site["scale"] is not None or site["cond_indep_stack"] or site["kwargs"]["sample_shape"]:
        raise InputError(f"{kernel} cannot sample with {site['name']!r} scaled or plated.")


def log_prob_terms(site: Site) -> Array:
    """A site's log density, summed over as few axes as it can be."""
    distribution, scale = site["fn"], 1.0 if site["scale"] is None else site["scale"]
    while isinstance(distribution, Independent) and not jnp.ndim(scale):
        distribution = distribution.base_dist
    return scale * distribution.log_prob(site["value"])


def dependents(call: Call, values: Mapping[str, Any], sources: Collection[str]) -> list[str]:
    """The other sites whose density changes with the `sources`. `values` has every free site."""

    def densities(changing: dict[str, Any]) -> dict[str, Array]:
        sites = sample_sites(call.trace({**values, **changing}))
        return {name: log_prob_terms(site) for name, site in sites.items() if name not in sources}

    by_site = eval_provenance(densities, changing={name: values[name] for name in sources})
    return [name for name, origins in by_site.items() if origins]

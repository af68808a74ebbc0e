"""Read the data and the prior of each chain from a NumPyro model's sites, or refuse the model."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer.gibbs import GIBBS_SITES_KWARG

from homc_jax.data.labels import MISSING
from homc_jax.data.observations import Observations
from homc_jax.errors import InputError

from ..checks import check_range, is_traced, when_known
from ..prior.hyperparameters import Hyperparameters
from ..sites.markov import HigherOrderMarkov
from ..sites.panels import Panel
from ..sites.parameters import LAW_SITES
from ..sites.traces import (
    Call,
    Declared,
    Site,
    Trace,
    check_plain,
    declared_chains,
    dependents,
    is_free,
    placeholder,
    sample_sites,
    unwrapped,
)


class Problem(NamedTuple):
    data: Observations
    prior: Hyperparameters
    num_levels: int
    capacity: int


def problem_of(chain: Declared, trace: Trace) -> Problem:
    prior, distributions, _ = chain.declaration
    site = trace[chain.name]
    data = jax.tree.map(jnp.asarray, unwrapped(site["fn"])._table(site["value"]))
    num_levels = distributions["log_class_weights"].event_shape[1]
    return Problem(data, prior, num_levels, distributions["num_classes"].capacity)


def read_problems(call: Call) -> dict[str, Problem]:
    """By the prefix of its sites, each chain whose law no other block has fixed."""
    trace, chains = _own_chains(call)
    return {chain.prefix: problem_of(chain, trace) for chain in chains}


def check_model(call: Call) -> None:
    """The checks that cost too much to repeat at each sweep."""
    trace, chains = _own_chains(call)
    sites = sample_sites(trace)
    free = {name: site["value"] for name, site in sites.items() if is_free(site)}
    for chain in chains:
        site = sites[chain.name]
        if isinstance(site["fn"], HigherOrderMarkov):
            check_codes(site["fn"], None if chain.name in _given(call) else site["value"])
        if len(sites) > len(chain.declaration.values):
            others = set(dependents(call, free, chain.law_sites)) - {chain.name}
            if others:
                raise InputError(
                    "TensorGibbs cannot sample a law that other sites depend on, which changes "
                    f"its prior or its likelihood: {', '.join(sorted(others))}."
                )


def checked_chains(call: Call) -> dict[str, Any]:
    """Each chain's distribution by prefix, after `check_codes` for those that are not traced.

    That adds nothing to a compiled program.
    """
    trace, chains = _own_chains(call)
    for site in (trace[chain.name] for chain in chains):
        if isinstance(site["fn"], HigherOrderMarkov):
            given = site["value"], site["fn"]._history, site["fn"]._known
            if not is_traced(given):
                with jax.ensure_compile_time_eval():
                    check_codes(site["fn"], site["value"])
    return {chain.prefix: trace[chain.name]["fn"] for chain in chains}


def check_codes(chain: HigherOrderMarkov, codes: Any = None) -> None:
    """For codes that the model could not check, as they were traced or came from a handler."""
    named = {"codes": codes, "history": chain._history}
    least = MISSING * isinstance(chain, Panel)
    if chain._known is not None:
        named["codes"] = chain._known * (chain._known >= 0)
    is_integer = codes is not None and jnp.result_type(codes).kind in "iu"
    if codes is not None and (jnp.shape(codes) != chain.event_shape or not is_integer):
        raise InputError(
            f"codes must be {' by '.join(map(str, chain.event_shape))} integers, not "
            f"{jnp.result_type(codes)} of shape {jnp.shape(codes)}."
        )
    for name, values in named.items():
        if values is not None:
            when_known(partial(check_range, name, chain.num_states, least=least), values)


def _given(call: Call) -> dict[str, Any]:
    """The sites of the other blocks."""
    return (call.kwargs or {}).get(GIBBS_SITES_KWARG, {})


def _fill(site: Site) -> Any:
    distribution = unwrapped(site["fn"])
    if isinstance(distribution, HigherOrderMarkov):
        raise InputError(
            f"The sequence {site['name']!r} is latent, and TensorGibbs cannot sample it. Observe "
            "it, or give it to homc.HiddenStates in a numpyro.infer.Gibbs."
        )
    if not site["name"].endswith((*LAW_SITES, "log_factors")):
        raise _foreign(site["name"])
    return placeholder(site)


def _foreign(name: str) -> InputError:
    return InputError(
        f"TensorGibbs cannot sample the site {name!r}, which homc.model did not make. Give that "
        "site to another block of a numpyro.infer.Gibbs, and this one homc.TensorGibbs.sites."
    )


def _own_chains(call: Call) -> tuple[Trace, list[Declared]]:
    trace = call.trace({}, _fill)
    chains = [x for x in declared_chains(trace) if not set(x.law_sites) <= set(_given(call))]
    owned = {name for chain in chains for name in chain.law_sites}
    if not chains:
        raise InputError(
            "TensorGibbs needs a model that calls homc.model, but its sites are missing or hidden."
        )
    for name, site in sample_sites(trace).items():
        if is_free(site) and name not in owned:
            raise _foreign(name)
    for chain in chains:
        _check_unchanged(chain, trace)
    return trace, chains


def _check_unchanged(chain: Declared, trace: Trace) -> None:
    _, distributions, values = chain.declaration
    for short, distribution in distributions.items():
        name = chain.prefix + short
        site = trace.get(name, {"type": None})
        if site["type"] != "sample" or (name != chain.name and not is_free(site)):
            raise InputError(
                f"TensorGibbs samples {', '.join(chain.law_sites)} together, but {name!r} is "
                "missing, observed or fixed in this model."
            )
        check_plain("TensorGibbs", site)
        if site["fn"] is not distribution or site["value"] is not values[short]:
            raise InputError(
                f"TensorGibbs needs the sites of homc.model unmasked and unchanged, but a handler "
                f"has altered {name!r}. To change the prior, pass a homc.Prior."
            )

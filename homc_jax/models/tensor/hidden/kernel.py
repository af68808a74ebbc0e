"""The block that draws latent sequences."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.gibbs import GIBBS_SITES_KWARG

from homc_jax.errors import InputError

from ..mcmc.model_kernel import Kwargs, ModelKernel, other_shapes, over_chains
from ..mcmc.problem import check_codes
from ..sites.markov import HigherOrderMarkov
from ..sites.panels import Panel
from ..sites.traces import (
    Call,
    Site,
    Trace,
    check_plain,
    is_free,
    placeholder,
    sample_sites,
    unwrapped,
)
from ..variates import accepts, choose_log, fast_key, split_key, uniforms
from .emissions import Emissions
from .paths import check_reachable, draw_path


class HiddenState(NamedTuple):
    """`waiting` counts down the first steps of warm-up, which heed the emissions alone."""

    z: dict[str, Array]
    waiting: Array
    rng_key: Array


class HiddenStates(ModelKernel):
    """The sampler for the latent sequences of a model, as a block of NumPyro's `Gibbs` or alone.

    A latent sequence is an unobserved `HigherOrderMarkov` site, which `homc.model` makes without
    codes or with an `obs_mask`. Any other site may depend on it, with any distribution, provided
    that it has a log probability for each position which depends on that position's state alone.

    Examples:
        >>> import numpyro, numpyro.distributions as dist
        >>> from numpyro.infer import NUTS, Gibbs
        >>> def model(x):
        ...     means = numpyro.sample("means", dist.Normal(0, 3).expand([2]))
        ...     states = homc.model(None, 2, max_order=4, length=len(x))
        ...     numpyro.sample("x", dist.Normal(means.sort()[states]), obs=x)
        >>> kernel = Gibbs([
        ...     (homc.TensorGibbs(model), homc.TensorGibbs.sites),
        ...     (homc.HiddenStates(model), homc.HiddenStates.sites),
        ...     (NUTS(model), None),
        ... ])
    """

    @staticmethod
    def sites(trace: Trace) -> list[str]:
        """The block's sites, for `Gibbs([(HiddenStates(model), HiddenStates.sites), ...])`.

        Returns:
            The names of the latent sequences in a model's trace.

        Examples:
            >>> import numpy as np, numpyro
            >>> chain = homc.HigherOrderMarkov([np.eye(2)], 1 - np.eye(2), 4, history=[0])
            >>> model = numpyro.handlers.seed(lambda: numpyro.sample("z", chain), 0)
            >>> homc.HiddenStates.sites(numpyro.handlers.trace(model).get_trace())
            ['z']
        """
        return [
            name
            for name, site in sample_sites(trace).items()
            if isinstance(unwrapped(site["fn"]), HigherOrderMarkov) and not site["is_observed"]
        ]

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Any,
        model_args: tuple,
        model_kwargs: Kwargs,
    ) -> HiddenState:
        """Start from `init_params`, or else from the prior.

        In a `Gibbs`, the first eighth of warm-up ignores the law. Every state then stays in use
        while the emissions settle, where a law that was learned from noise could starve one.
        """
        call = Call(self._model, model_args, model_kwargs)
        sites = _own_sites(call.trace({}, _fill))
        values = {name: site["value"] for name, site in sites.items()}
        for name, site in sites.items():
            check_codes(chain := site["fn"])
            check_reachable(name, chain._law, chain.lags, len(chain._template()))
            Emissions(call, values, name, chain.num_states).check(jax.random.key(0))
        waiting = num_warmup // 8 * (GIBBS_SITES_KWARG in (model_kwargs or {}))

        def start(arguments: tuple[Array, dict[str, Array]]) -> HiddenState:
            rng_key, *keys = split_key(arguments[0], 1 + len(sites))
            z = {}
            for key, (name, site) in zip(keys, sites.items(), strict=True):
                codes = arguments[1][name] if name in arguments[1] else site["fn"].sample(key)
                z[name] = jnp.asarray(codes, int)
            return HiddenState(z, jnp.array(waiting, int), rng_key)

        return over_chains(start, rng_key)((rng_key, init_params or {}))

    def sample(self, state: HiddenState, model_args: tuple, model_kwargs: Kwargs) -> HiddenState:
        """Draw each latent sequence given everything else."""
        call = Call(self._model, model_args, model_kwargs)
        shapes = {name: x["fn"].shape() for name, x in _own_sites(call.trace({}, _fill)).items()}
        if shapes != {name: codes.shape[-1:] for name, codes in state.z.items()}:
            raise other_shapes()
        return over_chains(partial(_advance, call), state.rng_key)(state)

    def postprocess_fn(self, model_args: tuple, model_kwargs: Kwargs) -> Callable[..., Any]:
        return partial(self._with_derived, args=model_args, kwargs=model_kwargs)


def _fill(site: Site) -> Array:
    if not isinstance(unwrapped(site["fn"]), HigherOrderMarkov):
        raise InputError(
            f"HiddenStates cannot sample the site {site['name']!r}, which is not a latent "
            "sequence. Give that site to another block of a numpyro.infer.Gibbs."
        )
    return placeholder(site)


def _own_sites(trace: Trace) -> Trace:
    sites = {name: site for name, site in sample_sites(trace).items() if is_free(site)}
    if not sites:
        raise InputError(
            "HiddenStates needs a latent sequence: call homc.model with codes=None and a length, "
            "or with an obs_mask."
        )
    for name, site in sites.items():
        check_plain("HiddenStates", site)
        chain = site["fn"]
        if (
            not isinstance(chain, HigherOrderMarkov)
            or chain.batch_shape
            or isinstance(chain, Panel)
        ):
            raise InputError(
                f"HiddenStates needs {name!r} to be one sequence, unmasked and without covariates."
            )
    return sites


def _advance(call: Call, state: HiddenState) -> HiddenState:
    (rng_key, *keys), z = split_key(state.rng_key, 1 + len(state.z)), dict(state.z)
    for key, name in zip(keys, sorted(z), strict=True):
        chain = call.trace(z)[name]["fn"]
        emissions = Emissions(call, z, name, chain.num_states)
        z[name] = _draw(fast_key(key), chain, emissions, z[name], state.waiting > 0)
    return HiddenState(z, jnp.maximum(state.waiting - 1, 0), rng_key)


def _draw(
    key: Array, chain: HigherOrderMarkov, emissions: Emissions, old: Array, ignore_law: Array
) -> Array:
    table, template = emissions.table(), jnp.asarray(chain._template())[:, None]
    start = len(template) - len(old)  # the length of any history
    logs = jnp.pad(table.sum(axis=1).T, ((start, 0), (0, 0)))
    allowed = (template < 0) | (template == jnp.arange(chain.num_states))
    logs = jnp.where(allowed & ~jnp.isnan(logs), logs, -jnp.inf)
    # A first guess at the emissions' parameters may rule out every state.
    top = logs.max(axis=1, keepdims=True)
    logs = jnp.where(jnp.isfinite(top), logs - top, jnp.where(allowed, 0.0, -jnp.inf))

    path_key, own_key = split_key(key)
    uniform = uniforms(own_key, 1 + len(logs), each=())["each"]
    new = draw_path(path_key, chain._law, chain.lags, logs, chain._with_history(old).astype(int))
    new = jnp.where(ignore_law, choose_log(uniform[1:], logs), new)[start:]
    # `Emissions.check` saw only the starting values. Should the table fail at others, the draw is
    # still a reversible proposal, and this test makes it exact. Otherwise the ratio is 1.
    errors = jnp.nan_to_num(emissions.errors(table, new) - emissions.errors(table, old))
    return jnp.where(accepts(uniform[0], errors.sum()) | (errors == 0).all(), new, old)

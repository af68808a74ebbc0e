"""The sweeps as a NumPyro `MCMCKernel`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.modeling import numpyro_model
from homc_jax.modeling.arrays import select
from homc_jax.modeling.draws import split_key
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.cell_sums import log_likelihood
from homc_jax.sampler.problem import read_problem
from homc_jax.sampler.start import initial_state
from homc_jax.sampler.state import State
from homc_jax.sampler.summaries import summarise
from homc_jax.sampler.sweep import SWEEPS, check_sampler

# Without its penalty a core would fill its capacity, and every sweep would pay for that.
ROAMING_CELLS = 32


class TensorGibbsState(NamedTuple):
    """The state of one chain, or of several along a leading axis.

    `accepted` and `refused` count the last sweep's changes to the numbers of classes: those made,
    and those that would have been made if the core had room. `roaming` counts down the first
    sweeps of warm-up, in which the number of classes has no penalty.
    """

    z: dict[str, Any]
    cell: Array
    accepted: Array
    refused: Array
    roaming: Array
    rng_key: Array

    @property
    def chain(self) -> State:
        law, log_kernel_weights = self.z["parameters"]
        return State(law, log_kernel_weights, self.cell)

    def with_chain(self, chain: State) -> "TensorGibbsState":
        z = self.z | {"parameters": (chain.law, chain.log_kernel_weights)}
        return self._replace(z=z, cell=chain.cell)


class TensorGibbs(MCMCKernel):
    """The sampler for `homc.model`.

    Example:
        >>> import jax, homc_jax as homc
        >>> from numpyro.infer import MCMC
        >>> mcmc = MCMC(homc.TensorGibbs(homc.model), num_warmup=200, num_samples=300,
        ...             num_chains=2, chain_method="vectorized", progress_bar=False)
        >>> mcmc.run(jax.random.key(0), [0, 0, 1, 1] * 20, num_states=2, max_order=3)
        >>> mcmc.get_samples()["lag_included"].shape
        (600, 3)

    Args:
        model: `homc.model`, or a function that calls it and has no other site.
        sampler: `"mixing"`, or `"paper"` for the paper's six steps alone.
    """

    sample_field = "z"
    default_fields = ("z", "refused")

    def __init__(self, model: Callable[..., Any], *, sampler: str = "mixing") -> None:
        if not callable(model):
            raise InputError(f"model must be a NumPyro model such as homc.model, not {model!r}.")
        self._model, self._sampler = model, check_sampler(sampler)

    @property
    def model(self) -> Callable[..., Any]:
        return self._model

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Any,
        model_args: tuple,
        model_kwargs: dict[str, Any] | None,
    ) -> TensorGibbsState:
        """Start a chain for each key, each from its own search.

        The search sees hard classes only, and can lead every chain to one mode, where they agree
        and are wrong. So for the first half of warm-up the chains take on lags freely. What they
        keep once the penalty returns differs from chain to chain, where the diagnostics can see it.
        """
        if init_params is not None:
            raise InputError("TensorGibbs finds its own starting values, and takes no init_params.")
        data, prior, num_levels, capacity = read_problem(self._model, model_args, model_kwargs)
        roaming = num_warmup // 2 if self._sampler == "mixing" else 0
        return _start(rng_key, data, prior, roaming, num_levels, capacity)

    def sample(
        self, state: TensorGibbsState, model_args: tuple, model_kwargs: dict[str, Any] | None
    ) -> TensorGibbsState:
        """Advance each chain by one sweep."""
        data, prior, _, _ = read_problem(self._model, model_args, model_kwargs)

        def advance(state: TensorGibbsState) -> TensorGibbsState:
            rng_key, sweep_key = split_key(state.rng_key)
            roams = state.roaming > 0
            is_free = roams & (state.chain.law.num_cells <= ROAMING_CELLS)
            in_force = select(is_free, _without_penalty(prior), prior)
            chain, info, total = SWEEPS[self._sampler](sweep_key, state.chain, data, in_force)
            state = state_at(rng_key, chain, state.roaming - roams, total, data, prior)
            return state._replace(accepted=info.accepted, refused=info.refused * ~roams)

        return _over_chains(advance, state.rng_key)(state)

    def postprocess_fn(
        self, model_args: tuple, model_kwargs: dict[str, Any] | None
    ) -> Callable[[dict[str, Any]], dict[str, Array]]:
        """Replace the sampler's own form of the law by the model's sites."""

        def as_sites(z: dict[str, Any]) -> dict[str, Array]:
            law, log_kernel_weights = z["parameters"]
            sites = numpyro_model.site_values(law, log_kernel_weights, len(z["num_classes"]))
            return {name: value for name, value in z.items() if name != "parameters"} | sites

        return as_sites


def _over_chains(function: Callable[[Any], Any], rng_key: Array) -> Callable[[Any], Any]:
    """NumPyro hands vectorized chains over as a batch, and leaves the mapping to the kernel."""
    return function if is_prng_key(rng_key) else jax.vmap(function)


def _without_penalty(prior: Hyperparameters) -> Hyperparameters:
    allowed = jnp.isfinite(prior.log_class_prior)
    return prior._replace(log_class_prior=jnp.where(allowed, 0.0, -jnp.inf))


def state_at(
    rng_key: Array,
    chain: State,
    roaming: Array,
    total: Array,
    data: Observations,
    prior: Hyperparameters,
) -> TensorGibbsState:
    """The kernel's state for one chain whose log likelihood is `total`, with no moves counted."""
    z, zero = summarise(chain, data, prior, total), jnp.zeros((), int)
    return TensorGibbsState(z, chain.cell, zero, zero, zero + roaming, rng_key).with_chain(chain)


@partial(jax.jit, static_argnames=("num_levels", "capacity"))
def _start(
    rng_key: Array,
    data: Observations,
    prior: Hyperparameters,
    roaming: int,
    num_levels: int,
    capacity: int,
) -> TensorGibbsState:
    def start(rng_key: Array) -> TensorGibbsState:
        rng_key, start_key = split_key(rng_key)
        chain = initial_state(start_key, data, prior, capacity, num_levels)
        total = log_likelihood(chain.law, data)
        return state_at(rng_key, chain, jnp.asarray(roaming), total, data, prior)

    return _over_chains(start, rng_key)(rng_key)

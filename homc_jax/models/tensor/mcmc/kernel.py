"""The sweeps as a NumPyro `MCMCKernel`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.gibbs import GIBBS_SITES_KWARG

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError

from ..model import check_sampler
from ..moves.cell_sums import log_likelihood
from ..prior.hyperparameters import Hyperparameters
from ..sites.traces import Call, Trace, declared_chains
from ..start import initial_state
from ..state import State, sites_of, total_moves
from ..summaries import summarise
from ..sweep import warm_sweep
from ..variates import split_key
from .block import BlockState, advance_block, start_block
from .model_kernel import Kwargs, ModelKernel, other_shapes, over_chains
from .problem import Problem, check_model, checked_chains, read_problems


class TensorGibbsState(NamedTuple):
    """The state of one run of the sampler, or of several along a leading axis.

    `z["parameters"]` and `cell` have an entry for each call of `homc.model`, by its sites' prefix.
    `accepted` and `refused` count the last sweep's changes to the numbers of classes: those made,
    and those that would have been made if the core had room. `unpenalised` counts down the first
    sweeps of warm-up, in which the number of classes has no penalty.
    """

    z: dict[str, Any]
    cell: dict[str, Array]
    accepted: Array
    refused: Array
    unpenalised: Array
    rng_key: Array

    def chain(self, prefix: str = "") -> State:
        return self.z["parameters"][prefix]._replace(cell=self.cell[prefix])


class TensorGibbs(ModelKernel):
    """The sampler for the transition law of `homc.model`, alone or as a block of NumPyro's `Gibbs`.

    Args:
        model: `homc.model`, or a function that calls it, once or in several scopes.
        sampler: `"mixing"`, or `"paper"` for the paper's six steps alone.

    Examples:
        >>> import jax
        >>> from numpyro.infer import MCMC
        >>> mcmc = MCMC(homc.TensorGibbs(homc.model), num_warmup=200, num_samples=300,
        ...             num_chains=2, chain_method="vectorized", progress_bar=False)
        >>> mcmc.run(jax.random.key(0), [0, 0, 1, 1] * 20, num_states=2, max_order=3)
        >>> mcmc.get_samples()["lag_included"].shape
        (600, 3)
    """

    default_fields = ("z", "accepted", "refused")
    # Unless a kernel has this, a resumed `MCMC.run` calls `init` again, and discards its search.
    _sample_fn = True

    def __init__(self, model: Callable[..., object], *, sampler: str = "mixing") -> None:
        super().__init__(model)
        self._sampler = check_sampler("sampler", sampler)

    @staticmethod
    def sites(trace: Trace) -> list[str]:
        """The block's sites, for `Gibbs([(TensorGibbs(model), TensorGibbs.sites), ...])`.

        Returns:
            The names of the transition law's latent sites in a model's trace.

        Examples:
            >>> from numpyro.handlers import seed, trace
            >>> run = trace(seed(homc.model, 0)).get_trace([0, 0, 1, 1], num_states=2, max_order=2)
            >>> sorted(homc.TensorGibbs.sites(run))
            ['kernel_of_cell', 'log_class_weights', 'log_kernel_weights', 'log_kernels',
             'num_classes']
        """
        names = [name for chain in declared_chains(trace) for name in chain.law_sites]
        return [x for x in names if x in trace and not trace[x].get("is_observed", True)]

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Any,
        model_args: tuple,
        model_kwargs: Kwargs,
    ) -> Any:
        """Start a chain for each key, each from its own search."""
        call = Call(self._model, model_args, model_kwargs)
        check_model(call)
        problems, unpenalised = read_problems(call), unpenalised_sweeps(num_warmup, self._sampler)
        if GIBBS_SITES_KWARG in (model_kwargs or {}):
            return start_block(rng_key, init_params, problems, unpenalised, num_warmup // 4 or -1)
        if init_params is not None:
            raise InputError("TensorGibbs finds its own starting values, and takes no init_params.")
        arrays = {prefix: problem[:2] for prefix, problem in problems.items()}
        sizes = tuple((prefix, problem[2:]) for prefix, problem in problems.items())
        return _start(rng_key, arrays, unpenalised, sizes)

    def sample(self, state: Any, model_args: tuple, model_kwargs: Kwargs) -> Any:
        """Advance each chain by one sweep."""
        problems = read_problems(Call(self._model, model_args, model_kwargs))
        if isinstance(state, BlockState):
            return advance_block(state, problems, self._sampler)
        _check_resumed(state, problems)
        return advance(state, problems, self._sampler)

    def postprocess_fn(self, model_args: tuple, model_kwargs: Kwargs) -> Callable[..., Any]:
        """Replace the sampler's own form of the law by the model's sites."""
        # A resumed run skips `init`, and before it sweeps, only this call sees its arguments.
        chains = checked_chains(Call(self._model, model_args, model_kwargs))

        def as_sites(z: dict[str, Any]) -> dict[str, Array]:
            values = {name: value for name, value in z.items() if name != "parameters"}
            for prefix, chain in z["parameters"].items():
                sites = sites_of(chain, len(z[f"{prefix}num_classes"]))
                values |= {prefix + name: value for name, value in sites.items()}
                if getattr(declared := chains[prefix], "covariates", ()):
                    both, count = values[f"{prefix}lag_included"], len(declared.lags)
                    values[f"{prefix}lag_included"] = both[..., :count]
                    values[f"{prefix}covariate_included"] = both[..., count:]
            return self._with_derived(values, model_args, model_kwargs)

        return as_sites


def unpenalised_sweeps(num_warmup: int, sampler: str) -> int:
    """For the first half of warm-up the chains take on lags freely.

    The search sees hard classes only, and can lead every chain to one mode, where they agree and
    are wrong. What they keep once the penalty returns differs, where the diagnostics can see it.
    """
    return num_warmup // 2 * (sampler == "mixing")


def _check_resumed(state: TensorGibbsState, problems: dict[str, Problem]) -> None:
    if set(state.cell) != set(problems):
        raise other_shapes()
    for prefix, (data, _, _, capacity) in problems.items():
        law, _, cell, log_factors = state.chain(prefix)
        sizes = cell.shape[-1], state.z[f"{prefix}num_classes"].shape[-1], law.num_states
        wanted = len(data.row), len(data.levels), len(problems[prefix].prior.kernel_shape)
        learns = problems[prefix].prior.spreads is not None
        if (*sizes, law.capacity, log_factors is not None) != (*wanted, capacity, learns):
            raise other_shapes()


def state_at(
    rng_key: Array,
    unpenalised: Array,
    chains: dict[str, tuple[State, Observations, Hyperparameters, Array]],
) -> TensorGibbsState:
    """The kernel's state, with no moves counted, from the arguments of `summarise` by prefix."""
    z: dict[str, Any] = {"parameters": {}}
    for prefix, arguments in chains.items():
        z["parameters"][prefix] = arguments[0]._replace(cell=jnp.zeros(0, int))
        z |= {prefix + name: value for name, value in summarise(*arguments).items()}
    cell, zero = {prefix: x[0].cell for prefix, x in chains.items()}, jnp.zeros((), int)
    return TensorGibbsState(z, cell, zero, zero, zero + unpenalised, rng_key)


def advance(
    state: TensorGibbsState, problems: dict[str, Problem], sampler: str
) -> TensorGibbsState:
    """`TensorGibbs.sample`, once the problems have been read from the model."""
    return over_chains(partial(_advance, problems=problems, sampler=sampler), state.rng_key)(state)


def _advance(
    state: TensorGibbsState, problems: dict[str, Problem], sampler: str
) -> TensorGibbsState:
    rng_key, *keys = split_key(state.rng_key, 1 + len(problems))
    no_penalty, chains, reports = state.unpenalised > 0, {}, []
    for key, (prefix, (data, prior, _, _)) in zip(keys, problems.items(), strict=True):
        chain, report, total = warm_sweep(
            key, state.chain(prefix), data, prior, sampler, no_penalty
        )
        chains[prefix] = chain, data, prior, total
        reports.append(report)
    moves = total_moves(reports)
    state = state_at(rng_key, state.unpenalised - no_penalty, chains)
    return state._replace(accepted=moves.accepted, refused=moves.refused)


@partial(jax.jit, static_argnames="sizes")
def _start(
    rng_key: Array, arrays: dict[str, Any], unpenalised: int, sizes: tuple
) -> TensorGibbsState:
    def start(rng_key: Array) -> TensorGibbsState:
        (rng_key, *keys), chains = split_key(rng_key, 1 + len(sizes)), {}
        for key, (prefix, (num_levels, capacity)) in zip(keys, sizes, strict=True):
            data, prior = arrays[prefix]
            chain = initial_state(key, data, prior, capacity, num_levels)
            chains[prefix] = chain, data, prior, log_likelihood(chain.law, data)
        return state_at(rng_key, jnp.asarray(unpenalised), chains)

    return over_chains(start, rng_key)(rng_key)

"""What `TensorGibbs` and `HiddenStates` share as NumPyro kernels."""

import copy
from collections.abc import Callable
from typing import Any, Self

import jax
from jax import Array
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import identity, is_prng_key

from homc_jax.errors import InputError

from ..sites.traces import Call

Kwargs = dict[str, Any] | None


class ModelKernel(MCMCKernel):
    """A kernel that reads all it needs from its model at each step, and so caches nothing."""

    sample_field = "z"

    def __init__(self, model: Callable[..., object]) -> None:
        if not callable(model):
            raise InputError(f"model must be a NumPyro model such as homc.model, not {model!r}.")
        self._model = model

    @property
    def model(self) -> Callable[..., Any]:
        return self._model

    def wrap_model(self, wrapper: Callable[..., Any]) -> Self:
        kernel = copy.copy(self)
        kernel._model = wrapper(self._model)
        return kernel

    def refresh(self, state: Any, model_args: tuple, model_kwargs: Kwargs) -> Any:
        return state

    def get_constrain_fn(self, model_args: tuple, model_kwargs: Kwargs) -> Callable[..., Any]:
        return identity

    def _with_derived(
        self, values: dict[str, Array], args: tuple, kwargs: Kwargs
    ) -> dict[str, Any]:
        """Add the model's deterministic sites."""
        trace = Call(self._model, args, kwargs).trace(values)
        return values | {k: x["value"] for k, x in trace.items() if x["type"] == "deterministic"}


def over_chains(function: Callable[[Any], Any], rng_key: Array) -> Callable[[Any], Any]:
    """NumPyro hands vectorized chains over as a batch, and leaves the mapping to the kernel."""
    return function if is_prng_key(rng_key) else jax.vmap(function)


def other_shapes() -> InputError:
    return InputError(
        "The state to resume from was made for other sizes of data or model. "
        "Set mcmc.post_warmup_state = None, or call mcmc.warmup again."
    )

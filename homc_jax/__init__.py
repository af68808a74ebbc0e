"""Bayesian nonparametric higher-order Markov chains for categorical sequences.

The names in `__all__` are the public interface. Those that need JAX are imported on first use,
so that reading a file does not wait for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from homc_jax.errors import ConvergenceWarning, InputError, InputWarning

if TYPE_CHECKING:
    from homc_jax import plots
    from homc_jax.comparing import compare
    from homc_jax.data.random_chain import random_chain
    from homc_jax.data.reading import read
    from homc_jax.estimation.fitting import fit_map
    from homc_jax.fitting import fit
    from homc_jax.hidden.kernel import HiddenStates
    from homc_jax.loading import load
    from homc_jax.many import fit_many
    from homc_jax.modeling.markov import HigherOrderMarkov
    from homc_jax.modeling.numpyro_model import model
    from homc_jax.modeling.prior_options import Prior
    from homc_jax.posterior.conversion import to_arviz
    from homc_jax.posterior.hypotheses import ExactLags, FullOrder, LagMatters, MaximalOrder
    from homc_jax.posterior.latent_states import state_probabilities
    from homc_jax.posterior.result import Fit
    from homc_jax.sampler.kernel import TensorGibbs

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "ExactLags",
    "Fit",
    "FullOrder",
    "HiddenStates",
    "HigherOrderMarkov",
    "InputError",
    "InputWarning",
    "LagMatters",
    "MaximalOrder",
    "Prior",
    "TensorGibbs",
    "compare",
    "fit",
    "fit_many",
    "fit_map",
    "load",
    "model",
    "plots",
    "random_chain",
    "read",
    "state_probabilities",
    "to_arviz",
]

_HOMES = {
    "ExactLags": "posterior.hypotheses",
    "Fit": "posterior.result",
    "FullOrder": "posterior.hypotheses",
    "HiddenStates": "hidden.kernel",
    "HigherOrderMarkov": "modeling.markov",
    "LagMatters": "posterior.hypotheses",
    "MaximalOrder": "posterior.hypotheses",
    "Prior": "modeling.prior_options",
    "TensorGibbs": "sampler.kernel",
    "compare": "comparing",
    "fit": "fitting",
    "fit_many": "many",
    "fit_map": "estimation.fitting",
    "load": "loading",
    "model": "modeling.numpyro_model",
    "random_chain": "data.random_chain",
    "read": "data.reading",
    "state_probabilities": "posterior.latent_states",
    "to_arviz": "posterior.conversion",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

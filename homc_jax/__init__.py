"""Bayesian nonparametric higher-order Markov chains for categorical sequences.

The names in `__all__` are the public interface. Those that need JAX are imported on first use,
so that reading a file does not wait for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from homc_jax.errors import ConvergenceWarning, InputError, InputWarning
from homc_jax.version import __version__ as __version__

if TYPE_CHECKING:
    from homc_jax import plots
    from homc_jax.analysis.hypotheses import (
        CovariateMatters,
        ExactLags,
        FullOrder,
        LagMatters,
        MaximalOrder,
    )
    from homc_jax.api.comparing import compare
    from homc_jax.api.conversion import to_arviz
    from homc_jax.api.explaining import Explanation, explain
    from homc_jax.api.fit import Fit
    from homc_jax.api.fitting import cluster, fit, segment
    from homc_jax.api.loading import load
    from homc_jax.api.many import fit_many
    from homc_jax.api.point_estimate import fit_map
    from homc_jax.data.random_chain import random_chain
    from homc_jax.data.sequences import Sequences
    from homc_jax.models.additive.logits import transition_logits
    from homc_jax.models.tensor.hidden.kernel import HiddenStates
    from homc_jax.models.tensor.hidden.probabilities import state_probabilities
    from homc_jax.models.tensor.mcmc.kernel import TensorGibbs
    from homc_jax.models.tensor.prior.options import Prior
    from homc_jax.models.tensor.sites.markov import HigherOrderMarkov
    from homc_jax.models.tensor.sites.model import model
    from homc_jax.readers.reading import read

__all__ = [
    "ConvergenceWarning",
    "CovariateMatters",
    "ExactLags",
    "Explanation",
    "Fit",
    "FullOrder",
    "HiddenStates",
    "HigherOrderMarkov",
    "InputError",
    "InputWarning",
    "LagMatters",
    "MaximalOrder",
    "Prior",
    "Sequences",
    "TensorGibbs",
    "cluster",
    "compare",
    "explain",
    "fit",
    "fit_many",
    "fit_map",
    "load",
    "model",
    "plots",
    "random_chain",
    "read",
    "segment",
    "state_probabilities",
    "to_arviz",
    "transition_logits",
]

_NAMES_IN = {
    "api.comparing": ["compare"],
    "api.conversion": ["to_arviz"],
    "api.explaining": ["Explanation", "explain"],
    "api.fit": ["Fit"],
    "api.fitting": ["cluster", "fit", "segment"],
    "api.loading": ["load"],
    "api.many": ["fit_many"],
    "api.point_estimate": ["fit_map"],
    "analysis.hypotheses": [
        "CovariateMatters",
        "ExactLags",
        "FullOrder",
        "LagMatters",
        "MaximalOrder",
    ],
    "data.random_chain": ["random_chain"],
    "data.sequences": ["Sequences"],
    "models.additive.logits": ["transition_logits"],
    "models.tensor.hidden.kernel": ["HiddenStates"],
    "models.tensor.hidden.probabilities": ["state_probabilities"],
    "models.tensor.mcmc.kernel": ["TensorGibbs"],
    "models.tensor.prior.options": ["Prior"],
    "models.tensor.sites.markov": ["HigherOrderMarkov"],
    "models.tensor.sites.model": ["model"],
    "readers.reading": ["read"],
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Pictures of a fit. Each function draws on a matplotlib `ax`, or on a new one, and returns that.

Save one with `.figure.savefig(path)`. A picture with several panels divides the space of its `ax`,
and adds the panels to its figure.
"""

from homc_jax.plots._chains import running_means, summary
from homc_jax.plots._lags import inclusion, prior
from homc_jax.plots._predictions import forecast, similar_states, transitions

__all__ = [
    "forecast",
    "inclusion",
    "prior",
    "running_means",
    "similar_states",
    "summary",
    "transitions",
]

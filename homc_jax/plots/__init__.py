"""Pictures of data and fits. Each draws on a matplotlib `ax`, or a new one, and returns it.

Save one with `.figure.savefig(path)`. A new figure is 85 mm wide, as a journal's column is. A
picture with several panels divides the space of its `ax`, and adds the panels to its figure.
"""

from homc_jax.plots._chains import running_means, summary
from homc_jax.plots._curves import curve
from homc_jax.plots._data import distribution, sequences
from homc_jax.plots._groups import contrast
from homc_jax.plots._lags import inclusion, prior
from homc_jax.plots._passage import reach
from homc_jax.plots._pathways import graph
from homc_jax.plots._predictions import forecast, similar_states, transitions
from homc_jax.plots._rivals import changes, clusters, terms

__all__ = [
    "changes",
    "clusters",
    "contrast",
    "curve",
    "distribution",
    "forecast",
    "graph",
    "inclusion",
    "prior",
    "reach",
    "running_means",
    "sequences",
    "similar_states",
    "summary",
    "terms",
    "transitions",
]

"""A finished run of NumPyro's `MCMC`, whose model is traced again at its draws."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from numpyro.distributions import ExpandedDistribution
from numpyro.infer import MCMC

from homc_jax.errors import InputError

from ..sites.markov import HigherOrderMarkov
from ..sites.traces import Call, Site, Trace, sample_sites, unwrapped
from ..variates import fast_key

DRAWS = "chain", "draw"


class Replay:
    """`first` is the trace at the first draw, and `shape` is (chain, draw)."""

    def __init__(self, mcmc: Any) -> None:
        if not isinstance(mcmc, MCMC) or getattr(mcmc.sampler, "model", None) is None:
            raise InputError(f"This needs a numpyro.infer.MCMC of a model, not {mcmc!r:.60}.")
        if mcmc.last_state is None:
            raise InputError("The MCMC has no draws yet. Call its run method first.")
        # ArviZ reads the model's arguments from the same two attributes.
        self._call = Call(mcmc.sampler.model, mcmc._args, mcmc._kwargs)
        self.samples: dict[str, np.ndarray] = jax.device_get(mcmc.get_samples(group_by_chain=True))
        # `warmup` alone leaves a buffer of zeros, with NaN where a site can be infinite.
        is_filled = (np.nan_to_num(x).any() for x in self.samples.values())
        if mcmc.post_warmup_state is mcmc.last_state and not any(is_filled):
            raise InputError("The MCMC has only warmed up. Call its run method first.")
        self.shape: tuple[int, int] = next(iter(self.samples.values())).shape[:2]
        self.first = self._trace({name: values[0, 0] for name, values in self.samples.items()})

    def _trace(self, draw: dict[str, Any]) -> Trace:
        def refuse(site: Site) -> None:
            raise InputError(f"The run did not keep the site {site['name']!r}, which this needs.")

        return sample_sites(self._call.trace(draw, refuse))

    def map(self, function: Callable[[Array, Trace], Any], chosen: np.ndarray, seed: int) -> Any:
        """`function(key, trace)` at the chosen draws of each chain."""
        draws = {
            k: np.concatenate(x[:, chosen]) for k, x in self.samples.items() if k in self.first
        }
        keys = jax.random.split(jax.random.key(seed), self.shape[0] * len(chosen))
        results = jax.lax.map(lambda x: function(fast_key(x[0]), self._trace(x[1])), (keys, draws))
        shape = self.shape[0], len(chosen)
        return jax.tree.map(lambda x: np.array(x).reshape(*shape, *x.shape[1:]), results)


def chain_at(site: Site) -> HigherOrderMarkov | None:
    """The site's distribution, if it is a chain that at most a plate has expanded."""
    distribution = (
        site["fn"].base_dist if isinstance(site["fn"], ExpandedDistribution) else site["fn"]
    )
    return distribution if isinstance(distribution, HigherOrderMarkov) else None


def known_codes(site: Site) -> Any:
    """With -1 at any gaps."""
    known = unwrapped(site["fn"])._known
    return site["value"] if known is None else known

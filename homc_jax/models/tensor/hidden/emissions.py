"""What the other sites of a model say of each position of a latent sequence."""

from collections.abc import Mapping
from functools import partial
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.errors import InputError

from ..checks import when_known
from ..sites.traces import Call, dependents, log_prob_terms

NUM_PROBES = 8
RULE = (
    "HiddenStates needs each site that depends on {name!r} to have a log probability for each "
    "position, which depends on that position's state alone"
)


class Emissions:
    """The sites that depend on the sequence `name`, given `values` for every free site."""

    def __init__(self, call: Call, values: Mapping[str, Any], name: str, num_states: int) -> None:
        self._call, self._values, self._name, self._num_states = call, values, name, num_states
        self._sites, self._length = dependents(call, values, [name]), len(values[name])

    def log_probs(self, codes: Int[Array, " position"]) -> Float[Array, "site position"]:
        trace = self._call.trace({**self._values, self._name: codes})
        terms = [self._by_position(name, log_prob_terms(trace[name])) for name in self._sites]
        return jnp.array(terms, float).reshape(-1, self._length)

    def table(self) -> Float[Array, "state site position"]:
        """The log probabilities if every position had each state in turn."""
        states = jnp.arange(self._num_states)
        return jax.vmap(lambda state: self.log_probs(jnp.full(self._length, state)))(states)

    def errors(self, table: Array, codes: Array) -> Float[Array, "site position"]:
        """What the table misses of the log probabilities of a sequence; 0 but for rounding."""
        logs = self.log_probs(codes)
        tabled = jnp.take_along_axis(table, codes[None, None], axis=0)[0]
        return jnp.where(jnp.isclose(logs, tabled, rtol=1e-5, atol=1e-5), 0.0, logs - tabled)

    def check(self, key: Array) -> None:
        """Refuse a site whose table fails on random sequences, or whose data has a bare NaN."""
        if not self._sites:
            return
        probes = jax.random.randint(key, (NUM_PROBES, self._length), 0, self._num_states)
        table, trace = self.table(), self._call.trace(self._values)
        has_nan = jnp.array([jnp.isnan(jnp.asarray(trace[x]["value"])).any() for x in self._sites])
        is_void = ~jnp.isfinite(table).any(axis=0).all(axis=1)
        when_known(partial(_refuse_gaps, self._sites), has_nan & is_void)
        errors = jax.vmap(self.errors, (None, 0))(table, probes)
        when_known(partial(_refuse, self._name, self._sites), (jnp.abs(errors) > 1e-3).any((0, 2)))

    def _by_position(self, site: str, terms: Array) -> Float[Array, " position"]:
        if self._length not in jnp.shape(terms):
            raise InputError(
                f"{RULE.format(name=self._name)}. That of {site!r} has shape {jnp.shape(terms)}, "
                f"for {self._length} positions. Mask positions in place of slicing or summing."
            )
        by_position = jnp.moveaxis(terms, terms.shape.index(self._length), 0)
        return by_position.reshape(self._length, -1).sum(axis=1)


def _refuse_gaps(sites: list[str], fails: Any) -> None:
    if failed := list(compress(sites, fails)):
        raise InputError(
            f"The values of {', '.join(failed)} hold NaN. Mask the missing readings, as in "
            "dist.Normal(...).mask(~np.isnan(x))."
        )


def _refuse(name: str, sites: list[str], fails: Any) -> None:
    if failed := list(compress(sites, fails)):
        raise InputError(f"{RULE.format(name=name)}. This is not so for {', '.join(failed)}.")

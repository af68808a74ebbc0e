"""NumPyro distributions for the model's sites.

Weights and kernels are held as logs. With shapes as small as 1 / C, a float32 Dirichlet draw has
exact zeros, whose density is infinite.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from jaxtyping import Float
from numpyro.distributions import Distribution, constraints

from homc_jax.data.observations import Observations, pad_last_axis, tabulate
from homc_jax.modeling.arrays import TINY
from homc_jax.modeling.draws import break_sticks, choose, choose_log, log_dirichlet
from homc_jax.modeling.law import Law, log_likelihoods, transition_probabilities

Shape = tuple[int, ...]

# Log probabilities may be -inf, which `constraints.real` refuses.
_log_simplex = constraints.independent(constraints.less_than_eq(0.0), 1)


class LogDirichlet(Distribution):
    """Logs of a Dirichlet vector over its `present` entries, with that vector's density."""

    support = _log_simplex
    pytree_data_fields = ("concentration", "present")

    def __init__(self, concentration: Array, present: Array | bool = True) -> None:
        self.concentration, self.present = jnp.broadcast_arrays(concentration, present)
        super().__init__(self.concentration.shape[:-1], self.concentration.shape[-1:])

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        shape = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return log_dirichlet(key, shape, self.present)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        shape, present = self.concentration, self.present
        terms = (shape - 1) * jnp.where(present, value, 0.0) - gammaln(shape)
        return (terms * present).sum(axis=-1) + gammaln((shape * present).sum(axis=-1))


class LogStickBreaking(Distribution):
    """Logs of truncated stick-breaking weights, with the density of their Beta(1, a) sticks."""

    support = _log_simplex
    pytree_data_fields = ("concentration",)

    def __init__(self, concentration: Array, size: int) -> None:
        self.concentration = concentration
        super().__init__((), (size,))

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        shape = jnp.stack([jnp.ones_like(self.concentration), self.concentration])
        sticks = jnp.broadcast_to(shape, (*sample_shape, self.event_shape[0] - 1, 2))
        return jnp.vectorize(break_sticks, signature="(s,2)->(k)")(log_dirichlet(key, sticks))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        # The last weight is the product of every 1 - V.
        num_sticks = self.event_shape[0] - 1
        return num_sticks * jnp.log(self.concentration) + (self.concentration - 1) * value[..., -1]


class ClassCounts(Distribution):
    """Independent numbers of classes, restricted to a product of at most `capacity`."""

    support = constraints.independent(constraints.positive_integer, 1)
    pytree_data_fields = ("log_prior",)
    pytree_aux_fields = ("capacity",)

    def __init__(self, log_prior: Float[Array, "predictor class"], capacity: int) -> None:
        self.log_prior, self.capacity = jnp.asarray(log_prior), capacity
        super().__init__((), log_prior.shape[:1])

    def _log_fitting(self) -> tuple[Array, Array]:
        """log P(the product is at most c), over all predictors and over those after each one."""
        left = np.arange(self.capacity + 1)[:, None] // np.arange(1, self.log_prior.shape[1] + 1)

        def include(later: Array, log_prior: Array) -> tuple[Array, Array]:
            return logsumexp(log_prior + later[left], axis=1), later

        # Far below any log probability, yet finite, so that gradients stay finite too.
        nothing = jnp.zeros(self.capacity + 1).at[0].set(-1 / TINY)
        return jax.lax.scan(include, nothing, self.log_prior, reverse=True)

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        classes = jnp.arange(1, self.log_prior.shape[1] + 1)

        def draw(room: Array, item: tuple[Array, ...]) -> tuple[Array, Array]:
            uniform, log_prior, later = item
            count = 1 + choose_log(uniform, log_prior + later[room[..., None] // classes])
            return room // count, count

        uniform = jax.random.uniform(key, (*self.event_shape, *sample_shape))
        items = uniform, self.log_prior, self._log_fitting()[1]
        counts = jax.lax.scan(draw, jnp.full(sample_shape, self.capacity, int), items)[1]
        return jnp.moveaxis(counts, 0, -1)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        value = jnp.asarray(value)
        terms = self.log_prior[jnp.arange(len(self.log_prior)), value - 1]
        valid = ((value >= 1) & (value <= self.log_prior.shape[1])).all(axis=-1)
        valid &= value.astype(float).prod(axis=-1) <= self.capacity
        return jnp.where(valid, terms.sum(axis=-1) - self._log_fitting()[0][-1], -jnp.inf)


class HigherOrderMarkov(Distribution):
    """Sequences from a transition law over `lags`. Symbols up to the largest lag are uniform."""

    pytree_data_fields = ("law",)
    pytree_aux_fields = ("lags",)

    def __init__(self, law: Law, lags: tuple[int, ...], length: int) -> None:
        self.law, self.lags = law, lags
        super().__init__((), (length,))

    @property
    def num_states(self) -> int:
        return self.law.log_kernels.shape[-1]

    @constraints.dependent_property(is_discrete=True, event_dim=1)
    def support(self) -> Any:
        return constraints.independent(constraints.integer_interval(0, self.num_states - 1), 1)

    def observations(self, codes: Any) -> Observations:
        """A sequence as the sampler's table. Equal rows are merged unless `codes` is traced."""
        num_levels = np.full(len(self.lags), self.num_states)
        if not isinstance(codes, jax.core.Tracer):
            return tabulate(*self._lagged(np.asarray(codes)), num_levels)
        # Padded as `tabulate` pads, so that a state suits either table.
        size = len(codes) - self.lags[-1]
        row, weight = pad_last_axis(np.arange(size)), pad_last_axis(np.ones(size, np.int32))
        levels, response = self._lagged(codes)
        return Observations(levels[:, row], response[row], weight, row, weight, num_levels)

    def _lagged(self, codes: Any) -> tuple[Any, Any]:
        index = np.arange(self.lags[-1], len(codes))
        return codes[index - np.array(self.lags)[:, None]], codes[index]

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        order, back = self.lags[-1], -np.array(self.lags)
        uniform = jax.random.uniform(key, (*self.event_shape, int(np.prod(sample_shape))))
        opening = choose(uniform[:order], jnp.ones(self.num_states))

        def advance(recent: Array, uniform: Array) -> tuple[Array, Array]:
            code = choose(uniform, transition_probabilities(self.law, recent[back]).T)
            return jnp.concatenate([recent[1:], code[None]]), code

        codes = jnp.concatenate([opening, jax.lax.scan(advance, opening, uniform[order:])[1]])
        return codes.T.reshape(self.shape(sample_shape))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        def one(codes: Array) -> Array:
            opening = -self.lags[-1] * np.log(self.num_states)
            return opening + log_likelihoods(self.law, *self._lagged(codes)).sum()

        return jnp.vectorize(one, signature="(t)->()")(value)


class Responses(Distribution):
    """The responses of a table given its predictors. It can be observed, but not sampled."""

    support = constraints.independent(constraints.nonnegative_integer, 1)
    pytree_data_fields = ("law", "table")

    def __init__(self, law: Law, table: Observations) -> None:
        self.law, self.table = law, table
        super().__init__((), table.response.shape)

    def observations(self, response: Any) -> Observations:
        return self.table._replace(response=response)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return (log_likelihoods(self.law, self.table.levels, value) * self.table.count).sum()

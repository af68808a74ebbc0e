"""Supports for probabilities that are held as logs, and the transforms that NUTS samples them by.

Such a site has the density of the probabilities, or of the sticks, and not that of their logs. So
each Jacobian here is for the map from the unconstrained values to those.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import Transform

from ..variates import break_sticks, normalise

TOLERANCE = 1e-3  # in the log of a total that should be 1


def log_stick_fractions(log_weights: Array) -> Array:
    """(log V, log(1 - V)) for each stick: the inverse of `break_sticks`."""
    left = jax.lax.cumlogsumexp(log_weights, axis=log_weights.ndim - 1, reverse=True)
    return jnp.stack([log_weights[..., :-1], left[..., 1:]], axis=-1) - left[..., :-1, None]


class LogSimplex(constraints.Constraint):
    """Log probabilities, -inf where not `present`. The first entry is always present."""

    event_dim = 1

    def __init__(self, present: Any = True) -> None:
        self.present = present

    def __call__(self, x: Array) -> Array:
        is_padded = (self.present | (x == -jnp.inf)).all(axis=-1)
        return is_padded & (jnp.abs(logsumexp(x, axis=-1)) < TOLERANCE)

    def feasible_like(self, prototype: Array) -> Array:
        return normalise(jnp.zeros_like(prototype), self.present)

    def tree_flatten(self) -> tuple:
        return (self.present,), (("present",), {})


class LogSticks(LogSimplex):
    """Log weights that come from breaking sticks."""


class _ToLogSimplex(Transform):
    domain = constraints.real_vector

    def __init__(self, support: LogSimplex) -> None:
        self.support = support

    @property
    def codomain(self) -> LogSimplex:
        return self.support

    def forward_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-1], shape[-1] + 1)

    def inverse_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-1], shape[-1] - 1)

    def tree_flatten(self) -> tuple:
        return (self.support,), (("support",), {})


@biject_to.register(LogSimplex)
class _FromLogOdds(_ToLogSimplex):
    """From the log odds of each entry against the first."""

    def __call__(self, x: Array) -> Array:
        return normalise(jnp.insert(x, 0, 0.0, axis=-1), self.support.present)

    def _inverse(self, y: Array) -> Array:
        return jnp.where(self.support.present, y - y[..., :1], 0.0)[..., 1:]

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        # An absent entry's coordinate affects nothing. A standard normal keeps it from drifting.
        spare = norm.logpdf(jnp.insert(x, 0, 0.0, axis=-1))
        return jnp.where(self.support.present, y, spare).sum(axis=-1)


@biject_to.register(LogSticks)
class _FromStickOdds(_ToLogSimplex):
    """From the log odds of each stick."""

    def __call__(self, x: Array) -> Array:
        return break_sticks(jax.nn.log_sigmoid(jnp.stack([x, -x], axis=-1)))

    def _inverse(self, y: Array) -> Array:
        return -jnp.diff(log_stick_fractions(y), axis=-1)[..., 0]

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return (jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x)).sum(axis=-1)

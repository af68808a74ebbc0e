"""NumPyro distributions for the sites of the prior.

Weights and kernels are held as logs. With shapes as small as 1 / C, a float32 Dirichlet draw has
exact zeros, whose density is infinite.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from jaxtyping import Float, Int
from numpyro.distributions import Distribution, constraints

from homc_jax.data.arrays import TINY

from ..arrays import AnyArray, indicators, later_totals
from ..variates import break_sticks, choose_log, log_dirichlet, split_key
from .supports import LogSimplex, LogSticks, log_stick_fractions

Shape = tuple[int, ...]


def log_beta(shape: Float[AnyArray, "*batch item"], present: Any = True) -> Float[Array, "*batch"]:
    """The log of the Dirichlet's normalising constant."""
    return (gammaln(shape) * present).sum(axis=-1) - gammaln((shape * present).sum(axis=-1))


def stick_counts(cells: Float[Array, "*batch kernel"]) -> Float[Array, "*batch stick 2"]:
    """For each stick, how many cells use its kernel and how many use a later one."""
    return jnp.stack([cells, later_totals(cells)], axis=-1)[..., :-1, :]


class _Draws(Distribution):
    """NumPyro samples a model outside `jit` to learn its shapes, so each draw is compiled whole."""

    has_rsample = False

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        return _draw(self, key, tuple(sample_shape))


@partial(jax.jit, static_argnames="sample_shape")
def _draw(distribution: Any, key: Array, sample_shape: Shape) -> Array:
    return distribution._draw(key, sample_shape)


class LogDirichlet(_Draws):
    """Logs of a Dirichlet vector over its `present` entries, with that vector's density."""

    pytree_data_fields = ("concentration", "present")

    def __init__(self, concentration: AnyArray, present: Array | bool = True) -> None:
        self.concentration, self.present = jnp.broadcast_arrays(concentration, present)
        super().__init__(self.concentration.shape[:-1], self.concentration.shape[-1:])

    @constraints.dependent_property(is_discrete=False, event_dim=1)
    def support(self) -> LogSimplex:
        return LogSimplex(self.present)

    def _draw(self, key: Array, sample_shape: Shape) -> Array:
        shape = jnp.broadcast_to(self.concentration, self.shape(sample_shape))
        return log_dirichlet(key, shape, self.present)

    @jax.jit
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        terms = (self.concentration - 1) * jnp.where(self.present, value, 0.0)
        return terms.sum(axis=-1) - log_beta(self.concentration, self.present)


class LogStickBreaking(_Draws):
    """Logs of stick-breaking weights, with the density of the Beta sticks that are `counted`."""

    support = LogSticks()
    pytree_data_fields = ("shapes", "counted")

    def __init__(self, shapes: Float[AnyArray, "stick 2"], counted: Array | bool = True) -> None:
        self.shapes, self.counted = shapes, counted
        super().__init__((), (len(shapes) + 1,))

    def _draw(self, key: Array, sample_shape: Shape) -> Array:
        shapes = jnp.broadcast_to(self.shapes, (*sample_shape, *self.shapes.shape))
        return break_sticks(log_dirichlet(key, shapes))

    @jax.jit
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        sticks = LogDirichlet(self.shapes).log_prob(log_stick_fractions(value))
        return jnp.where(self.counted, sticks, 0.0).sum(axis=-1)


class KernelLabels(_Draws):
    """The kernels of the first `num_cells` cells, with the sticks summed out."""

    pytree_data_fields = ("stick_shapes", "num_cells")

    def __init__(
        self, stick_shapes: Float[AnyArray, "stick 2"], num_cells: Any, capacity: int
    ) -> None:
        self.stick_shapes, self.num_cells = stick_shapes, num_cells
        super().__init__((), (capacity,))

    @property
    def num_kernels(self) -> int:
        return len(self.stick_shapes) + 1

    @constraints.dependent_property(is_discrete=True, event_dim=1)
    def support(self) -> Any:
        return constraints.independent(constraints.integer_interval(0, self.num_kernels - 1), 1)

    @jax.jit
    def counts(self, labels: Int[Array, "*batch cell"]) -> Float[Array, "*batch kernel"]:
        """How many cells use each kernel."""
        exists = jnp.arange(labels.shape[-1]) < self.num_cells
        return (indicators(labels, self.num_kernels) * exists).sum(axis=-1)

    def _draw(self, key: Array, sample_shape: Shape) -> Array:
        stick_key, label_key = split_key(key)
        sticks = LogStickBreaking(self.stick_shapes)
        uniform = jax.random.uniform(label_key, self.shape(sample_shape))
        return choose_log(uniform, sticks.sample(stick_key, sample_shape)[..., None, :])

    @jax.jit
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        after = self.stick_shapes + stick_counts(self.counts(value))
        return (log_beta(after) - log_beta(self.stick_shapes)).sum(axis=-1)


class ClassCounts(_Draws):
    """Independent numbers of classes, restricted to a product of at most `capacity`.

    With `full_order` they are also restricted to stay at 1 after the first that is 1.
    """

    support = constraints.independent(constraints.positive_integer, 1)
    pytree_data_fields = ("log_prior",)
    pytree_aux_fields = ("capacity", "full_order")

    def __init__(
        self, log_prior: Float[AnyArray, "predictor class"], capacity: int, full_order: bool = False
    ) -> None:
        self.log_prior, self.capacity = jnp.asarray(log_prior), capacity
        self.full_order = full_order
        super().__init__((), log_prior.shape[:1])

    def _room_left(self, room: Any, count: Any) -> Any:
        """The largest product that the later predictors may have."""
        return jnp.where(self.full_order & (count == 1), jnp.minimum(room, 1), room // count)

    def _log_fitting(self) -> tuple[Array, Array]:
        """log P(the product is at most c), over all predictors and over those after each one."""
        classes = np.arange(1, self.log_prior.shape[1] + 1)
        left = self._room_left(np.arange(self.capacity + 1)[:, None], classes)

        def include(later: Array, log_prior: Array) -> tuple[Array, Array]:
            return logsumexp(log_prior + later[left], axis=1), later

        # Far below any log probability, yet finite, so that gradients stay finite too.
        nothing = jnp.zeros(self.capacity + 1).at[0].set(-1 / TINY)
        return jax.lax.scan(include, nothing, self.log_prior, reverse=True)

    def _draw(self, key: Array, sample_shape: Shape) -> Array:
        classes = jnp.arange(1, self.log_prior.shape[1] + 1)

        def draw(room: Array, item: tuple[Array, ...]) -> tuple[Array, Array]:
            uniform, log_prior, later = item
            count = 1 + choose_log(
                uniform, log_prior + later[self._room_left(room[..., None], classes)]
            )
            return self._room_left(room, count), count

        uniform = jax.random.uniform(key, (*self.event_shape, *sample_shape))
        items = uniform, self.log_prior, self._log_fitting()[1]
        counts = jax.lax.scan(draw, jnp.full(sample_shape, self.capacity, int), items)[1]
        return jnp.moveaxis(counts, 0, -1)

    @jax.jit
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        terms = self.log_prior[jnp.arange(len(self.log_prior)), value - 1]
        valid = ((value >= 1) & (value <= self.log_prior.shape[1])).all(axis=-1)
        valid &= value.astype(float).prod(axis=-1) <= self.capacity
        if self.full_order:
            valid &= ((value[..., :-1] > 1) | (value[..., 1:] == 1)).all(axis=-1)
        return jnp.where(valid, terms.sum(axis=-1) - self._log_fitting()[0][-1], -jnp.inf)

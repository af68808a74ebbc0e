"""The distribution of several sequences, or of one with covariates, under one transition law."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from numpyro.distributions import Distribution, constraints

from homc_jax.data.arrays import TINY, pad_last_axis
from homc_jax.data.bands import MAX_LEVELS
from homc_jax.data.covariates import by_name, check_number
from homc_jax.data.labels import MISSING
from homc_jax.data.observations import Observations, tabulate
from homc_jax.errors import InputError

from ..checks import as_array, check_range, is_traced
from ..law import Law, log_likelihoods
from ..simulation import fill_in
from ..variates import choose_below, split_key
from .markov import HigherOrderMarkov


class Covariates(NamedTuple):
    """Levels at every position of the codes, and `MISSING` where they are not known."""

    names: tuple[str, ...]
    levels: Int[np.ndarray, "covariate ..."]
    num_levels: Int[np.ndarray, " covariate"]


def covariate_arrays(covariates: Any) -> dict[str, np.ndarray]:
    """Check the argument `covariates` of `homc.model`."""
    if is_traced(covariates):
        raise InputError(
            "The covariates' levels set array shapes, so they cannot be traced. "
            "Bind them with functools.partial."
        )
    arrays = {k: as_array(f"The covariate {k!r}", x) for k, x in by_name(covariates, None).items()}
    check_number(len(arrays))
    for name, values in arrays.items():
        is_coded = values.dtype.kind in "biu" and values.size
        if not (is_coded and values.min() >= MISSING and values.max() < MAX_LEVELS):
            raise InputError(
                f"The covariate {name!r} must hold integers from 0 to {MAX_LEVELS - 1}, or -1 "
                "where it is missing. For labels, use homc.fit."
            )
    return arrays


def latent_shape(length: int, arrays: Mapping[str, np.ndarray], history: Any) -> tuple[int, ...]:
    """Without codes, the covariates or the history say how many sequences there are."""
    shapes = [x.shape[:1] for x in arrays.values() if x.ndim and x.shape != (length,)]
    return (*max([np.shape(history)[:-1], *shapes]), length)


def at_positions(arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Covariates:
    """A flat array has a value for each sequence of a panel, or for each position of just one."""
    levels = np.zeros((len(arrays), *shape), np.int16)
    for row, (name, values) in zip(levels, arrays.items(), strict=True):
        try:
            row[:] = values[:, None] if values.ndim == 1 < len(shape) else values
        except ValueError:
            also = f", or one value for each of the {shape[0]} sequences" * (len(shape) > 1)
            raise InputError(
                f"The covariate {name!r} has shape {values.shape}. Give it the shape of the codes, "
                f"{shape}{also}."
            ) from None
    num_levels = np.array([max(int(x.max()), 1) + 1 for x in arrays.values()], int)
    return Covariates(tuple(arrays), levels, num_levels)


class Panel(HigherOrderMarkov):
    """A value follows the law if its lags and covariates are all known, and is otherwise uniform.

    A code of -1 is padding or a gap. It adds nothing to the density, and a sample has none.
    """

    pytree_data_fields = ("_levels", "_num_levels", "_opening")
    pytree_aux_fields = ("covariates",)

    def __init__(
        self,
        law: Law,
        lags: tuple[int, ...],
        shape: tuple[int, ...],
        covariates: Covariates,
        history: Any,
    ) -> None:
        self._form, self.lags, self._known, self._floor = law, lags, None, TINY
        self._opening: Any = None  # codes whose values a sample keeps where the law has no say
        self.covariates, self._levels, self._num_levels = covariates
        self._history = None if history is None else self._recent(history, False)
        if history is not None and np.shape(history)[:-1] not in ((), shape[:-1]):
            raise InputError(f"history has shape {np.shape(history)}, but the codes have {shape}.")
        if history is not None and not is_traced(history):
            check_range("history", self.num_states, self._history, MISSING)
        Distribution.__init__(self, (), shape, validate_args=False)

    @constraints.dependent_property(is_discrete=True)
    def support(self) -> Any:
        values = constraints.integer_interval(MISSING, self.num_states - 1)
        return constraints.independent(values, len(self.event_shape))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(key: Array, template: Array, fixed: Array, is_drawn: Array) -> Array:
            opening_key, own_key = split_key(key)
            uniform = choose_below(jax.random.uniform(opening_key, template.shape), self.num_states)
            codes = jnp.where(is_drawn, MISSING, jnp.where(template < 0, uniform, template))
            return fill_in(own_key, self._law, lags, codes, jnp.arange(order, len(codes)), fixed)

        order, length = max(self.lags), self.event_shape[-1]
        given = jnp.zeros(self.event_shape, int) if self._opening is None else self._opening
        levels, follows = self._predictors(given)
        known = jnp.full_like(given, MISSING) if self._opening is None else given
        template = self._extended(known)
        is_drawn = jnp.pad(follows.reshape(-1, length), [(0, 0), (order, 0)])
        is_lag = np.arange(len(levels)) < len(self.lags)
        fixed = jnp.where(is_lag[:, None], MISSING, levels).reshape(len(levels), -1, length)
        lags = jnp.asarray(pad_last_axis(np.array(self.lags), len(levels)))
        keys = jax.random.split(key, (int(np.prod(sample_shape)), len(template)))
        each = jax.vmap(jax.vmap(one, (0, 0, 1, 0)), (0, None, None, None))
        drawn = each(keys, template, fixed, is_drawn)[..., order:]
        return drawn.reshape(*sample_shape, *self.event_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.pointwise_log_prob(value).sum(axis=tuple(range(-len(self.event_shape), 0)))

    def pointwise_log_prob(self, value: Any) -> Float[Array, "*batch position"]:
        def one(codes: Array) -> Array:
            (levels, follows), flat = self._predictors(codes), codes.ravel()
            logs = log_likelihoods(self._law, levels, jnp.maximum(flat, 0))
            logs = jnp.where(follows, logs, -np.log(self.num_states)) * (flat != MISSING)
            return jnp.where((flat >= MISSING) & (flat < self.num_states), logs, -jnp.inf)

        value = jnp.asarray(value)
        if value.shape[-len(self.event_shape) :] != self.event_shape:
            raise InputError(f"The codes have shape {self.event_shape}, not {value.shape}.")
        return jax.vmap(one)(value.astype(int).reshape(-1, *self.event_shape)).reshape(value.shape)

    def fitted(self, codes: Any) -> Any:
        """Which of the codes are observed and follow the law."""
        return self._predictors(codes)[1].reshape(codes.shape) & (codes != MISSING)

    def _extended(self, codes: Any) -> Any:
        """By sequence, after as many values as the largest lag: the history, or gaps."""
        numbers = jnp if is_traced(codes, self._history) else np
        rows = codes.reshape(-1, codes.shape[-1]).astype(int)
        before = MISSING if self._history is None else self._history
        return numbers.hstack([numbers.broadcast_to(before, (len(rows), max(self.lags))), rows])

    def _predictors(self, codes: Any) -> tuple[Any, Any]:
        """Each predictor's level at every position, and whether they are all known there."""
        numbers = jnp if is_traced(codes, self._history, self._levels) else np
        extended, order = self._extended(codes), max(self.lags)
        of_lags = [extended[:, order - lag : -lag].ravel() for lag in self.lags]
        levels = numbers.stack([*of_lags, *(own.ravel() for own in self._levels)])
        return numbers.maximum(levels, 0), (levels >= 0).all(axis=0)

    def _after_opening(self, codes: Array) -> "Panel":
        chain = copy.copy(self)
        chain._opening = codes.astype(int)
        return chain

    def _table(self, codes: Any) -> Observations:
        """Equal rows are merged, and idle ones left out, unless the codes are traced."""
        codes = codes if is_traced(codes) else np.asarray(codes)
        (levels, _), is_fitted = self._predictors(codes), self.fitted(codes).ravel()
        num_levels = np.append(np.full(len(self.lags), self.num_states), self._num_levels)
        if not is_traced(levels):
            if not is_fitted.any():
                raise InputError(
                    f"No position has a full history up to lag {max(self.lags)}, and every "
                    "covariate. Lower max_order, or give a history."
                )
            return tabulate(levels[:, is_fitted], np.ravel(codes)[is_fitted], num_levels)
        row = pad_last_axis(np.arange(codes.size))
        picked = jnp.argsort(~is_fitted, stable=True)[row]  # the idle rows come last, as padding
        weight = (np.arange(len(row)) < is_fitted.sum()).astype(int)
        response: Any = jnp.maximum(jnp.ravel(codes).astype(int), 0)[picked]
        return Observations(levels[:, picked], response, weight, row, weight, num_levels)

"""The prior as arrays for the sampler."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp

from homc_jax.data.labels import listed
from homc_jax.errors import InputError

from ..arrays import AnyArray, take
from ..checks import as_array, is_traced
from ..law import Law
from .options import LAG_DECAY, LEAST_SHAPE, MAX_CLASSES, MOST_SHAPE, Prior

# Every array of class weights is as wide as the widest, so an id must not set that width.
MAX_COVARIATE_CLASSES = 8
# Standard deviations of the logs: alpha_0, gamma, alpha in common, and alpha for each state.
SPREADS = 2.5, 2.5, 2.0, 1.0


class Hyperparameters(NamedTuple):
    """Arrays that the sweep takes as traced values, so that they may change between sweeps."""

    kernel_shape: Float[AnyArray, " state"]  # alpha
    concentration: Float[AnyArray, ""]  # alpha_0
    class_shape: Float[AnyArray, "*predictor"]  # gamma: one for all, or one for each
    log_class_prior: Float[AnyArray, "predictor class"]  # log p_j(k) at [j, k - 1], or -inf
    discount: Float[AnyArray, " stick"] = np.zeros(99)  # the same at each, and so it counts them
    follows: Bool[AnyArray, " predictor"] | None = None  # active only if the one before it is
    spreads: Float[AnyArray, " 4"] | None = None  # with these, the first three fields are medians

    @property
    def num_kernels(self) -> int:
        return len(self.discount) + 1

    @property
    def stick_shapes(self) -> Float[AnyArray, "stick 2"]:
        """V_l ~ Beta(1 - d, alpha_0 + l d)."""
        rest = self.concentration + self.discount * jnp.arange(1, self.num_kernels)
        return jnp.stack([1 - self.discount, rest], axis=1)

    def class_shape_of(self, predictor: Any) -> Any:
        """gamma for one predictor, or for each of several."""
        if jnp.ndim(self.class_shape):
            return take(self.class_shape, predictor)
        return jnp.broadcast_to(self.class_shape, jnp.shape(predictor))

    def allows(self, law: Law) -> Any:
        """Whether the active predictors keep to a restriction to full order."""
        if self.follows is None:
            return True
        has_leader = ((law.predictor[:, None] - 1 == law.predictor) & law.active).any(axis=1)
        return (has_leader | ~law.active | ~take(self.follows, law.predictor)).all()

    def at(self, log_factors: Any) -> "Hyperparameters":
        """With the learned factors applied: for alpha_0, for gamma, and for each state's alpha."""
        if log_factors is None:
            return self
        factors = jnp.exp(log_factors)
        return self._replace(
            concentration=self.concentration * factors[0],
            class_shape=self.class_shape * factors[1],
            kernel_shape=self.kernel_shape * factors[2:],
        )

    @property
    def factor_covariance(self) -> Float[AnyArray, "factor factor"]:
        assert self.spreads is not None
        variances, size = jnp.square(self.spreads), len(self.kernel_shape)
        of_kernels = variances[2] + variances[3] * jnp.eye(size)
        return jax.scipy.linalg.block_diag(jnp.diag(variances[:2]), of_kernels)


def _backend(*values: Any) -> Any:
    """NumPy where it can serve, since it keeps the digits of a distant lag's probability."""
    return jnp if is_traced(values) else np


def _normalised(logits: Any) -> Any:
    log_total = jax.nn.logsumexp if is_traced(logits) else logsumexp
    return logits - log_total(logits, axis=1, keepdims=True)


def penalised_classes(
    penalties: Float[AnyArray, " predictor"], most_classes: Int[np.ndarray, " predictor"]
) -> Float[AnyArray, "predictor class"]:
    """log p_j(k), proportional to exp(-penalty_j k) up to the predictor's most classes."""
    classes = np.arange(1, min(int(most_classes.max()), MAX_CLASSES) + 1)
    logits = -penalties[:, None] * classes
    return _normalised(_backend(logits).where(classes <= most_classes[:, None], logits, -np.inf))


def _flat_classes(chances: Any, most_classes: np.ndarray) -> Float[AnyArray, "predictor class"]:
    """log p_j(k) that gives each predictor its chance of several classes, each as likely."""
    numbers = _backend(chances)
    further = penalised_classes(np.zeros(len(chances)), most_classes - 1)
    several = numbers.log(chances)[:, None] + further[:, : MAX_CLASSES - 1]
    return numbers.concatenate([numbers.log1p(-chances)[:, None], several], axis=1)


def _clipped(value: Any, least: float = LEAST_SHAPE, most: float = MOST_SHAPE) -> Any:
    """A value within its limits. A negative one becomes NaN, which NUTS turns back from."""
    value = as_array("prior", value).astype(float)
    return _backend(value).where(value < 0, np.nan, _backend(value).clip(value, least, most))


def _by_predictor(
    field: str, given: Mapping[Any, Any], names: list[Any], default: float, least: float
) -> Any:
    if absent := [name for name in given if name not in names]:
        raise InputError(
            f"The prior's {field} names {listed(absent)}, which is not among the candidate lags "
            f"and covariates ({listed(names, 10)})."
        )
    values = [_clipped(given.get(name, default), least) for name in names]
    return _backend(values).stack(values)


def _class_prior(
    prior: Prior, names: list[Any], is_lag: np.ndarray, most_classes: np.ndarray
) -> Float[AnyArray, "predictor class"]:
    if prior.expected_lags is None:
        # A lag's penalty follows its rank among the candidates. A covariate has the first lag's.
        decay = _clipped(LAG_DECAY if prior.lag_decay is None else prior.lag_decay, 0)
        logs = penalised_classes(decay * np.where(is_lag, is_lag.cumsum(), 1), most_classes)
    else:
        chances = _clipped(prior.expected_lags) / np.where(is_lag, is_lag.sum(), (~is_lag).sum())
        logs = _flat_classes(_backend(chances).minimum(chances, 0.5), most_classes)
    if not prior.penalties:
        return logs
    own = penalised_classes(_by_predictor("penalties", prior.penalties, names, 0, 0), most_classes)
    return _backend(own, logs).where(np.array([[x in prior.penalties] for x in names]), own, logs)


def hyperparameters(
    prior: Prior,
    num_states: int,
    lags: Sequence[int],
    covariates: Sequence[str] = (),
    num_levels: Int[np.ndarray, " predictor"] | None = None,
) -> Hyperparameters:
    """A prior's arrays, for the lags and then the covariates."""
    names: list[Any] = [*lags, *covariates]
    is_lag = np.arange(len(names)) < len(lags)
    num_levels = np.full(len(names), num_states) if num_levels is None else num_levels
    most_classes = min(max(num_levels[0], MAX_COVARIATE_CLASSES), prior.max_classes)

    usual = 1 / num_states
    kernel_shape = _clipped(usual if prior.kernel_shape is None else prior.kernel_shape)
    if kernel_shape.shape not in ((), (num_states,)):
        raise InputError(f"kernel_shape has {len(kernel_shape)} values, for {num_states} states.")
    if isinstance(prior.class_shape, Mapping):
        class_shape = _by_predictor("class_shape", prior.class_shape, names, usual, LEAST_SHAPE)
    else:
        class_shape = _clipped(usual if prior.class_shape is None else prior.class_shape)
    return Hyperparameters(
        kernel_shape=kernel_shape * np.ones(num_states),
        concentration=_clipped(prior.concentration),
        class_shape=class_shape,
        log_class_prior=_class_prior(prior, names, is_lag, np.minimum(num_levels, most_classes)),
        discount=_clipped(prior.discount, 0, 1 - 1e-3) * np.ones(prior.num_kernels - 1),
        follows=is_lag & (np.arange(len(names)) > 0) if prior.full_order else None,
        spreads=np.array(SPREADS) if prior.learn else None,
    )


def most_cells(prior: Hyperparameters) -> int:
    """The size of the largest core that the prior allows."""
    return math.prod(np.isfinite(prior.log_class_prior).sum(axis=1).tolist())

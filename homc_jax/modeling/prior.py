"""The prior's hyperparameters, and the prior probability that a predictor matters."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int
from scipy.special import betaln, logsumexp

from homc_jax.data.observations import Table
from homc_jax.errors import InputError
from homc_jax.modeling.checks import as_array, is_traced

NUM_KERNELS = 100
MAX_CLASSES = 32
# Every array of class weights is as wide as the widest, so an id must not set that width.
MAX_COVARIATE_CLASSES = 8
# Beyond this range, float32 cannot hold the logs of a Dirichlet draw or their density.
LEAST_SHAPE, MOST_SHAPE = 1e-6, 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """The prior's hyperparameters. The defaults are the paper's.

    In `homc.model`, each may be another site of the model, for another block of `Gibbs` to learn.

    Attributes:
        kernel_shape: alpha, the Dirichlet shape of each kernel: one number, or one for each state.
            By default 1 / the number of states.
        concentration: alpha_0. The larger it is, the fewer cells share a kernel.
        class_shape: gamma, the Dirichlet shape of the class weights. By default 1 / the number of
            states. The smaller it is, the more nearly each state falls in one class.
        lag_decay: phi. The candidate of rank j has k classes with a probability that is
            proportional to exp(-phi j k).
    """

    kernel_shape: Any = None
    concentration: Any = 1.0
    class_shape: Any = None
    lag_decay: Any = 0.5

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None or field.default is not None:
                _check_field(field.name, value)


def _check_field(name: str, value: Any) -> None:
    array, is_vector = as_array(name, value), name == "kernel_shape"
    if array.dtype.kind not in "iuf" or array.ndim > is_vector:
        kind = "a number, or one for each state" if is_vector else "a number"
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    # A site may wander to an extreme, where it is held at the limit.
    is_site = isinstance(value, jax.Array)
    least = 0 if is_site or name == "lag_decay" else LEAST_SHAPE
    most = math.inf if is_site else MOST_SHAPE
    if not is_traced(array) and not ((array >= least) & (array <= most)).all():
        limits = "be positive" if is_site else f"lie between {least:g} and {most:g}"
        raise InputError(f"{name} must {limits}, not {array}.")


def as_prior(prior: object) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str) or prior != "paper":
        raise InputError(f"prior must be 'paper' or a homc.Prior, not {prior!r}.")
    return Prior()


class Hyperparameters(NamedTuple):
    """Arrays that the sweep takes as traced values, so that they may change between sweeps."""

    kernel_shape: Float[Table, " state"]  # alpha
    concentration: Float[Table, ""]  # alpha_0
    class_shape: Float[Table, ""]  # gamma
    log_class_prior: Float[Table, "predictor class"]  # log p_j(k) at [j, k - 1]; -inf past its end


def penalised_classes(
    penalties: Float[Table, " predictor"], num_levels: Int[np.ndarray, " predictor"]
) -> Float[Table, "predictor class"]:
    """log p_j(k), proportional to exp(-penalty_j k) up to the predictor's number of levels."""
    classes = np.arange(1, min(int(num_levels.max()), MAX_CLASSES) + 1)
    numbers, log_total = (jnp, jax.nn.logsumexp) if is_traced(penalties) else (np, logsumexp)
    logits = numbers.where(classes <= num_levels[:, None], -penalties[:, None] * classes, -np.inf)
    return logits - log_total(logits, axis=1, keepdims=True)


def hyperparameters(
    prior: Prior,
    num_states: int,
    num_lags: int,
    num_levels: Int[np.ndarray, " predictor"] | None = None,
) -> Hyperparameters:
    """A prior's arrays, for lags and then any covariates that `num_levels` goes on to list.

    A lag's penalty follows its rank among the candidates. A covariate has the first lag's.
    """
    num_levels = np.full(num_lags, num_states) if num_levels is None else num_levels
    ranks = np.arange(1, len(num_levels) + 1)
    ranks[num_lags:] = 1
    most_classes = np.minimum(num_levels, max(num_levels[0], MAX_COVARIATE_CLASSES))

    def within_limits(value: Any, least: float = LEAST_SHAPE) -> Any:
        value = as_array("prior", 1 / num_states if value is None else value).astype(float)
        numbers = jnp if is_traced(value) else np
        return numbers.where(value < 0, np.nan, numbers.clip(value, least, MOST_SHAPE))

    kernel_shape = within_limits(prior.kernel_shape)
    if kernel_shape.shape not in ((), (num_states,)):
        raise InputError(f"kernel_shape has {len(kernel_shape)} values, for {num_states} states.")
    return Hyperparameters(
        kernel_shape=kernel_shape * np.ones(num_states),
        concentration=within_limits(prior.concentration),
        class_shape=within_limits(prior.class_shape),
        log_class_prior=penalised_classes(within_limits(prior.lag_decay, 0) * ranks, most_classes),
    )


def paper_prior(
    num_states: int, num_lags: int, num_levels: Int[np.ndarray, " predictor"] | None = None
) -> Hyperparameters:
    return hyperparameters(Prior(), num_states, num_lags, num_levels)


def most_cells(prior: Hyperparameters) -> int:
    """The size of the largest core that the prior allows."""
    return math.prod(np.isfinite(prior.log_class_prior).sum(axis=1).tolist())


def log_prior_inclusion(
    prior: Hyperparameters, level_counts: Int[np.ndarray, "predictor level"]
) -> Float[np.ndarray, " predictor"]:
    """Log prior probability that a predictor's allocations occupy more than one class.

    Given k classes, all n observations of a level fall in a named one with probability
    B(gamma + n, (k - 1) gamma) / B(gamma, (k - 1) gamma). This is the paper's closed form, summed
    over k >= 2 in logs, so that a distant lag's tiny probability keeps its digits.
    """
    gamma = float(prior.class_shape)
    classes = np.arange(2, prior.log_class_prior.shape[1] + 1)
    others = (classes - 1) * gamma
    named = (betaln(gamma + level_counts[..., None], others) - betaln(gamma, others)).sum(axis=1)
    several = np.maximum(-np.expm1(np.log(classes) + named), 0.0)
    with np.errstate(divide="ignore"):
        return logsumexp(prior.log_class_prior[:, 1:] + np.log(several), axis=1)

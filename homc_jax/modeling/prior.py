"""The prior's hyperparameters, and the prior probability that a predictor matters."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import betaln, logsumexp

from homc_jax.data.observations import Table

NUM_KERNELS = 100
MAX_CLASSES = 32
# Every array of class weights is as wide as the widest, so an id must not set that width.
MAX_COVARIATE_CLASSES = 8
LAG_DECAY = 0.5


class Hyperparameters(NamedTuple):
    """Arrays that the sweep takes as traced values, so that they may change between sweeps."""

    kernel_shape: Float[Table, " state"]  # alpha
    concentration: Float[Table, ""]  # alpha_0
    class_shape: Float[Table, ""]  # gamma
    log_class_prior: Float[Table, "predictor class"]  # log p_j(k) at [j, k - 1]; -inf past its end


def penalised_classes(
    penalties: Float[np.ndarray, " predictor"], num_levels: Int[np.ndarray, " predictor"]
) -> Float[np.ndarray, "predictor class"]:
    """log p_j(k), proportional to exp(-penalty_j k) up to the predictor's number of levels."""
    classes = np.arange(1, min(int(num_levels.max()), MAX_CLASSES) + 1)
    logits = np.where(classes <= num_levels[:, None], -penalties[:, None] * classes, -np.inf)
    return logits - logsumexp(logits, axis=1, keepdims=True)


def paper_prior(
    num_states: int, num_lags: int, num_levels: Int[np.ndarray, " predictor"] | None = None
) -> Hyperparameters:
    """The paper's settings, for lags and then any covariates that `num_levels` goes on to list.

    A lag's penalty follows its rank among the candidates. A covariate has the first lag's.
    """
    num_levels = np.full(num_lags, num_states) if num_levels is None else num_levels
    ranks = np.arange(1, len(num_levels) + 1)
    ranks[num_lags:] = 1
    most_classes = np.minimum(num_levels, max(num_levels[0], MAX_COVARIATE_CLASSES))
    return Hyperparameters(
        kernel_shape=np.full(num_states, 1 / num_states),
        concentration=np.array(1.0),
        class_shape=np.array(1 / num_states),
        log_class_prior=penalised_classes(LAG_DECAY * ranks, most_classes),
    )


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

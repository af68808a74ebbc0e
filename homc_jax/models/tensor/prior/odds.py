"""The prior probability that some predictors matter and that some others do not."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import betaln, log_softmax, logsumexp

from .hyperparameters import Hyperparameters, hyperparameters
from .options import Prior

# A learned gamma is integrated over this grid, in standard deviations of its log.
GRID = np.linspace(-6, 6, 61)


class InclusionPrior:
    """A predictor matters when its allocations occupy more than one class.

    Given gamma the predictors are independent, but for a restriction to full order. All is in logs,
    so that a distant lag's tiny probability keeps its digits.
    """

    def __init__(
        self, prior: Hyperparameters, level_counts: Int[np.ndarray, "predictor level"]
    ) -> None:
        points = np.zeros(1) if prior.spreads is None else GRID
        factors = np.exp(points * (0 if prior.spreads is None else prior.spreads[1]))
        self._log_weights = log_softmax(-(points**2) / 2)
        logs = np.asarray(prior.log_class_prior, float)
        self._inactive, self._active = logs[:, 0], logsumexp(logs[:, 1:], axis=1)
        self._prior = prior

        shapes = np.broadcast_to(np.asarray(prior.class_shape, float), len(logs))
        alone = np.array([_log_one_class(x * shapes, level_counts, logs.shape[1]) for x in factors])
        with np.errstate(divide="ignore"):
            self._included = logsumexp(logs[:, 1:] + np.log(-np.expm1(alone)), axis=2)
        self._active_in_vain = logsumexp(logs[:, 1:] + alone, axis=2)

    def log_probability(
        self, on: Bool[np.ndarray, " first"], off: Bool[np.ndarray, " first"]
    ) -> float:
        """That those `on` matter and those `off` do not. Later predictors may do either."""
        on, off = (np.pad(x, (0, len(self._active) - len(x))) for x in (on, off))
        active = np.where(on, self._included, np.where(off, self._active_in_vain, self._active))
        given = self._total(active, np.where(on, -np.inf, self._inactive))
        log_total = logsumexp(self._log_weights + given) - self._total(self._active, self._inactive)
        return min(float(log_total), 0.0)

    @property
    def log_inclusion(self) -> Float[np.ndarray, " predictor"]:
        included = logsumexp(self._log_weights[:, None] + self._included, axis=0)
        return included - self._active + log_chance_of_classes(self._prior)

    def _total(self, active: np.ndarray, inactive: np.ndarray) -> np.ndarray:
        tied = _count_tied(self._prior)
        free = np.logaddexp(active, inactive)[..., tied:].sum(axis=-1)
        return free + logsumexp(_orders(active[..., :tied], inactive[:tied]), axis=-1)


def log_chance_of_classes(prior: Hyperparameters) -> Float[np.ndarray, " predictor"]:
    """log P(k_j > 1), after any restriction to full order."""
    logs, tied = np.asarray(prior.log_class_prior, float), _count_tied(prior)
    active = logsumexp(logs[:, 1:], axis=1)
    orders = log_softmax(_orders(active[:tied], logs[:tied, 0]))
    return np.append(np.logaddexp.accumulate(orders[::-1])[::-1][1:], active[tied:])


def paper_chances(num_states: int, lags: tuple[int, ...], decay: float) -> np.ndarray:
    """P(k_j > 1) for each lag, under the paper's prior with this `lag_decay`."""
    return np.exp(log_chance_of_classes(hyperparameters(Prior(lag_decay=decay), num_states, lags)))


def _count_tied(prior: Hyperparameters) -> int:
    """The lags that a restriction to full order ties together; the first follows none."""
    return 0 if prior.follows is None else 1 + int(np.sum(prior.follows))


def _orders(active: np.ndarray, inactive: np.ndarray) -> np.ndarray:
    """For each m from 0, the log weight of the first m lags being active and the rest not."""
    before = np.insert(active, 0, 0.0, axis=-1).cumsum(axis=-1)
    return before + np.append(inactive, 0.0)[::-1].cumsum()[::-1]


def _log_one_class(
    shapes: Float[np.ndarray, " predictor"], level_counts: np.ndarray, max_classes: int
) -> Float[np.ndarray, "predictor class"]:
    """The paper's closed form for all observations falling in one of k classes, from k = 2.

    The n of one level fall in a named class with probability
    B(gamma + n, (k - 1) gamma) / B(gamma, (k - 1) gamma).
    """
    gamma, classes = shapes[:, None, None], np.arange(2, max_classes + 1)
    others = (classes - 1) * gamma
    named = (betaln(gamma + level_counts[..., None], others) - betaln(gamma, others)).sum(axis=1)
    return np.minimum(np.log(classes) + named, 0.0)

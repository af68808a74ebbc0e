"""The prior probability that some predictors matter and that some others do not."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import betaln, log_softmax, logsumexp

from homc_jax.modeling.prior import Hyperparameters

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
        # The lags that a restriction to full order ties together; the first follows none.
        self._tied = 0 if prior.follows is None else 1 + int(np.sum(prior.follows))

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
        logs = logsumexp(self._log_weights[:, None] + self._included, axis=0)
        orders = log_softmax(self._orders(self._active, self._inactive))
        reached = np.logaddexp.accumulate(orders[::-1])[::-1][1:]
        logs[: self._tied] += reached - self._active[: self._tied]
        return logs

    def _orders(self, active: np.ndarray, inactive: np.ndarray) -> np.ndarray:
        """For each m, the log weight of the first m tied lags being active and the rest not."""
        before = np.insert(active[..., : self._tied], 0, 0.0, axis=-1).cumsum(axis=-1)
        return before + np.append(inactive[: self._tied], 0.0)[::-1].cumsum()[::-1]

    def _total(self, active: np.ndarray, inactive: np.ndarray) -> np.ndarray:
        free = np.logaddexp(active, inactive)[..., self._tied :].sum(axis=-1)
        return free + logsumexp(self._orders(active, inactive), axis=-1)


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

"""Hypotheses about which lags matter, and their Bayes factors."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from homc_jax.data.labels import listed
from homc_jax.errors import InputError, is_iterable, whole_number
from homc_jax.models.diagnostics import effective_size

# The log prior probability that the lags of one mask matter, and those of another do not.
LogPrior = Callable[[np.ndarray, np.ndarray], float]


class Hypothesis(ABC):
    """A claim that some lags matter and that some others do not."""

    @abstractmethod
    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        """The lags that must matter, and the candidates that must not."""


@dataclass(frozen=True)
class LagMatters(Hypothesis):
    """This lag matters, whatever the others do."""

    lag: int

    def __post_init__(self) -> None:
        whole_number("lag", self.lag, 1)

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return [self.lag], []


@dataclass(frozen=True)
class _Order(Hypothesis):
    order: int

    def __post_init__(self) -> None:
        whole_number("order", self.order, 0)

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return [self.order] if self.order else [], [lag for lag in candidates if lag > self.order]


class MaximalOrder(_Order):
    """Lag `order` matters and no larger one does. Order 0 is independence."""


class FullOrder(_Order):
    """Every lag from 1 to `order` matters, and no larger one does."""

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return range(1, self.order + 1), super()._claims(candidates)[1]


@dataclass(frozen=True, init=False)
class ExactLags(Hypothesis):
    """These lags matter, and no other does."""

    lags: tuple[int, ...]

    def __init__(self, lags: Iterable[int]) -> None:
        if isinstance(lags, str) or not is_iterable(lags):
            raise InputError(f"ExactLags takes a list of lags such as [1, 4], not {lags!r}.")
        checked = {whole_number("Each lag", lag, 1) for lag in lags}
        object.__setattr__(self, "lags", tuple(sorted(checked)))

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return self.lags, set(candidates) - set(self.lags)


@dataclass(frozen=True)
class Evidence:
    """The result of `Fit.test`.

    Attributes:
        prior: The hypothesis's prior probability.
        posterior: Its posterior probability.
        posterior_error: The Monte Carlo standard error of `posterior`.
        bayes_factor: Posterior odds over prior odds, in favour of the hypothesis.
        bayes_factor_error: The Monte Carlo standard error of `bayes_factor`; NaN for a bound.
        bound: `"lower"` or `"upper"` when one side was never visited, so that `bayes_factor` is
            a 95% bound of that kind. Otherwise None.
        converged: Whether the fit's chains have. If not, no figure here can be trusted.
    """

    prior: float
    posterior: float
    posterior_error: float
    bayes_factor: float
    bayes_factor_error: float
    bound: Literal["lower", "upper"] | None
    converged: bool = True

    def __str__(self) -> str:
        if self.bound is not None:
            side = "least" if self.bound == "lower" else "most"
            unseen = "alternative" if self.bound == "lower" else "hypothesis"
            factor = (
                f"at {side} {self.bayes_factor:.3g} (a 95% bound: no draw supports the {unseen})"
            )
        elif math.isnan(self.bayes_factor):
            factor = "unknown (no draw supports either side)"
        else:
            factor = f"{self.bayes_factor:.3g} +/- {self.bayes_factor_error:.2g}"
        return (
            f"prior {self.prior:.3g}, posterior {self.posterior:.3g} "
            f"+/- {self.posterior_error:.2g}, Bayes factor {factor}"
        ) + " (NOT CONVERGED, so these may be far out)" * (not self.converged)


def _evaluate(
    hypothesis: Hypothesis, included: np.ndarray, lags: tuple[int, ...], log_prior_of: LogPrior
) -> tuple[np.ndarray, float]:
    """Whether each draw agrees, and the log prior probability."""
    if not isinstance(hypothesis, Hypothesis):
        raise InputError(
            f"{hypothesis!r} is not a hypothesis. "
            "Use LagMatters(j), MaximalOrder(q), FullOrder(q) or ExactLags(lags)."
        )
    needed, excluded = hypothesis._claims(lags)
    if (absent := next((lag for lag in needed if lag not in lags), None)) is not None:
        raise InputError(
            f"{hypothesis} needs lag {absent}, which is not among the fit's candidate lags "
            f"({listed(lags, 10)}). Fit again with that lag."
        )
    on, off = np.isin(lags, list(needed)), np.isin(lags, list(excluded))
    holds = np.asarray(included[..., on].all(axis=-1) & ~included[..., off].any(axis=-1))
    return holds, log_prior_of(on, off)


def _standard_error(values: np.ndarray) -> float:
    spread = float(values.std())
    return spread / math.sqrt(effective_size(values, "mean")) if spread > 1e-12 else 0.0


def weigh(
    hypothesis: Hypothesis,
    against: Hypothesis | None,
    included: np.ndarray,
    lags: tuple[int, ...],
    log_prior_of: LogPrior,
    min_ess: float,
) -> Evidence:
    """Compare a hypothesis with another, or with its complement, on draws of (chain, draw, lag)."""
    holds, log_prior = _evaluate(hypothesis, included, lags, log_prior_of)
    if against is None:
        rival = ~holds
        log_rival_prior = math.log(max(-math.expm1(log_prior), sys.float_info.epsilon))
    else:
        rival, log_rival_prior = _evaluate(against, included, lags, log_prior_of)
    share, rival_share = float(holds.mean()), float(rival.mean())

    # What n independent draws never show has probability below 1 - 0.05^(1 / n), about 3 / n.
    unseen = 1 - 0.05 ** (1 / (min(min_ess, holds.size) if min_ess > 1 else 1))
    bound: Literal["lower", "upper"] | None = None
    odds = relative_error = math.nan
    if share and rival_share:
        odds = share / rival_share
        relative_error = _standard_error(holds / share - rival / rival_share)
    elif share:
        bound, odds = "lower", share * (1 - unseen) / unseen
    elif rival_share:
        bound, odds = "upper", unseen / (rival_share * (1 - unseen))
    log_factor = math.log(odds) + log_rival_prior - log_prior
    factor = math.exp(min(log_factor, math.log(sys.float_info.max) - 1))
    return Evidence(
        math.exp(log_prior), share, _standard_error(holds), factor, factor * relative_error, bound
    )

"""Hypotheses about which lags and covariates matter, and their Bayes factors."""

import math
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import count, product
from typing import Literal, NamedTuple

import numpy as np

from homc_jax.data.labels import listed
from homc_jax.errors import InputError, is_iterable, warn, whole_number
from homc_jax.models.mixing import effective_size_of_mean

# The log prior probability that the predictors of one mask matter, and those of another do not.
LogPrior = Callable[[np.ndarray, np.ndarray], float]
Names = tuple[int | str, ...]  # the candidate lags, and then the covariates
# An indicator as a sum of terms: some predictors that matter and some that do not, by their factor.
Terms = dict[tuple[frozenset[int], frozenset[int]], int]
ALWAYS = frozenset[int](), frozenset[int]()
MAX_TERMS = 20_000


class Event(NamedTuple):
    """Whether each draw agrees with a hypothesis, and the terms of it and of its being false."""

    holds: np.ndarray
    true: Terms
    false: Terms

    def negated(self) -> "Event":
        return Event(~self.holds, self.false, self.true)

    def joined(self, other: "Event") -> "Event":
        """Both hold. That fails if the first does, or if it holds and the second fails."""
        false = _summed([*self.false.items(), *_product(self.true, other.false).items()])
        return Event(self.holds & other.holds, _product(self.true, other.true), false)


def _summed(terms: Iterable[tuple[tuple[frozenset[int], frozenset[int]], int]]) -> Terms:
    totals: Terms = defaultdict(int)
    for term, factor in terms:
        totals[term] += factor
    return {term: factor for term, factor in totals.items() if factor}


def _product(first: Terms, second: Terms) -> Terms:
    if len(first) * len(second) > MAX_TERMS:
        raise InputError("The hypothesis has too many parts for its prior to be worked out.")
    pairs = product(first.items(), second.items())
    terms = (((a[0] | b[0], a[1] | b[1]), x * y) for (a, x), (b, y) in pairs)
    return _summed(term for term in terms if frozenset.isdisjoint(*term[0]))


class Hypothesis(ABC):
    """A claim about which predictors matter. `&` and `|` join claims, and `~` denies one."""

    @abstractmethod
    def _event(self, included: np.ndarray, names: Names) -> Event: ...

    def __and__(self, other: "Hypothesis") -> "Hypothesis":
        return self._joined("&", other)

    def __or__(self, other: "Hypothesis") -> "Hypothesis":
        return self._joined("|", other)

    def __invert__(self) -> "Hypothesis":
        return _Denied(self)

    def __bool__(self) -> bool:
        warn("Python's and, or and not do not join hypotheses. Use &, | and ~.")
        return True

    def _joined(self, sign: str, other: "Hypothesis") -> "Hypothesis":
        parts = self.parts if isinstance(self, _Joined) and self.sign == sign else (self,)
        return _Joined(sign, (*parts, _checked(other)))


@dataclass(frozen=True, repr=False)
class _Denied(Hypothesis):
    claim: Hypothesis

    def _event(self, included: np.ndarray, names: Names) -> Event:
        return self.claim._event(included, names).negated()

    def __repr__(self) -> str:
        return f"~{self.claim!r}"


@dataclass(frozen=True, repr=False)
class _Joined(Hypothesis):
    sign: str
    parts: tuple[Hypothesis, ...]

    def _event(self, included: np.ndarray, names: Names) -> Event:
        events = (part._event(included, names) for part in self.parts)
        if self.sign == "&":
            return reduce(Event.joined, events)
        return reduce(Event.joined, map(Event.negated, events)).negated()

    def __repr__(self) -> str:
        return f"({f' {self.sign} '.join(map(repr, self.parts))})"


class _Simple(Hypothesis):
    """A claim that some predictors matter and that some lags do not."""

    @abstractmethod
    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int | str], Iterable[int]]:
        """The predictors that must matter, and the candidates that must not."""

    def _event(self, included: np.ndarray, names: Names) -> Event:
        lags, number = tuple(x for x in names if not isinstance(x, str)), dict(zip(names, count()))
        needed, excluded = self._claims(lags)
        if isinstance(absent := next((x for x in needed if x not in number), None), str):
            raise InputError(
                f"{absent!r} is not among the fit's covariates "
                f"({listed(names[len(lags) :], 10) or 'none'})."
            )
        if absent is not None:
            raise InputError(
                f"{self} needs lag {absent}, which is not among the fit's candidate lags "
                f"({listed(lags, 10)}). Fit again with that lag."
            )
        on, off = (frozenset(number[x] for x in some) for some in (needed, excluded))
        holds = included[..., list(on)].all(axis=-1) & ~included[..., list(off)].any(axis=-1)
        false = {(off, on): 1} if len(on | off) == 1 else {ALWAYS: 1, (on, off): -1}
        return Event(np.asarray(holds), {(on, off): 1}, false)


@dataclass(frozen=True)
class CovariateMatters(_Simple):
    """This covariate matters, whatever the other predictors do.

    Examples:
        >>> round(fit.test(homc.CovariateMatters("bird")).posterior, 2)
        1.0
    """

    name: str

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[str], Iterable[int]]:
        return [str(self.name)], []


@dataclass(frozen=True)
class LagMatters(_Simple):
    """This lag matters, whatever the others do.

    Examples:
        >>> [fit.test(homc.LagMatters(lag)).posterior > 0.5 for lag in (1, 2)]
        [False, True]
    """

    lag: int

    def __post_init__(self) -> None:
        whole_number("lag", self.lag, 1)

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return [self.lag], []


@dataclass(frozen=True)
class _Order(_Simple):
    order: int

    def __post_init__(self) -> None:
        whole_number("order", self.order, 0)

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return [self.order] if self.order else [], [lag for lag in candidates if lag > self.order]


class MaximalOrder(_Order):
    """Lag `order` matters and no larger one does. Order 0 is independence.

    Examples:
        >>> [round(fit.test(homc.MaximalOrder(order)).posterior, 2) for order in (0, 1, 2)]
        [0.0, 0.0, 1.0]
    """


class FullOrder(_Order):
    """Every lag from 1 to `order` matters, and no larger one does.

    Examples:
        >>> fit.test(homc.FullOrder(2)).bayes_factor < 1  # lag 1 adds nothing
        True
    """

    def _claims(self, candidates: tuple[int, ...]) -> tuple[Iterable[int], Iterable[int]]:
        return range(1, self.order + 1), super()._claims(candidates)[1]


@dataclass(frozen=True, init=False)
class ExactLags(_Simple):
    """These lags matter, and no other does.

    Examples:
        >>> fit.test(homc.ExactLags([2]), against=homc.ExactLags([1, 2])).bayes_factor > 1
        True
    """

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


def _checked(hypothesis: object) -> Hypothesis:
    if not isinstance(hypothesis, Hypothesis):
        raise InputError(
            f"{hypothesis!r} is not a hypothesis. Use LagMatters(j), MaximalOrder(q), "
            "FullOrder(q), ExactLags(lags) or CovariateMatters(name)."
        )
    return hypothesis


def _log_prior(terms: Terms, size: int, log_prior_of: LogPrior) -> float:
    """A sum with negative terms is known only down to the rounding of its largest."""
    logs = [log_prior_of(*(np.isin(range(size), list(x)) for x in term)) for term in terms]
    if (largest := max(logs)) == -math.inf:
        return largest
    total = math.fsum(k * math.exp(x - largest) for k, x in zip(terms.values(), logs, strict=True))
    return min(largest + math.log(max(total, sys.float_info.epsilon)), 0.0)


def _standard_error(values: np.ndarray) -> float:
    spread = float(values.std())
    return spread / math.sqrt(effective_size_of_mean(values)) if spread > 1e-12 else 0.0


def weigh(
    hypothesis: Hypothesis,
    against: Hypothesis | None,
    included: np.ndarray,
    names: Names,
    log_prior_of: LogPrior,
    min_ess: float,
) -> Evidence:
    """Compare a hypothesis with another, or with its complement, by (chain, draw, predictor)."""
    event = _checked(hypothesis)._event(included, names)
    other = event.negated() if against is None else _checked(against)._event(included, names)
    if not (event.true and other.true):
        claim = against if event.true and against is not None else hypothesis
        raise InputError(f"No data bears on {claim}, which is always true or always false.")
    holds, rival = event.holds, other.holds
    log_prior, log_rival_prior = (
        _log_prior(x.true, len(names), log_prior_of) for x in (event, other)
    )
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

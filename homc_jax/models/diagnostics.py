"""Whether the chains can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from homc_jax.models.mixing import MIN_DRAWS, effective_size, r_hat

MAX_R_HAT = 1.01
MIN_ESS = 400
# A growing run aims past the threshold. Stopping at the first crossing would pick lucky estimates.
TARGET_ESS = 500
TARGET_ERROR = 0.0175  # the Monte Carlo standard error of each inclusion probability
# It gives up early, from an eighth of its cap on, if the whole cap would not give this many.
HOPELESS_ESS, HOPELESS_HEADROOM = 100, 8
# Chains are in different modes if each is worth fewer than so many draws. From a sixteenth of its
# cap on, that too ends a run.
STUCK_DRAWS, STUCK_HEADROOM = 2, 16
UNCERTAIN = (0.02, 0.98)
# For a search: the numerical error of an inclusion probability, and the mass that is left out.
MAX_ERROR, MAX_LOST = 0.03, 0.15
MIN_AGREEMENT = 0.9  # between the partitions of two chains

Trace = dict[str, np.ndarray]  # arrays whose leading axes are (chain, draw)
# For each watched quantity that varies: R-hat, effective sample size, and whether it is frozen.
Measures = dict[str, tuple[float, float, bool]]


@dataclass(frozen=True)
class Diagnostics:
    """Convergence of the log likelihood, the number of lags and every uncertain predictor.

    Attributes:
        max_r_hat: The largest rank-normalised split R-hat.
        min_ess: The smallest bulk effective sample size.
        reasons: Why the chains have not converged; empty if they have.
        truncated: Whether the core's capacity refused enough moves to shift the posterior.
    """

    max_r_hat: float
    min_ess: float
    reasons: tuple[str, ...]
    truncated: bool = False

    @property
    def converged(self) -> bool:
        return not self.reasons


def _is_frozen(values: np.ndarray) -> bool:
    """Constant within each chain, yet not the same in all."""
    return bool((values == values[:, :1]).all() and (values != values[0, 0]).any())


def is_uncertain(included: np.ndarray) -> np.ndarray:
    """For indicators whose leading axes are (chain, draw)."""
    share = included.mean(axis=(0, 1))
    return (share >= UNCERTAIN[0]) & (share <= UNCERTAIN[1])


def _uncertain(trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...]) -> Trace:
    """The inclusion indicators that are in doubt, by name."""
    names = [f"lag {lag}" for lag in lags] + [f"the covariate {name!r}" for name in covariates]
    each = dict(zip(names, np.moveaxis(trace["lag_included"], -1, 0), strict=True))
    for key, values in trace.items():
        if key.endswith("_included") and values.ndim == 2:
            each[key.removesuffix("_included").replace("_", " ")] = values
    return {name: x for name, x in each.items() if is_uncertain(x) or _is_frozen(x)}


def _watched(trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...]) -> Trace:
    return {
        "the log likelihood": trace["log_likelihood_total"],
        "the number of lags": trace["lag_included"][..., : len(lags)].sum(axis=-1),
    } | _uncertain(trace, lags, covariates)


def _measure(trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...]) -> Measures:
    watched = _watched(trace, lags, covariates)
    frozen = {name: (math.inf, float(len(x)), True) for name, x in watched.items() if _is_frozen(x)}
    return frozen | {
        name: (r_hat(values), effective_size(values), False)
        for name, values in watched.items()
        if name not in frozen and (values != values[0, 0]).any()
    }


def assess(
    trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...] = (), truncated: bool = False
) -> tuple[Diagnostics, Measures]:
    """Judge the chains, and give the figures that the judgement rests on."""

    def unjudged(reason: str) -> tuple[Diagnostics, Measures]:
        return Diagnostics(math.nan, math.nan, (reason,), truncated), {}

    num_chains, num_draws = trace["log_likelihood_total"].shape
    if num_draws < MIN_DRAWS * (2 if num_chains == 1 else 1):
        return unjudged("there are too few draws to judge")
    if not np.isfinite(trace["log_likelihood_total"]).all():
        return unjudged("the log likelihood is not finite")

    measures = _measure(trace, lags, covariates)
    r_hats, sizes = ({name: x[part] for name, x in measures.items()} for part in (0, 1))
    frozen = [name for name, (*_, is_frozen) in measures.items() if is_frozen]
    if not r_hats:
        return unjudged("no chain has moved")
    worst, scarcest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)

    reasons = []
    if frozen:
        reasons.append(f"the chains are stuck on different answers for {', '.join(frozen)}")
    elif not r_hats[worst] <= MAX_R_HAT:
        reasons.append(
            f"the chains disagree on {worst} (R-hat {r_hats[worst]:.3f}, above {MAX_R_HAT})"
        )
    if not sizes[scarcest] >= MIN_ESS:
        size = np.floor(sizes[scarcest])
        reasons.append(f"the effective sample size for {scarcest} is {size:.0f}, below {MIN_ESS}")
    if num_chains == 1:
        reasons.append("one chain cannot show that it is not stuck")
    return Diagnostics(r_hats[worst], sizes[scarcest], tuple(reasons), truncated), measures


def numerical_error(trace: Trace) -> float:
    """The largest standard error of an inclusion probability, from the spread of the chains."""
    if len(included := trace["lag_included"]) == 1:
        return math.nan
    return float(included.mean(axis=1).std(axis=0, ddof=1).max() / math.sqrt(len(included)))


def assess_search(trace: Trace, diagnostics: Diagnostics, lost_mass: float) -> Diagnostics:
    """The further tests of draws that come from searches, which cannot stick as a sampler can."""
    size, reasons = trace["log_likelihood_total"].size, []
    if not trace["lag_included"].any() and len(trace["lag_included"]) > 1 and size >= MIN_ESS:
        diagnostics = Diagnostics(1.0, float(size), ())  # there is nothing that could vary
    if (error := numerical_error(trace)) > MAX_ERROR:
        reasons.append(
            f"an inclusion probability has a numerical error of {error:.3f}, above {MAX_ERROR}"
        )
    if lost_mass > MAX_LOST:
        reasons.append(
            f"the draws leave out about {lost_mass:.0%} of the posterior, above {MAX_LOST:.0%}"
        )
    return replace(diagnostics, reasons=(*diagnostics.reasons, *reasons))


def assess_exact(trace: Trace, diagnostics: Diagnostics) -> Diagnostics:
    """Independent draws from an exact posterior may all be alike, and need only be enough."""
    if (size := trace["log_likelihood_total"].size) < MIN_ESS:
        return replace(diagnostics, reasons=(f"there are only {size} draws, below {MIN_ESS}",))
    return Diagnostics(float(np.fmax(diagnostics.max_r_hat, 1)), float(size), ())


def assess_partition(diagnostics: Diagnostics, agreement: float) -> Diagnostics:
    """`agreement` is the least adjusted Rand index between two chains' likeliest clusters."""
    if agreement >= MIN_AGREEMENT:
        return diagnostics
    index = f"adjusted Rand index {math.floor(100 * agreement) / 100:.2f}, below {MIN_AGREEMENT}"
    reason = f"the chains disagree on the partition into clusters ({index})"
    return replace(diagnostics, reasons=(reason, *diagnostics.reasons))


def is_enough(trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...] = ()) -> bool:
    """Whether a growing run may stop."""
    # The test that most often fails, and that costs least, comes first.
    for values in _uncertain(trace, lags, covariates).values():
        if not values.var() <= TARGET_ERROR**2 * effective_size(values):
            return False
    diagnostics = assess(trace, lags, covariates)[0]
    return diagnostics.max_r_hat <= MAX_R_HAT and diagnostics.min_ess >= TARGET_ESS


def length_needed(trace: Trace, lags: tuple[int, ...], covariates: tuple[str, ...] = ()) -> float:
    """About how many times as long a run must be for its effective sizes to be enough."""
    doubtful = _uncertain(trace, lags, covariates)
    wanted = {name: max(x.var() / TARGET_ERROR**2, TARGET_ESS) for name, x in doubtful.items()}
    sizes = {name: effective_size(x) for name, x in _watched(trace, lags, covariates).items()}
    return max((wanted.get(name, TARGET_ESS) / x for name, x in sizes.items() if x > 0), default=1)


def is_hopeless(
    trace: Trace,
    headroom: float,
    lags: tuple[int, ...],
    covariates: tuple[str, ...] = (),
) -> bool:
    """Whether a run `headroom` times as long would still be far from converged."""
    if headroom > STUCK_HEADROOM:
        return False
    diagnostics = assess(trace, lags, covariates)[0]
    is_slow = headroom <= HOPELESS_HEADROOM and diagnostics.min_ess * headroom < HOPELESS_ESS
    return is_slow or is_stuck(diagnostics, len(trace["lag_included"]))


def is_stuck(diagnostics: Diagnostics, num_chains: int) -> bool:
    """Whether each chain has kept to an answer of its own."""
    return diagnostics.min_ess < STUCK_DRAWS * num_chains

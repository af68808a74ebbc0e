"""A fit as text and as JSON."""

import math
import sys
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.posterior.advice import problems
from homc_jax.posterior.prediction import Score
from homc_jax.posterior.result import Fit
from homc_jax.report.reading import describe_sequences, joined, paragraph, plural, shown

MAX_TABLE_ROWS = 15
AGREEMENT = 0.1
LIKELY, UNSURE = 0.9, 0.1
# A lag that fixed the next value would have an effect of 1 - sum of squared state frequencies.
# Effects are judged as a share of that, which keeps them visible where one state is rare.
NEGLIGIBLE_SHARE = 0.04


def summarise_fit(fit: Fit, holdout: Score | None = None) -> str:
    """What was read, which lags matter, what comes next, and whether to trust it."""
    sections = [
        describe_sequences(fit._setup.sequences),
        _lag_section(fit),
        _covariate_section(fit),
        _next_section(fit, holdout),
        _trust_section(fit),
    ]
    if problems(fit.diagnostics, fit._run):
        sections.insert(
            0, "WARNING: some of these figures are unreliable. The last section says why."
        )
    return "\n\n".join(filter(None, sections))


def lag_set(lags: Any) -> str:
    return "{" + ", ".join(map(str, lags)) + "}" if len(lags) else "none"


def finding(inclusion: pd.Series, effects: pd.Series, counts: np.ndarray, kind: str = "lag") -> str:
    """Which predictors matter, in words, given how often each state occurs."""
    small = effects < NEGLIGIBLE_SHARE * (1 - ((counts / counts.sum()) ** 2).sum())
    groups = {
        "Very likely": (inclusion >= LIKELY) & ~small,
        "Likely": (inclusion >= 0.5) & (inclusion < LIKELY) & ~small,
        "Possibly": (inclusion >= UNSURE) & (inclusion < 0.5) & ~small,
        "Included, but with a negligible effect": (inclusion >= 0.5) & small,
    }
    found = [
        f"{name}: {joined(map(shown, inclusion.index[chosen]))}."
        for name, chosen in groups.items()
        if chosen.any()
    ]
    clear = ((inclusion >= 0.5) & ~small).any()
    return " ".join(found if clear else [f"No {kind} has a clear effect.", *found])


def _inclusion_lines(
    fit: Fit, inclusion: pd.Series, effects: pd.DataFrame, part: slice
) -> list[str]:
    """The finding and the table for the lags, or for the covariates."""
    kind = inclusion.index.name
    prior = pd.Series(np.exp(fit._inclusion_prior.log_inclusion[part]), inclusion.index)
    is_listed = inclusion.rank(method="first", ascending=False) <= MAX_TABLE_ROWS
    width = max(5, len(kind), *(len(shown(name)) for name in inclusion.index[is_listed]))
    counts = np.array(list(fit._setup.sequences.counts.values()))
    words = finding(inclusion, effects["mean"], counts, kind)
    lines = [f"Which {kind}s matter", paragraph(words), ""]
    lines.append(f"  {kind:>{width}}  P(matters)  prior  effect  90% interval")
    for name, probability in inclusion[is_listed].items():
        mean, lower, upper = effects.loc[name]
        lines.append(
            f"  {shown(name):>{width}}  {probability:10.3f}  {prior[name]:5.3f}  {mean:6.3f}  "
            f"{lower:.3f}-{upper:.3f}  {'#' * round(20 * probability)}".rstrip()
        )
    if len(rest := inclusion[~is_listed]):
        others = plural(len(rest), f"other {kind}")
        lines.append(f"  {others}: P(matters) at most {rest.max():.3f}.")
    return lines


def _covariate_section(fit: Fit) -> str:
    if not fit.covariates:
        return ""
    inclusion, effects = fit.covariate_inclusion(), fit.covariate_effects()
    return "\n".join(_inclusion_lines(fit, inclusion, effects, fit._of_covariates))


def _lag_section(fit: Fit) -> str:
    lines = _inclusion_lines(fit, fit.lag_inclusion(), fit.lag_effects(), fit._of_lags)
    sets = (f"{lag_set(lags)} {p:.2f}" for lags, p in _leading(fit.lag_sets()))
    orders = (f"{order} ({p:.2f})" for order, p in _leading(fit.order_probabilities()))
    lines += ["", f"  Most probable sets of lags: {'; '.join(sets)}"]
    lines.append(f"  Most probable maximal order: {', '.join(orders)}")
    return "\n".join(lines)


def _leading(probabilities: pd.Series, most: int = 3) -> list[tuple[Any, float]]:
    first, *others = probabilities.nlargest(most).items()
    return [first, *(item for item in others if item[1] >= 0.005)]


def _next_section(fit: Fit, holdout: Score | None) -> str:
    lines = []
    if (probabilities := fit._next_value()) is not None:
        ranked = _leading(pd.Series(probabilities), 5)
        states = ", ".join(f"{shown(fit.states[code])} ({p:.3f})" for code, p in ranked)
        last = "fitted value" if fit._setup.sequences.num_sequences == 1 else "sequence's end"
        lines.append(f"After the last {last}: {states}.")
    if holdout is not None:
        lines.append(
            f"On {plural(holdout.count, 'held-out position')}: log loss {holdout.log_loss:.4f} "
            f"nats, error rate {holdout.error_rate:.3f}."
        )
    return "\n".join(["What comes next", *map(paragraph, lines)]) if lines else ""


def _trust_section(fit: Fit) -> str:
    diagnostics, run = fit.diagnostics, fit._run
    lines = [
        f"{plural(run.settings.num_chains, 'chain')} of {plural(run.num_samples, 'sweep')} after "
        f"{run.progress.num_warmup:,} of warm-up, on {plural(fit.num_positions, 'position')}."
    ]
    if not math.isnan(diagnostics.max_r_hat):
        lines.append(
            f"Largest R-hat {diagnostics.max_r_hat:.3f}, "
            f"smallest effective size {diagnostics.min_ess:,.0f}."
        )
    if not diagnostics.converged and run.settings.num_chains > 1:
        lines.append(_agreement(fit))
    title = "The chains converged" if diagnostics.converged else "NOT CONVERGED"
    return "\n".join([title, *map(paragraph, lines + problems(diagnostics, run))])


def _agreement(fit: Fit) -> str:
    """The predictors whose probability depends on the chain, which are the least to be trusted."""
    names = [f"lag {lag}" for lag in fit.lags] + [repr(name) for name in fit.covariates]
    by_chain = pd.DataFrame(fit._included.mean(axis=1), columns=names)
    spread = by_chain.max() - by_chain.min()
    ranges = [
        f"{name} ({by_chain[name].min():.2f} to {by_chain[name].max():.2f})"
        for name in spread.index[spread > AGREEMENT]
    ]
    differ = f"Chain by chain, P(matters) differs for {joined(ranges, 6)}. " if ranges else ""
    kind = "lag and covariate" if fit.covariates else "lag"
    rest = f"On every {'other ' if ranges else ''}{kind} the chains agree within {AGREEMENT}."
    return differ + (rest if len(ranges) < len(spread) else "")


def _json_number(value: float) -> float | None:
    """JSON has neither NaN nor infinity."""
    return None if math.isnan(value) else min(value, sys.float_info.max)


def fit_record(fit: Fit, holdout: Score | None = None) -> dict[str, Any]:
    diagnostics, run, upcoming = fit.diagnostics, fit._run, fit._next_value()
    states = [str(state) for state in fit.states]
    return {
        "num_positions": fit.num_positions,
        "lag_inclusion": fit.lag_inclusion().rename(str).to_dict(),
        "lag_effects": fit.lag_effects().rename(str).to_dict("index"),
        "covariate_inclusion": fit.covariate_inclusion().to_dict(),
        "covariate_effects": fit.covariate_effects().to_dict("index"),
        "order_probabilities": fit.order_probabilities().rename(str).to_dict(),
        "lag_sets": [
            {"lags": lags, "probability": p} for lags, p in fit.lag_sets().head(10).items()
        ],
        "next": None if upcoming is None else dict(zip(states, upcoming.tolist(), strict=True)),
        "diagnostics": {
            "max_r_hat": _json_number(diagnostics.max_r_hat),
            "min_ess": _json_number(diagnostics.min_ess),
            "converged": diagnostics.converged,
            "reasons": diagnostics.reasons,
            "truncated": diagnostics.truncated,
        },
        "run": {
            "num_chains": run.settings.num_chains,
            "num_warmup": run.progress.num_warmup,
            "num_samples": run.num_samples,
            "seed": run.settings.seed,
        },
        "holdout": None if holdout is None else asdict(holdout),
    }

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
        describe_sequences(fit._sequences),
        _lag_section(fit),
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


def finding(inclusion: pd.Series, effects: pd.Series, counts: np.ndarray) -> str:
    """Which lags matter, in words, given how often each state occurs."""
    small = effects < NEGLIGIBLE_SHARE * (1 - ((counts / counts.sum()) ** 2).sum())
    groups = {
        "Very likely": (inclusion >= LIKELY) & ~small,
        "Likely": (inclusion >= 0.5) & (inclusion < LIKELY) & ~small,
        "Possibly": (inclusion >= UNSURE) & (inclusion < 0.5) & ~small,
        "Included, but with a negligible effect": (inclusion >= 0.5) & small,
    }
    found = [
        f"{name}: {joined(map(str, inclusion.index[chosen]))}."
        for name, chosen in groups.items()
        if chosen.any()
    ]
    clear = ((inclusion >= 0.5) & ~small).any()
    return " ".join(found if clear else ["No lag has a clear effect.", *found])


def _lag_section(fit: Fit) -> str:
    inclusion, effects = fit.lag_inclusion(), fit.lag_effects()
    prior = pd.Series(np.exp(fit._log_prior_inclusion), inclusion.index)
    listed = inclusion.nlargest(MAX_TABLE_ROWS).sort_index()
    counts = np.array(list(fit._sequences.counts.values()))
    lines = ["Which lags matter", paragraph(finding(inclusion, effects["mean"], counts)), ""]
    lines.append("    lag  P(matters)  prior  effect  90% interval")
    for lag in listed.index:
        mean, lower, upper = effects.loc[lag]
        lines.append(
            f"  {lag:5}  {inclusion[lag]:10.3f}  {prior[lag]:5.3f}  {mean:6.3f}  "
            f"{lower:.3f}-{upper:.3f}  {'#' * round(20 * inclusion[lag])}".rstrip()
        )
    if len(rest := inclusion.drop(listed.index)):
        lines.append(f"  {plural(len(rest), 'other lag')}: P(matters) at most {rest.max():.3f}.")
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
        lines.append(f"After the last fitted value: {states}.")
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
        f"{run.num_warmup:,} of warm-up, on {plural(fit.num_positions, 'position')}."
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
    """The lags whose probability depends on the chain, which are those least to be trusted."""
    by_chain = pd.DataFrame(fit._included.mean(axis=1), columns=fit.lags)
    spread = by_chain.max() - by_chain.min()
    ranges = [
        f"lag {lag} ({by_chain[lag].min():.2f} to {by_chain[lag].max():.2f})"
        for lag in spread.index[spread > AGREEMENT]
    ]
    differ = f"Chain by chain, P(matters) differs for {joined(ranges, 6)}. " if ranges else ""
    rest = f"On every {'other ' if ranges else ''}lag the chains agree within {AGREEMENT}."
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
            "num_warmup": run.num_warmup,
            "num_samples": run.num_samples,
            "seed": run.settings.seed,
        },
        "holdout": None if holdout is None else asdict(holdout),
    }

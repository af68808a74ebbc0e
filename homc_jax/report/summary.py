"""A fit as text and as JSON."""

import math
import sys
from typing import Any

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.models.diagnostics import numerical_error
from homc_jax.models.findings import AdditiveTerms, Search, SelfCheck, ShortIndividuals, Sweeps
from homc_jax.models.posterior import Posterior
from homc_jax.report import advice, card, classes, ends, findings, memory, misfit
from homc_jax.report.sequences import describe_sequences
from homc_jax.words import paragraph, plural, shown

MAX_TABLE_ROWS = 15
WARNING = "WARNING: some of these figures are unreliable. The last section says why."


def summarise_fit(fit: FitTables) -> str:
    """What was read, which lags matter, what comes next, and whether to trust it."""
    lags, covariates = findings.predictor_tables(fit)
    sections = [
        describe_sequences(fit.sequences),
        _titled(classes.title(fit), classes.headline(fit) + classes.details(fit)),
        _inclusion_section(fit, lags),
        "\n".join(f"  {line}" for line in findings.set_lines(fit)),
        _inclusion_section(fit, covariates) if fit.candidates else "",
        _titled("Where the next value changes most", card.points(fit)),
        _memory_section(fit),
        _titled("Differences between sequences", findings.differences_lines(fit)),
        ends.section(fit),
        _next_section(fit),
        _titled("MISFIT", misfit.lines(fit)),
        _trust_section(fit),
    ]
    if fit.posterior.is_in_doubt:
        sections.insert(0, WARNING)
    return "\n\n".join(filter(None, sections))


def _inclusion_section(fit: FitTables, table: pd.DataFrame) -> str:
    """The finding and the table for the lags, or for the covariates."""
    kind, (listed, rest) = table.index.name, findings.most_probable(table, MAX_TABLE_ROWS)
    width = max(5, len(kind), *(len(shown(name)) for name in listed.index))
    sentences = [findings.finding(table["verdict"], kind, fit.diagnostics.converged)]
    if kind == "lag":
        sentences += (
            findings.group_lines(fit) + findings.farthest_line(fit) + findings.rivals_line(fit)
        )
    lines = [
        f"Which {kind}s matter",
        *map(paragraph, [*findings.sizes(table), " ".join(sentences)]),
    ]
    lines += ["", f"  {kind:>{width}}  P(matters)  prior  effect  90% interval"]
    for row in listed.itertuples():
        lines.append(
            f"  {shown(row.Index):>{width}}  {row.probability:10.3f}  {row.prior:5.3f}  "
            f"{row.mean:6.3f}  {row.lower:.3f}-{row.upper:.3f}  "
            f"{'#' * round(20 * row.probability)}".rstrip()
        )
    return "\n".join(lines + [f"  {rest}"] * bool(rest))


def _titled(title: str, lines: list[str]) -> str:
    return "\n".join([title, *map(paragraph, lines)]) if lines else ""


def _memory_section(fit: FitTables) -> str:
    if not (words := memory.memory_lines(fit)):
        return ""
    table = term_lines(memory.leading_terms(fit))
    return "\n".join(["What carries the memory", paragraph(" ".join(words)), *table])


def term_lines(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return []
    width = max(len(shown(name)) for name in ["term", *table.index])
    lines = ["", f"  {'term':<{width}}  P(in model)    gain"]
    for name, chance, gain in table.itertuples():
        lines.append(f"  {shown(name):<{width}}  {chance:11.3f}  {gain:6.4f}")
    return [*lines, paragraph(memory.GAIN)]


def _held_out(fit: FitTables) -> dict[str, Any] | None:
    if (scores := fit.held_out_scores) is None:
        return None
    return scores[["log_loss", "error_rate", "count"]].to_dict("index")["fit"]


def _next_section(fit: FitTables) -> str:
    lines = []
    if (probabilities := fit.next_value()) is not None:
        ranked = findings.leading(pd.Series(probabilities), 5)
        states = ", ".join(f"{shown(fit.states[code])} ({p:.3f})" for code, p in ranked)
        where = (
            "At a sequence's start"
            if fit.setup.has_starts
            else f"After {findings.end_of_data(fit)}"
        )
        lines.append(f"{where}: {states}.")
    if (score := _held_out(fit)) is not None:
        lines.append(
            f"On {plural(score['count'], 'held-out position')}: log loss {score['log_loss']:.4f} "
            f"nats, error rate {score['error_rate']:.3f}."
        )
    return _titled("What comes next", lines)


def _trust_section(fit: FitTables) -> str:
    lines = [
        findings.model_line(fit),
        *findings.run_lines(fit),
        *findings.agreement(fit),
        *advice.doubts(fit.posterior),
    ]
    title = "The chains converged" if fit.diagnostics.converged else "NOT CONVERGED"
    return "\n".join([title, *map(paragraph, lines)])


def _json_number(value: float) -> float | None:
    """JSON has neither NaN nor infinity."""
    return None if math.isnan(value) else min(value, sys.float_info.max)


def _run_record(posterior: Posterior) -> dict[str, Any]:
    model, sweeps = posterior.model, posterior.finding(Sweeps)
    run = {name: getattr(model, name) for name, x in model.options().items() if x.is_saved}
    run |= {"num_warmup": sweeps.num_warmup if sweeps else 0, "num_samples": posterior.num_samples}
    record: dict[str, Any] = {"run": run}
    if search := posterior.finding(Search):
        run |= search._asdict()
        record["numerical_error"] = _json_number(numerical_error(posterior.trace))
    if terms := posterior.finding(AdditiveTerms):
        each = terms.probability.items()
        record["terms"] = {k: {"probability": x, "gain": terms.gain[k]} for k, x in each}
        record["half_lives"] = terms.half_life
    if check := posterior.finding(SelfCheck):
        record["self_check"] = check.record | {"passed": not check.has_failed}
    return record


def fit_record(fit: FitTables) -> dict[str, Any]:
    diagnostics, upcoming = fit.diagnostics, fit.next_value()
    states = [str(state) for state in fit.states]
    return {
        "model": fit.posterior.model.name,
        "num_positions": fit.num_positions,
        "lag_inclusion": fit.probabilities("lag").rename(str).to_dict(),
        "lag_effects": fit.effect_intervals("lag").rename(str).to_dict("index"),
        "covariate_inclusion": fit.probabilities("covariate").to_dict(),
        "covariate_effects": fit.effect_intervals("covariate").to_dict("index"),
        "order_probabilities": fit.order_probabilities().rename(str).to_dict(),
        "lag_sets": [
            {"lags": lags, "probability": p} for lags, p in fit.lag_sets().head(10).items()
        ],
        "lag_groups": [group._asdict() for group in findings.lag_groups(fit)],
        "individuals": {
            "differ": fit.differences.do_differ,
            "may_explain": [[*fit.lags, *fit.covariates][number] for number in fit.confounded],
            "too_short_for_id": bool(fit.posterior.finding(ShortIndividuals)),
            "greatest_probability": {
                fit.covariates[number - len(fit.lags)]: x.most
                for number, x in fit.small_groups.items()
            },
        },
        "next": None if upcoming is None else dict(zip(states, upcoming.tolist(), strict=True)),
        "diagnostics": {
            "max_r_hat": _json_number(diagnostics.max_r_hat),
            "min_ess": _json_number(diagnostics.min_ess),
            "converged": diagnostics.converged,
            "reasons": diagnostics.reasons,
            "truncated": diagnostics.truncated,
        },
        "misfit": misfit.failed(fit),
        **classes.record(fit),
        **ends.record(fit),
        **_run_record(fit.posterior),
        "holdout": _held_out(fit),
    }

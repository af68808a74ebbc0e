"""The sections of the page that say how far the fit can be believed."""

import math
from functools import partial
from typing import Any

import pandas as pd

from homc_jax.plots._canvas import flag
from homc_jax.plots._chains import (
    draw_inclusion_by_chain,
    draw_running,
    draw_trace,
    name_chains,
    quantities,
)
from homc_jax.posterior.diagnostics import MAX_R_HAT, MIN_ESS, measure
from homc_jax.posterior.predictive_checks import worst_first
from homc_jax.posterior.result import Fit
from homc_jax.posterior.running import follow
from homc_jax.report import findings
from homc_jax.report.markup import (
    PROB,
    Alert,
    Block,
    Cell,
    Heading,
    Picture,
    Table,
    chance,
    inline,
    interval,
    label,
)
from homc_jax.report.reading import plural

MAX_ROWS, MAX_MEASURES = 6, 12
MISFIT = 0.025  # for each of the two checks
CLEAR = 2  # standard errors
RULES = {"fit": "This fit", "first order": "Previous value alone", "frequencies": "No history"}


def held_out(fit: Fit, scores: pd.DataFrame | None) -> list[Block]:
    if scores is None:
        return [
            "No data was held out, so the predictions are untested. To test them, fit with "
            "--holdout N, or give the report some new data to score."
        ]
    rows = []
    for name, score in scores.iterrows():
        error = "" if math.isnan(score["error"]) else f"± {score['error']:.3f}"
        excess = "" if name == "fit" else Cell(f"{score['excess']:+.3f}", error)
        rows.append(
            [label(RULES[name]), f"{score['log_loss']:.3f}", excess, f"{score['error_rate']:.1%}"]
        )
    rival = scores.loc[scores["log_loss"].drop("fit").idxmin()]
    verdict = "is not clearly better or worse than the better of two simple rules"
    if abs(rival["excess"]) > CLEAR * rival["error"]:
        verdict = "beats both simple rules" if rival["excess"] > 0 else "loses to a simple rule"
    header = [
        label("Prediction from"),
        Cell("Log loss", "nats"),
        Cell("Over the fit", "± standard error"),
        "Wrong guesses",
    ]
    return [
        f"On {plural(int(rival['count']), 'held-out position')}, each predicted one step ahead, the "
        f"fit {verdict}. Log loss is the mean surprise at what happened, so lower is better.",
        Table(header, rows),
    ]


def _check_table(table: pd.DataFrame, names: list[Cell], heading: str) -> Table:
    rows = []
    for name, (_, row) in zip(names, table.iterrows(), strict=True):
        style = ",.0f" if row["observed"].is_integer() and row["mean"] >= 10 else ",.1f"
        observed = f"{row['observed']:,.{0 if row['observed'].is_integer() else 2}f}"
        style = style if row["observed"].is_integer() else ",.2f"
        p = Cell(chance(row["p_adjusted"]), is_alarming=row["p_adjusted"] < MISFIT)
        rows.append([name, observed, interval(row, style), p])
    return Table(
        [label(heading), "Data", Cell("Copies", "90% interval"), Cell("p", "adjusted")], rows
    )


def checks(fit: Fit) -> list[Block]:
    runs, patterns = fit._checks(True, fit._pattern_length(None), PROB, 0)
    tables = {"run lengths": worst_first(runs), "short patterns": patterns}
    failed = [name for name, table in tables.items() if (table["p_adjusted"] < MISFIT).any()]
    verdict: Block = "The data looks like its copies, in run lengths and in short patterns."
    if failed:
        verdict = Alert(f"The model does not reproduce some of the data's {' and '.join(failed)}.")
    runs, patterns = (table.head(MAX_ROWS) for table in tables.values())
    of_runs = [Cell(inline(state), statistic, is_label=True) for statistic, state in runs.index]
    of_patterns = [Cell(" → ".join(map(inline, x)), is_label=True) for x in patterns.index]
    both = (
        _check_table(runs, of_runs, "Runs of a state"),
        _check_table(patterns, of_patterns, "Pattern"),
    )
    return [
        verdict,
        "Copies of the data were drawn from the fit. The tables give the worst matches, of "
        f"{len(tables['run lengths']):,} figures on runs and {len(tables['short patterns']):,} "
        f"patterns. Each p allows for that many, and one below {MISFIT} counts as a misfit.",
        [table for table in both if table.rows],
    ]


def misfit(blocks: list[Block]) -> str:
    return next((block.text for block in blocks if isinstance(block, Alert)), "")


def surprises(fit: Fit) -> list[Block]:
    is_panel, rows = fit._setup.sequences.num_sequences > 1, []
    positions = fit.surprising_positions(top=MAX_ROWS)
    # One column at a time, since a row would give whole-number labels the type of its floats.
    for place, state, expected, (_, row) in zip(
        positions.index,
        positions["state"],
        positions["expected"],
        positions[["mean", "lower", "upper"]].iterrows(),
        strict=True,
    ):
        where = [label(place[0]), f"{place[1]:,}"] if is_panel else [f"{place:,}"]
        digits = min(max(1 - math.floor(math.log10(max(row["mean"], 1e-9))), 2), 6)
        rows.append([*where, label(state), label(expected), interval(row, f".{digits}f")])
    header = [label("Sequence")] * is_panel + ["Position", label("State"), label("Expected")]
    tables: list[Picture | Table] = [Table([*header, Cell("Probability", "90% interval")], rows)]
    words = "The fitted values that the model finds least probable. Positions count from 0."
    if is_panel:
        found = fit.surprising_sequences(top=MAX_ROWS)
        rows = [
            [label(name), f"{x['count']:,.0f}", interval(x, ".2f")] for name, x in found.iterrows()
        ]
        tables.append(
            Table([label("Sequence"), "Positions", Cell("Log loss", "90% interval")], rows)
        )
        words += " So do sequences that have no id." * (fit._setup.sequences.ids is None)
        words += " The second table has the sequences that it predicts worst."
    return [words, tables]


def _measures(fit: Fit) -> list[Block]:
    if math.isnan(fit.diagnostics.max_r_hat):
        return []
    found = measure(fit._run.draws.trace, tuple(fit.lags), tuple(fit.covariates))
    rows = [
        [
            label(name[0].upper() + name[1:]),
            Cell("stuck" if is_frozen else f"{r_hat:.3f}", is_alarming=not r_hat <= MAX_R_HAT),
            Cell(f"{math.floor(size):,}", is_alarming=size < MIN_ESS),
        ]
        for name, (r_hat, size, is_frozen) in sorted(found.items(), key=lambda x: -x[1][0])
    ]
    header = [
        label("Quantity"),
        Cell("R-hat", f"at most {MAX_R_HAT}"),
        Cell("Effective size", f"at least {MIN_ESS}"),
    ]
    rest = f"{len(rows) - MAX_MEASURES:,} more have a lower R-hat." * (len(rows) > MAX_MEASURES)
    return [Table(header, rows[:MAX_MEASURES], rest)]


def diagnostics(fit: Fit) -> list[Block]:
    values, settings = quantities(fit), fit._run.settings

    def by_chain(draw: Any, caption: str, height: float = 2.9) -> Picture:
        def both(ax: Any) -> None:
            draw(ax)
            name_chains(ax, settings.num_chains)
            flag(ax, fit)

        return Picture(both, caption, height)

    pictures: list[Picture | Table] = [
        by_chain(
            partial(draw_trace, values=values["log_likelihood_total"], name="log likelihood"),
            "How well each chain fits the data. The lines should cover the same band.",
        ),
        by_chain(
            partial(draw_inclusion_by_chain, fit=fit),
            "Each chain's own answer. The dots on a bar should be level.",
        ),
    ]
    followed = follow(fit._run.draws, fit._setup, fit._chosen(None, None), None, 2)
    return [
        " ".join([*findings.run_lines(fit), f"The seed was {settings.seed}."]),
        *findings.agreement(fit),
        *_measures(fit),
        pictures,
        Heading("Running means"),
        "For the commonest histories, each chain's running mean of one transition probability, and "
        "its running 5% and 95% quantiles. They should settle, and meet.",
        [Picture(partial(draw_running, followed=one, prob=PROB), "", 3.2) for one in followed],
    ]

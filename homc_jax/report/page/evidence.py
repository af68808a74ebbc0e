"""The sections of the page that say how far the fit can be believed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.surprises import Surprises
from homc_jax.data.sequences import time_span
from homc_jax.models.diagnostics import MAX_R_HAT, MIN_ESS
from homc_jax.plots._chains import draw_inclusion_by_chain, draw_trace, name_chains
from homc_jax.report import advice, findings, misfit
from homc_jax.report.markup import (
    PROB,
    Alert,
    Block,
    Cell,
    Picture,
    Table,
    chance,
    inline,
    interval,
    label,
    without_code,
)
from homc_jax.report.misfit import MISFIT, PATTERNS, RUNS
from homc_jax.report.page.pictures import picture
from homc_jax.words import plural

MAX_ROWS, MAX_MEASURES = 6, 12
CLEAR = 2  # standard errors
RULES = {"fit": "This fit", "first order": "Previous value alone", "frequencies": "No history"}


def held_out(scores: pd.DataFrame | None) -> list[Block]:
    if scores is None:
        return []
    rows = []
    for name, score in scores.iterrows():
        error = "" if math.isnan(score["error"]) else f"± {score['error']:.3f}"
        excess = Cell("") if name == "fit" else Cell(f"{score['excess']:+.3f}", error)
        loss, wrong = Cell(f"{score['log_loss']:.3f}"), Cell(f"{score['error_rate']:.1%}")
        rows.append([label(RULES[name]), loss, excess, wrong])
    rival = scores.loc[scores["log_loss"].drop("fit").idxmin()]
    verdict = "is not clearly better or worse than the better of two simple rules"
    if abs(rival["excess"]) > CLEAR * rival["error"]:
        verdict = "beats both simple rules" if rival["excess"] > 0 else "loses to a simple rule"
    header = [
        label("Prediction from"),
        Cell("Log loss", "nats"),
        Cell("Loss above the fit's", "± standard error"),
        Cell("Wrong guesses"),
    ]
    return [
        f"On {plural(int(rival['count']), 'held-out position')}, each predicted one step ahead, "
        f"the fit {verdict}. Log loss is the mean surprise at what happened, so lower is better.",
        Table(header, rows),
    ]


def _check_table(table: pd.DataFrame, heading: str, name: Callable[[Any], Cell]) -> Table:
    rows = []
    for key, row in table.head(MAX_ROWS).iterrows():
        is_whole = row["observed"].is_integer() and key[0] != "mean length"
        observed = Cell(f"{row['observed']:,.{0 if is_whole else 2}f}")
        copies = interval(row, ",.2f" if not is_whole else ",.0f" if row["mean"] >= 10 else ".1f")
        p = Cell(chance(row["p_adjusted"]), is_alarming=row["p_adjusted"] < MISFIT)
        rows.append([name(key), observed, copies, p])
    header = [
        label(heading),
        Cell("Data"),
        Cell("Simulated", "90% interval"),
        Cell("p", "adjusted"),
    ]
    return Table(header, rows)


def checks(fit: FitTables) -> list[Block]:
    named = misfit.checked(fit)
    of_runs, of_patterns = named.get(RUNS, named[PATTERNS][:0]), named[PATTERNS]
    verdict: Block = f"No misfit was found, in {' or in '.join(named)}."
    if lines := misfit.lines(fit):
        verdict = Alert(*lines)
    elif not fit.diagnostics.converged:
        verdict = "The chains have not converged, so this check cannot show that the model fits."
    elif 2 / (1 + misfit.num_copies(fit)) >= MISFIT:
        verdict = "This run has too few draws for the check to find a misfit."
    tables = [
        _check_table(of_runs, "Runs of a state", lambda x: Cell(inline(x[1]), x[0], is_label=True)),
        _check_table(
            of_patterns, "Pattern", lambda x: Cell(" → ".join(map(inline, x)), is_label=True)
        ),
    ]
    run, figures = "A run is a stretch of one state. ", f"{len(of_runs):,} figures on runs and "
    return [
        verdict,
        f"Simulations from the model are set beside {misfit.extent(fit)}. {run * (RUNS in named)}"
        f"These are the worst matches among {figures * (RUNS in named)}"
        f"{len(of_patterns):,} patterns, so some lie outside their intervals by chance. Only a p "
        f"below {MISFIT} counts as a misfit.",
        [table for table in tables if table.rows],
    ]


def _surprising_positions(table: pd.DataFrame, is_panel: bool) -> Table:
    rows, has_times = [], "time" in table
    for row in table.itertuples():
        *sequence, position = row.Index if is_panel else [row.Index]
        digits = min(max(1 - math.floor(math.log10(row.mean)), 2), 6)
        where = [*sequence, row.time if has_times else f"{position:,}"]
        probability = interval(row._asdict(), f".{digits}f")
        rows.append([*map(label, [*where, row.state, row.expected]), probability])
    names = ["Sequence"] * is_panel + ["Time" if has_times else "Position", "Seen", "Expected"]
    return Table([*map(label, names), Cell("P(seen)", "90% interval")], rows)


def surprises(fit: FitTables) -> list[Block]:
    fitted = fit.sequences
    is_panel = fitted.num_sequences > 1
    ranking = Surprises(fit.laws, fitted, fit.setup.index, MAX_ROWS)
    tables: list[Picture | Table] = [_surprising_positions(ranking.positions(PROB), is_panel)]
    words = "The fitted values that the model finds least probable. Some are bound to be rare."
    if is_panel:
        rows = [
            [label(name), Cell(f"{row['count']:,.0f}"), interval(row, ".2f")]
            for name, row in ranking.sequences(PROB).iterrows()
        ]
        header = [label("Sequence"), Cell("Positions"), Cell("Log loss", "90% interval")]
        tables.append(Table(header, rows))
        words += " The second table has the sequences that it predicts worst."
    numbered = ["sequences"] * (is_panel and fitted.ids is None)
    if numbered := numbered + ["positions"] * (not time_span(fitted)):
        words += f" {' and '.join(numbered).capitalize()} count from 0."
    return [words, tables]


def _measures(fit: FitTables) -> list[Block]:
    if not (measures := fit.posterior.assessment[1]):
        return []
    rows = [
        [
            label(name[0].upper() + name[1:]),
            Cell("stuck" if is_frozen else f"{r_hat:.3f}", is_alarming=not r_hat <= MAX_R_HAT),
            Cell(f"{math.floor(size):,}", is_alarming=size < MIN_ESS),
        ]
        for name, (r_hat, size, is_frozen) in sorted(measures.items(), key=lambda x: -x[1][0])
    ]
    header = [
        label("Quantity"),
        Cell("R-hat", f"at most {MAX_R_HAT}"),
        Cell("Effective sample size", f"at least {MIN_ESS}"),
    ]
    rest = f"{len(rows) - MAX_MEASURES:,} more have a lower R-hat." * (len(rows) > MAX_MEASURES)
    return [Table(header, rows[:MAX_MEASURES], rest)]


def diagnostics(fit: FitTables) -> list[Block]:
    posterior = fit.posterior

    def by_chain(draw: Any, caption: str, height: float = 2.9) -> Picture:
        def both(ax: Any) -> None:
            draw(ax)
            name_chains(ax, posterior.model.num_chains)

        return picture(fit, both, caption, height)

    pictures: list[Picture | Table] = [
        by_chain(
            partial(
                draw_trace, values=posterior.trace["log_likelihood_total"], name="log likelihood"
            ),
            "How well each chain fits the data. The lines should cover the same band.",
        ),
        by_chain(
            partial(draw_inclusion_by_chain, fit=fit),
            "Each chain's own answer. The dots on a bar should be level.",
        ),
    ]
    return [
        "For specialists. R-hat is near 1 when the chains agree, "
        "and the effective sample size is how many independent draws they are worth.",
        " ".join([*findings.run_lines(fit), f"The seed was {posterior.model.seed}."]),
        f"The intervals on this page rest on at most {plural(len(fit.laws), 'draw')}.",
        *without_code([] if fit.diagnostics.converged else advice.doubts(posterior)),
        *findings.agreement(fit),
        *_measures(fit),
        pictures,
    ]

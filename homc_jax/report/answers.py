"""The sections of the page that say what was read and what the fit found."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import entr

from homc_jax.analysis.ahead import forecast_table
from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.long_run.population import varying_covariates
from homc_jax.analysis.transitions import CommonRows, common_rows, commonest
from homc_jax.data.covariates import fixed_covariates
from homc_jax.data.sequences import POSITION, time_span
from homc_jax.errors import InputError, collected_warnings
from homc_jax.plots._lags import draw_inclusion
from homc_jax.plots._predictions import (
    commonest_states,
    draw_distances,
    draw_forecast,
    leading_lags,
)
from homc_jax.plots._text import width_of
from homc_jax.report import findings
from homc_jax.report.card import inclusion_table
from homc_jax.report.markup import (
    PROB,
    Alert,
    Block,
    Cell,
    Heading,
    Table,
    chance,
    in_words,
    inline,
    interval,
    label,
)
from homc_jax.report.pictures import picture
from homc_jax.report.sequences import describe_covariate, describe_size, describe_weights
from homc_jax.words import joined, lag_set, plural, shown

MAX_LAG_ROWS, MAX_HISTORIES, MAX_STATE_COLUMNS, MAX_ALIKE = 12, 20, 20, 4
MAX_INTERVAL_COLUMNS = 8
MAX_UNBROKEN = 6  # lags in a set that is kept on one line
STEPS = 10
FINE = 10_000  # from this many positions on, a transition probability has a third decimal
# Simulation is worth a remark when it makes up this much of a posterior standard deviation.
NOISY = 0.5


def data(fit: FitTables) -> list[Block]:
    sequences = fit.sequences
    counts = joined(
        f"{inline(state)}\u00a0({count:,})" for state, count in sequences.counts.items()
    )
    fitted = f"{plural(fit.num_positions, 'position')} were fitted."
    if fit.num_positions < len(sequences.codes) - sequences.num_missing:
        also = ", or a covariate" if fit.covariates else ""
        fitted += f" The others lack a value at some lag{also}, and serve only as history."
    if (held_out := fit.setup.held_out) is not None:
        fitted += (
            f" The data goes on past these values: {len(held_out.response):,} more were held out "
            "to test the predictions, and are not counted here."
        )
    if sequences.num_sequences == 1 and (span := time_span(sequences)):
        first, last = span
        fitted = f"The times run from {inline(first)} to {inline(last)}. {fitted}"
    return [
        f"{describe_size(sequences)} {fitted}",
        f"{plural(len(fit.states), 'state')}, with counts: {counts}.",
        *(describe_covariate(name, sequences) for name in sequences.covariates),
        *describe_weights(sequences),
        *sequences.notes,
    ]


def lags(fit: FitTables) -> list[Block]:
    of_lags, of_covariates = findings.predictor_tables(fit)
    sets = [
        f"{lag_set(x)} ({chance(p)})".replace(" ", "\u00a0" if len(x) <= MAX_UNBROKEN else " ")
        for x, p in findings.leading(fit.lag_sets())
    ]
    orders = [f"{x}\u00a0({chance(p)})" for x, p in findings.leading(fit.order_probabilities())]
    caption = (
        "Bars give the probability that a lag matters, and dark lines that probability before the "
        "data. A dot is its effect: how far a prediction moves without the lag, from 0 to 1."
    )
    blocks: list[Block] = [
        [
            picture(fit, partial(draw_inclusion, fit=fit, prob=PROB), caption, 3.5),
            inclusion_table(of_lags, MAX_LAG_ROWS),
        ],
        f"The likeliest sets of lags, with their probabilities: {'; '.join(sets)}.",
        f"The farthest lag that matters, or maximal order: {in_words(orders, last='or')}.",
    ]
    if fit.covariates:
        blocks += [Heading("Covariates"), inclusion_table(of_covariates, MAX_LAG_ROWS)]
    if len(fit.states) > 2 and (chosen := leading_lags(fit, MAX_ALIKE)):
        draw = partial(draw_distances, fit=fit, most=MAX_STATE_COLUMNS)
        height = min(2.2 + 0.12 * len(fit.states), 4.0)
        blocks += [
            Heading("Which states each lag treats alike"),
            "Each cell is how far the prediction moves, from 0 to 1, when one state takes the "
            "other's place at that lag. Each lag has its own scale of colour.",
            [picture(fit, partial(draw, lag=lag), height=height) for lag in chosen],
        ]
    return blocks


def _commonest_covariates(fit: FitTables) -> tuple[dict[str, Any], str]:
    """The commonest values of the covariates that vary in time, and words that say so."""
    names, predictors, data = varying_covariates(fit.setup), fit.setup.predictors, fit.setup.data
    if not names:
        return {}, ""
    chosen = fit.chosen([], names)
    cases = commonest(data, chosen, len(data.count), {})[0].T
    sizes = [len(predictors.labels[number]) for number in chosen]
    # A level that is unknown cannot be held.
    case = np.minimum(cases[(cases < sizes).all(axis=1).argmax()], np.subtract(sizes, 1))
    sources = {name: source for name, (source, _) in fit.sequences.recipe.lagged.items()}
    pairs = zip(names, case, strict=True)
    held = {sources.get(name, name): predictors.covariates[name][code] for name, code in pairs}
    values = [f"{inline(name)} at {inline(level)}" for name, level in held.items()]
    return held, f" This holds {joined(values, 8)}, the commonest case."


def _histories(table: CommonRows) -> list[Cell]:
    """The heading and then each row's history, with the labels in line."""
    columns = [
        [shown(name), *(shown(labels[code]) for code in codes)]
        for name, labels, codes in zip(table.names, table.labels, table.levels, strict=True)
    ] or [["", "any"]]
    widths = [min(max(map(width_of, column)) + 1, 20) for column in columns]
    return [Cell("", parts=[*zip(row, widths, strict=True)]) for row in zip(*columns, strict=True)]


def _transition_table(fit: FitTables) -> list[Block]:
    chosen = fit.chosen(None, None)
    table = common_rows(fit.laws_for(chosen), fit.setup, chosen, MAX_HISTORIES, PROB, {})
    states = commonest_states(fit, MAX_STATE_COLUMNS)
    has_room, rows = len(states) <= MAX_INTERVAL_COLUMNS, []
    style = ".3f" if has_room and fit.num_positions >= FINE else ".2f"
    for row, count in enumerate(table.counts):
        values = [{name: x[row, state] for name, x in table.values.items()} for state in states]
        cells = [interval(x, style, shade=x["mean"]) for x in values]
        cells = cells if has_room else [replace(x, note="") for x in cells]
        rows.append([Cell(f"{count:,}"), *cells])
    heading, *histories = _histories(table)

    words = "The probability of each next state" + ", with its 90% interval" * has_room
    words += (
        f", after each history of {in_words(table.names)}. Lag 1 is the latest value."
        if table.names
        else ". No lag is more likely to matter than not, so one row serves for every history."
    )
    if len(rows) < table.num_seen:
        share = table.counts.sum() / fit.num_positions
        words += (
            f" These are the {len(rows)} commonest of the {table.num_seen:,} histories that occur, "
            f"and cover {share:.0%} of the positions."
        )
    elif table.num_seen < math.prod(map(len, table.labels)):
        words += " Histories that never occur are left out."
    if len(states) < len(fit.states):
        words += f" Only the {len(states)} commonest states have a column."
    header = [heading, Cell("Seen"), *(Cell(shown(fit.states[state])) for state in states)]
    rows = [[history, *row] for history, row in zip(histories, rows, strict=True)]
    return [words, Table(header, rows, groups=[("History", 2), ("Next state", len(states))])]


def transitions(fit: FitTables) -> list[Block]:
    blocks = [*_transition_table(fit), Heading("Forecast")]
    held, holding = _commonest_covariates(fit)
    try:
        table = forecast_table(fit.posterior, STEPS, None, held, PROB)
    except InputError as error:
        return [*blocks, f"There is no forecast from the end of the data. {error}"]

    first = table.iloc[0].unstack(0, sort=False).nlargest(6, "mean")
    rows = [[label(state), interval(x, bar=x["mean"])] for state, x in first.iterrows()]
    if fit.setup.held_out is not None:
        blocks.append("This starts where the held-out data starts, and not at the end of the file.")
    return [
        *blocks,
        [
            picture(
                fit,
                partial(draw_forecast, table=table, prob=PROB),
                f"The {STEPS} steps after {findings.end_of_data(fit)}.{holding}",
            ),
            Table([label("State"), Cell("At the next step", "90% interval")], rows),
        ],
    ]


def long_run(fit: FitTables) -> list[Block]:
    held, holding = _commonest_covariates(fit)
    with collected_warnings() as doubts:
        shares, rate = fit.long_run(held, PROB)
    counts = fit.state_counts
    states = commonest_states(fit, MAX_STATE_COLUMNS)
    rows = [
        [
            label(fit.states[state]),
            Cell(f"{counts[state] / counts.sum():.3f}"),
            interval(shares.iloc[state], bar=shares["mean"].iloc[state]),
        ]
        for state in states
    ]
    words = "The share of the time in each state, if the fitted process went on unchanged for ever."
    words += " Where the data has a trend, that differs from the share observed." + holding
    if fixed_covariates(fit.sequences):
        words += " It is averaged over the covariates that are fixed for each sequence."
    if POSITION in fit.sequences.recipe.derived:
        words += " The process is taken to go on as it does at the latest positions."
    entropy = (
        f"The entropy rate is how unpredictable each value is, given the past: {rate['mean']:.3f} "
        f"nats (90% interval {rate['lower']:.3f} to {rate['upper']:.3f}). Without the past it "
        f"would be {entr(shares['mean']).sum():.3f}. On this scale certainty is 0, and a coin "
        "toss, or one bit, is 0.693."
    )
    rarer = len(counts) - len(states)
    notes = [f"{rarer:,} rarer states are left out."] if rarer else []
    both = [rate, *(row for _, row in shares.iloc[states].iterrows())]
    if any(x["simulation_error"] > NOISY * (x["upper"] - x["lower"]) / 3.29 for x in both):
        notes.append("The figures are simulated, and that noise has widened some intervals.")
    header = [label("State"), Cell("Observed"), Cell("Long run", "90% interval")]
    alerts = [Alert(text) for text, _ in doubts]
    return [*alerts, words, Table(header, rows, " ".join(notes)), entropy]

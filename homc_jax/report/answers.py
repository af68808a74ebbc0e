"""The sections of the page that say what was read and what the fit found."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import entr

from homc_jax.data.labels import MISSING
from homc_jax.errors import InputError
from homc_jax.plots import inclusion
from homc_jax.plots._predictions import (
    commonest_states,
    draw_distances,
    draw_forecast,
    leading_lags,
)
from homc_jax.plots._text import width_of
from homc_jax.posterior.long_run import varying_covariates
from homc_jax.posterior.result import Fit
from homc_jax.posterior.transitions import CommonRows, common_rows
from homc_jax.report import findings
from homc_jax.report.card import inclusion_table, judged_tables
from homc_jax.report.markup import (
    PROB,
    Block,
    Cell,
    Heading,
    Table,
    in_words,
    inline,
    interval,
    label,
)
from homc_jax.report.pictures import picture
from homc_jax.report.reading import describe_covariate, describe_size, joined, plural, shown

MAX_LAG_ROWS, MAX_HISTORIES, MAX_STATES, MAX_ALIKE = 12, 20, 20, 4
MAX_INTERVAL_COLUMNS = 8
STEPS = 10
FINE = 10_000  # from this many positions on, a transition probability has a third decimal
# Simulation is worth a remark when it makes up this much of a posterior standard deviation.
NOISY = 0.5


def data(fit: Fit) -> list[Block]:
    sequences = fit._setup.sequences
    counts = joined(f"{inline(state)} ({count:,})" for state, count in sequences.counts.items())
    fitted = f"{plural(fit.num_positions, 'position')} were fitted."
    if fit.num_positions < len(sequences.codes) - sequences.num_missing:
        also = ", or a covariate" if fit.covariates else ""
        fitted += f" The others lack a value at some lag{also}, and serve only as history."
    if (held_out := fit._setup.held_out) is not None:
        fitted += f" Another {len(held_out.response):,} were held out, to test predictions."
    return [
        f"{describe_size(sequences)} {fitted}",
        f"{plural(len(fit.states), 'state')}, with counts: {counts}.",
        *(describe_covariate(name, sequences) for name in sequences.covariates),
        *sequences.notes,
    ]


def lags(fit: Fit) -> list[Block]:
    (of_lags, of_covariates), (sets, orders) = judged_tables(fit), findings.set_lines(fit)
    caption = (
        "Bars give the probability that a lag matters, and dark lines that probability before the "
        "data. A dot is its effect: how far a prediction moves without the lag, from 0 to 1."
    )
    blocks: list[Block] = [
        [
            picture(fit, partial(inclusion, fit), caption, 3.5),
            inclusion_table(of_lags, MAX_LAG_ROWS),
        ],
        f"{sets}.",
        f"{orders}. That is the farthest lag that matters.",
    ]
    if fit.covariates:
        blocks += [Heading("Covariates"), inclusion_table(of_covariates, MAX_LAG_ROWS)]
    if len(fit.states) > 2 and (chosen := leading_lags(fit, MAX_ALIKE)):
        draw = partial(draw_distances, fit=fit, most=MAX_STATES)
        height = min(2.2 + 0.12 * len(fit.states), 4.0)
        blocks += [
            Heading("Which states each lag treats alike"),
            "Each cell is how far the prediction moves, from 0 to 1, when one state takes the "
            "other's place at that lag. Each lag has its own scale of colour.",
            [picture(fit, partial(draw, lag=lag), height=height) for lag in chosen],
        ]
    return blocks


def _held(fit: Fit) -> tuple[dict[str, Any], str]:
    """Each covariate that varies in time at its commonest level, and words that say so."""
    held = {}
    for name in varying_covariates(fit._setup):
        levels, codes = fit._setup.sequences.covariates[name]
        held[name] = levels[np.bincount(codes[codes != MISSING]).argmax()]
    values = [f"{inline(name)} at {inline(level)}" for name, level in held.items()]
    return held, f" This holds {in_words(values)}, the commonest case." if held else ""


def _histories(table: CommonRows) -> list[Cell]:
    """The heading and then each row's history, with the labels in line."""
    columns = [
        [shown(name), *(shown(labels[code]) for code in codes)]
        for name, labels, codes in zip(table.names, table.labels, table.levels, strict=True)
    ] or [["", "any"]]
    widths = [min(max(map(width_of, column)) + 1, 20) for column in columns]
    return [Cell("", parts=[*zip(row, widths, strict=True)]) for row in zip(*columns, strict=True)]


def _transition_table(fit: Fit) -> list[Block]:
    table = common_rows(fit._laws, fit._setup, fit._chosen(None, None), MAX_HISTORIES, PROB)
    states = commonest_states(fit, MAX_STATES)
    has_room, rows = len(states) <= MAX_INTERVAL_COLUMNS, []
    style = ".3f" if has_room and fit.num_positions >= FINE else ".2f"
    for row, count in enumerate(table.counts):
        values = [{name: x[row, state] for name, x in table.values.items()} for state in states]
        cells = [interval(x, style, shade=x["mean"]) for x in values]
        rows.append(
            [Cell(f"{count:,}"), *(cells if has_room else [replace(x, note="") for x in cells])]
        )
    heading, *histories = _histories(table)

    words = "The probability of each next state" + ", with its 90% interval" * has_room
    words += (
        ", given whatever is more likely to matter than not. Lag 1 is the latest value."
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


def transitions(fit: Fit) -> list[Block]:
    blocks, (held, holding) = [*_transition_table(fit), Heading("Forecast")], _held(fit)
    try:
        table = fit.forecast(STEPS, covariates=held, prob=PROB)
    except InputError as error:
        return [*blocks, f"There is no forecast from the end of the data. {error}"]

    last = "fitted value" if fit._setup.sequences.num_sequences == 1 else "sequence's end"
    first = table.iloc[0].unstack(0, sort=False).nlargest(6, "mean")
    rows = [[label(state), interval(x, bar=x["mean"])] for state, x in first.iterrows()]
    return [
        *blocks,
        [
            picture(
                fit,
                partial(draw_forecast, table=table, prob=PROB),
                f"The {STEPS} steps after the last {last}.{holding}",
            ),
            Table([label("State"), Cell("At the next step", "90% interval")], rows),
        ],
    ]


def long_run(fit: Fit) -> list[Block]:
    held, holding = _held(fit)
    shares, rate = fit.long_run_frequencies(covariates=held), fit.entropy_rate(covariates=held)
    counts = np.array(list(fit._setup.sequences.counts.values()))
    states = commonest_states(fit, MAX_STATES)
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
    if len(held) < len(fit.covariates):
        words += " It is averaged over the covariates that are fixed for each sequence."
    entropy = (
        f"The entropy rate, which is how unpredictable each value is given the past, is "
        f"{rate['mean']:.3f} nats (90% interval {rate['lower']:.3f} to {rate['upper']:.3f}), or "
        f"{rate['mean'] / math.log(2):.3f} bits. Independent values with the same long-run shares "
        f"would have {entr(shares['mean']).sum():.3f} nats."
    )
    notes = [f"{len(counts) - len(states):,} rarer states are left out."] * (
        len(states) < len(counts)
    )
    both = [rate, *(row for _, row in shares.iloc[states].iterrows())]
    if any(x["simulation_error"] > NOISY * (x["upper"] - x["lower"]) / 3.29 for x in both):
        notes.append("The figures are simulated, and that noise has widened some intervals.")
    header = [label("State"), Cell("Observed"), Cell("Long run", "90% interval")]
    return [words, Table(header, rows, " ".join(notes)), entropy]

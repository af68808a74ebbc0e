"""The open sections of the page: the data, and what the fit found in it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.analysis.ahead import forecast_table
from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.forks import observed_contrast
from homc_jax.analysis.passage.tables import MOST_CURVE_STEPS, Question
from homc_jax.analysis.pathways import usual_cycle
from homc_jax.analysis.transitions import CommonRows, common_rows
from homc_jax.errors import InputError, collected_warnings
from homc_jax.plots._canvas import state_colours
from homc_jax.plots._curves import draw_curve
from homc_jax.plots._data import MAX_GROUPS, draw_distribution, draw_sequences
from homc_jax.plots._groups import draw_contrast, largest_differences
from homc_jax.plots._lags import draw_inclusion
from homc_jax.plots._passage import draw_arrivals
from homc_jax.plots._pathways import draw_graph, height_of, pathways_of
from homc_jax.plots._predictions import draw_forecast, leading_lags
from homc_jax.plots._text import width_of
from homc_jax.report import ends, findings, memory, story
from homc_jax.report.card import inclusion_table
from homc_jax.report.holding import held_covariates
from homc_jax.report.markup import (
    PROB,
    Block,
    Cell,
    Picture,
    Table,
    chance,
    in_words,
    inline,
    interval,
    label,
    without_code,
)
from homc_jax.report.page.pictures import picture
from homc_jax.report.sequences import describe_size
from homc_jax.words import lag_set, shown

MAX_LAG_ROWS, MAX_HISTORIES, MAX_STATE_COLUMNS, MAX_CONTRASTS = 12, 8, 20, 6
MAX_INTERVAL_COLUMNS, MAX_IN_VIEW = 8, 4
MAX_BESIDE = 62  # letters across a table that stands beside a picture
MAX_HISTORY_LAGS = 4
MAX_UNBROKEN = 6  # lags in a set that is kept on one line
STEPS = 10
FINE = 10_000  # from this many positions on, a transition probability has a third decimal


def _likely(fit: FitTables, numbers: Iterable[int]) -> list[int]:
    """Those of these predictors that are likely to matter, the strongest first."""
    likely = [j for j in numbers if fit.inclusion[j] >= 0.5]
    return sorted(likely, key=lambda j: -fit.effects[:, j].mean())


def data(fit: FitTables, leading: Iterable[str] = ()) -> list[Block]:
    """By the first group that has few levels, of those `leading` and then the likeliest."""
    sequences = fit.sequences
    size = f"{describe_size(sequences)} There are {len(fit.states)} states."
    if sequences.num_sequences == 1:
        return [picture(None, partial(draw_sequences, data=sequences), f"The data: {size}", 2.7)]
    names = [
        fit.covariates[j - len(fit.lags)]
        for j in (*_likely(fit, fit.setup.of_groups), *fit.setup.of_groups)
    ]
    names = [*(x for x in leading if x in names), *names]
    name = next((x for x in names if len(sequences.covariates[x].levels) <= MAX_GROUPS // 3), None)
    groups = None if name is None else sequences.covariates[name]
    by = "" if name is None else f", by {inline(name)}"
    drawn: dict[str, Any] = {"data": sequences, "groups": groups}
    height = 3.1 if groups is None else max(3.1, 1.2 + 0.9 * len(groups.levels))
    rows = picture(None, partial(draw_sequences, **drawn), f"The data{by}: {size}", height)
    caption = f"The share of each state at each position{by}."
    return [[rows, picture(None, partial(draw_distribution, **drawn), caption, height)]]


def lags(fit: FitTables) -> list[Block]:
    sets = [
        f"{lag_set(x)} ({chance(p)})".replace(" ", "\u00a0" if len(x) <= MAX_UNBROKEN else " ")
        for x, p in findings.leading(fit.lag_sets())
    ]
    caption = (
        "Bars give the probability that a lag matters, and lines that probability before the data. "
        "Its effect is how far a prediction moves without it, from 0 to 1, with a 90% interval."
    )
    table = inclusion_table(findings.predictor_tables(fit)[0], MAX_LAG_ROWS)
    likeliest = f"The likeliest sets of lags, with their probabilities: {'; '.join(sets)}."
    draw = partial(draw_inclusion, fit=fit, prob=PROB)
    table = replace(table, caption=f"{table.caption} {likeliest}".strip())
    return [[picture(fit, draw, caption, 3.4), table]]


def terms(fit: FitTables) -> list[Block]:
    return list(term_table(memory.leading_terms(fit)))


def term_table(table: pd.DataFrame) -> list[Table]:
    rows = [
        [label(name), Cell(chance(probability), bar=probability), Cell(f"{gain:.4f}")]
        for name, probability, gain in table.itertuples()
    ]
    header = [label("Term"), Cell("Probability", "that it is in the model"), Cell("Gain")]
    return [Table(header, rows, memory.GAIN)] if rows else []


def usual_pathway(fit: FitTables) -> list[str]:
    if (cycle := usual_cycle(fit.sequences)) is None:
        return []
    states = " → ".join(inline(fit.states[x]) for x in cycle.states)
    return [
        f"The usual pathway is the cycle {states}, which makes up {min(cycle.share, 0.99):.0%} "
        f"{'or more ' * (cycle.share > 0.99)}of the moves from one state to another."
    ]


def pathways(fit: FitTables, lags: list[int] | None = None) -> list[Block]:
    """The table is of these lags, or else of the likely ones with the largest effects."""
    paths = pathways_of(fit)
    if lags is None:
        verdicts, lags = (
            findings.predictor_tables(fit)[0]["verdict"],
            leading_lags(fit, MAX_HISTORY_LAGS),
        )
        lags = [x for x in lags if verdicts[x] != findings.IDLE] or lags
    caption = (
        "Each box is a history, with its share of the data. Heavier arrows are taken more often. "
        "A light one is left out where others lead the same way."
    )
    graph = picture(fit, partial(draw_graph, fit=fit, paths=paths), caption, 0.3 + height_of(paths))
    table = _transition_table(fit, fit.chosen(lags[:MAX_HISTORY_LAGS], []))
    letters = sum(width for _, width in table.header[0].parts) + 9 * len(table.header[1:])
    return [[graph, table]] if letters <= MAX_BESIDE else [[graph], table]


def covariates_title(fit: FitTables) -> str:
    return "How groups differ" if fit.setup.of_groups else "What else matters"


def groups(fit: FitTables) -> list[Block]:
    if not fit.candidates:
        return []
    likely = _likely(fit, fit.of_covariates.tolist())
    table = inclusion_table(findings.predictor_tables(fit)[1], MAX_LAG_ROWS)
    return [[table, *contrasts(fit, likely)]]


def contrasts(fit: FitTables, numbers: Iterable[int]) -> list[Picture | Table]:
    """A picture for each of these covariates, but none for the id or a latent class."""
    predictors = fit.setup.predictors
    numbers = [j for j in numbers if j not in predictors.made]
    each = (_curve(fit, j) if j in predictors.smooth else _contrast(fit, j) for j in numbers)
    return list(islice(filter(None, each), MAX_CONTRASTS))


def _curve(fit: FitTables, number: int) -> Picture:
    name = fit.covariates[number - len(fit.lags)]
    caption = f"The next state along {inline(name)}, with 90% intervals."
    return picture(fit, partial(draw_curve, fit=fit, name=name, prob=PROB), caption)


def _contrast(fit: FitTables, number: int) -> Picture | None:
    """Between the two levels that differ most, or else the two commonest."""
    name, data = fit.covariates[number - len(fit.lags)], fit.setup.data
    levels, nearest = list(fit.setup.predictors.labels[number]), story.nearest_lag(fit)
    counts = np.bincount(data.levels[number], data.count, len(levels))[: len(levels)]
    codes = np.argsort(-counts, kind="stable")[:2].tolist()
    if fork := story.largest_fork(fit, name):
        codes = list(map(levels.index, fork.levels))
    pair = max(codes), min(codes)
    if len(codes) < 2 or not (found := observed_contrast(fit.setup, number, pair, nearest, PROB)):
        return None
    level, other = (levels[x] for x in pair)
    caption = (
        f"To the right of the line, a step is more frequent where {inline(name)} is "
        f"{inline(level)} than where it is {inline(other)}. These are observed shares, not "
        "adjusted for other predictors. Their intervals allow for dependence within a sequence."
    )
    differences = largest_differences(fit, (name, level, other), nearest, *found)
    return picture(
        None, partial(draw_contrast, fit=fit, differences=differences, prob=PROB), caption
    )


def _histories(table: CommonRows) -> list[Cell]:
    """The heading and then each row's history, with the labels in line."""
    columns = [
        [shown(name), *(shown(labels[code]) for code in codes)]
        for name, labels, codes in zip(table.names, table.labels, table.levels, strict=True)
    ] or [["", "any"]]
    widths = [min(max(map(width_of, column)) + 1, 20) for column in columns]
    return [Cell("", parts=[*zip(row, widths, strict=True)]) for row in zip(*columns, strict=True)]


def _transition_table(fit: FitTables, chosen: list[int]) -> Table:
    table = common_rows(fit.laws, chosen, MAX_HISTORIES, PROB, {})
    states = np.argsort(-fit.state_counts, kind="stable")[:MAX_STATE_COLUMNS]
    has_room, rows = len(states) <= MAX_INTERVAL_COLUMNS, []
    is_wide = len(states) > MAX_IN_VIEW
    style = ".3f" if has_room and fit.num_positions >= FINE else ".2f"
    for row, count in enumerate(table.counts):
        values = [{name: x[row, state] for name, x in table.values.items()} for state in states]
        cells = [interval(x, style, shade=x["mean"]) for x in values]
        cells = cells if has_room else [replace(x, note="") for x in cells]
        best = table.values["mean"][row].argmax()
        likeliest = Cell(
            shown(fit.states[best]), f"{table.values['mean'][row, best]:.2f}", is_label=True
        )
        seen = Cell(f"{count:,}", bar=count / table.counts[0])
        rows.append([seen, *[likeliest] * is_wide, *cells])
    heading, *histories = _histories(table)

    words = "The probability of each next state" + ", with its 90% interval" * has_room
    words += (
        f", after the commonest histories of {in_words(table.names)}, oldest first."
        if table.names
        else ". No lag clearly matters, so one row serves for every history."
    )
    if len(rows) < table.num_seen:
        share = table.counts.sum() / fit.num_positions
        words += f" These {len(rows)} of {table.num_seen:,} cover {share:.0%} of the positions."
    elif table.num_seen < math.prod(map(len, table.labels)):
        words += " Combinations that never occur are left out."
    words += " The commonest state has the first column."
    if any((x >= len(fit.states)).any() for x in table.levels):
        words += " A value is unknown before a sequence starts, or where it is missing."
    if len(states) < len(fit.states):
        words += f" Only the {len(states)} commonest states have a column."
    header = [
        heading,
        Cell("Seen"),
        *[label("Likeliest")] * is_wide,
        *(Cell(shown(fit.states[state])) for state in states),
    ]
    rows = [[history, *row] for history, row in zip(histories, rows, strict=True)]
    return Table(header, rows, words, [("History", 2), ("Next state", len(header) - 2)])


def endings(fit: FitTables) -> list[Block]:
    if (ending := ends.ending_of(fit)) is None:
        return []
    within = int(np.clip(np.nan_to_num(3 * ending.steps["mean"]), 10, MOST_CURVE_STEPS))
    question, labels = Question((), None, held_covariates(fit)[0], within), list(ending.ends)
    with collected_warnings():  # the remarks have them
        curves = {str(x): fit.passages.curve(question._replace(target=[x])) for x in labels}
    colours = [state_colours(len(fit.states))[fit.states.index(x)] for x in labels]
    draw = partial(draw_arrivals, tables=curves, colours=colours, prob=PROB)
    rows = [
        [
            label(name),
            Cell(f"{x.observed:.3f}"),
            interval(x.chance, ".3f", bar=x.chance["mean"]),
            interval(x.steps, ".1f"),
        ]
        for name, x in ending.ends.items()
    ]
    table = Table(
        [label("End"), Cell("Observed"), Cell("Probability"), Cell("Mean steps")],
        rows,
        ends.length_line(ending),
    )
    words = *ends.removal_lines(ending), ends.REMOVAL, *ending.remarks
    caption = "The probability of having reached each end, from the start of a sequence."
    return [[picture(fit, draw, caption, 2.8), table], " ".join(without_code(words))]


def forecast(fit: FitTables) -> list[Block]:
    """A panel has no one end to go on from."""
    if fit.sequences.num_sequences > 1:
        return []
    held, holding = held_covariates(fit)
    try:
        table = forecast_table(fit.laws, STEPS, None, held, PROB)
    except InputError:
        return []
    first = table.iloc[0].unstack(0, sort=False).nlargest(6, "mean")
    rows = [[label(state), interval(x, bar=x["mean"])] for state, x in first.iterrows()]
    caption = f"The {STEPS} steps after {findings.end_of_data(fit)}.{holding}"
    if fit.setup.held_out is not None:
        caption += " That is where the held-out data starts, and not the end of the file."
    return [
        [
            picture(fit, partial(draw_forecast, table=table, prob=PROB), caption, 2.6),
            Table([label("State"), Cell("At the next step", "90% interval")], rows),
        ]
    ]

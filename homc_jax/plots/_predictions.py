"""What the fit predicts: from each history, from each state at a lag, and for the steps ahead."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from homc_jax.analysis.distances import level_distances
from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.transitions import common_rows
from homc_jax.data.labels import number_in
from homc_jax.errors import InputError, check_probability, whole_number
from homc_jax.plots._canvas import axes, flag, in_rows, legend_above, panels
from homc_jax.plots._text import label_columns, label_rows, literal, short_labels, width_of

MAX_STATES_SHOWN = 30
MAX_LINES = 6
MAX_PANELS = 6
LEAST_SCALE = 0.2  # so that small distances do not look large
DARK = 0.62  # the share of a colour scale from which text is white


def commonest_states(fit: FitTables, most: int) -> np.ndarray:
    return np.sort(np.argsort(-fit.state_counts, kind="stable")[:most])


def _of_how_many(shown: int, total: int, name: str) -> str:
    return name if shown == total else f"{name} (the {shown} commonest of {total:,})"


def _write_cells(ax: Axes, texts: np.ndarray, darkness: np.ndarray) -> bool:
    """Write a text in each cell, if there is room."""
    lines = str(texts[0, 0]).split("\n")
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi / texts.shape[::-1]
    if width < 6.5 * max(map(len, lines)) or height < 10 * len(lines):
        return False
    for (row, column), text in np.ndenumerate(texts):
        colour = "white" if darkness[row, column] > DARK else "black"
        ax.text(column, row, text, ha="center", va="center", size=8, color=colour)
    return True


def _colour_bar(ax: Axes, image: AxesImage, name: str, pad: float = 0.04) -> None:
    ax.figure.colorbar(image, ax=ax, label=name, fraction=0.05, pad=pad)


def transitions(
    fit: Any,
    ax: Axes | None = None,
    *,
    lags: Iterable[int] | None = None,
    covariates: Iterable[str] | None = None,
    max_rows: int = 20,
    prob: float = 0.9,
) -> Axes:
    """`fit.transition_table` in colour, for the `max_rows` histories that occur most often.

    Where there is room, a cell has its probability and the central interval of probability `prob`.
    """
    fit = tables_of(fit)
    chosen, prob = fit.chosen(lags, covariates), check_probability("prob", prob)
    most = whole_number("max_rows", max_rows, 1)
    table = common_rows(fit.laws_for(chosen), fit.setup, chosen, most, prob, fit.held(covariates))
    states = commonest_states(fit, MAX_STATES_SHOWN)
    mean, lower, upper = (table.values[name][:, states] for name in ("mean", "lower", "upper"))
    columns = [
        np.array(short_labels(x, 14))[own]
        for x, own in zip(table.labels, table.levels, strict=True)
    ]
    rows = [", ".join(row) for row in zip(*columns, strict=True)] or ["any"]
    width = 2.6 + 0.09 * max(map(len, rows)) + min(1.1 * len(states), 6)
    ax = axes(ax, width, min(1.5 + 0.42 * len(rows), 30))

    image = ax.imshow(mean, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    label_rows(ax, rows, [f"{count:,}" for count in table.counts], "times seen")
    brief = np.vectorize("{:.2f}".format)(mean)
    full = np.vectorize("{:.2f}\n{:.2f}\u2013{:.2f}".format)(mean, lower, upper)
    name = "next state"
    if _write_cells(ax, full, mean):
        name += f", with {100 * prob:g}% intervals"
    elif not _write_cells(ax, brief, mean):
        image.set_clim(0, mean.max())  # among many states, every probability may be small
        has_layout = ax.figure.figure.get_layout_engine()
        _colour_bar(ax, image, "probability", 0.04 if has_layout else 0.15)
    label_columns(ax, np.array(short_labels(fit.states))[states].tolist())
    ax.set_xlabel(_of_how_many(len(states), len(fit.states), name))
    given = ", ".join(short_labels(table.names)) or "history"
    if len(rows) < table.num_seen:
        given += f"\n(the {len(rows)} commonest of {table.num_seen:,})"
    ax.set_ylabel(given, **literal(given))
    flag(ax, fit)
    return ax


def draw_distances(ax: Axes, fit: FitTables, lag: int, most: int) -> None:
    """Past three states, those which are alike are put side by side."""
    states = commonest_states(fit, most)
    distances = level_distances(fit.laws, fit.setup.data, fit.lags.index(lag), states)
    tree = hierarchy.linkage(squareform(distances), "average", optimal_ordering=True)
    order = hierarchy.leaves_list(tree) if len(states) > 3 else np.arange(len(states))
    order = order[::-1] if order[0] > order[-1] else order
    distances = distances[np.ix_(order, order)]
    labels = np.array(short_labels(fit.states))[states[order]]
    scale = max(distances.max(), LEAST_SCALE)
    image = ax.imshow(
        distances, "Greens_r", vmin=0, vmax=scale, aspect="auto", interpolation="none"
    )
    if not _write_cells(ax, np.vectorize("{:.2f}".format)(distances), 1 - distances / scale):
        _colour_bar(ax, image, "distance")
    label_columns(ax, labels.tolist())
    label_rows(ax, labels.tolist())
    ax.set_title(f"Lag {lag}: dark is alike", size="medium")
    ax.set_xlabel(_of_how_many(len(states), len(fit.states), "state"))


def leading_lags(fit: FitTables, most: int) -> list[int]:
    """Of the lags that are more likely to matter than not, those with the largest effects."""
    effects = fit.effect_intervals("lag")["mean"][fit.probabilities("lag") >= 0.5]
    return sorted(effects.nlargest(most).index)


def similar_states(fit: Any, ax: Axes | None = None, *, lags: Iterable[int] | None = None) -> Axes:
    """`fit.state_distances` in colour, in a panel for each lag: which states it treats alike.

    By default the lags are those more likely to matter than not, up to six, or else the likeliest.
    """
    fit = tables_of(fit)
    if lags is None:
        lags = leading_lags(fit, MAX_PANELS) or [fit.probabilities("lag").idxmax()]
    lags = [fit.lags[number] for number in fit.chosen(lags, None)]
    if not lags:
        raise InputError("lags must list at least one lag.")
    rows = in_rows(len(lags), 3)
    side = max(3.4, 1.5 + 0.17 * min(len(fit.states), MAX_STATES_SHOWN))
    ax = axes(ax, 1.1 * side * rows[0], side * len(rows))
    parts = panels(ax, rows)
    for part, lag in zip(parts, lags, strict=True):
        draw_distances(part, fit, lag, MAX_STATES_SHOWN)
    flag(parts[0], fit)
    return ax


def draw_forecast(ax: Axes, table: pd.DataFrame, prob: float) -> None:
    mean, lower, upper = (table[name].to_numpy() for name in ("mean", "lower", "upper"))
    states = np.sort(np.argsort(-mean.max(axis=0), kind="stable")[:MAX_LINES])
    steps, lines = table.index.to_numpy(), []
    for number, state in enumerate(states):
        colour, marker = f"C{number}", "os^Dv*"[number] if len(steps) <= 30 else ""
        lines += ax.plot(steps, mean[:, state], color=colour, marker=marker, markersize=4)
        band = steps, lower[:, state], upper[:, state]
        if len(steps) == 1:
            ax.vlines(*band, color=colour)
        else:
            ax.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
    rest = mean.shape[1] - len(states)
    name = "steps ahead" + (f" ({rest} less probable states not shown)" if rest else "")
    ax.set(xlabel=name, ylabel=f"probability, {100 * prob:g}% interval", ylim=(0, None))
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.04))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    labels = np.array(short_labels(table["mean"].columns))[states].tolist()
    labels = [f"state {x}" if number_in(x) is not None else x for x in labels]
    legend_above(ax, lines, labels, max(44 // (max(map(width_of, labels)) + 4), 1))


def forecast(
    fit: Any,
    ax: Axes | None = None,
    *,
    steps: int = 10,
    history: Any = None,
    covariates: Any = None,
    prob: float = 0.9,
) -> Axes:
    """`fit.forecast` for one history: a line and a band for each of up to six states."""
    prob, tables = check_probability("prob", prob), tables_of(fit)
    table = fit.forecast(steps, history, covariates=covariates, prob=prob)
    if table.index.nlevels > 1:
        raise InputError("This plot follows one history. Give a single sequence.")
    ax = axes(ax, 6.4, 3.6)
    draw_forecast(ax, table, prob)
    flag(ax, tables)
    return ax

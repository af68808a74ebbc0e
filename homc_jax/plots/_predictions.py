"""What the fit predicts: from each history, from each state at a lag, and for the steps ahead."""

from collections.abc import Iterable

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
from homc_jax.data.aliases import Covariates, FitLike, SequenceData
from homc_jax.data.labels import number_in
from homc_jax.errors import InputError, check_probability, whole_number
from homc_jax.plots._canvas import across, axes, flag, in_rows, legend_above, panels, state_colours
from homc_jax.plots._text import (
    history_labels,
    label_columns,
    label_rows,
    name_axes,
    room_beside,
    short_labels,
    width_of,
)

MAX_STATES_SHOWN = 30
HISTORY_LETTERS = 22
MAX_LINES = 6
MAX_PANELS = 6
LEAST_COLUMN = 7  # points, for each state that is shown
DARK = 0.62  # the share of a colour scale from which text is white


def commonest_states(fit: FitTables, most: int) -> np.ndarray:
    return np.sort(np.argsort(-fit.state_counts, kind="stable")[:most])


def _of_how_many(shown: int, total: int, name: str) -> str:
    return name if shown == total else f"{name} (the {shown} commonest of {total:,})"


def _write_cells(ax: Axes, texts: np.ndarray, darkness: np.ndarray, room: float) -> bool:
    """Write a text in each cell, if there is room."""
    lines = str(texts[0, 0]).split("\n")
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi / texts.shape[::-1]
    if room * width < 5.2 * max(map(len, lines)) + 2 or height < 9.5 * len(lines):
        return False
    for (row, column), text in np.ndenumerate(texts):
        colour = "white" if darkness[row, column] > DARK else "black"
        ax.text(column, row, text, ha="center", va="center", size=7.5, color=colour)
    return True


def _colour_bar(ax: Axes, image: AxesImage, name: str, side: str = "right") -> None:
    bar = ax.figure.colorbar(image, ax=ax, location=side, fraction=0.05, ticks=[0, 0.5, 1])
    bar.set_label(name, size="small")
    bar.ax.tick_params(labelsize="small")


def _states_with_room(ax: Axes, fit: FitTables, room: float) -> np.ndarray:
    points = room * ax.bbox.width * 72 / ax.figure.dpi
    return commonest_states(fit, int(np.clip(points // LEAST_COLUMN, 2, MAX_STATES_SHOWN)))


def transitions(
    fit: FitLike,
    ax: Axes | None = None,
    *,
    lags: Iterable[int] | None = None,
    covariates: Iterable[str] | None = None,
    max_rows: int = 20,
    prob: float = 0.9,
) -> Axes:
    """`fit.transition_table` in colour, for the `max_rows` histories that occur most often.

    The commonest comes first, and each reads from its oldest value to its latest.
    Where there is room, a cell has its probability and the central interval of probability `prob`.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.transitions(fit, lags=[1, 2])
        >>> ax.get_ylabel()
        'lag 2, lag 1'
    """
    tables = tables_of(fit)
    chosen, prob = tables.chosen(lags, covariates), check_probability("prob", prob)
    most = whole_number("max_rows", max_rows, 1)
    table = common_rows(tables.laws, chosen, most, prob, tables.held(covariates))
    most = max(HISTORY_LETTERS // max(len(chosen), 1), 5)
    columns = zip(table.labels, table.levels, strict=True)
    rows = history_labels(np.array(short_labels(x, most))[own] for x, own in columns) or ["any"]
    ax = axes(ax, min(1.7 + 0.3 * len(rows), 30))
    counts = [f"{count:,}" for count in table.counts]
    room = room_beside(ax, max(map(width_of, rows)) + len(counts[0]) + 12)
    states = _states_with_room(ax, tables, 0.9 * room)
    mean, lower, upper = (table.values[name][:, states] for name in ("mean", "lower", "upper"))

    image = ax.imshow(mean, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    label_rows(ax, rows, counts, "times seen")
    brief = np.vectorize("{:.2f}".format)(mean)
    full = np.vectorize("{:.2f}\n{:.2f}\u2013{:.2f}".format)(mean, lower, upper)
    name = "next state"
    if _write_cells(ax, full, mean, room):
        name += f", with {100 * prob:g}% intervals"
    elif not _write_cells(ax, brief, mean, room):
        _colour_bar(ax, image, "probability", "top")
    label_columns(ax, np.array(short_labels(tables.states, 12))[states].tolist(), room=room)
    given = ", ".join(short_labels(table.names)) or "history"
    name_axes(ax, _of_how_many(len(states), len(tables.states), name), room=room)
    name_axes(ax, y=_of_how_many(len(rows), table.num_seen, given))
    flag(ax, tables)
    return ax


def draw_distances(ax: Axes, fit: FitTables, lag: int) -> None:
    """Past three states, those which are alike are put side by side."""
    names = np.array(short_labels(fit.states, 12))
    room = room_beside(ax, max(map(width_of, names)) + 2)
    states = _states_with_room(ax, fit, 0.75 * room)
    distances = level_distances(fit.laws, fit.lags.index(lag), states, fit.share)
    tree = hierarchy.linkage(squareform(distances), "average", optimal_ordering=True)
    order = hierarchy.leaves_list(tree) if len(states) > 3 else np.arange(len(states))
    order = order[::-1] if order[0] > order[-1] else order
    distances = distances[np.ix_(order, order)]
    labels = names[states[order]].tolist()
    image = ax.imshow(distances, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    if not _write_cells(ax, np.vectorize("{:.2f}".format)(distances), distances, room):
        _colour_bar(ax, image, "distance")
        room *= 0.75
    label_columns(ax, labels, room=room)
    label_rows(ax, labels)
    ax.set_title(f"Lag {lag}: pale is alike", size="small")
    name_axes(ax, _of_how_many(len(states), len(fit.states), "state"), room=room)


def leading_lags(fit: FitTables, most: int) -> list[int]:
    """Of the lags that are more likely to matter than not, those with the largest effects."""
    effects = fit.effect_intervals("lag")["mean"][fit.probabilities("lag") >= 0.5]
    return sorted(effects.nlargest(most).index)


def similar_states(
    fit: FitLike, ax: Axes | None = None, *, lags: Iterable[int] | None = None
) -> Axes:
    """`fit.state_distances` in colour, in a panel for each lag: which states it treats alike.

    By default the lags are those more likely to matter than not, up to six, or else the likeliest.

    Returns:
        The axes that were drawn on, or whose space the panels divide.

    Examples:
        >>> ax = homc.plots.similar_states(fit)
        >>> ax.get_title()
        'Lag 2: pale is alike'
    """
    tables = tables_of(fit)
    if lags is None:
        lags = leading_lags(tables, MAX_PANELS) or [tables.probabilities("lag").idxmax()]
    lags = [tables.lags[number] for number in tables.chosen(lags, None)]
    if not lags:
        raise InputError("lags must list at least one lag.")
    rows = in_rows(len(lags), across(ax))
    ax = axes(ax, 3.1 * len(rows))
    parts = panels(ax, rows)
    for part, lag in zip(parts, lags, strict=True):
        draw_distances(part, tables, lag)
    flag(parts[0], tables)
    return ax


def draw_forecast(ax: Axes, table: pd.DataFrame, prob: float) -> None:
    mean, lower, upper = (table[name].to_numpy() for name in ("mean", "lower", "upper"))
    states = np.sort(np.argsort(-mean.max(axis=0), kind="stable")[:MAX_LINES])
    steps, lines = table.index.to_numpy(), []
    colours = state_colours(mean.shape[1])
    for number, state in enumerate(states):
        colour, marker = colours[state], "os^Dv*"[number] if len(steps) <= 30 else ""
        lines += ax.plot(steps, mean[:, state], color=colour, marker=marker, markersize=4)
        band = steps, lower[:, state], upper[:, state]
        if len(steps) == 1:
            ax.vlines(*band, color=colour)
        else:
            ax.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
    rest = mean.shape[1] - len(states)
    name = "steps ahead" + (f" (the {len(states)} likeliest states)" if rest else "")
    name_axes(ax, name, f"probability, {100 * prob:g}% interval")
    ax.tick_params(labelsize="small")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.04))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    labels = np.array(short_labels(table["mean"].columns))[states].tolist()
    labels = [f"state {x}" if number_in(x) is not None else x for x in labels]
    legend_above(ax, lines, labels)


def forecast(
    fit: FitLike,
    ax: Axes | None = None,
    *,
    steps: int = 10,
    history: SequenceData | None = None,
    covariates: Covariates | None = None,
    prob: float = 0.9,
) -> Axes:
    """`fit.forecast` for one history: a line and a band for each of up to six states.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.forecast(fit, steps=4, history="aa", covariates={"bird": "wren"})
        >>> ax.lines[1].get_ydata().round().tolist()  # the line of b
        [1.0, 1.0, 0.0, 0.0]
    """
    prob, tables = check_probability("prob", prob), tables_of(fit)
    table = fit.forecast(steps, history, covariates=covariates, prob=prob)
    if table.index.nlevels > 1:
        raise InputError("This plot follows one history. Give a single sequence.")
    ax = axes(ax, 2.9)
    draw_forecast(ax, table, prob)
    flag(ax, tables)
    return ax

"""How two levels of a covariate differ."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.transitions import level_labels, oldest_first
from homc_jax.data.aliases import FitLike
from homc_jax.errors import check_probability, whole_number
from homc_jax.plots._canvas import axes, flag, state_colours
from homc_jax.plots._predictions import leading_lags
from homc_jax.plots._text import (
    history_labels,
    label_rows,
    name_axes,
    room_beside,
    short_labels,
    width_of,
)

CONTRAST_ROWS, HISTORIES_SEARCHED, HISTORY_WIDTH = 8, 100, 12


class Differences(NamedTuple):
    labels: list[str]
    states: np.ndarray
    values: dict[str, np.ndarray]
    lags: list[int]
    name: str


def _of_fit(
    fit: FitTables, pair: tuple[Any, Any, Any], lags: Iterable[int] | None, most: int, prob: float
) -> Differences:
    if lags is None:
        widest = max(map(width_of, short_labels(fit.states, 10)))
        lags = leading_lags(fit, max(HISTORY_WIDTH // (widest + 3), 1))
    chosen = oldest_first(fit.setup.predictors, fit.chosen(lags, []))
    comparison = fit.contrast(*pair, chosen, HISTORIES_SEARCHED)
    values = central_interval(comparison.draws(), prob)
    return largest_differences(fit, pair, chosen, comparison.wanted, values, most)


def largest_differences(
    fit: FitTables,
    pair: tuple[Any, Any, Any],
    chosen: list[int],
    wanted: np.ndarray,
    values: dict[str, np.ndarray],
    most: int = CONTRAST_ROWS,
) -> Differences:
    """By how far each interval stays from 0, so that a rare history's noise does not lead."""
    predictors, states = fit.setup.predictors, short_labels(fit.states, 10)
    size = abs(values["mean"]) + 2 * np.maximum(np.maximum(values["lower"], -values["upper"]), 0)
    size[:, 0] -= np.inf if len(states) == 2 else 0  # one of two states mirrors the other
    top = np.argsort(-size, axis=None, kind="stable")[: min(most, np.isfinite(size).sum())]
    rows, after = np.unravel_index(top, size.shape)
    columns = [
        np.array(short_labels(level_labels(predictors, j), 10))[own[rows]]
        for j, own in zip(chosen, wanted, strict=True)
    ]
    histories = history_labels(columns) or ["any"] * len(rows)
    name, level, other = short_labels(pair)
    return Differences(
        [f"{history} → {states[x]}" for history, x in zip(histories, after, strict=True)],
        after,
        {key: x[rows, after] for key, x in values.items()},
        [fit.lags[j] for j in chosen],
        f"{name}: {level} less {other}",
    )


def contrast(
    fit: FitLike,
    name: str,
    level: Hashable,
    other: Hashable,
    ax: Axes | None = None,
    *,
    lags: Iterable[int] | None = None,
    max_rows: int = CONTRAST_ROWS,
    prob: float = 0.9,
) -> Axes:
    """The transitions on which two levels of a covariate differ most, from `fit.contrast`.

    Each has the colour of its next state, and a central interval of probability `prob`. By default
    the histories have the likely lags with the largest effects, as many as there is room for.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.contrast(fit, "bird", "wren", "tit")
        >>> sorted(label.get_text() for label in ax.get_yticklabels())
        ['a → b', 'b → b']
    """
    tables, most = tables_of(fit), whole_number("max_rows", max_rows, 1)
    differences = _of_fit(tables, (name, level, other), lags, most, check_probability("prob", prob))
    draw_contrast(ax := axes(ax, 1.3 + 0.22 * len(differences.labels)), tables, differences, prob)
    (number,) = tables.chosen([], [name])
    if tables.inclusion[number] < 0.5:
        ax.set_title(f"P(matters) is only {tables.inclusion[number]:.2f}", size="small")
    flag(ax, tables, tables.ignores_individuals(number))
    return ax


def draw_contrast(ax: Axes, fit: FitTables, differences: Differences, prob: float) -> None:
    rows, colours = (
        np.arange(len(differences.labels)),
        state_colours(len(fit.states))[differences.states],
    )
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.hlines(
        rows, differences.values["lower"], differences.values["upper"], color=colours, linewidth=2
    )
    ax.scatter(
        differences.values["mean"], rows, 22, colours, edgecolors="0.2", linewidths=0.5, zorder=3
    )
    ax.set_ylim(len(rows) - 0.5, -0.5)
    label_rows(ax, differences.labels)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.tick_params(axis="x", labelsize="small")
    given = (
        f"lag{'s' * (len(differences.lags) > 1)} {', '.join(map(str, differences.lags))} → "
        * bool(differences.lags)
    )
    name = f"difference in probability, {differences.name} ({100 * prob:g}% interval)"
    name_axes(ax, name, room=room_beside(ax, max(map(width_of, differences.labels)) + 5))
    name_axes(ax, y=f"{given}next")

"""Axes, panels, legends and the colours of states."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_rgba_array
from matplotlib.gridspec import GridSpec
from matplotlib.patches import Patch

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.errors import InputError
from homc_jax.plots._text import letters_across, literal, short_labels, width_of

ALARM, UNCONVERGED = "#b3261e", "Not converged"
COLUMN = 85 / 25.4  # inches
PANEL = 2.4  # the least width of a panel beside another, in inches
# Okabe and Ito's colours, which the colour-blind can tell apart
COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#333333"
MAX_LEGEND = 12


def axes(ax: Any, height: float) -> Axes:
    """The user's axes, or those of a new figure that is so many inches high."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(COLUMN, height), dpi=150, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. "
            "A plot with several panels divides it, and other options go by name, as in steps=5."
        )
    return ax


def state_colours(num_states: int) -> np.ndarray:
    """By a state's place among the states, and so the same in every picture."""
    later = np.arange(max(num_states - len(COLOURS), 0))
    hues = np.column_stack(
        [(0.8 + 0.382 * later) % 1, 0.35 + 0.45 * (later % 2), 0.9 - 0.2 * (later % 3)]
    )
    return np.vstack([to_rgba_array(COLOURS)[:, :3], hsv_to_rgb(hues)])[:num_states]


def across(ax: Any) -> int:
    """How many panels fit side by side in the user's axes, or in a new figure."""
    return max(int(ax.bbox.width / ax.figure.dpi / PANEL), 1) if isinstance(ax, Axes) else 1


def in_rows(count: int, most: int) -> list[int]:
    """As few rows as will do, as even as can be."""
    rows = -(-count // most)
    return [count // rows + (row < count % rows) for row in range(rows)]


def panels(ax: Axes, rows: list[int]) -> list[Axes]:
    """Rows of so many panels each, in the place of `ax`, which is then left blank."""
    if rows == [1]:
        return [ax]
    ax.set_axis_off()
    ax.set_navigate(False)
    place, is_managed = _place(ax)
    beside, down = (None, 0.06) if is_managed else (0.4, 0.7)
    if len(set(rows)) == 1:  # in one grid, a tall legend takes its room from all the rows alike
        even = place.subgridspec(len(rows), rows[0], hspace=down, wspace=beside)
        return [ax.figure.add_subplot(x) for x in even]
    grid = place.subgridspec(len(rows), 1, hspace=down)
    lines = [grid[row].subgridspec(1, count, wspace=beside) for row, count in enumerate(rows)]
    return [ax.figure.add_subplot(line[x]) for line in lines for x in range(line.ncols)]


def panel_below(ax: Axes) -> Axes:
    """Give the lower part of the axes' place to a panel that shares their x axis."""
    place, is_managed = _place(ax)
    grid = place.subgridspec(2, 1, height_ratios=[3, 2], hspace=0 if is_managed else 0.15)
    upper, lower = grid[0], grid[1]
    ax.set_subplotspec(upper)
    ax.tick_params(labelbottom=False)
    return ax.figure.add_subplot(lower, sharex=ax)


def _place(ax: Axes) -> tuple[Any, bool]:
    """Where the axes stand, and whether a layout engine keeps what is there from overlapping."""
    if (place := ax.get_subplotspec()) is not None:
        return place, bool(ax.figure.figure.get_constrained_layout())
    left, bottom, right, top = ax.get_position().extents
    return GridSpec(1, 1, None, left, bottom, right, top)[0], False


def state_legend(ax: Axes, states: Sequence[Any], counts: np.ndarray) -> None:
    """Of the commonest states, in their order."""
    shown = np.sort(np.argsort(-counts, kind="stable")[: min(MAX_LEGEND, np.count_nonzero(counts))])
    colours, labels = state_colours(len(states)), short_labels(states)
    handles, names = [Patch(color=colours[x]) for x in shown], [labels[x] for x in shown]
    if rest := np.count_nonzero(counts) - len(shown):
        handles, names = [*handles, Patch(color="none")], [*names, f"+{rest}"]
    legend_above(ax, handles, names)


def legend_above(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """In as many columns as the axes have room for."""
    beside = max((width_of(x.get_text()) for x in ax.get_yticklabels()), default=0)
    widths = [width_of(label) + 4 for label in labels]
    room = letters_across(ax, "small") - max(beside - 2, 3)

    def width(columns: int) -> int:
        return sum(map(max, np.array_split(widths, columns)))

    columns = max((n for n in range(1, len(labels) + 1) if width(n) <= room), default=1)
    if width(even := math.ceil(len(labels) / math.ceil(len(labels) / columns))) <= room:
        columns = even
    # The texts are set afterwards, since a legend may drop a label that starts with "_".
    legend = ax.legend(
        handles,
        ["x"] * len(handles),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        alignment="left",
        borderaxespad=0,
        columnspacing=1.0,
        handlelength=1.3,
        handletextpad=0.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **literal(label))


def flag(ax: Axes, fit: FitTables, is_too_sure: bool = False) -> None:
    """A picture travels without its warnings, so it says for itself when it is in doubt."""
    if not (fit.posterior.is_in_doubt or fit.confounded or is_too_sure):
        return
    cause = "Unreliable" if fit.posterior.is_in_doubt else "The sequences differ"
    alarm(ax, cause if fit.diagnostics.converged else UNCONVERGED)


def _is_within(panel: Axes, ax: Axes) -> bool:
    place = panel.get_subplotspec()
    return place is not None and place.get_topmost_subplotspec() == ax.get_subplotspec()


def alarm(ax: Axes, note: str) -> None:
    style: dict[str, Any] = {"color": ALARM, "weight": "bold", "size": "small"}
    own = (x for x in ax.figure.axes if x is ax or (not ax.axison and _is_within(x, ax)))
    if legend := next(filter(None, (x.get_legend() for x in own)), None):
        legend.set_title(note)
        legend.get_title().set(**style)
    else:
        rise = 5 + 1.3 * float(ax.title.get_fontsize()) * len(ax.get_title().splitlines())
        ax.annotate(note, (0, 1), (0, rise), "axes fraction", "offset points", va="bottom", **style)

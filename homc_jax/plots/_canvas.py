"""Axes, panels and legends."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpec

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.errors import InputError
from homc_jax.plots._text import literal

ALARM = "#b3261e"


def axes(ax: Any, width: float, height: float) -> Axes:
    """The user's axes, or those of a new figure of this many inches."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. "
            "A plot with several panels divides it, and other options go by name, as in steps=5."
        )
    return ax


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
    place = ax.get_subplotspec()
    is_managed = place is not None and ax.figure.figure.get_constrained_layout()
    across, down = (None, 0.06) if is_managed else (0.4, 0.7)
    if place is None:
        left, bottom, right, top = ax.get_position().extents
        place = GridSpec(1, 1, None, left, bottom, right, top)[0]
    grid = place.subgridspec(len(rows), 1, hspace=down)
    lines = [grid[row].subgridspec(1, count, wspace=across) for row, count in enumerate(rows)]
    return [ax.figure.add_subplot(line[x]) for line in lines for x in range(line.ncols)]


def legend_above(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], columns: int) -> None:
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


def flag(ax: Axes, fit: FitTables) -> None:
    """A picture travels without its warnings, so it says for itself when it is in doubt."""
    if not (fit.doubts or fit.confounded):
        return
    cause = "Unreliable" if fit.doubts else "The sequences differ"
    note = f"{cause}: see print(fit)" if fit.diagnostics.converged else "Not converged"
    style: dict[str, Any] = {"color": ALARM, "weight": "bold", "size": "small"}
    if (legend := ax.get_legend()) is not None:
        legend.set_title(note)
        legend.get_title().set(**style)
    else:
        rise = 5 + 1.3 * float(ax.title.get_fontsize()) * len(ax.get_title().splitlines())
        ax.annotate(note, (0, 1), (0, rise), "axes fraction", "offset points", va="bottom", **style)

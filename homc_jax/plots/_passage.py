"""The probability of having reached a target, by step."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import tables_of
from homc_jax.analysis.passage.tables import Question
from homc_jax.data.aliases import Covariates, FitLike, SequenceData, States
from homc_jax.data.labels import codes_of
from homc_jax.plots._canvas import axes, flag, legend_above, state_colours
from homc_jax.plots._text import name_axes, short_labels


def reach(
    fit: FitLike,
    target: States,
    ax: Axes | None = None,
    *,
    history: SequenceData | None = None,
    within: int | None = None,
    avoid: States | None = None,
    covariates: Covariates | None = None,
    prob: float = 0.9,
) -> Axes:
    """`fit.reach` within each number of steps, by default up to three times the mean time.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.reach(fit, "a", history="aa", within=4, covariates={"bird": "wren"})
        >>> ax.lines[0].get_ydata().round().tolist()
        [0.0, 0.0, 1.0, 1.0]
    """
    tables = tables_of(fit)
    question = Question(target, history, covariates, within, avoid, prob)
    table, codes = tables.passages.curve(question), codes_of("target", target, tables.states)
    name = " or ".join(str(tables.states[code]) for code in codes)
    draw_arrivals(
        ax := axes(ax, 2.6), {name: table}, [state_colours(len(tables.states))[codes[0]]], prob
    )
    flag(ax, tables)
    return ax


def draw_arrivals(
    ax: Axes, tables: dict[str, pd.DataFrame], colours: list[str], prob: float
) -> None:
    lines = []
    for table, colour in zip(tables.values(), colours, strict=True):
        marker = "o" * (len(table) <= 30)
        lines += ax.plot(
            table.index, table["mean"].to_numpy(), color=colour, marker=marker, markersize=3
        )
        ax.fill_between(
            table.index, table["lower"], table["upper"], color=colour, alpha=0.2, linewidth=0
        )
    name_axes(ax, "steps", f"P(has arrived), {100 * prob:g}% interval")
    ax.tick_params(labelsize="small")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.04))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    legend_above(ax, lines, short_labels(list(tables), 30))

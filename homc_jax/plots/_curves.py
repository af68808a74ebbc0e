"""The next state along a smooth covariate."""

from matplotlib.axes import Axes

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.data.aliases import FitLike
from homc_jax.plots._canvas import axes, flag, legend_above, state_colours
from homc_jax.plots._predictions import MAX_LINES, commonest_states
from homc_jax.plots._text import name_axes, short_labels


def curve(fit: FitLike, name: str, ax: Axes | None = None, *, prob: float = 0.9) -> Axes:
    """`fit.curve` for the six commonest states, with central intervals of probability `prob`.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> hours = [hour % 24 for hour in range(480)]
        >>> sleep = ["asleep" if hour < 7 else "awake" for hour in hours]
        >>> options = {"covariates": {"hour": hours}, "smooth": {"hour": 24}, "lags": [12]}
        >>> homc.plots.curve(homc.fit(sleep, **options, model="additive"), "hour").get_xlabel()
        'hour'
    """
    tables = tables_of(fit)
    tables.smooth_number(name)
    draw_curve(ax := axes(ax, 2.6), tables, name, prob)
    flag(ax, tables)
    return ax


def draw_curve(ax: Axes, fit: FitTables, name: str, prob: float) -> None:
    table, colours, lines = fit.curve(name, prob), state_colours(len(fit.states)), []
    for state in (states := commonest_states(fit, MAX_LINES)):
        mean, lower, upper = (table[x].iloc[:, state] for x in ("mean", "lower", "upper"))
        ax.fill_between(table.index, lower, upper, color=colours[state], alpha=0.2, linewidth=0)
        lines += ax.plot(table.index, mean, color=colours[state])
    ax.set(xlim=(table.index[0], table.index[-1]), ylim=(0, None))
    name_axes(ax, short_labels([name], 40)[0], f"probability ({100 * prob:g}% interval)")
    legend_above(ax, lines, [short_labels(fit.states, 12)[state] for state in states])

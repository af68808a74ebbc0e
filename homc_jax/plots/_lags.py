"""Which lags matter, after the data and before it."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.intervals import central_interval
from homc_jax.data.aliases import FitLike
from homc_jax.data.labels import MAX_STATES
from homc_jax.data.lagged import candidate_lags
from homc_jax.errors import InputError, check_probability, is_iterable, whole_number
from homc_jax.models.tensor.prior.odds import paper_chances
from homc_jax.plots._canvas import across, axes, flag, in_rows, legend_above, panel_below, panels
from homc_jax.plots._text import label_columns, name_axes, short_labels

# Past this many lags, only the notable ones have a bar of their own.
MAX_BARS, MAX_NOTABLE, NOTABLE = 24, 11, 0.05
PROBABILITY_LIMITS = 0, 1.04
NEUTRAL = "#3d4f66"  # no state has this colour


def lag_bars(
    fit: FitTables, ax: Axes, colour: str, below: Axes | None = None
) -> tuple[list[int], Any]:
    """Draw the inclusion probabilities, and return the predictor that each bar stands for.

    Their labels go on the axes `below`, if there are any.
    """
    lags, shares = fit.lags, fit.inclusion
    alone = np.arange(len(lags))
    if len(lags) > MAX_BARS:
        ranked = np.argsort(-shares[: len(lags)], kind="stable")[:MAX_NOTABLE]
        alone = ranked[shares[ranked] >= NOTABLE]
    spans = list(pairwise(sorted({0, len(lags), *alone.tolist(), *(alone + 1).tolist()})))
    shown = [first + int(shares[first:end].argmax()) for first, end in spans]
    labels = [f"{lags[a]}" if b - a == 1 else f"{lags[a]}\u2013{lags[b - 1]}" for a, b in spans]
    shown += fit.of_covariates.tolist()

    bars = ax.bar(range(len(shown)), shares[shown], 0.75, color=colour, alpha=0.55)
    ax.set(xlim=(-0.6, len(shown) - 0.4), ylim=PROBABILITY_LIMITS)
    label_columns(below or ax, labels, short_labels(fit.candidates, 13))
    name = "lag or covariate" if fit.candidates else "lag"
    name_axes(
        below or ax, name + " (a range shows its most probable lag)" * (len(spans) < len(lags))
    )
    if fit.candidates:
        ax.axvline(len(spans) - 0.5, color="0.6", linewidth=0.8, linestyle=":")
    return shown, bars


def inclusion(fit: FitLike, ax: Axes | None = None, *, prob: float = 0.9) -> Axes:
    """Each lag's and covariate's probability of mattering, its prior, and below them its effect.

    Effects have central intervals of probability `prob`. Past 24 lags, each stretch of improbable
    ones shares a bar.

    Returns:
        The axes of the probabilities. The effects have a panel of their own.

    Examples:
        >>> ax = homc.plots.inclusion(fit)
        >>> ax.figure.savefig("inclusion.png")
        >>> [round(bar.get_height()) for bar in ax.patches]  # lag 1, lag 2 and bird
        [0, 1, 1]
    """
    prob, tables = check_probability("prob", prob), tables_of(fit)
    draw_inclusion(ax := axes(ax, 3.9 if tables.candidates else 3.2), tables, prob)
    flag(ax, tables)
    return ax


def draw_inclusion(ax: Axes, fit: FitTables, prob: float) -> None:
    effects = central_interval(fit.effects, prob)
    below = panel_below(ax)
    shown, bars = lag_bars(fit, ax, NEUTRAL, below)
    x, before = np.arange(len(shown)), np.exp(fit.posterior.inclusion_prior.log_inclusion)[shown]
    marks = ax.hlines(before, x - 0.375, x + 0.375, color="0.1", linewidth=1.3)
    below.vlines(x, effects["lower"][shown], effects["upper"][shown], color=NEUTRAL, linewidth=1.6)
    below.plot(x, effects["mean"][shown], "o", color=NEUTRAL, markersize=3.5, clip_on=False)
    below.set_ylim(0, max(below.get_ylim()[1], 0.01))
    below.yaxis.set_major_locator(MaxNLocator(3))
    for panel, name in (ax, "probability"), (below, f"effect\n({100 * prob:g}%)"):
        panel.set_ylabel(name, size="small")
        panel.tick_params(axis="y", labelsize="small")
    legend_above(ax, [bars, marks], ["that it matters", "before the data"])


def prior(
    num_states: int,
    max_order: int = 10,
    ax: Axes | None = None,
    *,
    decays: Iterable[float] = (0.1, 0.25, 0.5, 1.0),
) -> Axes:
    """The paper's prior for several values of `lag_decay`, in two panels.

    They show each lag's chance of having several classes, and the number of lags that have.

    Returns:
        The axes whose space the panels divide.

    Examples:
        >>> ax = homc.plots.prior(num_states=4, max_order=10, decays=[0.25, 0.5])
        >>> [panel.get_xlabel() for panel in ax.figure.axes[1:]]
        ['lag', 'lags with several classes']
    """
    num_states = whole_number("num_states", num_states, 2, MAX_STATES)
    lags = candidate_lags(max_order, None)
    if isinstance(decays, str) or not is_iterable(decays) or not (decays := list(decays)):
        raise InputError(f"decays must be a list of numbers such as [0.25, 0.5], not {decays!r}.")
    priors = [paper_chances(num_states, lags, decay) for decay in decays]
    rows = in_rows(2, across(ax))
    by_lag, by_count = panels(ax := axes(ax, 2.3 * len(rows)), rows)
    style: dict[str, Any] = {"marker": "o" if len(lags) <= MAX_BARS else "", "markersize": 3.5}
    for chances in priors:
        counts = np.ones(1)
        for chance in chances:
            counts = np.convolve(counts, [1 - chance, chance])
        by_lag.plot(lags, chances, **style)
        by_count.plot(counts[: max(np.flatnonzero(counts > 1e-4)[-1] + 2, 11)], **style)
    by_lag.set_ylim(PROBABILITY_LIMITS)
    by_count.set_ylim(0, None)
    name_axes(by_lag, "lag", "prior P(several classes)")
    name_axes(by_count, "lags with several classes", "prior probability")
    for panel in by_lag, by_count:
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    legend_above(by_lag, by_lag.lines, [f"decay {decay}" for decay in decays])
    return ax

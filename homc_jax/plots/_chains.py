"""What the chains did, each in its own colour."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Real
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.intervals import standard_error
from homc_jax.analysis.running_means import TransitionDraws, follow
from homc_jax.data.aliases import FitLike
from homc_jax.errors import check_probability
from homc_jax.models.draws import lag_totals
from homc_jax.plots._canvas import across, axes, flag, in_rows, legend_above, panels
from homc_jax.plots._lags import lag_bars
from homc_jax.plots._text import (
    label_columns,
    letters_across,
    literal,
    name_axes,
    room_beside,
    short_labels,
    width_of,
)

MAX_POINTS = 600  # of each chain's trace
MAX_NAMED_CHAINS = 8
MAX_BINS = 16
RUNNING_POINTS = 60
CHAIN_COLOURS = (
    "#332288",
    "#44aa99",
    "#999933",
    "#882255",
    "#88ccee",
    "#117733",
    "#cc6677",
    "#aa4499",
)
POOLED = "0.6"
# `summary` draws the first of these that a trace has, and any of the sizes.
LIKELIHOODS = {
    "log_likelihood_given_allocations": "log p(y | z)",
    "log_likelihood_total": "log p(y | predictors)",
}
SIZES = {
    "num_kernels": "kernels",
    "num_cells": "cells",
    "num_inversions": "pairs out of order",
    "num_predictors": "predictors",
}


def _colour(chain: int) -> str:
    """Not one of the states' colours."""
    return CHAIN_COLOURS[chain % len(CHAIN_COLOURS)]


def _set_apart(num_chains: int, width: float) -> np.ndarray:
    return width * (np.arange(num_chains) - (num_chains - 1) / 2) / num_chains


def name_chains(ax: Axes, num_chains: int) -> None:
    named = num_chains if num_chains <= MAX_NAMED_CHAINS else 1
    labels = [f"chain {number}" for number in range(named)]
    handles = [Line2D([], [], color=_colour(number)) for number in range(named)]
    legend_above(ax, handles, labels if named == num_chains else [f"{num_chains} chains"])


def draw_trace(ax: Axes, values: Real[np.ndarray, "chain draw"], name: str) -> None:
    """Whole numbers are set a little apart, or one chain would hide the others."""
    stride, is_whole = -(-values.shape[1] // MAX_POINTS), values.dtype.kind in "iu"
    shifts = _set_apart(len(values), 0.3 * is_whole)
    draws = np.arange(0, values.shape[1], stride)
    for chain, own in enumerate(values):
        ax.plot(draws, own[draws] + shifts[chain], color=_colour(chain), linewidth=0.7, alpha=0.75)
    drawn = "draw" if stride == 1 else f"draw (one in {stride} shown)"
    name_axes(ax, drawn, name + " (chains set apart)" * is_whole)
    ax.tick_params(labelsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.ticklabel_format(useOffset=False)
    if is_whole:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.set_ylim(values.min() - 0.5, values.max() + 0.5)


def _chain_dots(ax: Axes, shares: Float[np.ndarray, "chain bar"]) -> None:
    shifts = _set_apart(len(shares), 0.6)
    size = 3.5 if len(shares) <= MAX_NAMED_CHAINS else 1.5
    for chain, own in enumerate(shares):
        x = np.arange(len(own)) + shifts[chain]
        ax.plot(x, own, "o", color=_colour(chain), markersize=size, clip_on=False)


def draw_inclusion_by_chain(ax: Axes, fit: FitTables) -> None:
    shown, _ = lag_bars(fit, ax, POOLED)
    _chain_dots(ax, fit.included[..., shown].mean(axis=1))
    name_axes(ax, y="P(matters)")


def _bins(values: Int[np.ndarray, "chain draw"]) -> tuple[np.ndarray, list[str]]:
    """Each bin's least value, and its label: single values if they are few, or else ranges."""
    distinct = np.unique(values)
    if distinct[-1] - distinct[0] < MAX_BINS:
        distinct = np.arange(distinct[0], distinct[-1] + 1)
    if len(distinct) <= MAX_BINS:
        return distinct, [str(value) for value in distinct]
    groups = np.array_split(distinct, MAX_BINS * 3 // 4)
    labels = [f"{x[0]}" if len(x) == 1 else f"{x[0]}\u2013{x[-1]}" for x in groups]
    return np.array([x[0] for x in groups]), labels


def _draw_distribution(ax: Axes, values: Int[np.ndarray, "chain draw"], name: str) -> None:
    starts, labels = _bins(values)
    numbers = np.searchsorted(starts, values, side="right") - 1
    shares = np.array([np.bincount(own, minlength=len(starts)) / len(own) for own in numbers])
    ax.bar(range(len(starts)), shares.mean(axis=0), 0.75, color=POOLED, alpha=0.55)
    _chain_dots(ax, shares)
    ax.set(ylim=(0, None), xlim=(-0.6, len(starts) - 0.4))
    ax.tick_params(labelsize="small")
    name_axes(ax, name, "probability")
    label_columns(ax, labels, room=room_beside(ax, 8))


def summary(fit: FitLike, ax: Axes | None = None) -> Axes:
    """The paper's seven panels. Bars pool the chains, and lines and dots show each chain.

    They are the traces of (a) the marginal likelihood given the allocations and (b) the number of
    lags; and the distributions of (c) the maximal order, (d) the number of lags, (e) the lags,
    (f) the number of kernels and (g) the number of cells. For the hierarchical model, (a) is the
    marginal likelihood, (f) the pairs of predictors out of their natural order, and (g) the
    number of predictors.

    Returns:
        The axes whose space the panels divide.

    Examples:
        >>> ax = homc.plots.summary(fit)
        >>> [panel.get_title("right") for panel in ax.figure.axes[1:]]
        ['(a)', '(b)', '(c)', '(d)', '(e)', '(f)', '(g)']
    """
    tables = tables_of(fit)
    values = tables.posterior.trace | lag_totals(tables.included[..., tables.of_lags], tables.lags)
    sizes = [(values[key], name) for key, name in SIZES.items() if key in values]
    rows = [2, 3, len(sizes)] if across(ax) > 1 else [1, 1, 2, 1, len(sizes)]
    a, b, c, d, e, *rest = parts = panels(ax := axes(ax, 9.6), [*filter(None, rows)])
    draw_trace(a, *next((values[key], name) for key, name in LIKELIHOODS.items() if key in values))
    draw_trace(b, values["num_lags"], "lags that matter")
    _draw_distribution(c, values["maximal_order"], "maximal order")
    _draw_distribution(d, values["num_lags"], "lags that matter")
    draw_inclusion_by_chain(e, tables)
    for part, size in zip(rest, sizes, strict=True):
        _draw_distribution(part, *size)
    for letter, part in zip("abcdefg", parts, strict=False):
        part.set_title(f"({letter})", loc="right", size="small")
    name_chains(a, len(tables.included))
    flag(a, tables)
    return ax


def draw_running(ax: Axes, followed: TransitionDraws, prob: float) -> None:
    size, tail = followed.values.shape[1], (1 - prob) / 2
    ends = np.unique(np.linspace(0, size - 1, RUNNING_POINTS + 1).round().astype(int))
    ends = ends[1:] if len(ends) > RUNNING_POINTS else ends
    for chain, own in enumerate(followed.values):
        so_far, x = pd.Series(own, dtype=float).expanding(), followed.draws[ends]
        ax.plot(x, so_far.mean()[ends], color=_colour(chain), linewidth=1.4)
        for share in tail, 1 - tail:
            ax.plot(x, so_far.quantile(share)[ends], "--", color=_colour(chain), linewidth=0.8)
    *levels, state = (
        short_labels(x)[at] for x, at in zip(followed.labels, followed.codes, strict=True)
    )
    given = [f"{k} = {x}" for k, x in zip(short_labels(followed.names), levels, strict=True)]
    given = [given[at] for at in followed.reading_order]
    lines = [f"P({state}" + " |" * bool(given)]
    for part in [f"{text}," for text in given[:-1]] + given[-1:]:
        if width_of(f"{lines[-1]} {part}") <= letters_across(ax, "small"):
            part = f"{lines.pop()} {part}"
        lines.append(part)
    title = "\n".join(lines) + ")"
    ax.set_title(title, size="small", **literal(title))
    error = standard_error(followed.values)
    estimate = f"mean {followed.values.mean():.3f}"
    estimate += "" if np.isnan(error) else f", batch-means error {error:.2g}"
    name_axes(ax, f"draws so far; {estimate}", f"mean, {100 * prob:g}% interval")
    ax.tick_params(labelsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.ticklabel_format(useOffset=False)


def running_means(
    fit: FitLike,
    ax: Axes | None = None,
    *,
    transitions: Iterable[tuple[Hashable | Iterable[Hashable], Hashable]] | None = None,
    lags: Iterable[int] | None = None,
    covariates: Iterable[str] | None = None,
    prob: float = 0.9,
) -> Axes:
    """Each chain's running mean and quantiles of some transition probabilities, one to a panel.

    Under each panel is the Monte Carlo error of its mean, by batch means. That understates the
    error of a run that has not converged.

    Args:
        transitions: Pairs of a row of `fit.transition_table(lags, covariates=covariates)` and a
            next state, as in `[(("a", "b"), "c")]`. By default, the four commonest rows, each with
            its commonest next state.
        prob: The probability between the two quantiles.

    Returns:
        The axes that were drawn on, or whose space the panels divide.

    Examples:
        >>> ax = homc.plots.running_means(fit, lags=[2], transitions=[(("a",), "b")])
        >>> ax.get_title()
        'P(b | lag 2 = a)'
    """
    tables = tables_of(fit)
    check_probability("prob", prob)
    chosen = tables.chosen(lags, covariates)
    followed = follow(tables.posterior, chosen, tables.held(covariates), transitions)
    rows = in_rows(len(followed), min(across(ax), 2))
    ax = axes(ax, 2.3 * len(rows))
    parts = panels(ax, rows)
    for part, one in zip(parts, followed, strict=True):
        draw_running(part, one, prob)
    flag(parts[0], tables)
    return ax

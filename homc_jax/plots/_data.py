"""The data itself: every value in its state's colour, and the states' shares through time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import tables_of
from homc_jax.data.aliases import FitLike, Labels, SequenceData
from homc_jax.data.amounts import repeated, weights_at
from homc_jax.data.columns import starts_of
from homc_jax.data.covariates import sequence_codes, with_covariates
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import positions_in
from homc_jax.data.sequences import Covariate, Sequences
from homc_jax.errors import InputError
from homc_jax.frames import as_pandas, is_frame
from homc_jax.plots._canvas import across, axes, in_rows, panels, state_colours, state_legend
from homc_jax.plots._text import label_rows, literal, name_axes, short_labels
from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read

MAX_WRAPPED, MAX_PICTURE_ROWS, MAX_PICTURE_COLUMNS = 20_000, 600, 1000
MAX_GROUPS, MAX_STEPS_SHOWN = 12, 200
WINDOWS = 30  # into which one sequence is cut for its shares
SHAPE = 4  # a wrapped sequence has about so many columns for each row


def _data_and_groups(data: Any, by: Any) -> tuple[Sequences, Covariate | None]:
    if tables_of.dispatch(type(data)) is not tables_of.dispatch(object):
        fitted = tables_of(data).sequences
    else:
        is_named = is_frame(data := as_pandas(data)) and isinstance(by, str)
        fitted = read(data, covariate=by) if is_named else as_sequences(data)
    if by is not None and not isinstance(by, str):
        fitted, by = with_covariates(fitted, {"group": by}), "group"
    fitted = repeated(fitted)
    if by is not None and by not in fitted.covariates:
        raise InputError(
            f"by must name one of the covariates ({listed(fitted.covariates) or 'none'}), or list "
            f"each sequence's group, not be {by!r}."
        )
    if (
        by is not None
        and (count := len(np.setdiff1d(fitted.covariates[by].codes, MISSING))) > MAX_GROUPS
    ):
        raise InputError(f"{by!r} has {count:,} levels, and a picture has room for {MAX_GROUPS}.")
    return fitted, None if by is None else fitted.covariates[by]


def sequences(
    data: FitLike | SequenceData, by: str | Labels | None = None, ax: Axes | None = None
) -> Axes:
    """The data, with a coloured row for each sequence. One long sequence is wrapped.

    Its rows are as long as makes them most alike, so that a steady cycle shows as vertical
    stripes. A panel's rows are sorted, and past 600 they are an evenly spaced sample. A small
    group's rows are drawn taller. A gap is white.

    Args:
        data: A `Fit`, or whatever `homc.fit` takes as data.
        by: A covariate that is fixed within sequences, or each sequence's group.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.sequences(songs, by=birds)
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['tit (10)', 'wren (10)']
    """
    plotted, groups = _data_and_groups(data, by)
    if groups is not None and not sequence_codes(groups.codes, plotted.lengths)[1]:
        raise InputError("by changes within a sequence, so it cannot sort the rows. Give another.")
    draw_sequences(ax := axes(ax, 2.8), plotted, groups)
    return ax


def draw_sequences(ax: Axes, data: Sequences, groups: Covariate | None = None) -> None:
    grid = _wrapped(ax, data.codes) if data.num_sequences == 1 else _sorted(ax, data, groups)
    colours = np.vstack([state_colours(len(data.states)), [1, 1, 1]])
    ax.imshow(colours[grid], aspect="auto", interpolation="none")
    if data.num_sequences > 1:
        _name_positions(ax, data, grid.shape[1])
    state_legend(ax, data.states, np.array(list(data.counts.values())))


def _wrapped(ax: Axes, whole: np.ndarray) -> np.ndarray:
    codes = whole[:MAX_WRAPPED]
    usual = max(int(np.sqrt(SHAPE * len(codes))), 2)
    widths = range(usual * 2 // 3, max(min(3 * usual, len(codes) // 8), usual) + 1)
    alike = np.array([(codes[x:] == codes[:-x]).mean() if x < len(codes) else 0 for x in widths])
    width = widths[int(np.argmax(alike))] if len(codes) > WINDOWS else len(codes)
    grid = np.pad(codes, (0, -len(codes) % width), constant_values=MISSING).reshape(-1, width)
    rows = np.arange(0, len(grid), -(-len(grid) // 5))
    ax.set_yticks(rows, [f"{row * width:,}" for row in rows], size="small")
    ax.set_xticks([])
    part = f"the first {len(codes):,} values, " if len(codes) < len(whole) else ""
    name_axes(ax, f"{part}read like text, {width:,} to a row", "position")
    return grid


def _reach(data: Sequences) -> int:
    """A few long sequences must not squeeze all the others."""
    return max(min(int(np.quantile(data.lengths, 0.95, method="higher")), MAX_PICTURE_COLUMNS), 1)


def _sorted(ax: Axes, data: Sequences, groups: Covariate | None) -> np.ndarray:
    group = np.zeros(data.num_sequences, int)
    if groups is not None:
        group = sequence_codes(groups.codes, data.lengths)[0]
    members = [np.flatnonzero(group == level) for level in np.setdiff1d(group, MISSING)]
    share = min(MAX_PICTURE_ROWS / sum(map(len, members)), 1)
    least = share * sum(map(len, members)) / (MAX_GROUPS + 2)  # rows, for a small group's label
    sizes = [math.ceil(max(share * len(own), least) - 1e-9) for own in members]
    rows = np.hstack([x[np.arange(n) * len(x) // n] for x, n in zip(members, sizes, strict=True)])
    columns, lengths = np.arange(_reach(data)), data.lengths[rows]
    values = data.codes.take(starts_of(data.lengths)[rows, None] + columns, mode="clip")
    grid = np.where(columns < lengths[:, None], values, MISSING)
    order = np.lexsort([*grid.T[::-1], -lengths, group[rows]])
    levels, firsts = np.unique(group[rows][order], return_index=True)
    part = f"{len(set(rows)):,} of " * (len(set(rows)) < data.num_sequences)
    how = "sorted" if data.weights is None else "unweighted"
    name_axes(ax, y=f"{part}{data.num_sequences:,} sequences, {how}")
    ax.set_yticks([])
    if groups is not None:
        names = short_labels(groups.levels, 10)
        labels = [f"{names[x]} ({len(own):,})" for x, own in zip(levels, members, strict=True)]
        label_rows(ax, labels, at=firsts + np.divide(sizes, 2) - 0.5)
        ax.hlines(firsts[1:] - 0.5, -0.5, len(columns) - 0.5, color="black", linewidth=1.2)
    return grid[order]


def _name_positions(ax: Axes, data: Sequences, reach: int, note: str = "") -> None:
    """By a wide table's own columns, where it has them."""
    cut = f" (up to {reach:,} of {data.lengths.max():,})" * bool(reach < data.lengths.max())
    name_axes(ax, "position" + cut + note)
    ax.tick_params(axis="x", labelsize="small")
    if names := data.column_names[:reach]:
        places = np.arange(0, len(names), -(-len(names) // 4))
        labels = short_labels([names[x] for x in places], 8)
        ax.set_xticks(places, labels, ha="left", **literal(*labels))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def distribution(
    data: FitLike | SequenceData, by: str | Labels | None = None, ax: Axes | None = None
) -> Axes:
    """The share of each state at each position, under any survey weights.

    For one long sequence, the shares are those in 30 consecutive windows. Where many sequences end
    early, a black line gives the share of them that is still observed.

    Args:
        data: A `Fit`, or whatever `homc.fit` takes as data.
        by: A covariate, or each sequence's group. Each level has its own panel.

    Returns:
        The axes that were drawn on, or whose space the panels divide.

    Examples:
        >>> ax = homc.plots.distribution(fit, by="bird")
        >>> [panel.get_ylabel() for panel in ax.figure.axes[1:]]
        ['share: tit', 'share: wren']
    """
    plotted, groups = _data_and_groups(data, by)
    count = 1 if groups is None else len(np.setdiff1d(groups.codes, MISSING))
    rows = in_rows(count, across(ax))
    draw_distribution(ax := axes(ax, 1.1 + 1.5 * len(rows)), plotted, groups)
    return ax


def draw_distribution(
    ax: Axes, data: Sequences, groups: Covariate | None = None, windows: int = WINDOWS
) -> None:
    is_one, size = data.num_sequences == 1, len(data.states)
    reach, position = len(data.codes) if is_one else _reach(data), positions_in(data)
    step = -(-reach // (windows if is_one else MAX_STEPS_SHOWN))
    edges = np.append(np.arange(0, reach, step), reach) - 0.5
    group = np.zeros_like(position) if groups is None else groups.codes
    levels = np.setdiff1d(group, MISSING)
    is_ragged = bool(np.quantile(data.lengths, 0.25) < reach - 1) and not is_one
    parts = panels(ax, rows := in_rows(len(levels), across(ax)))
    for number, (part, level) in enumerate(zip(parts, levels, strict=True)):
        index = np.flatnonzero((group == level) & (data.codes != MISSING) & (position < reach))
        slots = position[index] // step * size + data.codes[index]
        weights = weights_at(data, index) if len(index) else None
        counts = np.bincount(slots, weights, (len(edges) - 1) * size).reshape(-1, size)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
        part.stackplot(
            edges,
            np.vstack([shares, shares[-1]]).T,
            colors=state_colours(size),
            step="post",
            linewidth=0,
        )
        observed = counts.sum(axis=1) / np.diff(edges)
        if is_ragged:
            part.stairs(observed / max(observed.max(), 1e-12), edges, baseline=None, color="black")
        part.set(xlim=edges[[0, -1]], ylim=(0, 1), yticks=[0, 0.5, 1])
        _name_positions(part, data, reach, "; line: share still observed" * is_ragged)
        part.tick_params(labelsize="small", labelbottom=number >= len(parts) - rows[-1])
        if number < len(parts) - rows[-1]:
            part.set_xlabel("")
        name = "share" if groups is None else f"share: {short_labels(groups.levels, 10)[level]}"
        name_axes(part, y=name)
    state_legend(parts[0], data.states, np.array(list(data.counts.values())))

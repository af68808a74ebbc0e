"""The sequences by cluster, the probability of a change, and what each term adds."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.rivals.changes import chance_between, changes_of, times_at
from homc_jax.analysis.rivals.clusters import Clusters
from homc_jax.data.aliases import ExplanationLike, FitLike
from homc_jax.data.sequences import CLUSTER
from homc_jax.plots._canvas import UNCONVERGED, alarm, axes, flag, legend_above, panel_below
from homc_jax.plots._data import draw_distribution, draw_sequences
from homc_jax.plots._lags import NEUTRAL, PROBABILITY_LIMITS
from homc_jax.plots._text import label_rows, literal, name_axes, short_labels

CHANGE_WINDOWS, MAX_TERM_BARS = 100, 12
PALE = "#c3cad4"


def clusters(fit: FitLike, ax: Axes | None = None) -> Axes:
    """The sequences of a fit from `homc.cluster`, each in the rows of its likeliest cluster.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.clusters(homc.cluster(songs[:-4], max_order=1))
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['0 (10)', '1 (6)']
    """
    Clusters(tables := tables_of(fit))
    draw_clusters(ax := axes(ax, 3.2), tables)
    flag(ax, tables)
    return ax


def draw_clusters(ax: Axes, fit: FitTables) -> None:
    draw_sequences(ax, fit.sequences, fit.sequences.covariates[CLUSTER])
    name_axes(ax, y="cluster (sequences)")


def changes(fit: FitLike, ax: Axes | None = None) -> Axes:
    """The states' shares through the data, and beneath them the probability of a change.

    The fit comes from `homc.segment`. Lines mark the changes of the likeliest number.

    Returns:
        The axes of the data. The probabilities have a panel of their own.

    Examples:
        >>> ax = homc.plots.changes(homc.segment("abc" * 40 + "acb" * 40, max_order=1))
        >>> [line.get_xdata()[0] for line in ax.lines]  # between positions 120 and 121
        [120.5]
    """
    changes_of(tables := tables_of(fit))
    draw_changes(ax := axes(ax, 3.4), tables)
    flag(ax, tables)
    return ax


def draw_changes(ax: Axes, fit: FitTables) -> None:
    found, sequences = changes_of(fit), fit.sequences
    draw_distribution(ax, sequences, None, CHANGE_WINDOWS)
    name, (_, end), below = ax.get_xlabel(), ax.get_xlim(), panel_below(ax)
    width = int(-(-end // CHANGE_WINDOWS))
    edges = np.arange(0, end + width, width)
    below.stairs(chance_between(found, edges).clip(0, 1), edges - 0.5, fill=True, color=NEUTRAL)
    for position in found.positions:
        ax.axvline(position - 0.5, color="black", linewidth=1.2)
    places = np.linspace(0, end, 3, endpoint=False).astype(int)
    if None not in (times := times_at(sequences, places)):
        labels, name = short_labels(times, 12), "time"
        below.set_xticks(places, labels, ha="left", **literal(*labels))
    ax.set_xlabel("")
    below.set(xlim=(-0.5, end), ylim=PROBABILITY_LIMITS)
    below.tick_params(labelsize="small")
    name_axes(below, name, "P(change)" + f"\nin {width:,} steps" * (width > 1))


def terms(result: FitLike | ExplanationLike, ax: Axes | None = None) -> Axes:
    """What each term of an additive fit or of an explanation adds, for the 12 that add most.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.terms(homc.explain("aabb" * 100, max_order=2))
        >>> ax.get_xlabel()
        'gain, in nats for each value'
    """
    if isinstance(table := getattr(result, "terms", None), pd.DataFrame):
        draw_terms(ax := axes(ax, 3.2), table)
        if not table.attrs["converged"]:
            alarm(ax, UNCONVERGED)
        return ax
    table = (tables := tables_of(result)).terms()
    draw_terms(ax := axes(ax, 3.2), table)
    flag(ax, tables)
    return ax


def draw_terms(ax: Axes, table: pd.DataFrame) -> None:
    table = table.nlargest(MAX_TERM_BARS, "gain")
    bars = ax.barh(
        range(len(table)), table["gain"], color=np.where(table["probability"] >= 0.5, NEUTRAL, PALE)
    )
    ax.bar_label(bars, [f"{x:.2f}" for x in table["probability"]], padding=2, size="small")
    ax.set(xlim=(0, 1.25 * table["gain"].max() + 1e-4), ylim=(len(table) - 0.5, -0.5))
    label_rows(ax, short_labels(table.index.tolist(), 18))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.tick_params(axis="x", labelsize="small")
    name_axes(ax, "gain, in nats for each value")
    legend_above(ax, [Patch(color=NEUTRAL), Patch(color=PALE)], ["P(in model) \u2265 0.5", "below"])

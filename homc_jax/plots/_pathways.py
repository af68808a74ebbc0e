"""The commonest histories as a graph."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.pathways import Pathways, pathways
from homc_jax.data.aliases import FitLike
from homc_jax.data.labels import MISSING
from homc_jax.errors import whole_number
from homc_jax.plots._canvas import axes, flag, state_colours
from homc_jax.plots._text import history_labels, literal, name_axes, short_labels, width_of

STATE_NODES, NODE_SHARE = (12, 26), 0.02  # as many as have this share, within those bounds
HISTORY_NODES, LONGEST_HISTORY, NODE_WIDTH = 8, 4, 12  # the width is in letters
FAINTEST = 0.03  # an arrow is drawn from this share of the heaviest one's traffic on
ARROWS = 2  # for each node, on average
HEAVIEST = 4.5  # points


def pathways_of(fit: FitTables, most: int | None = None) -> Pathways:
    """Histories reach back to the farthest likely lag, as far as their labels fit in a node."""
    likely = [fit.lags[j] for j in fit.chosen(None, []) if j not in fit.confounded]
    reach = max((lag for lag in likely if lag <= LONGEST_HISTORY), default=1)
    room = (NODE_WIDTH + 1) // (max(map(width_of, short_labels(fit.states))) + 1)
    paths = pathways(fit.sequences, max(min(reach, room), 1), most or HISTORY_NODES)
    num_common = int((fit.state_counts >= NODE_SHARE * fit.state_counts.sum()).sum())
    most = most or int(np.clip(num_common + 1, *STATE_NODES))
    return paths if paths.histories.shape[1] > 1 else pathways(fit.sequences, 1, most)


def graph(fit: FitLike, ax: Axes | None = None, *, max_nodes: int | None = None) -> Axes:
    """The commonest histories, oldest value first, with their busiest arrows by weight.

    A node has the colour of its latest value, and gives its share of the data. A history that
    often leads to itself says how often, in place of an arrow. Histories are kept so short that
    every common state has a node, and any beyond `max_nodes` share a grey one. By default that is
    8 histories, or from 12 to 26 states, so that each with 2% of the data has its own. Wherever the
    data leads from one node to another, so do the arrows.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.graph(fit, max_nodes=4)
        >>> ax.get_xlabel()
        'the last 2 values, oldest first'
    """
    tables = tables_of(fit)
    most = None if max_nodes is None else whole_number("max_nodes", max_nodes, 2, 30)
    paths = pathways_of(tables, most)
    draw_graph(ax := axes(ax, height_of(paths)), tables, paths)
    flag(ax, tables)
    return ax


def height_of(paths: Pathways) -> float:
    return 3.4 + 0.3 * min(max(len(paths.shares) - 7, 0), 13)


def _round_the_ring(paths: Pathways) -> list[int]:
    """Each node is followed by one that it often leads to, and that few of those left lead to."""
    ring, moves = [0], paths.moves
    while left := [node for node in range(len(moves)) if node not in ring]:
        ring.append(max(left, key=lambda node: moves[ring[-1], node] - moves[left, node].max() / 2))
    return ring


def _busiest(weights: np.ndarray) -> list[list[int]]:
    """The heaviest arrows, and any other that opens a new way, as source and target."""
    leads, arrows = np.eye(len(weights), dtype=bool), list[list[int]]()
    for source, target in sorted(np.argwhere(weights).tolist(), key=lambda x: -weights[*x]):
        is_heavy = len(arrows) < ARROWS * len(weights) and weights[source, target] >= FAINTEST
        if is_heavy or not leads[source, target]:
            leads |= np.outer(leads[:, source], leads[target])
            arrows.append([source, target])
    return arrows[::-1]


def _note(fit: FitTables, paths: Pathways, node: int) -> str:
    """On a node that the data stays in, or never leaves."""
    if paths.histories[node, -1] in fit.sequences.rules.stops:
        return "\nan end"
    if not paths.moves[node].any():
        return "\nnever left" if paths.traffic[node].any() else "\nnothing follows"
    stays = paths.traffic[node, node] / paths.traffic[node].sum()
    has_room = len(paths.shares) <= STATE_NODES[0]
    is_named = paths.histories[node, -1] != MISSING
    return f"\n{min(stays, 0.99):.0%} stay" * bool(stays >= 0.1 and is_named and has_room)


def draw_graph(ax: Axes, fit: FitTables, paths: Pathways) -> None:
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.3, 1.3), xticks=[], yticks=[], frame_on=False)
    if not paths.traffic.any():
        name_axes(ax, "no two values are consecutive")
        return
    seat, colours = np.argsort(_round_the_ring(paths)), state_colours(len(fit.states))
    angles = np.pi / 2 - 2 * np.pi * seat / len(seat)
    across = np.cos(angles).round(9)  # and spread out, since the boxes are wider than they are tall
    # In a crowded ring, the heights tend toward even steps.
    heights, evenness = np.sin(angles), np.clip((len(seat) - 12) / 6, 0, 1)
    heights += evenness * (np.arcsin(heights) * 2 / np.pi - heights)
    places = 1.1 * np.column_stack([np.sign(across) * abs(across) ** (2 / 3), heights])
    names = history_labels(np.array(short_labels(fit.states, NODE_WIDTH))[paths.histories.T])
    if paths.histories.shape[1] == 1:  # a state's name may take two lines
        labels = short_labels(fit.states, 2 * NODE_WIDTH - 4)
        names = ["\n".join(textwrap.wrap(labels[x], NODE_WIDTH)) for x in paths.histories[:, 0]]
    if paths.histories[-1, -1] == MISSING:
        names[-1] = f"{paths.num_others:,} others"
    boxes, colours = [], np.vstack([colours, [0.6] * 3])
    for node, (name, share) in enumerate(zip(names, paths.shares, strict=True)):
        text = f"{name}\n{'<1%' if share < 0.005 else f'{share:.0%}'}{_note(fit, paths, node)}"
        colour = colours[paths.histories[node, -1]]
        box = {"boxstyle": "round,pad=0.3", "fc": 0.25 * colour + 0.75, "ec": colour, "lw": 1.5}
        label = ax.text(
            places[node, 0],
            places[node, 1],
            text,
            ha="center",
            va="center",
            size="x-small",
            bbox=box,
            **literal(text),
        )
        boxes.append(label.get_bbox_patch())
    weights = paths.moves / max(paths.moves.max(), 1)
    # An arrow that bent outward past a neighbour would cross it.
    inward = {2: 0.3 + evenness / 2, 3: 0.1 + evenness / 2, len(seat) - 2: -0.45 - evenness / 2}
    bends = inward if len(seat) > 4 else {}
    for source, target in _busiest(weights):
        weight = weights[source, target]
        bend = bends.get((seat[target] - seat[source]) % len(seat), -0.18)
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={bend}",
            "color": str(0.65 - 0.5 * weight),
            "lw": 0.4 + HEAVIEST * weight,
            "mutation_scale": 7 + 5 * weight,
            "joinstyle": "miter",
            "patchA": boxes[source],
            "patchB": boxes[target],
            "shrinkB": 2 + HEAVIEST * weight,
        }
        ax.annotate("", places[target], places[source], arrowprops=arrow, zorder=4)
    weighted = ", weighted" * (fit.sequences.weights is not None)
    length = paths.histories.shape[1]
    what = "the last value" if length == 1 else f"the last {length} values, oldest first"
    name_axes(ax, what + weighted)

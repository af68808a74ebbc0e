"""The commonest histories as a graph."""

import numpy as np
from matplotlib.axes import Axes

from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.pathways import Pathways, pathways
from homc_jax.data.aliases import FitLike
from homc_jax.errors import whole_number
from homc_jax.plots._canvas import axes, flag, state_colours
from homc_jax.plots._text import history_labels, literal, name_axes, short_labels, width_of

NODES, LONGEST_HISTORY, NODE_WIDTH = 8, 4, 12  # the width is in letters
FAINTEST = 0.03  # an arrow is drawn from this share of the heaviest one's traffic on
ARROWS = 2  # for each node, on average
HEAVIEST = 4.5  # points


def pathways_of(fit: FitTables, most: int = NODES) -> Pathways:
    """Histories reach back to the farthest likely lag, as far as their labels fit in a node."""
    likely = [fit.lags[j] for j in fit.chosen(None, []) if j not in fit.confounded]
    reach = max((lag for lag in likely if lag <= LONGEST_HISTORY), default=1)
    room = (NODE_WIDTH + 1) // (max(map(width_of, short_labels(fit.states))) + 1)
    return pathways(fit.setup, max(min(reach, room), 1), most)


def graph(fit: FitLike, ax: Axes | None = None, *, max_nodes: int = NODES) -> Axes:
    """The commonest histories, oldest value first, with their busiest arrows by weight.

    A node has the colour of its latest value, and gives its share of the fitted positions. A
    history that often leads to itself says how often, in place of an arrow.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> ax = homc.plots.graph(fit, max_nodes=4)
        >>> ax.get_xlabel()
        'the last 2 values, oldest first'
    """
    tables = tables_of(fit)
    paths = pathways_of(tables, whole_number("max_nodes", max_nodes, 2, 30))
    draw_graph(ax := axes(ax, 3.4), tables, paths)
    flag(ax, tables)
    return ax


def _round_the_ring(paths: Pathways) -> list[int]:
    """Each node is followed by the one that it most often leads to, of those that are left."""
    ring = [0]
    while left := [node for node in range(len(paths.visits)) if node not in ring]:
        ring.append(max(left, key=lambda node: paths.traffic[ring[-1], node]))
    return ring


def _busiest(weights: np.ndarray) -> list[list[int]]:
    """The heaviest arrows and each node's own heaviest, as source and target, lightest first."""
    ranks = (-weights).argsort(axis=None, kind="stable").argsort().reshape(weights.shape)
    is_drawn = (ranks < ARROWS * len(weights)) & (weights >= FAINTEST)
    is_drawn |= (ranks == ranks.min(axis=1, keepdims=True)) & (weights > 0)
    return sorted(np.argwhere(is_drawn).tolist(), key=lambda x: weights[*x])


def draw_graph(ax: Axes, fit: FitTables, paths: Pathways) -> None:
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.3, 1.3), xticks=[], yticks=[], frame_on=False)
    if not len(paths.visits):
        name_axes(ax, "no two values are consecutive")
        return
    seat, colours = np.argsort(_round_the_ring(paths)), state_colours(len(fit.states))
    angles = np.pi / 2 - 2 * np.pi * seat / len(seat)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    names = history_labels(np.array(short_labels(fit.states, NODE_WIDTH))[paths.histories.T])
    boxes = []
    for node, (name, visits) in enumerate(zip(names, paths.visits, strict=True)):
        share, stays = visits / paths.num_positions, paths.traffic[node, node] / visits
        text = f"{name}\n{'<1%' if share < 0.005 else f'{share:.0%}'}"
        text += f"\n{min(stays, 0.99):.0%} stay" * bool(stays >= 0.1)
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
    for source, target in _busiest(weights):
        weight = weights[source, target]
        # An arrow that bent outward past a neighbour would cross it.
        bend = 0.05 if len(seat) > 4 and (seat[target] - seat[source]) % len(seat) == 2 else -0.18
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
    length, covered = paths.histories.shape[1], paths.visits.sum() / paths.num_positions
    what = "the last value" if length == 1 else f"the last {length} values, oldest first"
    name_axes(ax, what + weighted + f" ({covered:.0%} of the positions)" * bool(covered < 0.995))

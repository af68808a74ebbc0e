"""The commonest runs of consecutive values, and how often one leads to another."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.amounts import weights_at
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import follows_another
from homc_jax.data.sequences import Sequences, collapsed

# Longer histories must name this share of the data and of its moves, and end in each common state.
NAMED_SHARE, COMMON_SHARE = 0.9, 0.01
NAMED_ENDS, CYCLE_HISTORIES, CYCLE_LENGTH = 3, 200, 4


class Pathways(NamedTuple):
    """Some histories, oldest value first and commonest history first.

    Where there are too many, a last row of `MISSING` stands for the `num_others` that are left.
    Under survey weights, a position counts by its weight over their mean.
    """

    histories: Int[np.ndarray, "history value"]
    shares: Float[np.ndarray, " history"]
    traffic: Float[np.ndarray, "history history"]  # from, and to
    num_others: int

    @property
    def moves(self) -> Float[np.ndarray, "history history"]:
        """The traffic without that from a history to itself."""
        return self.traffic - np.diag(self.traffic.diagonal())

    def part(self, kept: np.ndarray) -> "Pathways":
        traffic = self.traffic[np.ix_(kept, kept)]
        return Pathways(self.histories[kept], self.shares[kept], traffic, self.num_others)


class Cycle(NamedTuple):
    states: list[int]
    share: float  # of the moves from one state to another


def usual_cycle(sequences: Sequences) -> Cycle | None:
    """Apart from repeats, and only if it has most of the moves. A state may come twice in it."""
    runs = collapsed(sequences)
    graphs = [_of_length(runs, x + 1, CYCLE_HISTORIES) for x in range(CYCLE_LENGTH)]
    best = max((_cycle(x, graphs[0].traffic.sum()) for x in graphs), key=lambda x: x.share)
    return best if best.share > 0.5 and len(best.states) > 2 else None


def _cycle(graph: Pathways, num_moves: float) -> Cycle:
    """The loop that the usual moves end in, from the commonest history."""
    path, moves = [0], graph.moves
    if not moves.any():
        return Cycle([], 0)
    while (step := int(moves[path[-1]].argmax())) not in path:
        path.append(step)
    loop = path[path.index(step) :]
    along, states = moves[loop, np.roll(loop, -1)], graph.histories[loop, -1].tolist()
    if MISSING in states or not along.all():
        return Cycle([], 0)
    turns = (states[at:] + states[:at] for at in range(len(states)))
    return Cycle(min(turns), float(along.sum() / num_moves))


def pathways(sequences: Sequences, longest: int, most: int) -> Pathways:
    """With the longest histories, up to `longest`, of which so many tell the whole story."""
    plain = _of_length(sequences, 1, most)
    common = plain.histories[plain.shares >= COMMON_SHARE, 0]
    is_left = np.isin(range(len(sequences.states)), plain.histories[plain.moves.any(axis=1)])
    for length in range(longest, 1, -1):
        graph = whole = _of_length(sequences, length, most)
        # A history that only closes the data would look like a dead end.
        while (is_last := ~graph.moves.any(axis=1) & is_left[graph.histories[:, -1]]).any():
            graph = graph.part(~is_last)
        named = graph.part(graph.histories[:, -1] != MISSING)
        is_whole = named.moves.sum() >= NAMED_SHARE * whole.moves.sum() > 0
        has_common = np.isin(common, named.histories[:, -1]).all()
        if is_whole and has_common and named.shares.sum() >= NAMED_SHARE:
            return graph
    return plain


def _of_length(sequences: Sequences, length: int, most: int) -> Pathways:
    codes, follows = sequences.codes, follows_another(sequences)
    is_whole, shape = codes != MISSING, (len(sequences.states),) * length
    for back in range(length - 1):
        is_whole &= np.roll(follows, back)
    if not len(index := np.flatnonzero(is_whole)):
        return Pathways(np.zeros((0, length), int), np.zeros(0), np.zeros((0, 0)), 0)
    weights = weights_at(sequences, index)
    weights = np.ones(len(index)) if weights is None else weights / weights.mean()
    values = tuple(codes[index - back] for back in reversed(range(length)))
    keys, which = np.unique(np.ravel_multi_index(values, shape), return_inverse=True)
    histories, visits = np.column_stack(np.unravel_index(keys, shape)), np.bincount(which, weights)
    order = np.argsort(-visits, kind="stable")
    if len(keys) > most:
        ends = order[np.isin(histories[order, -1], sequences.rules.stops)][:NAMED_ENDS]
        named = [*dict.fromkeys([order[0], *ends, *order[:most]])][: most - 1]
        order = order[np.isin(order, named)]
    node, size = np.full(len(keys), len(order)), min(len(keys), most)
    node[order] = np.arange(len(order))
    at, steps = node[which], np.flatnonzero((np.diff(index) == 1) & follows[index[1:]])
    traffic = np.bincount(at[steps] * size + at[steps + 1], weights[steps], size**2)
    return Pathways(
        np.vstack([histories[order], np.full(length, MISSING)])[:size],
        np.bincount(at, weights) / weights.sum(),
        traffic.reshape(size, size).astype(float),
        len(keys) - len(order),
    )

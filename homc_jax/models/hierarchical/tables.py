"""A law written out for the contexts that were fitted, for work that looks up very many histories.

Only the contexts that recur in a sample of the fitted rows are drawn, and every common one does. A
rare one has its mean given its parent, and one that was never fitted has its parent's distribution.
A path seldom meets such a context twice, and at a first meeting the mean is exact.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, UInt64
from scipy import sparse

from homc_jax.data.arrays import pad_last_axis, power_of_two
from homc_jax.data.averaging import Contrasts
from homc_jax.data.derived.continuation import Sojourn
from homc_jax.data.labels import MISSING
from homc_jax.data.observations import Observations, systematic_rows
from homc_jax.machine import on_threads
from homc_jax.models.devices import cpu_device
from homc_jax.models.walks import Template
from homc_jax.models.windows import padded_sojourn

from .contexts import Branch, Fitted, branches, distributions
from .evidence import as_one_function, at, put
from .passes import LEAST_POSITIONS
from .prior import MAX_DEPTH, Selection, Shrinkage

DRAWN_ROWS, PRIOR_ROWS = 1024, 4096
BLOCK_VALUES = 2**19  # laws x rows x states at once
MAX_ENTRIES = 2**24  # contexts x levels; past this, only a sample of the rows have theirs
NONE = -1
SLOTS = MAX_DEPTH + 1  # a descent asks even a leaf for its child, at level 0


class Links(NamedTuple):
    """A node's child at each level is at `child[first[node] + level]`, or is `NONE`.

    Each depth has its own width, since an id has thousands of levels. Leaves share one `NONE`.
    Compiled code traces the same tuple.
    """

    first: Int[np.ndarray, " node"]
    child: Int[np.ndarray, " link"]


def descend(links: Links, node: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The deepest context of each history, from its root. Depth is the first axis of `levels`."""
    is_fitted = np.ones(node.shape, bool)
    for own in levels:
        deeper = np.take(links.child, np.take(links.first, node) + own, mode="clip")
        is_fitted &= deeper != NONE
        node = np.where(is_fitted, deeper, node)
    return node


def in_blocks(laws: Int[np.ndarray, " law"], num_values: int) -> list[np.ndarray]:
    """Parts of some laws, each of which has so many values."""
    size = max(BLOCK_VALUES // num_values, 1)
    return np.split(laws, range(size, len(laws), size))


def any_histories(widths: Int[np.ndarray, " depth"]) -> Int[np.ndarray, "depth row"]:
    """All the combinations of some predictors' levels, or a sample where they are too many."""
    if (size := math.prod(widths.tolist())) <= PRIOR_ROWS:
        return np.indices(widths.tolist()).reshape(len(widths), size)
    return np.random.default_rng(0).integers(widths[:, None], size=(len(widths), PRIOR_ROWS))


class ContextTable:
    """One tuple's contexts as nodes, from the root at 0, with their `links`."""

    def __init__(
        self,
        data: Observations,
        used: Selection,
        depths: list[Fitted],
        num_states: int,
        drawn: Int[np.ndarray, "depth row"] | None = None,
    ) -> None:
        """`drawn` has histories whose contexts are all drawn, in place of those that recur."""
        self.used, widths = list(used), data.num_levels[list(used)].astype(int)
        entries = np.maximum(np.append(widths, 1), num_states)  # for a context at each depth
        is_small = entries @ [len(depth.context_keys) for depth in depths] <= MAX_ENTRIES
        is_real = data.count > 0
        data = data._replace(levels=data.levels[self.used][:, is_real], count=data.count[is_real])
        most = MAX_ENTRIES // int(entries.sum())
        rows = data.levels if is_small else data.levels[:, systematic_rows(data, most)[0]]
        visits = None
        if drawn is None:
            sample, share = systematic_rows(data, DRAWN_ROWS)
            drawn = data.levels[:, sample]
            visits = data.count if len(share) == len(data.count) else np.ones(len(share))
        levels = np.hstack([drawn, rows])
        self._branches = branches(depths, widths, levels, num_states)
        self._is_drawn = [
            np.bincount(x.of_row[: drawn.shape[1]], visits, len(x.names)) > (visits is not None)
            for x in self._branches
        ]
        starts = np.cumsum([0, *(len(branch.names) for branch in self._branches)])
        self.size, room = int(starts[-1]), np.append(widths, 0).repeat(np.diff(starts))
        first, child = room.cumsum() - room, np.full(room.sum() + 1, NONE, np.int32)
        for depth, branch in enumerate(self._branches[1:], 1):
            nodes = np.arange(starts[depth], starts[depth + 1])
            child[first[starts[depth - 1] + branch.parent] + branch.level] = nodes
        self.links = Links(first.astype(np.int32), child)

    def values(
        self, shrinkage: Shrinkage, names: UInt64[np.ndarray, " law"]
    ) -> Float[np.ndarray, "law node state"]:
        by_depth = distributions(self._branches, shrinkage, names, self._is_drawn)
        return np.concatenate(by_depth, axis=1)

    def effects(
        self,
        contrasts: Contrasts,
        shrinkage: Shrinkage,
        names: UInt64[np.ndarray, " law"],
    ) -> Float[np.ndarray, "law depth"]:
        """Only the contexts that averaging reaches, and their ancestors, are evaluated."""
        each = [self._changes(contrasts, depth) for depth in range(len(self.used))]
        changes, sizes = sparse.vstack(each, "csr"), [len(x.names) for x in self._branches]
        is_needed = np.bincount(changes.indices, minlength=self.size) > 0
        needed = np.split(is_needed, np.cumsum(sizes)[:-1])
        for depth in range(len(self.used), 0, -1):
            needed[depth - 1][self._branches[depth].parent[needed[depth]]] = True
        tree = [
            Branch(
                (above.cumsum() - 1)[x.parent[own]],
                x.level[own],
                x.names[own],
                x.counts[:, own],
                x.of_row[:0],
                x.worth[own],
            )
            for x, own, above in zip(self._branches, needed, [needed[0], *needed], strict=False)
        ]
        is_drawn = [x[own] for x, own in zip(self._is_drawn, needed, strict=True)]
        changes, num_states = changes[:, is_needed], tree[0].counts.shape[2]

        def of_laws(laws: np.ndarray) -> np.ndarray:
            values = np.concatenate(distributions(tree, shrinkage[laws], names[laws], is_drawn), 1)
            moved = np.abs(changes @ values.swapaxes(0, 1).reshape(values.shape[1], -1))
            gaps = moved.reshape(len(self.used), -1, len(laws), num_states).sum(axis=3) / 2
            return (contrasts.share @ gaps).T

        blocks = in_blocks(np.arange(len(names)), max(changes.shape) * num_states)
        return np.concatenate(list(on_threads(of_laws, blocks)))

    def _changes(self, contrasts: Contrasts, depth: int) -> sparse.csr_array:
        """From a law's values, what averaging one predictor does at each row."""
        weights = contrasts.weights[depth]
        row, level = np.nonzero(weights)
        levels = contrasts.levels[:, row]
        levels[depth] = level
        nodes = descend(self.links, np.zeros(len(row), np.int32), levels)
        return sparse.csr_array((weights[row, level], (row, nodes)), (len(weights), self.size))

    def filled(
        self,
        values: Float[np.ndarray, "node state"],
        template: Template,
        rng: np.random.Generator,
        count: int = 1,
    ) -> Int[np.ndarray, "copy position"]:
        """The template, with only this tuple's predictors, filled in by one law so many times."""
        size = power_of_two(len(template.codes), LEAST_POSITIONS)
        nodes = power_of_two(len(values), 2**12)
        fixed = np.zeros((size, SLOTS), np.int16)
        fixed[: len(template.steps), : len(self.used)] = template.fixed.T
        given = (
            Links(
                pad_last_axis(self.links.first, nodes),
                pad_last_axis(self.links.child, power_of_two(len(self.links.child), 8 * nodes)),
            ),
            pad_last_axis(values.ravel(), nodes * values.shape[1]).reshape(nodes, -1),
            pad_last_axis(np.minimum(template.lags, size), SLOTS).astype(np.int32),
            pad_last_axis(template.codes, size).astype(np.int32),
            pad_last_axis(template.steps, size).astype(np.int32),
            fixed,
            np.int32(len(template.steps)),
            padded_sojourn(template.sojourn, size),
        )
        given = jax.device_put(given, cpu_device())
        copies = [_fill(rng.random(size, np.float32), *given) for _ in range(count)]
        return np.array([np.asarray(codes)[: len(template.codes)] for codes in copies])


@jax.jit
@as_one_function
def _fill(
    uniforms: Float[Array, " step"],
    links: Links,
    values: Float[Array, "node state"],
    lags: Int[Array, " depth"],
    codes: Int[Array, " position"],
    steps: Int[Array, " step"],
    fixed: Int[Array, "step depth"],
    num_steps: Int[Array, ""],
    sojourn: Sojourn | None,
) -> Int[Array, " position"]:
    """A lag that reaches past the start reads the first value."""
    zero = jnp.int32(0)

    def advance(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (codes, run), now = state, at(steps, step)
        if sojourn:
            run = jnp.where((before := at(sojourn.before, step)) == MISSING, run, before)

        def deepen(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            depth, _, node = state
            level = at(fixed.ravel(), step * SLOTS + depth).astype(codes.dtype)
            earlier = at(codes, jnp.maximum(now - at(lags, depth), 0))
            if sojourn:
                lasted = at(sojourn.level, jnp.minimum(run, len(sojourn.level) - 1))
                earlier = jnp.where(at(lags, depth) > 0, earlier, lasted)
            level = jnp.where(level == MISSING, earlier, level)
            return depth + 1, node, at(links.child, at(links.first, node) + level)

        def passes_over(state: tuple[Array, Array]) -> Array:
            return (state[1] >= 0) & (state[0] < values.shape[1] - 1)

        # A leaf has no child, so the descent ends there at the latest.
        node = lax.while_loop(lambda x: x[2] != NONE, deepen, (zero, zero, zero))[1]
        first = node * values.shape[1]
        drawn, _ = lax.while_loop(
            passes_over,
            lambda x: (x[0] + 1, x[1] - at(values.ravel(), first + x[0] + 1)),
            (zero, at(uniforms, step) - at(values.ravel(), first)),
        )
        codes = put(codes, drawn, now)
        if sojourn:
            run = 1 + run * (at(codes, now) == at(codes, jnp.maximum(now - 1, 0)))
        return codes, run

    return lax.fori_loop(zero, num_steps, advance, (codes, zero))[0]

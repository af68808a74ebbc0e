"""The kept draws of a run, on the host."""

from typing import NamedTuple

import jax
import numpy as np

from homc_jax.modeling.law import Law

# Every draw keeps its summaries. Whole laws are thinned evenly to stay within this size.
LAW_BYTES = 32 * 2**20
LEAST_LAWS = 800


class Draws(NamedTuple):
    """Arrays whose leading axes are (chain, draw). `laws` has evenly spaced draws."""

    trace: dict[str, np.ndarray]
    laws: Law


class DrawStore:
    """Collects blocks of draws."""

    def __init__(self) -> None:
        self.size = 0
        self._traces: list[dict[str, np.ndarray]] = []
        self._laws: list[Law] = []
        self._law_draws = np.zeros(0, int)
        self._stride = 1

    def add(self, trace: dict[str, np.ndarray], laws: Law) -> None:
        num_chains, count = laws.num_classes.shape[:2]
        draws = np.arange(self.size, self.size + count)
        wanted = draws % self._stride == 0
        self._traces.append(trace)
        self._laws.append(jax.tree.map(lambda x: x[:, wanted], laws))
        self._law_draws = np.concatenate([self._law_draws, draws[wanted]])
        self.size += count

        draw_bytes = sum(leaf.nbytes for leaf in laws) / count
        while len(self._law_draws) > max(LAW_BYTES / draw_bytes, LEAST_LAWS / num_chains, 4):
            self._stride *= 2
            keep = self._law_draws % self._stride == 0
            self._laws, self._law_draws = [self._laws_where(keep)], self._law_draws[keep]

    def trace(self, skip: int = 0) -> dict[str, np.ndarray]:
        """The summaries of all draws but the first `skip`."""
        self._traces = [jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *self._traces)]
        return {name: values[:, skip:] for name, values in self._traces[0].items()}

    def draws(self, skip: int = 0) -> Draws:
        return Draws(self.trace(skip), self._laws_where(self._law_draws >= skip))

    def _laws_where(self, keep: np.ndarray) -> Law:
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, keep], *self._laws)

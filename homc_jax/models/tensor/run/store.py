"""The kept draws of a run, on the host."""

from typing import NamedTuple, TypeVar

import jax
import numpy as np

from ..law import Law

T = TypeVar("T")

# Every draw keeps its summaries. Whole laws are thinned evenly to stay within this size.
LAW_BYTES = 32 * 2**20
LEAST_KEPT = 800


class Draws(NamedTuple):
    """Arrays whose leading axes are (chain, draw). `laws` has every `stride`-th from `first`."""

    trace: dict[str, np.ndarray]
    laws: Law
    first: int
    stride: int

    @property
    def size(self) -> int:
        return self.trace["refused"].shape[1]


class DrawStore:
    """Collects blocks of draws. What it keeps does not depend on where the blocks end."""

    def __init__(self, draws: Draws | None = None) -> None:
        self._traces = [] if draws is None else [draws.trace]
        self._laws = [] if draws is None else [draws.laws]
        self.size = 0 if draws is None else draws.size
        self._first, self._stride = (0, 1) if draws is None else (draws.first, draws.stride)

    def add(self, trace: dict[str, np.ndarray], laws: Law) -> None:
        num_chains, count = laws.num_classes.shape[:2]
        offset = (self._first - self.size) % self._stride
        self._traces.append(trace)
        self._laws.append(_every(laws, offset, self._stride))
        self.size += count

        draw_bytes = sum(leaf.nbytes for leaf in laws) / count
        most = max(LAW_BYTES / draw_bytes, LEAST_KEPT / num_chains, 4)
        while len(range(self._first, self.size, self._stride)) > most:
            self._laws, self._stride = [_every(_joined(self._laws), 0, 2)], 2 * self._stride

    def trace(self, skip: int = 0) -> dict[str, np.ndarray]:
        """The summaries of all draws but the first `skip`."""
        self._traces = [_joined(self._traces)]
        return {name: values[:, skip:] for name, values in self._traces[0].items()}

    def draws(self, skip: int = 0) -> Draws:
        skipped = len(range(self._first, skip, self._stride))
        first = self._first + skipped * self._stride - skip
        return Draws(self.trace(skip), _every(_joined(self._laws), skipped, 1), first, self._stride)


def _joined(blocks: list[T]) -> T:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *blocks)


def _every(laws: Law, start: int, step: int) -> Law:
    return jax.tree.map(lambda x: x[:, start::step].copy(), laws)

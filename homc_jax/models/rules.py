"""Any model's laws, with probability 0 for each step that the data's rules forbid.

A law is conditioned on taking an allowed step. For a Dirichlet table of lag 1, that is exactly the
posterior of the allowed steps alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import TINY
from homc_jax.data.lagged import Histories
from homc_jax.data.observations import Cases, Observations
from homc_jax.data.setup import Setup
from homc_jax.models.laws import UNUSED, Blocks, Copies, Laws
from homc_jax.models.walks import Process
from homc_jax.models.windows import Batch, WindowLaws


def ruled(laws: Laws) -> Laws:
    """Every answer is computed from these."""
    if not any(laws.setup.sequences.rules):
        return laws
    return (RuledWindows if isinstance(laws, WindowLaws) else Ruled)(laws.setup, laws)


@dataclass(eq=False)
class Ruled(Laws):
    """Lag 1 is the first predictor. Its unknown level and `MISSING` both read the last row."""

    free: Laws

    @cached_property
    def _allowed(self) -> Float[np.ndarray, "last state"]:
        return self.setup.sequences.rules.allowed(self.num_states).astype(np.float32)

    def _masked(self, values: np.ndarray, last: np.ndarray, axis: int = -1) -> np.ndarray:
        """`axis` has the states. The floor serves a draw that puts nothing on any allowed step."""
        values = (values + TINY) * np.moveaxis(self._allowed[last], -1, axis)
        values /= values.sum(axis=axis, keepdims=True)
        return values

    def _process(self, free: Process) -> Process:
        return Process(
            lambda histories: (free.start(histories), histories.lagged(1)),
            lambda memory, given: self._masked(free.probabilities(memory[0], given), memory[1]),
            lambda memory, values: (free.advance(memory[0], values), values),
        )

    def start(self, histories: Histories) -> Any:
        return self.free.start(histories), histories.lagged(1)

    def probabilities(self, memory: Any, covariates: np.ndarray) -> np.ndarray:
        return self._masked(self.free.probabilities(memory[0], covariates), memory[1])

    def advance(self, memory: Any, values: np.ndarray) -> Any:
        return self.free.advance(memory[0], values), values

    def processes(self, num_paths: int, num_steps: int) -> Iterator[tuple[np.ndarray, Process]]:
        for members, process in self.free.processes(num_paths, num_steps):
            yield members, self._process(process)

    def blocks(self, cases: Cases) -> Blocks:
        for members, rows, values in self.free.blocks(cases):
            yield members, rows, self._masked(values, cases.levels[0, rows], -2)

    def mean(self, cases: Cases) -> Float[np.ndarray, "row state"]:
        return self._masked(self.free.mean(cases), cases.levels[0])

    def distinct(self, cases: Cases) -> tuple[Cases, Int[np.ndarray, " row"]]:
        keys = self.free.distinct(cases)[1] * len(self._allowed) + cases.levels[0]
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return cases[firsts], inverse

    def copies(self, rng: np.random.Generator, part: Setup | None = None) -> Copies:
        """A copy that could end elsewhere would not have the data's shape."""
        if self.setup.sequences.rules.stops:
            assert part is None
            return self.next_values(rng)
        return super().copies(rng, part)

    @property
    def used(self) -> Int[np.ndarray, "law slot"]:
        used = self.free.used
        return np.column_stack([used, np.where((used == 0).any(axis=1), UNUSED, 0)])

    def __len__(self) -> int:
        return len(self.free)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, free=self.free[index])

    @property
    def of_groups(self) -> Self:
        return replace(self, free=self.free.of_groups)

    def unpooled(self, covariate: int) -> Self:
        return replace(self, free=self.free.unpooled(covariate))

    @property
    def dtype(self) -> np.dtype:
        return self.free.dtype

    @property
    def data(self) -> Observations:
        return self.free.data

    def num_affordable(self, num_rows: int) -> int:
        return self.free.num_affordable(num_rows)

    def effects(self, of_all: bool = False) -> Float[np.ndarray, "law predictor"]:
        """They are averages over the fitted histories, where the rules change little."""
        return self.free.effects(of_all)


@dataclass(eq=False)
class RuledWindows(Ruled, WindowLaws):
    """These stay a table, so that they can be solved exactly."""

    def batches(self, rows_at_once: int, rows_in_all: int) -> Iterator[Batch]:
        def at(batch: Batch, levels: np.ndarray) -> np.ndarray:
            return self._masked(batch.at(levels[:, :-1]), levels[:, -1], -2)

        assert isinstance(self.free, WindowLaws)
        for batch in self.free.batches(rows_at_once, rows_in_all):
            predictor = np.pad(batch.predictor, [(0, 0), (0, 1)])
            yield Batch(batch.members, predictor, partial(at, batch))

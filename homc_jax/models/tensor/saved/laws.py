"""Stored draws of the tensor, as the laws that an analysis reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.observations import Cases
from homc_jax.data.setup import Setup
from homc_jax.models.laws import UNUSED, Blocks, Copies
from homc_jax.models.windows import Batch, WindowLaws

from ..law import Law
from . import simulating
from .batches import laws_at, mean_cells
from .effects import TENSOR_ROWS, effects
from .evaluation import evaluators, probability_blocks

WORK = 2e9  # laws x cells x rows that are quick to evaluate
TENSOR_LAWS = 2000  # for the effects


@dataclass(eq=False)
class TensorLaws(WindowLaws):
    arrays: Law  # any leading axes become one

    def __post_init__(self) -> None:
        axes = np.ndim(self.arrays.predictor) - 1
        self.arrays = jax.tree.map(
            lambda x: np.asarray(x).reshape(-1, *x.shape[axes:]), self.arrays
        )

    def __len__(self) -> int:
        return len(self.arrays.predictor)

    def __getitem__(self, index: Any) -> "TensorLaws":
        return TensorLaws(self.setup, laws_at(self.arrays, index))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.arrays.log_kernels.dtype)

    @cached_property
    def used(self) -> Int[np.ndarray, "law slot"]:
        return np.where(self.arrays.active, self.arrays.predictor, UNUSED)

    def num_affordable(self, num_rows: int) -> int:
        return int(WORK / mean_cells(self.arrays) / num_rows)

    def blocks(self, cases: Cases) -> Blocks:
        return probability_blocks(self.arrays, cases.levels)

    def batches(self, rows_at_once: int, rows_in_all: int) -> Iterator[Batch]:
        most = self.arrays.log_class_weights.shape[-2]
        num_levels = np.minimum(self.setup.predictors.num_levels, most)
        return evaluators(self.arrays, num_levels, rows_at_once, rows_in_all)

    def effects(self, of_all: bool = False) -> Float[np.ndarray, "law predictor"]:
        num_rows = min(len(self.data.count), TENSOR_ROWS) * len(self.in_use) + 1
        laws = self if of_all else self.affordable(num_rows, TENSOR_LAWS)
        return effects(laws.arrays, laws.used, self.data, self.mostly_used)

    def copies(self, rng: np.random.Generator, part: Setup | None = None) -> Copies:
        return simulating.copies(self.arrays, part or self.setup, rng)

    def path(self, ahead: Continuation, rng: np.random.Generator) -> Int[np.ndarray, " step"]:
        return simulating.path(self[:1].arrays, self.setup.predictors, ahead, rng)

"""Stored draws of the tensor, as the laws that an analysis reads."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.observations import Observations
from homc_jax.data.setup import Setup
from homc_jax.models.interface import UNUSED, Batch, Blocks, Copies, Laws, Levels, Template

from ..law import Law
from . import simulating
from .batches import laws_at, mean_cells
from .effects import EFFECT_ROWS, effects
from .evaluation import evaluators, probability_blocks

WORK = 2e9  # laws x cells x rows that are quick to evaluate
EFFECT_LAWS = 2000


class TensorLaws(Laws):
    def __init__(self, arrays: Law) -> None:
        """The arrays may have any leading axes, which become one."""
        leading = np.ndim(arrays.predictor) - 1
        self.arrays = jax.tree.map(lambda x: np.asarray(x).reshape(-1, *x.shape[leading:]), arrays)
        self.num_states, self.dtype = arrays.num_states, np.dtype(arrays.log_kernels.dtype)

    @cached_property
    def predictors(self) -> Int[np.ndarray, "law slot"]:
        return np.where(self.arrays.active, self.arrays.predictor, UNUSED)

    def __getitem__(self, index: Any) -> "TensorLaws":
        return TensorLaws(laws_at(self.arrays, index))

    def num_affordable(self, num_rows: int) -> int:
        return int(WORK / mean_cells(self.arrays) / num_rows)

    def blocks(self, levels: Levels) -> Blocks:
        return probability_blocks(self.arrays, levels)

    def batches(
        self, num_levels: Int[np.ndarray, " predictor"], rows_at_once: int, rows_in_all: int
    ) -> Iterator[Batch]:
        num_levels = np.minimum(num_levels, self.arrays.log_class_weights.shape[-2])
        return evaluators(self.arrays, num_levels, rows_at_once, rows_in_all)

    def effects(
        self, data: Observations, of_all: bool = False
    ) -> Float[np.ndarray, "law predictor"]:
        num_rows = min(len(data.count), EFFECT_ROWS) * len(self.in_use) + 1
        laws = self if of_all else self.affordable(num_rows, EFFECT_LAWS)
        return effects(laws.arrays, laws.predictors, data, self.mostly_used)

    def copies(self, setup: Setup, template: Template, rng: np.random.Generator) -> Copies:
        return simulating.copies(self.arrays, setup, template, rng)

    def path(
        self, lags: tuple[int, ...], ahead: Continuation, rng: np.random.Generator
    ) -> Int[np.ndarray, " step"]:
        return simulating.path(self[:1].arrays, lags, ahead, rng)

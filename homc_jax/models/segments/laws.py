"""Draws of the changes and of each segment's table. The last segment goes on for ever."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories
from homc_jax.models.latent import LatentLaws, Memory


@dataclass(eq=False)
class SegmentLaws(LatentLaws):
    """A history's clue to its segment is its length."""

    starts: Int[np.ndarray, "law class"]  # each segment's first position; a spare one's is too far

    def clues(self, histories: Histories) -> Int[np.ndarray, "#law row"]:
        return histories.end - histories.start

    def more_clues(self, memory: Memory, values: np.ndarray) -> Int[np.ndarray, "#law row"]:
        return memory.clues + ((memory.clues > 0) | (values != MISSING))

    def unlabelled(self, clues: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        classes = np.zeros(contexts.shape, int)
        for starts in self.starts.T[1:]:
            classes += clues >= starts[:, None]
        return self.rows(classes, contexts)

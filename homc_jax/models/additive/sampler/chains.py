"""Chains of draws of every block's scale."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from ..prior import SCALES
from .gibbs import run_chains
from .reduction import Reduction

BATCH = 50  # sweeps in one compiled call. The first batch is the warm-up.


class Chains:
    """Each has its own stream of numbers, so a longer run begins as a shorter one does."""

    def __init__(self, reduction: Reduction, num_chains: int, seed: list[int], device: Any) -> None:
        self._reduction, self._problem = reduction, jax.device_put(reduction.problem, device)
        self._rngs = np.random.default_rng(seed).spawn(num_chains)
        size, count = len(reduction.problem.rest), len(reduction.joint)
        starts = [np.pad(x.integers(1, len(SCALES), count), (0, size - count)) for x in self._rngs]
        self._places = jax.device_put(np.array(starts, np.int32), device)
        self.advance()

    def advance(
        self,
    ) -> tuple[Int[np.ndarray, "chain sweep block"], Float[np.ndarray, "chain sweep"]]:
        """Places in `SCALES`, and their log marginal likelihood up to a constant."""
        _, joint, evidence, lone = self._reduction
        words = np.array([rng.integers(2**32, size=2) for rng in self._rngs], np.uint32)
        keys = jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")
        self._places, (drawn, values) = run_chains(keys, self._places, self._problem, BATCH)
        places, logs = np.zeros((*values.shape, len(evidence)), np.int8), np.array(values, float)
        places[..., joint] = np.asarray(drawn)[..., : len(joint)]
        uniforms = np.stack([rng.random((len(lone), BATCH)) for rng in self._rngs], axis=1)
        for (blocks, chances), uniform in zip(lone, uniforms, strict=True):
            picks = np.exp(chances).cumsum()[:-1].searchsorted(uniform)
            places[..., blocks] = own = np.stack(np.unravel_index(picks, chances.shape), axis=-1)
            logs += evidence[blocks, own].sum(axis=-1)
        return places, logs

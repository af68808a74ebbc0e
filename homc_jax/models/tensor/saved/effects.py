"""The effects of a tensor's predictors."""

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.averaging import Averaging
from homc_jax.data.observations import Observations
from homc_jax.models.laws import UNUSED

from ..law import Law
from .batches import laws_at

TENSOR_ROWS = 2048


def effects(
    laws: Law, predictors: Int[np.ndarray, "law slot"], data: Observations, mostly_used: np.ndarray
) -> Float[np.ndarray, "law predictor"]:
    """A law is linear in one predictor's class weights, so a contrast of those is one of it."""
    sets, set_of, _ = distinct_columns(np.sort(predictors).T)
    sizes, averaging = np.zeros((len(predictors), len(data.levels))), Averaging(data, mostly_used)
    for number, padded in enumerate(sets.T):
        used = padded[padded != UNUSED]
        levels, share, contrasts = averaging.contrasts(used, TENSOR_ROWS)
        for member in np.flatnonzero(set_of == number):
            law = laws_at(laws, member)
            places = np.searchsorted(used, law.predictor[law.active])
            own = [contrasts[j] for j in places]
            sizes[member, used[places]] = _gaps(law, levels[places], own) @ share
    return sizes


def _gaps(
    law: Law, levels: Int[np.ndarray, "axis row"], contrasts: list[np.ndarray]
) -> Float[np.ndarray, "axis row"]:
    """How far each row's prediction moves without each active predictor, in total variation."""
    sizes = law.num_classes[law.active]
    logs = law.log_class_weights[law.active]
    weights = [np.exp(own[:, :size]).T for own, size in zip(logs, sizes, strict=True)]
    factors = [own[:, level] for own, level in zip(weights, levels, strict=True)]
    core = np.exp(law.log_kernels[law.kernel_of_cell[: sizes.prod()]])
    gaps = np.zeros(levels.shape)
    for axis, contrast in enumerate(contrasts):
        changed = weights[axis][:, : contrast.shape[1]] @ contrast.T
        cells, *slower = [changed if j == axis else x for j, x in enumerate(factors)]
        for factor in slower:
            cells = (factor[:, None] * cells).reshape(-1, levels.shape[1])
        gaps[axis] = np.abs(core.T @ cells).sum(axis=0) / 2
    return gaps

"""Small laws written out as tables, which NumPy reads sooner than JAX could compile the law."""

import numpy as np
from jaxtyping import Float, Int

from homc_jax.modeling.law import Law


def table_sizes(laws: Law) -> Float[np.ndarray, " law"]:
    """The most values that tabulating each law has to hold."""
    num_active = np.count_nonzero(laws.active, axis=1)
    return float(max(laws.log_class_weights.shape[-2:])) ** num_active * laws.num_states


class Tables:
    """For each law, P(y | w) at every combination w of the levels of its active predictors."""

    def __init__(self, laws: Law) -> None:
        num_levels, num_active = laws.log_class_weights.shape[-2], np.count_nonzero(laws.active, 1)
        slots = np.argsort(laws.num_classes == 1, axis=1, kind="stable")[:, : num_active.max()]
        axes = np.arange(slots.shape[1])
        self.predictor = np.take_along_axis(np.asarray(laws.predictor), slots, axis=1)
        self._strides = np.where(axes < num_active[:, None], num_levels**axes, 0).astype(np.int32)
        self._starts = np.zeros(len(slots), np.int32)
        parts, used = [], 0
        for count in np.unique(num_active).tolist():
            members = np.flatnonzero(num_active == count)
            self._starts[members] = used + np.arange(len(members)) * num_levels**count
            parts.append(_tabulated(laws, members, slots[members, :count]))
            used += parts[-1].shape[1]
        self._values = np.concatenate(parts, axis=1)

    def at(self, levels: Int[np.ndarray, "law axis row"]) -> Float[np.ndarray, "law state row"]:
        """The distributions where each law's own `predictor`s have these levels."""
        entry = np.repeat(self._starts[:, None], levels.shape[2], axis=1)
        for axis in range(levels.shape[1]):
            entry += levels[:, axis] * self._strides[:, axis, None]
        return self._values.take(entry, axis=1).swapaxes(0, 1)


def _tabulated(
    laws: Law, members: np.ndarray, slots: Int[np.ndarray, "member axis"]
) -> Float[np.ndarray, "state entry"]:
    """Multiply each core by its class weights, one axis at a time. The first axis varies fastest.

    The cores are padded to one shape. A class that is absent has no weight, so its cells may hold
    anything.
    """
    count, rows = len(members), members[:, None]
    classes = laws.num_classes[rows, slots]
    widths, cells = classes.max(axis=0), np.zeros((count, 1), np.int32)
    for own, width, stride in zip(
        classes.T, widths, (classes.cumprod(1) // classes).T, strict=True
    ):
        steps = np.minimum(np.arange(width), own[:, None] - 1) * stride[:, None]
        cells = (steps[:, :, None] + cells[:, None]).reshape(count, -1)
    table = np.exp(laws.log_kernels[rows, laws.kernel_of_cell[rows, cells]])
    # Each product takes the slowest axis of classes, and puts its levels last.
    for slot, width in zip(slots.T[::-1], widths[::-1], strict=True):
        weights = np.exp(laws.log_class_weights[members, slot, :, :width])
        table = table.reshape(count, width, -1).swapaxes(1, 2) @ weights.swapaxes(1, 2)
    return table.reshape(count, laws.num_states, -1).swapaxes(0, 1).reshape(laws.num_states, -1)

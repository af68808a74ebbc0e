"""Columns of times as amounts, whose differences are exact however large the times are."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from homc_jax.errors import InputError

from .dates import DAY, SECOND
from .parsing import Times

SLACK = 1e-6  # of a step, for the rounding of decimal fractions
# A record that is still open is often given an end in a far year, such as 9999 or 2099.
FAR_FUTURE, APART = np.datetime64("2099-01-01", "us").astype(int), 50 * 365 * DAY
LAST_YEAR = np.datetime64("9999-01-01", "us").astype(int)


class Amounts(NamedTuple):
    """Ticks are whole unless the times had fractions. `unit` may be second, day or month."""

    ticks: Shaped[np.ndarray, "column row"]
    ticks_per_unit: int
    unit: str

    @property
    def values(self) -> Float[np.ndarray, "column row"]:
        return self.ticks / self.ticks_per_unit

    def slack(self, size: float) -> float:
        """The share of a step by which rounding may have moved a difference of two times."""
        error = 2 * np.spacing(abs(self.ticks).max()) if self.ticks.dtype.kind == "f" else 0
        if error > size / 4:
            raise InputError(
                f"The times are so large that their digits cannot tell steps of {size:g} apart. "
                "Give them as whole numbers, or count them from a recent start."
            )
        return max(float(error) / size, SLACK)

    def since_start(self, groups: Int[np.ndarray, " row"]) -> Float[np.ndarray, "column row"]:
        """Counted from the earliest time of each row's sequence."""
        starts = np.full(groups.max() + 1, self.ticks.max())
        np.minimum.at(starts, groups, self.ticks.min(axis=0))
        since = self.ticks - starts[groups]
        # Unsigned, a difference has room for any two whole numbers.
        return (since if since.dtype.kind == "f" else since.view(np.uint64)) / self.ticks_per_unit


def as_amounts(values: np.ndarray, kind: str) -> Amounts:
    """The `Times` of a beginning and an end, or of one column, on the coarsest scale they share."""
    if values.dtype.kind == "f" and ((values % 1).any() or abs(values).max() > 2**53):
        return Amounts(values, 1, "")
    values = values.astype(np.int64)
    if kind == "number":
        return Amounts(values, 1, "")
    if kind != "date" or (values % DAY).any():
        return Amounts(values, SECOND, "second")
    days = (values // DAY).astype("M8[D]")
    is_first, is_last = (
        (days + np.timedelta64(x, "D")).astype("M8[M]") != days.astype("M8[M]") for x in (-1, 1)
    )
    if is_first[0].all() and (is_first[-1] | is_last[-1]).all():
        return Amounts(days.astype("M8[M]").astype(np.int64), 1, "month")
    return Amounts(days.astype(np.int64), 1, "day")


def placeholders(times: Times) -> Bool[np.ndarray, " row"]:
    """Which dates are in a far year, and far `APART` from all the earlier ones."""
    if times.kind != "date":
        return np.zeros(len(times.values), bool)
    distinct = np.unique(times.values)
    jumps = np.diff(distinct) > APART
    future = distinct[1:][jumps & (distinct[1:] >= FAR_FUTURE)]
    return times.values >= future.min(initial=distinct[-1] + 1)


def running_total(lengths: Float[np.ndarray, " row"], size: float) -> Float[np.ndarray, " row"]:
    """`cumsum`, with whole ticks of a step added exactly, so that rounding does not pile up."""
    ticks = np.rint(steps := lengths / size * 1024)
    return (ticks.cumsum() + (steps - ticks).cumsum()) / 1024 * size


def common_step(values: np.ndarray) -> float:
    """The largest step that they are all multiples of, down to a thousandth."""
    thousandths = np.rint(np.minimum(abs(values), 1e15) * 1000).astype(np.int64)
    return float(np.gcd.reduce(thousandths, None)) / 1000

"""Columns of times as amounts, whose differences are exact however large the times are."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from homc_jax.data.columns import Column, stacked
from homc_jax.errors import InputError
from homc_jax.readers.times.dates import DAY, SECOND
from homc_jax.readers.times.parsing import Times, lacks_time, require_filled, times_of

SLACK = 1e-6  # of a step, for the rounding of decimal fractions
# A record that is still open is often given an end in a far year, such as 9999 or 2099.
FAR_FUTURE, APART = np.datetime64("2099-01-01", "us").astype(int), 50 * 365 * DAY
LAST_YEAR = np.datetime64("9999-01-01", "us").astype(int)


class Amounts(NamedTuple):
    """Ticks are whole unless the times had fractions. `unit` may be second, day or month."""

    ticks: Shaped[np.ndarray, "column row"]
    ticks_per_unit: int
    unit: str
    is_date: bool = False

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


def amounts_of(
    columns: Sequence[Column], names: Sequence[Any], step_unit: str | None = None
) -> tuple[Amounts, Bool[np.ndarray, " row"]]:
    """One column of times, or a beginning and an end; and which spells have no end yet.

    Those have their beginning in its place.
    """
    require_filled(columns[0], f"The column {names[0]}", "a time")
    joint = columns[0] if len(columns) == 1 else stacked(columns)
    is_ongoing = lacks_time(columns[-1])
    if len(columns) == 2:
        is_ongoing |= columns[1].where(_is_last_day)
    codes = joint.codes.reshape(len(columns), -1)
    joint = Column(joint.labels, np.where(is_ongoing, codes[0], codes).ravel())
    times = times_of(joint, f"The column {', '.join(map(str, names))}", may_be_clocks=False)
    values, is_far = (x.reshape(len(columns), -1) for x in (times.values, _placeholders(times)))
    if (is_none := is_far[0] & (values[0] >= LAST_YEAR)).any():
        raise InputError(
            f"The column {names[0]} has the year 9999 in row "
            f"{is_none.argmax() + 1:,} of the data. Give a real date, or remove that row."
        )
    is_open = is_far[-1] & ~is_far[0]
    return as_amounts(
        np.where(is_open, values[0], values), times.kind, step_unit
    ), is_ongoing | is_open


def _is_last_day(label: Any) -> bool:
    """Written without separators, it would make the other dates pass for plain numbers."""
    return str(label).removesuffix(".0") == "99991231"


def as_amounts(values: np.ndarray, kind: str, step_unit: str | None = None) -> Amounts:
    """On the coarsest scale that the times share, unless a step's unit needs days."""
    if values.dtype.kind == "f" and ((values % 1).any() or abs(values).max() > 2**53):
        return Amounts(values, 1, "")
    values = values.astype(np.int64)
    if kind == "number":
        return Amounts(values, 1, "")
    if kind != "date" or (values % DAY).any():
        return Amounts(values, SECOND, "second", kind == "date")
    days = (values // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    day, is_last = (days - months).astype(int), (days + np.timedelta64(1)).astype("M8[M]") != months
    are_whole = not day[0].any() and ((day[-1] == 0) | is_last[-1]).all()
    # Dates on one day of the month, or at its end, are months only where no step is given.
    is_aligned = step_unit is None and np.ptp(days) > np.timedelta64(0)
    is_aligned = is_aligned and ((day == day.max()) | is_last).all()
    if (are_whole and not step_unit) or is_aligned:
        return Amounts(months.astype(np.int64), 1, "month", True)
    return Amounts(days.astype(np.int64), 1, "day", True)


def _placeholders(times: Times) -> Bool[np.ndarray, " row"]:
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

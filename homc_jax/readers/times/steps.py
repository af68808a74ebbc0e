"""The size of a step, and the step that holds each time."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.labels import number_in, plain
from homc_jax.errors import InputError
from homc_jax.readers.times.amounts import SLACK, Amounts, as_amounts
from homc_jax.readers.times.dates import DAY, SECOND
from homc_jax.readers.times.parsing import Times

_CALENDAR = re.compile(r"([1-9]\d{0,3})? ?(?:(y|yrs?|years?)|(q|quarters?)|mos?|months?)", re.I)
_MONDAY = 4  # days after the start of 1970


class Step(NamedTuple):
    """`unit` is second, month, or none for that of the times."""

    size: float
    unit: str = ""

    def size_in(self, unit: str) -> float:
        """Plain numbers count as seconds if the step is a time."""
        return self.size * SECOND / DAY if (self.unit, unit) == ("second", "day") else self.size


def step_of(option: Any) -> Step | None:
    if option is None:
        return None
    if found := _CALENDAR.fullmatch(str(option).strip()):
        return Step(int(found[1] or 1) * (12 if found[2] else 3 if found[3] else 1), "month")
    size, unit = number_in(plain(option)), ""
    if size is None:
        import pandas as pd  # which most files need not wait for

        with suppress(ValueError, TypeError, OverflowError):
            text = re.sub(r"(?<=[\d ])[dw]$", lambda x: x[0].upper(), str(option))
            size, unit = pd.Timedelta(text) / pd.Timedelta(1, "s"), "second"
    if size is None or not 0 < size < np.inf:
        raise InputError(
            f"step must be a positive number, or a time such as 30s or 1y, not {option!r:.60}."
        )
    return Step(size, unit)


def step_numbers(amounts: Amounts, step: Step) -> np.ndarray:
    """Steps count from 0, or from the start of a calendar period. A week starts on Monday."""
    ticks, per_unit, unit, is_date = amounts
    if step.unit == "month" and is_date:
        days = (ticks // (DAY if unit == "second" else 1)).astype("M8[D]")
        return days.astype("M8[M]").astype(np.int64) // int(step.size)
    if step.unit == "month":
        if unit or step.size % 12 or not 1000 <= ticks.min() <= ticks.max() < 3000:
            raise InputError("A step of years, quarters or months needs dates. Give a number.")
        step = Step(step.size / 12)
    if is_date and unit != "month":
        ticks = ticks - _MONDAY * (DAY if unit == "second" else 1)
    size = step.size_in(unit) * per_unit
    if ticks.dtype.kind == "i" and size == int(size) < 2**62:
        return ticks // int(size)
    return np.floor(ticks / size + max(amounts.slack(size / per_unit), SLACK))


def steps_holding(times: Times, step: Step) -> np.ndarray:
    """A day begins at the local midnight."""
    if times.kind == "order":
        raise InputError("The parts of the time only set the order, so they can take no step.")
    is_long = step.unit == "month" or step.size_in("day") >= 1
    values = times.values + (times.ahead if is_long and step.unit else 0)
    return step_numbers(as_amounts(values[None], times.kind, step.unit), step)[0]

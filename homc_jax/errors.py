"""The library's error and warnings."""

import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input was used, but perhaps not as it was meant."""


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior."""


class Stopped(Exception):
    """A signal ended the run, and its checkpoint is up to date."""

    def __init__(self, signal_number: int, checkpoint: Path) -> None:
        super().__init__(
            f"Stopped. To carry on from {checkpoint}, repeat the command with --resume."
        )
        self.signal_number = signal_number


Warnings = list[tuple[str, type[Warning]]]
_collector: ContextVar[Warnings | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[Warnings]:
    """List this thread's calls of `warn`. `warnings.catch_warnings` would act on every thread."""
    messages: Warnings = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the first caller outside the package."""
    if (messages := _collector.get()) is not None:
        messages.append((message, category))
        return
    package = Path(__file__).parent
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _briefly(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"this {type(value).__name__}"


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Check an integer option."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {_briefly(value)}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} can be at most {most:,}, not {int(value):,}.")
    return int(value)


def check_probability(name: str, value: object) -> float:
    """Check an option that lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {_briefly(value)}.")
    return float(value)


def number_between(name: str, value: object, least: float, most: float) -> float:
    number: Any = value if isinstance(value, numbers.Real) and not isinstance(value, bool) else None
    if number is None or not least <= number <= most:
        raise InputError(
            f"{name} must be a number from {least:g} to {most:g}, not {_briefly(value)}."
        )
    return float(number)


def is_iterable(value: object) -> bool:
    """An array of no dimensions claims to be iterable, and is not."""
    return isinstance(value, Iterable) and getattr(value, "ndim", None) != 0

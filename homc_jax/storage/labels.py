"""Labels as JSON values that keep their types, so that a saved fit needs no pickle."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.data.labels import plain
from homc_jax.errors import warn


def to_json(label: Any) -> Any:
    """Text, a number, a truth value or None as itself, and anything else as [kind, parts...]."""
    label = plain(label)
    if label is None or type(label) in (str, int, bool):
        return label
    for kind, (cls, parts, _) in _KINDS.items():
        if type(label) is cls:
            return [kind, *parts(label)]
    # An Enum, say: its class could be brought back only by running code that the file names.
    base = next((cls for cls in (int, float) if isinstance(label, cls)), str)
    text = str.__str__(label) if isinstance(label, str) else base(label)
    warn(f"Labels of type {type(label).__name__} are saved, and will load, as {base.__name__}.")
    return to_json(text)


def from_json(value: Any) -> Any:
    return _KINDS[value[0]][2](*value[1:]) if isinstance(value, list) else value


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


def _iso(cls: Any) -> tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]:
    return cls, lambda x: [x.isoformat()], cls.fromisoformat


# The names are part of the file format.
_KINDS: dict[str, tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "float": (float, lambda x: [x if math.isfinite(x) else str(x)], float),
    "decimal": (Decimal, lambda x: [str(x)], Decimal),
    "fraction": (Fraction, lambda x: [x.numerator, x.denominator], Fraction),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
    "tuple": (tuple, lambda x: [*map(to_json, x)], lambda *x: tuple(map(from_json, x))),
    "set": (
        frozenset,
        lambda x: sorted(map(to_json, x), key=str),
        lambda *x: frozenset(map(from_json, x)),
    ),
    "date": _iso(dt.date),
    "time": _iso(dt.time),
    "datetime": _iso(dt.datetime),
    "timestamp": (
        pd.Timestamp,
        lambda x: [x.isoformat(), getattr(x.tzinfo, "key", None)],
        _timestamp,
    ),
    "datetime64": (np.datetime64, lambda x: [str(x)], np.datetime64),
    "timedelta": (pd.Timedelta, lambda x: [x.isoformat()], pd.Timedelta),
    "period": (pd.Period, lambda x: [str(x.start_time), x.freqstr], pd.Period),
    "interval": (
        pd.Interval,
        lambda x: [to_json(x.left), to_json(x.right), x.closed],
        lambda left, right, closed: pd.Interval(from_json(left), from_json(right), closed),
    ),
}

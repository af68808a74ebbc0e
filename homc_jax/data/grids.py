"""Numbers with smooth effects. Each is held as the nearest node of a fine grid, its level."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.bands import Bands, numbers_in, rules_in
from homc_jax.data.columns import Column
from homc_jax.data.labels import listed
from homc_jax.errors import InputError, is_iterable

EVEN_STEPS, DATA_NODES, SHOWN_STEPS = 240, 200, 48


class Smooth(NamedTuple):
    """Stands among the rules of `bins`, since it too turns numbers into levels."""

    period: float | None = None


class Grid(Bands):
    """Its labels are the nodes. With a period, the last is the first again."""

    period: float | None

    @classmethod
    def on(cls, nodes: Iterable[float], period: float | None) -> "Grid":
        grid = cls(map(float, nodes))  # type: ignore[arg-type]
        grid.edges, grid.period = tuple(grid.nodes[:-1] / 2 + grid.nodes[1:] / 2), period
        return grid

    @property
    def nodes(self) -> Float[np.ndarray, " node"]:
        return np.array(self, float)

    def codes(self, values: np.ndarray) -> Int[np.ndarray, " value"]:
        return super().codes(values if self.period is None else values % self.period)

    def encode(self, name: str, column: Column) -> Int[np.ndarray, " value"]:
        return self.codes(finite_numbers(name, column))

    def spaced(self) -> Float[np.ndarray, " value"]:
        return _even(*self.nodes[[0, -1]])[:: EVEN_STEPS // SHOWN_STEPS]


def _even(low: float, high: float) -> np.ndarray:
    shares = np.arange(EVEN_STEPS + 1)
    return np.array([float(f"{x:.15g}") for x in low + (high - low) * shares / EVEN_STEPS])


def finite_numbers(name: str, column: Column) -> Float[np.ndarray, " value"]:
    values = numbers_in(name, column, use="is smooth")
    if (abs(values) > 1e300).any():
        raise InputError(
            f"The covariate {name!r} is smooth, but it has an infinite value. Mend it."
        )
    return values


def grid_of(name: str, values: Float[np.ndarray, " value"], period: float | None) -> Grid:
    """Even steps over the range, and the values themselves or some of their quantiles."""
    values = np.unique(values[~np.isnan(values)])
    values = values if period is None else np.unique(values % period)
    if len(values) < 2:
        where = "" if period is None else f" within its period of {period:g}"
        raise InputError(
            f"The covariate {name!r} does not vary{where}, so it cannot be smooth. Leave it out."
        )
    even = _even(values[0], values[-1]) if period is None else _even(0, period)
    picks = np.linspace(0, len(values) - 1, DATA_NODES).round().astype(int)
    return Grid.on(np.union1d(even, values[picks]), period)


def cutting_rules(bins: Any, smooth: Any) -> dict[str, Any]:
    """The arguments `bins` and `smooth` as one dict."""
    rules = rules_in(bins)
    if not isinstance(smooth, Mapping):
        names = [] if smooth is None else [smooth] if isinstance(smooth, str) else smooth
        if not is_iterable(names):
            raise InputError(
                "smooth must map covariates to their periods, as in {'age': None, 'hour': 24}, "
                f"not {smooth!r:.60}."
            )
        smooth = dict.fromkeys(map(str, names))
    if both := [name for name in map(str, smooth) if name in rules]:
        raise InputError(f"{listed(both)} is in both bins and smooth. Keep it in one.")
    for name, period in smooth.items():
        is_number = isinstance(period, numbers.Real) and not isinstance(period, bool)
        if period is not None and not (is_number and 1e-300 < period < 1e300):
            raise InputError(
                f"The period of {name!r} must be a positive number or None, not {period!r:.60}."
            )
        rules[str(name)] = Smooth(period and float(period))
    return rules

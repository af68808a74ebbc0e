"""Numbers cut into bands, which serve as the levels of a covariate."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.columns import Column
from homc_jax.data.labels import MISSING, is_missing, listed, number_in, plain
from homc_jax.errors import InputError, is_iterable, whole_number

MAX_LEVELS = 1000
Rule = int | tuple[float, ...]  # a number of bands, or their edges


class Bands(tuple[str, ...]):
    """Labels, and the `edges` between them. A number at an edge is in the band above it."""

    edges: tuple[float, ...]

    @classmethod
    def of(cls, labels: Iterable[str], edges: Iterable[float]) -> "Bands":
        bands = cls(labels)
        bands.edges = tuple(map(float, edges))
        return bands

    def codes(self, values: np.ndarray) -> Int[np.ndarray, " value"]:
        band = np.searchsorted(self.edges, values, side="right")
        return np.where(np.isnan(values), MISSING, band).astype(np.int16)

    def encode(self, name: str, column: Column) -> Int[np.ndarray, " value"]:
        """Each value is a number, or a band's own label."""
        inside = dict(zip(self, (-math.inf, *self.edges), strict=True))
        return self.codes(numbers_in(name, column, inside))


def numbers_in(
    name: str, column: Column, named: Mapping[str, float] = {}, use: str = "is cut into bins"
) -> Float[np.ndarray, " value"]:
    """NaN where a value is missing. The labels that are `named` stand for numbers too."""
    column = column.used()
    if column.labels.dtype.kind in "iuf":
        return column.labels.astype(float)[column.codes]
    labels = list(map(plain, column.labels))
    values = [named.get(x, math.nan if is_missing(x) else number_in(x)) for x in labels]
    if words := [label for label, value in zip(labels, values, strict=True) if value is None]:
        bands = f", or one of its bands ({listed(named)})" if named else ""
        raise InputError(
            f"The covariate {name!r} {use}, but it has {listed(words)}. Give a number{bands}."
        )
    return np.array(values, float)[column.codes]


def rules_in(bins: Any) -> dict[str, Any]:
    """The argument `bins` as a dict."""
    if bins is not None and not isinstance(bins, Mapping):
        raise InputError(f"bins must map covariates to bins, as in {{'age': 4}}, not {bins!r:.60}.")
    return {str(name): rule for name, rule in (bins or {}).items()}


def checked_rule(name: str, rule: Any) -> Rule:
    if isinstance(rule, str) or not is_iterable(rule):
        return whole_number(f"The number of bins of {name!r}", rule, 2, MAX_LEVELS)
    edges = [plain(edge) for edge in rule]
    are_numbers = all(isinstance(x, numbers.Real) and not math.isnan(x) for x in edges)
    if not (are_numbers and 0 < len(edges) < MAX_LEVELS and all(a < b for a, b in pairwise(edges))):
        raise InputError(
            f"The edges of the bins of {name!r} must be 1 to {MAX_LEVELS - 1} increasing numbers, "
            f"not {edges!r:.80}."
        )
    return tuple(map(float, edges))


def cut_points(
    name: str, rule: Rule, values: Float[np.ndarray, " value"], times: np.ndarray | None = None
) -> list[float]:
    """The edges that have values on both sides. Each value occurs so many `times`."""
    times = np.ones(len(values)) if times is None else times
    is_kept = ~np.isnan(values) & (times > 0)
    distinct, place = np.unique(values[is_kept], return_inverse=True)
    if len(distinct) < 2:
        raise InputError(f"The covariate {name!r} does not vary, so it has no bins. Leave it out.")
    if isinstance(rule, tuple):
        if edges := [edge for edge in rule if distinct[0] < edge <= distinct[-1]]:
            return edges
        raise InputError(
            f"The covariate {name!r} runs from {distinct[0]:g} to {distinct[-1]:g}, so the edges "
            f"{listed(rule)} put all of it in one bin. Give edges within that range."
        )
    gaps = np.arange(len(distinct) - 1)
    if len(distinct) > rule:  # each quantile takes the nearest gap between values
        below = np.bincount(place, times[is_kept]).cumsum()
        quantiles = below[-1] * np.arange(1, rule) / rule
        gaps = np.unique(np.searchsorted((below[:-2] + below[1:-1]) / 2, quantiles))
    return [_roundest(*distinct[gap : gap + 2].tolist()) for gap in gaps]


def _roundest(low: float, high: float) -> float:
    """A number with few digits that is above `low`, and not above `high`."""
    rounded = (
        float(f"{x:.{digits}g}") for digits in range(1, 18) for x in (high, (low + high) / 2)
    )
    return next(x for x in rounded if low < x <= high)


def intervals(edges: Sequence[float]) -> Bands:
    shown = [np.format_float_positional(edge, trim="-") for edge in edges]
    between = [f"{low} to <{high}" for low, high in pairwise(shown)]
    return Bands.of([f"<{shown[0]}", *between, f">={shown[-1]}"], edges)

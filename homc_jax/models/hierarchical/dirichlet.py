"""Dirichlet draws that depend on a name alone, and so can be made again whenever they are needed.

A large tree has too many contexts to store a draw of each. A name is 64 bits, and its random
numbers are hashes of it. That makes these functions part of the file format.
"""

import numpy as np
from jaxtyping import Float, UInt64
from scipy.special import chdtri, ndtri

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
SHAPE_FLOOR = 1e-200
_PART = 2**16  # values; with fewer, threads wait for one another
# A weight this many nats below its row's largest is beyond every digit, whatever its gamma draw.
_NEGLIGIBLE = 60


def child_names(names: UInt64[np.ndarray, "..."], numbers: np.ndarray | int) -> np.ndarray:
    """An unrelated name for each name and number, by the mixing function of SplitMix64."""
    bits = names + (np.atleast_1d(numbers).astype(np.uint64) + np.uint64(1)) * _GOLDEN
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _uniform(names: UInt64[np.ndarray, " value"], half: int) -> Float[np.ndarray, " value"]:
    return (names.astype("<u8", copy=False).view("<u4")[half::2] + 0.5) * 2.0**-32


def mean_squares(freedom: int, names: UInt64[np.ndarray, " value"]) -> Float[np.ndarray, " value"]:
    """Chi-squared draws, over their degrees of freedom."""
    return chdtri(freedom, _uniform(child_names(names, 2**32), 0)) / freedom


def _log_gammas(shapes: Float[np.ndarray, " value"], names: np.ndarray) -> np.ndarray:
    """By Marsaglia and Tsang's rejection method, for shapes of at least 1."""
    d, normal = shapes - 1 / 3, ndtri(_uniform(names, 0))
    root = np.maximum(1 + normal / np.sqrt(9 * d), 1e-30)
    log_cube = 3 * np.log(root)
    logs = np.log(d) + log_cube
    log_bound = normal * normal / 2 + d * (1 - root * root * root + log_cube)
    again = np.flatnonzero(np.log(_uniform(names, 1)) >= log_bound)
    if len(again):
        logs[again] = _log_gammas(shapes[again], child_names(names[again], 1))
    return logs


def dirichlet(
    shapes: Float[np.ndarray, "*batch state"], names: UInt64[np.ndarray, "*batch"]
) -> Float[np.ndarray, "*batch state"]:
    """In parts that stay in the processor's cache."""
    rows = shapes.reshape(-1, shapes.shape[-1])
    names = np.broadcast_to(names, shapes.shape[:-1]).ravel()
    draws, size = np.empty(rows.shape), max(_PART // rows.shape[1], 1)
    for start in range(0, len(rows), size):
        part = slice(start, start + size)
        draws[part] = _dirichlet(rows[part], names[part])
    return draws.reshape(shapes.shape)


def _dirichlet(
    shapes: Float[np.ndarray, "row state"], names: UInt64[np.ndarray, " row"]
) -> Float[np.ndarray, "row state"]:
    names = child_names(names[..., None], np.arange(shapes.shape[-1])).ravel()
    flat = np.maximum(shapes, SHAPE_FLOOR, dtype=float).ravel()
    # Gamma(a) is Gamma(a + 1) U^(1 / a), which in logs holds for the smallest a.
    logs = (np.log(_uniform(child_names(names, 0), 0)) / flat).reshape(shapes.shape)
    live = np.flatnonzero(logs > logs.max(axis=-1, keepdims=True) - _NEGLIGIBLE)
    own = np.s_[:] if len(live) == len(flat) else live
    logs.ravel()[own] += _log_gammas(flat[own] + 1, names[own])
    weights = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -700))
    return weights / weights.sum(axis=-1, keepdims=True)

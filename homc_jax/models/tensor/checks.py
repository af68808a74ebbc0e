"""Checks on arrays that may be traced."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from homc_jax.errors import InputError


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_array(name: str, value: Any) -> Any:
    """A NumPy array where the values are known, so that they can still be checked under `jit`."""
    try:
        return jax.numpy.asarray(value) if is_traced(value) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None


def when_known(check: Callable[..., None], *values: Any) -> None:
    """Call `check` now, or else when the compiled code runs. There JAX wraps the error it raises.

    That costs a trip to the host, so it belongs in a kernel's `init` and never in its `sample`.
    """
    if is_traced(values):
        jax.debug.callback(check, *values)
    else:
        check(*values)


def as_codes(name: str, codes: Any) -> Any:
    """Check that an array holds sequences of integers."""
    codes = as_array(name, codes)
    if not codes.ndim or (codes.size and codes.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must be a sequence of integers, not {codes.dtype} of shape {codes.shape}. "
            "For labels, use homc.fit."
        )
    return codes


def check_range(name: str, num_states: int, codes: Any, least: int = 0) -> None:
    if codes.size and not least <= codes.min() <= codes.max() < num_states:
        is_gap = name == "codes" and codes.min() < least == 0
        raise InputError(
            f"{name} must lie between {least} and num_states - 1 = {num_states - 1}, "
            f"not run from {codes.min()} to {codes.max()}."
            + " Mark missing values with obs_mask."
            * bool(is_gap)
        )

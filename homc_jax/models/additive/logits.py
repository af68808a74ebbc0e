"""`transition_logits`: the additive model's lags with continuous scales, for any NumPyro model."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int
from numpyro.distributions.constraints import ParameterFreeConstraint
from numpyro.distributions.transforms import (
    AffineTransform,
    ComposeTransform,
    ExpTransform,
    biject_to,
)
from scipy.linalg import helmert

from homc_jax.data.labels import MAX_STATES, MISSING
from homc_jax.data.lagged import candidate_lags
from homc_jax.errors import InputError, whole_number

from .design import HALF_LIVES, POOLED_WEIGHT
from .passes import matmul
from .terms import LEVEL_SCALE

USUAL_SCALE = 0.1  # the prior median of each scale


class _Small(ParameterFreeConstraint):
    """Positive numbers, which NUTS and SVI start near `USUAL_SCALE / 4` rather than near 1.

    From logits of that size the first gradients are so steep that Adam hardly moves afterwards.
    """

    def __call__(self, value: Any) -> Any:
        return value > 0

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.full_like(prototype, USUAL_SCALE)


@biject_to.register(_Small)
def _to_small(constraint: _Small) -> ComposeTransform:
    return ComposeTransform([AffineTransform(np.log(USUAL_SCALE / 4), 1.0), ExpTransform()])


class _Scale(dist.HalfCauchy):
    support = _Small()


def transition_logits(
    name: str,
    codes: ArrayLike | Iterable[int] | Iterable[Iterable[int]],
    num_states: int,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    fading: bool = False,
) -> jax.Array:
    """Inside a NumPyro model: the logits of each position's state, from its observed past.

    They are an intercept and a table for each lag, to which you may add any terms before you
    observe the codes. A lag without a value adds nothing. Every site is continuous, so NUTS and SVI
    work as usual. Call it outside any plate. `Predictive` then draws each position given the
    observed values before it, and does not make new sequences.

    The site `{name}_lag_scale` has the size of each lag's effect on the logits, under a half-Cauchy
    prior with a median of 0.1. The tables are that times the standard normal sites
    `{name}_lag_table` and `{name}_lag_same`. The intercept is made from `{name}_level`.

    Args:
        name: The start of each site's name.
        codes: One sequence of integers from 0, or a panel with a row for each sequence. A missing
            value, and the padding after a short sequence, is -1.
        num_states: How many states there are.
        max_order: The lags are 1 to `max_order`.
        lags: The lags, in place of those. The sites hold them in increasing order.
        fading: Add the log of each state's faded share so far, for half-lives of 2, 8, 32, 128 and
            512 steps, as far as twice the length. Their sites have `fading` in place of `lag`.

    Returns:
        An array of shape `codes.shape + (num_states,)`.

    Raises:
        InputError: The codes or an option cannot be used.

    Examples:
        >>> import numpyro
        >>> with numpyro.handlers.seed(rng_seed=0), numpyro.handlers.trace() as sites:
        ...     logits = homc.transition_logits("song", [[0, 1, 2, 1], [2, 0, -1, -1]], 3, 2)
        >>> logits.shape, sites["song_lag_scale"]["value"].shape
        ((2, 4, 3), (2,))
    """
    if not isinstance(name, str):
        raise InputError(f"The first argument is the sites' name, not {type(name).__name__}.")
    if not isinstance(fading, bool | np.bool_):
        raise InputError(f"fading must be True or False, not {fading!r:.60}.")
    size = whole_number("num_states", num_states, 2, MAX_STATES)
    steps, contrasts = np.array(candidate_lags(max_order, lags)), jnp.asarray(helmert(size))
    with jax.ensure_compile_time_eval():  # so that no gradient step repeats it
        values = _checked(codes, size)
        earlier = np.arange(values.shape[-1]) - steps[:, None]
        past = jnp.where(earlier >= 0, values[..., np.maximum(earlier, 0)], MISSING)
        past = jnp.moveaxis(jnp.where(past < 0, size, past), -2, 0)
        shares = _log_shares(values, size) if fading else None

    logits = LEVEL_SCALE * matmul(_normals(f"{name}_level", size - 1), contrasts)
    tables = jnp.pad(_tables(f"{name}_lag", len(steps), contrasts), [(0, 0), (0, 1), (0, 0)])
    logits = sum((table[own] for table, own in zip(tables, past, strict=True)), logits)
    if shares is None:
        return logits
    tables = _tables(f"{name}_fading", shares.shape[-1] // size, contrasts)
    return logits + matmul(shares, tables.reshape(-1, size))


def _normals(name: str, *shape: int) -> Array:
    return numpyro.sample(name, dist.Normal().expand(shape).to_event())


def _tables(name: str, count: int, contrasts: Array) -> Float[Array, "count state state"]:
    """Their rows and columns sum to 0, which keeps them apart from the intercept."""
    scale = numpyro.sample(f"{name}_scale", _Scale(USUAL_SCALE).expand([count]).to_event())
    free = _normals(f"{name}_table", count, len(contrasts), len(contrasts))
    same = _normals(f"{name}_same", count)[:, None, None] * jnp.eye(len(contrasts))
    return matmul(matmul(contrasts.T, scale[:, None, None] * (free + same)), contrasts)


def _log_shares(codes: Int[Array, "*sequence time"], size: int) -> Float[Array, "..."]:
    """Shrunk toward equal shares, since pooled ones would look ahead."""
    lives = np.array([x for x in HALF_LIVES if x <= 2 * codes.shape[-1]])

    def step(counts: Array, value: Array) -> tuple[Array, Array]:
        shares = (size * counts + POOLED_WEIGHT) / (counts.sum(-1, keepdims=True) + POOLED_WEIGHT)
        counts += value[..., None, None] == jnp.arange(size)
        return counts * 0.5 ** (1 / lives[:, None]), jnp.log(shares)

    start = jnp.zeros((*codes.shape[:-1], len(lives), size))
    logs = jax.lax.scan(step, start, jnp.moveaxis(codes, -1, 0))[1]
    return jnp.moveaxis(logs, 0, -3).reshape(*codes.shape, -1)


def _checked(codes: object, size: int) -> Int[Array, "*sequence time"]:
    try:
        values = codes if isinstance(codes, jax.Array) else np.asarray(codes)
    except jax.errors.TracerArrayConversionError:
        values = jnp.asarray(codes)
    except ValueError:
        raise InputError("The sequences differ in length. Pad the shorter ones with -1.") from None
    if values.dtype.kind not in "iub" or values.ndim not in (1, 2) or not values.size:
        raise InputError(
            "codes must be integers, as one sequence or a row for each, with -1 where a value is "
            f"missing. These are {values.dtype}, of shape {values.shape}."
        )
    if not isinstance(values, jax.core.Tracer):
        low, high = int(np.min(values)), int(np.max(values))
        if low < MISSING or high >= size:
            raise InputError(
                f"With {size} states, codes run from 0 to {size - 1}, or are -1 where a value is "
                f"missing. These run from {low} to {high}."
            )
    return jnp.asarray(values, jnp.int32)

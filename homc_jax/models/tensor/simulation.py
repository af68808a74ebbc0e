"""Sequences drawn from a law in compiled code, a position at a time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.derived.continuation import Sojourn

from .arrays import item, take
from .law import Law, cell_kernels, strides, transition_probabilities
from .variates import choose, fast_key


def fill_in(
    key: Array,
    law: Law,
    lags: Int[Array, " predictor"],
    codes: Int[Array, " position"],
    index: Int[Array, " step"],
    fixed: Int[Array, "predictor step"] | None = None,
    sojourn: Sojourn | None = None,
) -> Int[Array, " position"]:
    """Go through the positions in `index`, and draw each one whose code is negative.

    A predictor reads its level from the codes, unless `fixed` holds one that is not negative. A
    value is drawn as the model tells it: a class for each predictor, and then a state.
    """
    weights, kernels = jnp.exp(law.log_class_weights), cell_kernels(law)

    def draw(uniform: Array, levels: Array) -> Array:
        classes = choose(uniform[1:], jax.vmap(take)(weights, levels))
        return choose(uniform[0], take(kernels, (classes * strides(law.num_classes)).sum()))

    given = jnp.full((1, len(index)), -1) if fixed is None else take(fixed, law.predictor)
    # JAX's own generator, as a path may be far longer than a sweep's stream is meant to be.
    noise = jax.random.uniform(fast_key(key), (len(index), 1 + len(law.predictor)))
    return _walk(draw, noise, take(lags, law.predictor), codes, index, given, sojourn)


@jax.jit
def fill_by_inversion(uniform: Float[Array, " step"], law: Law, *template: Any) -> Array:
    """`fill_in` with one uniform for each value, and with `lags` and `fixed` by slot."""
    by_slot = law._replace(predictor=jnp.arange(len(law.predictor)))

    def draw(uniform: Array, levels: Array) -> Array:
        return choose(uniform, transition_probabilities(by_slot, levels[:, None])[:, 0])

    return _walk(draw, uniform, *template)


def _walk(
    draw: Callable[..., Array],
    noise: Array,
    lags: Array,
    codes: Array,
    index: Array,
    fixed: Array,
    sojourn: Sojourn | None,
) -> Array:
    def advance(state: tuple[Array, Any], step: tuple[Any, ...]) -> tuple[tuple[Array, Any], None]:
        (codes, run), (now, uniform, given, before) = state, step
        old, read = item(codes, now), take(codes, now - lags)
        if sojourn:
            run = jnp.where(before < 0, run, before)
            read = jnp.where(lags > 0, read, jnp.take(sojourn.level, run, mode="clip"))
        new = jnp.where(old < 0, draw(uniform, jnp.where(given < 0, read, given)), old)
        if sojourn:
            run = 1 + run * (new == item(codes, jnp.maximum(now - 1, 0)))
        return (
            jax.lax.dynamic_update_index_in_dim(codes, new.astype(codes.dtype), now, 0),
            run,
        ), None

    steps = index, noise, fixed.T, sojourn and sojourn.before
    return jax.lax.scan(advance, (codes, sojourn and jnp.int32(0)), steps)[0][0]

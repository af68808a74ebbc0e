"""Sequences drawn from a law, as the model tells it: a class for each predictor, then a state."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from homc_jax.modeling.arrays import item, take
from homc_jax.modeling.draws import choose, uniforms
from homc_jax.modeling.law import Law, cell_kernels, strides


def fill_in(
    key: Array,
    law: Law,
    lags: Int[Array, " predictor"],
    codes: Int[Array, " position"],
    index: Int[Array, " step"],
    fixed: Int[Array, "predictor step"] | None = None,
) -> Int[Array, " position"]:
    """Go through the positions in `index`, and draw each one whose code is negative.

    A predictor reads its level from the codes, unless `fixed` holds one that is not negative.
    """
    lag, steps = take(lags, law.predictor), strides(law.num_classes)
    weights, kernels = jnp.exp(law.log_class_weights), cell_kernels(law)
    given = jnp.full((len(index), 1), -1) if fixed is None else take(fixed, law.predictor).T

    def advance(codes: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        now, uniform, given = step
        level = jnp.where(given < 0, take(codes, now - lag), given)
        cell = (choose(uniform[1:], jax.vmap(take)(weights, level)) * steps).sum()
        drawn, old = choose(uniform[0], take(kernels, cell)), item(codes, now)
        new = jnp.where(old < 0, drawn, old).astype(codes.dtype)
        return jax.lax.dynamic_update_index_in_dim(codes, new, now, 0), None

    noise = uniforms(key, len(index), each=(1 + len(lag),))["each"]
    return jax.lax.scan(advance, codes, (index, noise, given))[0]

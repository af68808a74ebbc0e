"""Random draws in bulk and in logs.

A call to the generator costs far more than a small step's arithmetic, so steps draw all of their
noise at once and turn it into choices here.
"""

import math
from itertools import accumulate

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from homc_jax.modeling.arrays import largest_in_batch


def fast_key(key: Array) -> Array:
    """A Philox key derived from any key.

    On a CPU, JAX's default generator compiles to a loop at each call, and Philox to one fused step.
    """
    if str(jax.random.key_impl(key)) == "philox4x32":
        return key
    return jax.random.wrap_key_data(jax.random.bits(key, (2,), jnp.uint32), impl="philox4x32")


def uniforms(key: Array, repeats: int, **shapes: tuple[int, ...]) -> dict[str, Array]:
    """Named arrays of uniforms on [0, 1), each with a leading axis of `repeats`, from one call."""
    pool = jax.random.uniform(key, (repeats, sum(math.prod(shape) for shape in shapes.values())))
    named, start = {}, 0
    for name, shape in shapes.items():
        named[name] = pool[:, start : start + math.prod(shape)].reshape(repeats, *shape)
        start += math.prod(shape)
    return named


def log_gamma(key: Array, shape: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """Logs of Gamma(shape) draws, finite however small the shape.

    Marsaglia and Tsang's (2000) rejection sampler gives Gamma(shape + 1), and U^(1 / shape) takes
    it down to Gamma(shape). It works on the whole array at once, where `jax.random.loggamma`
    loops over the elements.
    """
    # A short last axis would keep the compiler from vectorising.
    key, layout, shape = fast_key(key), shape.shape, shape.ravel()
    d = shape + 2 / 3

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, done, value = carry
        u = jax.random.uniform(jax.random.fold_in(key, number), (2, *shape.shape))
        normal = math.sqrt(2) * jax.lax.erf_inv(2 * u[0] - 1)
        t = normal / jnp.sqrt(9 * d)
        # 1 - v + log v for v = (1 + t)^3, in a form that keeps its digits when d is large.
        log_bound = normal**2 / 2 + d * (3 * (jnp.log1p(t) - t) - t * t * (3 + t))
        # Given acceptance, the slack is a fresh log uniform, and serves as U.
        slack = jnp.log(1 - u[1]) - log_bound
        draw = jnp.log(d) + 3 * jnp.log1p(t) + slack / shape
        return number + 1, done | ((t > -1) & (slack <= 0)), jnp.where(done, value, draw)

    # An invalid shape can never be accepted. It starts as done, and gives NaN instead of a hang.
    invalid = ~(jnp.isfinite(shape) & (shape > 0))
    start = jnp.array(0), invalid, jnp.full(shape.shape, jnp.nan, shape.dtype)
    logs = jax.lax.while_loop(lambda x: largest_in_batch(~x[1].all()), attempt, start)[2]
    return logs.reshape(layout)


def normalise(logs: Array, present: ArrayLike = True) -> Array:
    """Log probabilities over the last axis, -inf where not `present`."""
    return jax.nn.log_softmax(jnp.where(present, logs, -jnp.inf), axis=-1)


def log_dirichlet(key: Array, shape: Array, present: ArrayLike = True) -> Array:
    """Logs of Dirichlet draws over the `present` entries of the last axis."""
    return normalise(log_gamma(key, shape), present)


def break_sticks(log_fractions: Float[Array, "stick 2"]) -> Float[Array, " kernel"]:
    """Log weights from (log V, log(1 - V)) for each stick. The last kernel takes what is left."""
    left = jnp.pad(jnp.cumsum(log_fractions[:, 1]), (1, 0))
    return left + jnp.pad(log_fractions[:, 0], (0, 1))


def choose(uniform: Array, weights: Float[Array, "*batch option"]) -> Int[Array, "*batch"]:
    """The option that each uniform picks, in proportion to its weight; never one of weight 0."""
    cumulative = jnp.cumsum(weights, axis=-1)
    reached = (cumulative - weights <= (uniform * cumulative[..., -1])[..., None]) & (weights > 0)
    return jnp.where(reached, jnp.arange(weights.shape[-1]), 0).max(axis=-1)


def choose_row(uniform: Array, weights: Float[Array, "option item"]) -> Int[Array, " item"]:
    """`choose` for many items with a few options each, written out so that it fuses."""
    ends = list(accumulate(weights))
    passed = ((end < ends[-1]) & (end <= uniform * ends[-1]) for end in ends[:-1])
    return sum(passed, jnp.zeros(uniform.shape, int))


def choose_log(uniform: Array, logits: Float[Array, "*batch option"]) -> Int[Array, "*batch"]:
    """`choose` for weights given as logs."""
    return choose(uniform, jnp.exp(logits - logits.max(axis=-1, keepdims=True)))


def choose_below(uniform: Array, limit: ArrayLike) -> Int[Array, "*batch"]:
    """An integer from 0 to `limit` - 1, each as likely."""
    return (uniform * limit).astype(int)


def accepts(uniform: Array, log_ratio: Array) -> Bool[Array, ""]:
    """The Metropolis-Hastings test. A ratio of NaN is refused."""
    return jnp.log1p(-uniform) < log_ratio

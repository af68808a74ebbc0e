"""Random draws in bulk and in logs.

A call to the generator costs far more than a small step's arithmetic, so steps draw all of their
noise at once and turn it into choices here.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from homc_jax.data.arrays import TINY

from .arrays import in_front, running_totals, take
from .loops import by_platform, largest_in_batch, loop_while

# On a CPU, JAX's default generator compiles to a slow loop, and this one to one fused step. Philox
# is as fast, but JAX 0.10 cannot compile it for several devices. Saved fits hold keys of this kind.
KEY_KIND = "threefry4x32"
# An accelerator makes this many attempts at each gamma draw. One fails less than 5% of the time, so
# all do less than once in 10^10 draws, which is finer than a uniform's float32 can tell.
GAMMA_ATTEMPTS = 8


def fast_key(key: Array) -> Array:
    """A key of `KEY_KIND`, derived from any key."""
    if str(jax.random.key_impl(key)) == KEY_KIND:
        return key
    return jax.random.wrap_key_data(jax.random.bits(key, (4,), jnp.uint32), impl=KEY_KIND)


def uniforms(key: Array, repeats: int, **shapes: tuple[int, ...]) -> dict[str, Array]:
    """Named arrays of uniforms on [0, 1), each with a leading axis of `repeats`, from one call."""
    pool = _stored_uniforms(key, repeats * sum(map(math.prod, shapes.values())))
    named, start = {}, 0
    for name, shape in shapes.items():
        end = start + repeats * math.prod(shape)
        named[name], start = pool[start:end].reshape(repeats, *shape), end
    return named


def _stored_uniforms(key: Array, size: int) -> Float[Array, " size"]:
    return _unfused(lambda: jax.random.uniform(fast_key(key), (size,)), jnp.zeros(size))


def split_key(key: Array, count: int = 2) -> Array:
    """`jax.random.split`, whose own form for `KEY_KIND` can take XLA minutes to compile."""
    if str(jax.random.key_impl(key)) != KEY_KIND:
        return jax.random.split(key, count)
    size = 4 * count
    words = _unfused(lambda: jax.random.bits(key, (size,), jnp.uint32), jnp.zeros(size, jnp.uint32))
    return jax.random.wrap_key_data(words.reshape(count, 4), impl=KEY_KIND)


def _unfused(draw: Callable[[], Array], placeholder: Array) -> Array:
    """`draw()`, on a CPU in a loop of one turn, which keeps the generator in a kernel of its own.

    Otherwise XLA copies it into every kernel that reads its result, and compiles twice as long.
    """

    def looped() -> Array:
        start = jnp.array(True), placeholder
        return jax.lax.while_loop(lambda x: x[0], lambda _: (jnp.array(False), draw()), start)[1]

    return by_platform(looped, draw)


def normals(uniform: Array) -> Array:
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def log_gamma(key: Array, shape: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """Logs of Gamma(shape) draws, finite however small the shape; NaN where it is invalid.

    Marsaglia and Tsang's (2000) rejection sampler gives Gamma(shape + 1), and U^(1 / shape) takes
    it down to Gamma(shape). It works on the whole array at once, where `jax.random.loggamma`
    loops over the elements.
    """
    # A short last axis would keep the compiler from vectorising.
    key, layout, shape = fast_key(key), shape.shape, shape.ravel()
    d, valid = shape + 2 / 3, jnp.isfinite(shape) & (shape > 0)

    def attempt(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (key, own_key), value = split_key(carry[0]), carry[1]
        u = _stored_uniforms(own_key, 2 * len(shape)).reshape(2, -1)
        normal = normals(u[0])
        t = normal / jnp.sqrt(9 * d)
        # 1 - v + log v for v = (1 + t)^3, in a form that keeps its digits when d is large.
        log_bound = normal**2 / 2 + d * (3 * (jnp.log1p(t) - t) - t * t * (3 + t))
        # Given acceptance, the slack is a fresh log uniform, and serves as U.
        slack = jnp.log(1 - u[1]) - log_bound
        draw = jnp.log(d) + 3 * jnp.log1p(t) + slack / shape
        return key, jnp.where(jnp.isnan(value) & valid & (t > -1) & (slack <= 0), draw, value)

    def is_unfinished(turn: Array, carry: tuple[Array, Array]) -> Array:
        return largest_in_batch((jnp.isnan(carry[1]) & valid).any())

    start = key, jnp.full(shape.shape, jnp.nan, shape.dtype)
    _, draws = loop_while(is_unfinished, GAMMA_ATTEMPTS, attempt, start)
    return jnp.where(jnp.isnan(draws) & valid, jnp.log(d), draws).reshape(layout)


def normalise(logs: Array, present: ArrayLike = True, axis: int = -1) -> Array:
    """Log probabilities over an axis, -inf where not `present`."""
    return jax.nn.log_softmax(jnp.where(present, logs, -jnp.inf), axis=axis)


def log_dirichlet(key: Array, shape: Array, present: ArrayLike = True) -> Array:
    """Logs of Dirichlet draws over the `present` entries of the last axis."""
    return normalise(log_gamma(key, shape), present)


def break_sticks(log_fractions: Float[Array, "*batch stick 2"]) -> Float[Array, "*batch kernel"]:
    """Log weights from (log V, log(1 - V)) for each stick. The last kernel takes what is left."""
    batch = [(0, 0)] * (log_fractions.ndim - 2)
    left = jnp.pad(running_totals(log_fractions[..., 1]), [*batch, (1, 0)])
    return left + jnp.pad(log_fractions[..., 0], [*batch, (0, 1)])


def choose(uniform: Array, weights: Float[Array, "*#batch option"]) -> Int[Array, "*batch"]:
    """The option that each uniform picks, in proportion to its weight; never one of weight 0."""
    cumulative = running_totals(weights)
    reached = (cumulative - weights <= (uniform * cumulative[..., -1])[..., None]) & (weights > 0)
    return jnp.where(reached, jnp.arange(weights.shape[-1]), 0).max(axis=-1)


def choose_many(uniform: Array, weights: Float[Array, " option"]) -> Int[Array, "*batch"]:
    """`choose` for many uniforms and one long vector of weights, by bisection."""
    cumulative = running_totals(weights)
    return jnp.searchsorted(cumulative[:-1], uniform * cumulative[-1], side="right").astype(int)


def choose_row(uniform: Array, weights: Float[Array, "option item"]) -> Int[Array, " item"]:
    """`choose` for many items with a few options each, written out so that it fuses."""
    ends = list(accumulate(weights))
    passed = ((end < ends[-1]) & (end <= uniform * ends[-1]) for end in ends[:-1])
    return sum(passed, jnp.zeros(uniform.shape, int))


def choose_log(uniform: Array, logits: Float[Array, "*#batch option"]) -> Int[Array, "*batch"]:
    """`choose` for weights given as logs."""
    return choose(uniform, jnp.exp(logits - logits.max(axis=-1, keepdims=True)))


def gumbels(uniform: Array) -> Array:
    """Noise such that `argmax(logits + noise)` is a draw from the softmax."""
    return -jnp.log(-jnp.log1p(-jnp.maximum(uniform, TINY)))


def choose_below(uniform: Array, limit: ArrayLike) -> Int[Array, "*batch"]:
    """An integer from 0 to `limit` - 1, each as likely."""
    return (uniform * limit).astype(int)


def choose_flag(uniform: Array, flags: Bool[Array, " item"]) -> Int[Array, ""]:
    """One of a few flags that are set, each as likely; 0 if none is."""
    return take(in_front(flags), choose_below(uniform, flags.sum()))


def accepts(uniform: Array, log_ratio: Array) -> Bool[Array, "*batch"]:
    """The Metropolis-Hastings test. A ratio of NaN is refused."""
    return jnp.log1p(-uniform) < log_ratio

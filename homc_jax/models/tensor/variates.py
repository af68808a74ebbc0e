"""Random draws in bulk and in logs.

A call to the generator costs far more than a small step's arithmetic, so steps draw all of their
noise at once and turn it into choices here.
"""

import math
from collections.abc import Callable
from functools import reduce
from itertools import accumulate

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from .arrays import FEW_LEVELS, running_totals, span, take
from .loops import by_platform, largest_in_batch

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
    """Named arrays of uniforms on (0, 1), each with a leading axis of `repeats`, from one call."""
    pool = _stream(key, repeats * sum(map(math.prod, shapes.values())))
    return _named(pool, {name: (repeats, *shape) for name, shape in shapes.items()})


def noise_by_turn(
    key: Array, num_turns: int, **shapes: tuple[int, ...]
) -> Callable[[Array], dict[str, Array]]:
    """As `uniforms`, but each turn of a loop cuts out its own, which takes no kernel."""
    size = sum(map(math.prod, shapes.values()))
    pool = _stream(key, num_turns * size)
    return lambda turn: _named(span(pool, turn * size, size), shapes)


def _named(pool: Array, shapes: dict[str, tuple[int, ...]]) -> dict[str, Array]:
    ends = list(accumulate(map(math.prod, shapes.values()), initial=0))
    places = zip(shapes.items(), ends, ends[1:], strict=False)
    return {name: pool[start:end].reshape(shape) for (name, shape), start, end in places}


def _stream(key: Array, size: int, skip: Array | int = 0) -> Float[Array, " size"]:
    """So many of a key's uniforms, after the first `skip`.

    A counter goes through a 32-bit mixing function of the kind in MurmurHash, once with each word
    of the key. That takes a fifth of the operations of Threefry, which still makes the keys.
    """
    bits = jnp.arange(size, dtype=jnp.uint32) + jnp.asarray(skip, jnp.uint32)
    for word in jax.random.key_data(fast_key(key)):
        bits ^= word
        bits = (bits ^ (bits >> 16)) * np.uint32(0x21F0AAAD)
        bits = (bits ^ (bits >> 15)) * np.uint32(0x735A2D97)
        bits ^= bits >> 15
    digits = min(jnp.finfo(jnp.result_type(float)).nmant, 31)
    return ((bits >> (32 - digits)).astype(jnp.int32) + 0.5) / 2**digits


def split_key(key: Array, count: int = 2) -> Array:
    """`jax.random.split`, whose own form for `KEY_KIND` can take XLA minutes to compile."""
    if str(jax.random.key_impl(key)) != KEY_KIND:
        return jax.random.split(key, count)

    def draw() -> Array:
        return jax.random.bits(key, (4 * count,), jnp.uint32)

    def unfused() -> Array:
        """In a loop of one turn, or XLA copies the generator into every kernel that reads it."""
        start = jnp.array(True), jnp.zeros(4 * count, jnp.uint32)
        return jax.lax.while_loop(lambda x: x[0], lambda _: (jnp.array(False), draw()), start)[1]

    return jax.random.wrap_key_data(by_platform(unfused, draw).reshape(count, 4), impl=KEY_KIND)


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

    def attempt(turn: Array) -> Array:
        """NaN where it fails."""
        u = [_stream(key, len(shape), (2 * turn + half) * len(shape)) for half in (0, 1)]
        normal = normals(u[0])
        t = normal / jnp.sqrt(9 * d)
        # 1 - v + log v for v = (1 + t)^3, in a form that keeps its digits when d is large.
        log_bound = normal**2 / 2 + d * (3 * (jnp.log1p(t) - t) - t * t * (3 + t))
        # Given acceptance, the slack is a fresh log uniform, and serves as U.
        slack = jnp.log(u[1]) - log_bound
        draws = jnp.log(d) + 3 * jnp.log1p(t) + slack / shape
        return jnp.where((t > -1) & (slack <= 0), draws, jnp.nan).astype(shape.dtype)

    def until_done() -> Array:
        def again(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            return carry[0] + 1, _unless_nan(carry[1], attempt(carry[0]))

        def is_unfinished(carry: tuple[Array, Array]) -> Array:
            return largest_in_batch((jnp.isnan(carry[1]) & valid).any())

        start = jnp.zeros((), int), jnp.full_like(shape, jnp.nan)
        return jax.lax.while_loop(is_unfinished, again, start)[1]

    def at_once() -> Array:
        return reduce(_unless_nan, [*jax.vmap(attempt)(jnp.arange(GAMMA_ATTEMPTS)), jnp.log(d)])

    return jnp.where(valid, by_platform(until_done, at_once), jnp.nan).reshape(layout)


def _unless_nan(value: Array, other: Array) -> Array:
    return jnp.where(jnp.isnan(value), other, value)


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
    """`choose` for many uniforms and one vector of weights: a block, and then a place in it."""
    cumulative = running_totals(weights)
    point, width = uniform * cumulative[-1], max(math.isqrt(len(weights)), 2 * FEW_LEVELS)
    ends = jnp.pad(cumulative[:-1], (0, 1 + -len(weights) % width), constant_values=jnp.inf)
    ends = ends.reshape(-1, width)
    block = (ends[:-1, -1] <= point[..., None]).sum(axis=-1)
    return width * block + (take(ends, block) <= point[..., None]).sum(axis=-1)


def choose_row(uniform: Array, weights: Float[Array, "option item"]) -> Int[Array, " item"]:
    """`choose` for many items with a few options each, written out so that it fuses."""
    ends = list(accumulate(weights))
    passed = ((end < ends[-1]) & (end <= uniform * ends[-1]) for end in ends[:-1])
    return sum(passed, jnp.zeros(uniform.shape, int))


def choose_log(uniform: Array, logits: Float[Array, "*#batch option"]) -> Int[Array, "*batch"]:
    """`choose` for weights given as logs."""
    return choose(uniform, jnp.exp(logits - logits.max(axis=-1, keepdims=True)))


def race(uniform: Float[Array, "*batch option"], logits: Array) -> Int[Array, "*batch"]:
    """`choose_log` with a uniform for each option, in one kernel. Gumbel noise picks the winner."""
    return (logits - jnp.log(-jnp.log(uniform))).argmax(axis=-1)


def lattice(first: Float[Array, "*batch"], count: int) -> Float[Array, "*batch point"]:
    """Evenly spaced points round the unit circle. If the first is uniform, then so is each.

    Any of them would give the same set. So a Gibbs step may pick among the values at these
    quantiles of a law, as among independent draws, and they leave no part of the law out.
    """
    points = first[..., None] + np.arange(count) / count
    return points - (points >= 1)


def choose_below(uniform: Array, limit: ArrayLike) -> Int[Array, "*batch"]:
    """An integer from 0 to `limit` - 1, each as likely."""
    return (uniform * limit).astype(int)


def choose_flag(uniform: Array, flags: Bool[Array, " item"]) -> Int[Array, ""]:
    """One of a few flags that are set, each as likely; 0 if none is."""
    earlier = (flags & np.tri(len(flags), k=-1, dtype=bool)).sum(axis=1)
    return (flags & (earlier == choose_below(uniform, flags.sum()))).argmax()


def accepts(uniform: Array, log_ratio: Array) -> Bool[Array, "*batch"]:
    """The Metropolis-Hastings test. A ratio of NaN is refused."""
    return jnp.log1p(-uniform) < log_ratio

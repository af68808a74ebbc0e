"""Draws of a latent sequence given its law and its emissions, with the allocations summed out.

Each takes `(key, law, lags, emissions, codes)` and returns new codes. `emissions` holds log
probabilities, and the positions up to the largest lag have no other term. Each is reversible.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float, Int

from homc_jax.errors import InputError

from ..arrays import item, take
from ..checks import when_known
from ..law import Law, probabilities_by_slot
from ..loops import largest_in_batch
from ..sites.markov import response_log_probs
from ..variates import choose_log, uniforms

Codes = Int[Array, " position"]
Table = Float[Array, "position state"]

# The whole sequence is drawn at once if the values that the law looks back on, with the next one,
# have no more combinations than the last of these. The smaller ones save time where they suffice.
COMBINATIONS = (128, 1024, 4096)
MAX_STORED = 2**25  # positions x windows
# In place of log 0 for a transition, so that a chain which starts on an impossible path can leave.
IMPOSSIBLE = -1e6


def depths(num_states: int, order: int, length: int) -> list[int]:
    """The lengths of window for which `draw_jointly` is compiled."""
    reached = set()
    for most in COMBINATIONS:
        depth = 0
        while depth < order and num_states ** (depth + 2) <= most:
            depth += 1
        if depth and length * num_states**depth <= MAX_STORED:
            reached.add(depth)
    return sorted(reached)


@partial(jax.jit, static_argnames="lags")
def draw_path(key: Array, law: Law, lags: tuple[int, ...], emissions: Table, codes: Codes) -> Codes:
    """All positions at once if the lags in use allow it, and otherwise one at a time."""
    tiers, reach = depths(law.num_states, max(lags), len(codes)), _active_lags(law, lags).max()
    arguments = key, law, lags, emissions, codes
    is_far = reach > max(tiers, default=-1)
    drawn = codes
    if tiers:
        tier = largest_in_batch(jnp.where(is_far, 0, 1 + (reach > jnp.array(tiers)).sum()))
        branches = [partial(draw_jointly, *arguments, depth) for depth in tiers]
        drawn = jax.lax.switch(tier, [lambda: codes, *branches])
    if max(lags) > max(tiers, default=-1):
        singly = partial(draw_singly, *arguments)
        one_by_one = jax.lax.cond(largest_in_batch(is_far), singly, lambda: codes)
        drawn = jnp.where(is_far, one_by_one, drawn)
    return drawn


def check_reachable(name: str, law: Law, lags: tuple[int, ...], length: int) -> None:
    """One position at a time, a chain cannot get past a transition whose probability is 0."""
    deepest = max(depths(law.num_states, max(lags), length), default=0)

    def check(is_blocked: Array) -> None:
        if is_blocked:
            raise InputError(
                f"{name!r} has kernels with exact zeros and a lag beyond {deepest}, so "
                "HiddenStates could not reach every path. Give each transition some chance."
            )

    has_zeros = jnp.isneginf(law.log_kernels).any()
    when_known(check, has_zeros & (_active_lags(law, lags).max() > deepest))


def _active_lags(law: Law, lags: tuple[int, ...]) -> Int[Array, " slot"]:
    """0 for a free slot."""
    return take(np.array(lags), law.predictor) * law.active


def draw_jointly(
    key: Array, law: Law, lags: tuple[int, ...], emissions: Table, codes: Codes, depth: int
) -> Codes:
    """Forward filtering and backward sampling, for a law that looks back no further than `depth`.

    A window holds the last `depth` values as the digits of one number, the latest lowest.
    """
    size = law.num_states
    windows, rest = jnp.arange(size**depth), size ** (depth - 1)
    place = size ** (jnp.clip(_active_lags(law, lags), 1, depth) - 1)
    probabilities = probabilities_by_slot(law, windows // place[:, None] % size)
    # By the value that leaves the window, and by the window that follows.
    transitions = jnp.maximum(jnp.log(probabilities.T), IMPOSSIBLE).reshape(size, -1)
    follows_law = jnp.arange(len(codes)) >= max(lags)

    def forward(before: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        joint = jnp.repeat(before, size).reshape(size, -1) + transitions * step[1]
        after = logsumexp(joint, axis=0) + jnp.tile(step[0], rest)
        return after - after.max(), before

    def backward(window: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        options = jnp.arange(size) * rest + window // size
        logits = take(step[0], options) + item(transitions.T, window) * step[1]
        return take(options, choose_log(step[2], logits)), window % size

    uniform = uniforms(key, len(codes) + 1, each=())["each"]
    last, filtered = jax.lax.scan(forward, jnp.zeros(len(windows)), (emissions, follows_law))
    steps = filtered, follows_law, uniform[1:]
    return jax.lax.scan(backward, choose_log(uniform[0], last), steps, reverse=True)[1]


def draw_singly(
    key: Array, law: Law, lags: tuple[int, ...], emissions: Table, codes: Codes
) -> Codes:
    """Each position given all the others. Those that share no transition are drawn together.

    They are the positions that agree modulo a period which sets 0 and the lags in use apart. The
    remainders are taken upward or downward at random, which makes the scan reversible.
    """
    offsets, counted = jnp.append(0, _active_lags(law, lags)), jnp.append(True, law.active)
    gaps, position = offsets[:, None] - offsets, jnp.arange(len(codes))
    period = jax.lax.while_loop(lambda m: ((gaps % m == 0) & (gaps > 0)).any(), lambda m: m + 1, 1)
    uniform = uniforms(key, len(codes) + 1, each=())["each"]

    def visit(turn: Array, codes: Codes) -> Codes:
        is_free = position % period == jnp.where(uniform[0] < 0.5, turn, period - 1 - turn)

        def fit(state: Array) -> Array:
            logs = response_log_probs(law, lags, jnp.where(is_free, state, codes), 0.0)
            logs = jnp.append(jnp.maximum(logs, IMPOSSIBLE), 0.0)  # the last serves past the end
            terms = take(logs, position + offsets[:, None])
            return jnp.where(counted[:, None], terms, 0).sum(axis=0)

        logits = emissions + jax.lax.map(fit, jnp.arange(law.num_states)).T
        return jnp.where(is_free, choose_log(uniform[1:], logits), codes)

    return jax.lax.fori_loop(0, largest_in_batch(period), visit, codes)

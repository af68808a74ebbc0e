"""The Gibbs sampler of the clusters, with Metropolis steps for the lags.

Given the clusters, the tables integrate out, and the lags and the strength are drawn. Then the
tables are drawn, and given those, every sequence's cluster at once. A survey weight multiplies what
a sequence adds to the tables, and leaves its own evidence for its cluster as it is.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln, logsumexp
from jaxtyping import Array, Float, Int

from homc_jax.data.arrays import TINY
from homc_jax.models.devices import AnyArray
from homc_jax.models.tensor.variates import (
    accepts,
    choose,
    choose_log,
    log_gamma,
    split_key,
    uniforms,
)

from .mixtures import SHARE_PRIOR

TURNS = 4  # of the tables and the clusters in a sweep, which cost less than the step for the lags


class Entries(NamedTuple):
    """A sparse matrix."""

    row: Int[AnyArray, " entry"]
    column: Int[AnyArray, " entry"]
    value: Float[AnyArray, " entry"]


class Problem(NamedTuple):
    """A pattern is a cell of all the sets' lags together.

    Every axis but the strengths' is padded. A spare sequence has no weight, and a spare set no
    chance.
    """

    counts: Float[AnyArray, "sequence pattern"] | Entries
    weight: Float[AnyArray, " sequence"]
    cell: Int[AnyArray, "set pattern"]
    context: Int[AnyArray, "set cell"]
    shapes: Float[AnyArray, "set strength cell"]
    rest: Float[AnyArray, "set strength context"]  # the shape of all that was not seen there
    strengths: Float[AnyArray, " strength"]
    log_prior: Float[AnyArray, "set strength"]
    chance: Float[AnyArray, " set"]  # of being proposed


class State(NamedTuple):
    cluster: Int[AnyArray, " sequence"]
    lags: Int[AnyArray, ""]  # the number of a set
    strength: Int[AnyArray, ""]


def _summed(values: AnyArray, groups: AnyArray, size: int) -> Array:
    return jnp.zeros((size, *values.shape[1:]), values.dtype).at[groups].add(values)


def log_likelihoods(problem: Problem, logs: Array) -> Float[Array, "sequence cluster"]:
    if isinstance(counts := problem.counts, Entries):
        return _summed(counts.value[:, None] * logs[counts.column], counts.row, len(problem.weight))
    return jnp.matmul(counts, logs, precision="highest")


def tallied(problem: Problem, cluster: AnyArray, count: int) -> Float[Array, "pattern cluster"]:
    if isinstance(counts := problem.counts, Entries):
        places = counts.column * count + cluster[counts.row]
        mass = counts.value * problem.weight[counts.row]
        return _summed(mass, places, problem.cell.shape[1] * count).reshape(-1, count)
    members = jnp.where(cluster == jnp.arange(count)[:, None], problem.weight, 0)
    return jnp.matmul(members, counts, precision="highest").T


def in_cells(problem: Problem, tallies: Array, lags: AnyArray) -> Float[Array, "cell cluster"]:
    return _summed(tallies, problem.cell[lags], problem.context.shape[1])


def log_posterior(problem: Problem, tallies: Array, lags: Array) -> Float[Array, " strength"]:
    """Of a set with each strength, given the clusters."""
    counts = in_cells(problem, tallies, lags)
    totals = _summed(counts, problem.context[lags], problem.rest.shape[2])
    cells, contexts = (
        jnp.where(n > 0, gammaln(start + n) - gammaln(start), 0).sum(axis=(1, 2))
        for start, n in (
            (problem.shapes[lags][..., None], counts),
            (problem.strengths[:, None, None], totals),
        )
    )
    return problem.log_prior[lags] + cells - contexts


def log_proposal_ratio(problem: Problem, old: AnyArray, new: Array) -> Array:
    return jnp.log(problem.chance[old] / problem.chance[new])


def move_lags(noise: Array, old: AnyArray, tallies: Array, problem: Problem) -> tuple[Array, Array]:
    """A Metropolis-Hastings step for the set, with the strength summed out and then drawn."""
    new = choose(noise[0], jnp.asarray(problem.chance)).astype(old.dtype)
    logs = jax.vmap(partial(log_posterior, problem, tallies))(jnp.stack([old, new]))
    before, after = logsumexp(logs, axis=1)
    is_taken = accepts(noise[1], after - before + log_proposal_ratio(problem, old, new))
    strength = choose_log(noise[2], jnp.where(is_taken, logs[1], logs[0]))
    return jnp.where(is_taken, new, old), strength.astype(old.dtype)


def draw_logs(key: Array, state: State, tallies: Array, problem: Problem) -> tuple[Array, Array]:
    """The logs of each cluster's table, by cell, and of the clusters' shares."""
    (cluster, lags, strength), count = state, tallies.shape[1]
    shapes = problem.shapes[lags, strength][:, None] + in_cells(problem, tallies, lags)
    rest = jnp.tile(problem.rest[lags, strength][:, None], count)
    sizes = SHARE_PRIOR + _summed(problem.weight, cluster, count)
    logs = log_gamma(key, jnp.vstack([shapes, rest, sizes]))
    cells, rest, shares = logs[: len(shapes)], logs[len(shapes) : -1], logs[-1]
    totals = jnp.exp(rest).at[problem.context[lags]].add(jnp.exp(cells))
    tables = cells - jnp.log(jnp.maximum(totals, TINY))[problem.context[lags]]
    return jnp.maximum(tables, jnp.log(TINY)), jax.nn.log_softmax(shares)


def sweep(key: Array, state: State, problem: Problem, count: int) -> tuple[State, Array]:
    """With `count` clusters. Also the tables' log likelihood, with the clusters summed out."""
    keys, tallies = split_key(key, 1 + TURNS), tallied(problem, state.cluster, count)
    noise = uniforms(keys[0], TURNS, lags=(3,), cluster=state.cluster.shape)
    lags, strength = move_lags(noise["lags"][0], state.lags, tallies, problem)

    def turn(now: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[Any, Array]:
        tables, shares = draw_logs(given[0], State(now[0], lags, strength), now[1], problem)
        logs = shares + log_likelihoods(problem, tables[problem.cell[lags]])
        cluster = choose_log(given[1], logs).astype(now[0].dtype)
        total = jnp.matmul(problem.weight, logsumexp(logs, axis=1), precision="highest")
        return (cluster, tallied(problem, cluster, count)), total

    start = jnp.asarray(state.cluster), tallies
    (cluster, _), totals = jax.lax.scan(turn, start, (keys[1:], noise["cluster"]))
    return State(cluster, lags, strength), totals[-1]


@partial(jax.jit, static_argnames=["count", "num_sweeps"])
def run_chains(
    keys: Array, states: State, problem: Problem, count: int, num_sweeps: int
) -> tuple[State, tuple[State, Float[Array, "chain sweep"]]]:
    """The chains' last states, and all their draws with the log likelihood of each."""

    def step(state: State, key: Array) -> tuple[State, tuple[State, Array]]:
        state, total = sweep(key, state, problem, count)
        return state, (state._replace(cluster=state.cluster.astype(jnp.int8)), total)

    def chain(key: Array, state: State) -> tuple[State, tuple[State, Array]]:
        return jax.lax.scan(step, state, split_key(key, num_sweeps))

    return jax.vmap(chain)(keys, states)

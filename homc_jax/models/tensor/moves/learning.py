"""Metropolis steps for the learned hyperparameters, with the sticks, lambda and pi summed out."""

import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betaln
from jaxtyping import Float

from homc_jax.data.observations import Observations

from ..arrays import AnyArray
from ..prior.hyperparameters import Hyperparameters
from ..sites.distributions import stick_counts
from ..state import MoveInfo, State, tally
from ..variates import accepts, uniforms
from .gibbs import cells_of_kernel, class_counts, kernel_counts

# Each proposal takes a step size at random between these, so that nothing has to be tuned.
SMALLEST_STEP, LARGEST_STEP = 0.15, 2.5


def log_hyperprior(log_factors: Array, spreads: Array) -> Float[Array, " 3"]:
    """The log densities of alpha_0, gamma and alpha, up to constants."""
    own, mean = log_factors[2:], log_factors[2:].mean()
    of_kernels = mean**2 / (spreads[2] ** 2 + spreads[3] ** 2 / len(own))
    of_kernels += jnp.square((own - mean) / spreads[3]).sum()
    return -jnp.append(jnp.square(log_factors[:2] / spreads[:2]), of_kernels) / 2


def log_evidence(tables: Sequence[tuple[AnyArray, ...]]) -> Float[Array, " table"]:
    """For each (shapes, their total, counts), the Dirichlet-multinomial log likelihood of its rows.

    log Gamma(a + n) - log Gamma(a) is -log B(a, n) but for a term in n alone. That form keeps its
    digits at large counts. One call serves all, as `betaln` is slow to compile.
    """
    shapes, counts, signs = [], [], []
    for shape, total, count in tables:
        shapes += [jnp.broadcast_to(shape, count.shape), jnp.broadcast_to(total, count.shape[:-1])]
        counts += [count, count.sum(axis=-1)]
        signs += [-1, 1]
    shape, count = (jnp.concatenate([x.ravel() for x in group]) for group in (shapes, counts))
    terms = jnp.where(count > 0, betaln(shape, jnp.maximum(count, 1)), 0.0)
    ends = [sum(x.size for x in counts[:end]) for end in range(1, len(counts))]
    totals = [sign * x.sum() for sign, x in zip(signs, jnp.split(terms, ends), strict=True)]
    return jnp.stack(totals).reshape(-1, 2).sum(axis=1)


@partial(jax.jit, static_argnames="repeats")
def learn_hyperparameters(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 3
) -> tuple[State, MoveInfo]:
    """Random walks on the logs of alpha_0, gamma and alpha. Steps 2 to 4 must follow.

    Given the labels and the allocations the three are independent, so each has its own test.
    """
    spreads, first = jnp.asarray(prior.spreads), jnp.asarray(state.log_factors)
    law, cells = state.law, cells_of_kernel(state.law)
    of_sticks = stick_counts(cells)
    of_classes, of_kernels = class_counts(state, data), kernel_counts(state, data)
    group = jnp.minimum(jnp.arange(2 + law.num_states), 2)

    def log_density(log_factors: Array) -> Float[Array, " 3"]:
        own = prior.at(log_factors)
        gamma = own.class_shape_of(law.predictor)[:, None]
        tables = [
            (own.stick_shapes, own.stick_shapes.sum(axis=1), of_sticks),
            (gamma[..., None], gamma * law.num_classes[:, None], of_classes),
            (own.kernel_shape, own.kernel_shape.sum(), of_kernels),
        ]
        return log_evidence(tables) + log_hyperprior(log_factors, spreads)

    def move(current: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[tuple, Array]:
        proposed = current[0] + noise[0]
        density = log_density(proposed)
        moves = accepts(noise[1], density - current[1])
        kept = jnp.where(moves[group], proposed, current[0]), jnp.where(moves, density, current[1])
        return kept, moves

    noise = uniforms(key, 1 + repeats, size=(3,), step=(len(group),), common=(1,), test=(3,))
    sizes = SMALLEST_STEP * (LARGEST_STEP / SMALLEST_STEP) ** noise["size"]
    shared = (2 * noise["step"] + 2 * noise["common"] - 2) / math.sqrt(law.num_states / 2)
    steps = sizes[:, group] * jnp.where(group < 2, 2 * noise["step"] - 1, shared)
    # The first turn stays where it is, and only finds the density there.
    start = first, jnp.full(3, -jnp.inf)
    (log_factors, _), moves = jax.lax.scan(move, start, (steps.at[0].set(0.0), noise["test"]))
    return state._replace(log_factors=log_factors), tally(moves[1:])

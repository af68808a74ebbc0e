"""The law as a smooth function of free parameters, which are all zero at the start.

A cell's log kernel is a sum of terms that it shares with other cells. Each slot adds up to three:
for its class alone, for its class with the first slot's, and for its class with those of all the
earlier slots. So a cell with little data falls back on the cells that resemble it.
"""

import math
from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy.special import log_softmax

from homc_jax.data.arrays import TINY, pad_last_axis
from homc_jax.models.devices import AnyArray
from homc_jax.models.tensor.arrays import matmul, take
from homc_jax.models.tensor.law import Law, capacity_for

# How much more likely a class's own level starts out in it than in all the others together.
ODDS = 4.0
LEAST_WEIGHT = 0.25


class Origin(NamedTuple):
    """The logits that the parameters are added to."""

    classes: tuple[Float[AnyArray, "level class"], ...]
    states: Float[AnyArray, " state"]


class Parameters(NamedTuple):
    """By slot. A term has length 1 on the axes of the classes that it does not depend on."""

    classes: tuple[Float[AnyArray, "level class"], ...]
    terms: tuple[tuple[Float[AnyArray, "class middle first state"], ...], ...]


def start(
    level_counts: list[Int[np.ndarray, " level"]],
    num_classes: list[int],
    frequencies: Float[np.ndarray, " state"],
) -> tuple[Origin, Parameters]:
    """Every kernel is `frequencies`, and each class leans to one of the commonest levels."""
    classes, terms = [], []
    for slot, (counts, k) in enumerate(zip(level_counts, num_classes, strict=True)):
        logits = np.zeros((len(counts), k))
        logits[np.argsort(-counts, kind="stable")[:k], np.arange(k)] = np.log(ODDS * (k - 1))
        classes.append(logits)
        shapes = [(1, 1), (1, num_classes[0]), (math.prod(num_classes[1:slot]), num_classes[0])]
        terms.append(tuple(np.zeros((k, *x, len(frequencies))) for x in shapes[: slot + 1]))
    parameters = Parameters(tuple(map(np.zeros_like, classes)), tuple(terms))
    return Origin(tuple(classes), np.log(frequencies)), parameters


def penalty_weights(strengths: list[float], num_states: int) -> Parameters:
    """For each array of parameters, how much its squares count in the penalty.

    Smoothing counts with a strength s is like a normal prior of precision s / states on their
    logits, so the search's strength sets the weight of a slot's interactions. All else has 1.
    """
    weights = [max(float(strength) / num_states, LEAST_WEIGHT) for strength in strengths]
    terms = tuple((1.0, weight, weight)[: slot + 1] for slot, weight in enumerate(weights))
    return Parameters._make([(1.0,) * len(weights), terms])


def class_logits(origin: Origin, parameters: Parameters) -> list[Float[AnyArray, "level class"]]:
    return [a + b for a, b in zip(origin.classes, parameters.classes, strict=True)]


def kernel_logits(origin: Origin, parameters: Parameters) -> Float[AnyArray, "cell state"]:
    """Cells are numbered as in `Law`, the first slot's class varying fastest."""
    logits, num_states = origin.states, len(origin.states)
    for terms in parameters.terms:
        logits = reduce(add, terms, logits).reshape(-1, parameters.classes[0].shape[1], num_states)
    return logits.reshape(-1, num_states)


def block_log_likelihoods(
    origin: Origin,
    parameters: Parameters,
    levels: Int[Array, "slot block row"],
    response: Int[Array, " block"],
) -> Float[Array, "block row"]:
    """`law.log_likelihoods`, for blocks of rows that share a response."""
    weights = [jax.nn.softmax(logits) for logits in class_logits(origin, parameters)]
    factors = [take(table, x).swapaxes(1, 2) for table, x in zip(weights, levels, strict=True)]
    # Without the barrier, XLA normalises the kernels again for every block.
    kernels = jax.lax.optimization_barrier(jax.nn.softmax(kernel_logits(origin, parameters)).T)
    # One block at a time, recomputed for the gradient, stays in the cache and is twice as fast.
    likelihoods = jax.lax.map(jax.checkpoint(_contract), (take(kernels, response), factors))
    return jnp.log(jnp.maximum(likelihoods, TINY))


def _contract(
    block: tuple[Float[Array, " cell"], list[Float[Array, "class row"]]],
) -> Float[Array, " row"]:
    """The sum over cells, as a matrix product between the late slots and the early ones."""
    core, factors = block
    sizes = np.cumprod([len(factor) for factor in factors])
    cut = int(np.argmin(sizes + len(core) // sizes)) + 1
    partial = matmul(core.reshape(-1, sizes[cut - 1]), reduce(_outer, factors[:cut]))
    return (partial * reduce(_outer, factors[cut:], jnp.ones_like(partial[:1]))).sum(axis=0)


def _outer(fast: Float[Array, "a row"], slow: Float[Array, "b row"]) -> Float[Array, "ab row"]:
    return (slow[:, None] * fast[None]).reshape(-1, fast.shape[-1])


def as_law(origin: Origin, parameters: Parameters, predictors: list[int], num_levels: int) -> Law:
    """The same law in the form that predicts, with a kernel of its own for each cell."""
    origin, parameters = jax.tree.map(lambda x: np.asarray(x, np.float64), (origin, parameters))
    # A law has at least one slot, which is free if no predictor is used.
    tables = class_logits(origin, parameters) or [np.zeros((num_levels, 1))]
    num_classes = np.array([table.shape[1] for table in tables], np.int32)
    weights = np.full((len(tables), num_levels, num_classes.max()), -np.inf)
    weights[..., 0] = 0.0
    for padded, table in zip(weights, tables, strict=True):
        padded[: len(table), : table.shape[1]] = log_softmax(table, axis=1)
    kernels = log_softmax(kernel_logits(origin, parameters), axis=1)
    cells = pad_last_axis(np.arange(len(kernels), dtype=np.int32), capacity_for(len(kernels)))
    slots = np.array(predictors or [0], np.int32)
    return Law._make([slots, num_classes, weights, cells, kernels])

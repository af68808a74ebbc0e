"""How much a panel's individuals can say for a group, by a permutation test of their labels.

A model counts each row of the transition table as separate evidence. But one trait of an individual
acts on many rows, so a few individuals can seem to prove a difference between their groups. The
test assumes only that individuals are exchangeable if the group does not matter. Its p-value p
supports a Bayes factor of at most 1 / (-e p log p) (Sellke, Bayarri and Berger, 2001).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int
from scipy import sparse
from scipy.special import gammaln

from homc_jax.data.arrays import TINY
from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import sequence_ranks

LEAST_PERMUTATIONS, MOST_PERMUTATIONS = 200, 10_000
WORK, AT_ONCE = 10**8, 2**21  # permutations x residuals


def greatest_probability(p_value: float, prior: float) -> float:
    """The most that a p-value can raise a prior probability to."""
    p = min(p_value, 1 / math.e)
    against = -math.e * p * math.log(p) if p else 0.0
    return prior / (prior + (1 - prior) * against)


def group_sizes(setup: Setup, group: int) -> Int[np.ndarray, " level"]:
    """How many of the fitted sequences have each level that occurs."""
    return np.bincount(_labels(setup, group, locate(setup.sequences, setup.index)[0])[1])


def least_p_value(sizes: Int[np.ndarray, " level"], is_ordered: bool = False) -> float:
    """One over the number of ways to divide the individuals into groups of these sizes.

    Groups of one size can change places. If the levels are ordered, they can only be reversed.
    """
    alike = np.unique(sizes, return_counts=True)[1]
    if is_ordered:
        alike = np.array([2 if len(sizes) > 1 and np.array_equal(sizes, sizes[::-1]) else 1])
    return math.exp(gammaln(np.append(sizes, alike) + 1).sum() - gammaln(sizes.sum() + 1))


def p_value(setup: Setup, group: int, others: Sequence[int]) -> float:
    """For the difference between the groups, given the other predictors in use.

    At each depth of those, the statistic is the sum of squares between the groups. The test takes
    the largest of them, in standard deviations over the permutations.
    """
    # Ranked, so that the order of the sequences in the data does not change the permutations.
    ranks = sequence_ranks(setup.sequences)[locate(setup.sequences, setup.index)[0]]
    individual, labels = _labels(setup, group, ranks)
    sizes, residuals = np.bincount(labels), list(_residuals(setup, individual, others))
    cost = sum(x.nnz for x in residuals) + len(labels)
    count = int(np.clip(WORK // cost, LEAST_PERMUTATIONS, MOST_PERMUTATIONS))
    rng, squares = np.random.default_rng(0), []
    for start in range(0, count + 1, size := max(AT_ONCE // cost, 1)):
        drawn = rng.permuted(np.tile(labels, (min(size, count + 1 - start), 1)), axis=1)
        drawn[0] = drawn[0] if start else labels
        number, member = np.indices(drawn.shape).reshape(2, -1)
        places = number * len(sizes) + drawn.ravel(), member
        means = sparse.csr_array((sizes[drawn.ravel()] ** -0.5, places))
        each = ((means @ x).power(2).sum(axis=1).reshape(len(drawn), -1) for x in residuals)
        squares.append([x.sum(axis=1) for x in each])
    between = np.hstack(squares).T
    spread = between.std(axis=0) + 1e-6 * between.mean(axis=0) + 1e-12  # rounding is no difference
    largest = ((between - between.mean(axis=0)) / spread).max(axis=1)
    return max(float((largest[1:] >= largest[0] - 1e-6).mean()), least_p_value(sizes))


def _labels(
    setup: Setup, group: int, sequence: Int[np.ndarray, " position"]
) -> tuple[Int[np.ndarray, " position"], Int[np.ndarray, " individual"]]:
    """Each fitted position's individual, and each individual's group. Both count from 0."""
    _, first, individual = np.unique(sequence, return_index=True, return_inverse=True)
    levels = setup.data.levels[group, setup.data.row[first]]
    return individual, np.unique(levels, return_inverse=True)[1]


def _residuals(
    setup: Setup, individual: Int[np.ndarray, " position"], others: Sequence[int]
) -> Iterator[sparse.csr_array]:
    """At each depth, the individuals' standardised residuals by context and next state.

    They are divided by the root of the visits, so that one long sequence does not decide the test,
    and then by their spread over the individuals.
    """
    data, num_states = setup.data, len(setup.predictors.states)
    rows = data.row[: len(individual)]
    contexts, response = [np.zeros(len(rows), int)], data.response[rows]
    for predictor in others:
        keys = contexts[-1] * data.num_levels[predictor] + data.levels[predictor, rows]
        contexts.append(np.unique(keys, return_inverse=True)[1])
    weights = np.ones(len(rows)) if setup.weights is None else setup.weights
    observed = sparse.csr_array(
        (weights, (np.arange(len(rows)), response)), (len(rows), num_states)
    )
    expected = sparse.diags_array(weights) @ _frequencies(contexts[-1], observed)[contexts[-1]]
    residual = (observed - expected).tocoo()
    for context in contexts:
        pair = np.unique(context * len(rows) + individual, return_inverse=True)[1]
        visits = np.bincount(pair)[pair]
        cell = np.unique(context[residual.row] * num_states + residual.col, return_inverse=True)[1]
        own = residual.data / np.sqrt(visits[residual.row])
        shape = individual.max() + 1, cell.max(initial=0) + 1
        table = sparse.csr_array((own, (individual[residual.row], cell)), shape)
        squares = table.power(2).sum(axis=0)
        yield table @ sparse.diags_array((squares + 1) ** -0.5)


def _frequencies(
    context: Int[np.ndarray, " position"], observed: sparse.csr_array
) -> sparse.csr_array:
    members = sparse.csr_array((np.ones(len(context)), (context, np.arange(len(context)))))
    counts = members @ observed
    return sparse.diags_array(1 / np.maximum(counts.sum(axis=1), TINY)) @ counts

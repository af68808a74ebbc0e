"""The model written out slowly in NumPy, sharing no code with the package."""

import itertools
from collections import Counter

import jax
import numpy as np
import pytest
from scipy import stats

from homc_jax.models.tensor.law import Law


def random_law(rng, predictor, num_classes, num_states=3, capacity=16, num_kernels=5, num_levels=0):
    num_levels = num_levels or num_states
    weights = np.full((len(predictor), num_levels, num_states), -np.inf)
    for slot, k in enumerate(num_classes):
        weights[slot, :, :k] = np.log(rng.dirichlet(np.ones(k), num_levels))
    law = Law(
        np.array(predictor),
        np.array(num_classes),
        weights,
        rng.integers(num_kernels, size=capacity),
        np.log(rng.dirichlet(np.ones(num_states), num_kernels)),
    )
    return jax.tree.map(jax.numpy.asarray, law)


def enumerate_law(law, history):
    """P(y | history), by a sum over every cell."""
    law = jax.tree.map(np.asarray, law)
    total = 0.0
    for classes in itertools.product(*map(range, law.num_classes)):
        cell = np.ravel_multi_index(classes, law.num_classes, order="F")
        log_weight = sum(
            float(law.log_class_weights[slot, history[law.predictor[slot]], h])
            for slot, h in enumerate(classes)
        )
        total = total + np.exp(log_weight + law.log_kernels[law.kernel_of_cell[cell]].astype(float))
    return total


def chances_given(levels, j, position, size=3):
    """Predictor j's smoothed distribution at a position, given the other rows of `levels`."""

    def information(other):
        pairs = np.unique(levels[[j, other]], axis=1, return_counts=True)[1]
        return stats.entropy(np.bincount(levels[other])) - stats.entropy(pairs)

    chances = np.bincount(levels[j], minlength=size) / levels.shape[1]
    agrees = np.arange(levels.shape[1]) != position
    for other in sorted(set(range(len(levels))) - {j}, key=information, reverse=True):
        agrees &= levels[other] == levels[other, position]
        counts = np.bincount(levels[j, agrees], minlength=size)
        kinds = max(np.count_nonzero(counts), 1)
        chances = (counts + kinds * chances) / (counts.sum() + kinds)
    return chances


def effect_of(predict, levels, used, j, size=3):
    """The effect of predictor j, for a law that is a function of the history and reads `used`."""
    distances = []
    for position, history in enumerate(levels.T):
        chances = chances_given(levels[used], used.index(j), position, size)
        swapped = [np.where(np.arange(len(history)) == j, x, history) for x in range(size)]
        blind = chances @ [predict(other) for other in swapped]
        distances.append(np.abs(predict(history) - blind).sum() / 2)
    return np.mean(distances)


def noisy_xor(length, seed, noise=0.1):
    """y_t = y_t-2 xor y_t-5, flipped with probability `noise`."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=length)
    flips = rng.random(length) < noise
    for t in range(5, length):
        y[t] = y[t - 2] ^ y[t - 5] ^ flips[t]
    return y


def simulated_panel(num_sequences, seed):
    """Short sequences that follow lag 1 and `dose`, but neither `group` nor `noise`."""
    rng = np.random.default_rng(seed)
    panel, covariates = [], {"dose": [], "noise": [], "group": []}
    for number in range(num_sequences):
        dose, values = rng.choice(["low", "high"], rng.integers(2, 24)).tolist(), [0]
        for level in dose:
            usual = 2 if level == "high" else (values[-1] + 1) % 3
            values.append(usual if rng.random() < 0.85 else int(rng.integers(3)))
        panel.append([("rest", "walk", "=run")[value] for value in values[1:]])
        covariates["dose"].append(dose)
        covariates["noise"].append(rng.integers(3, size=len(dose)).tolist())
        covariates["group"].append("ab"[number % 2])
    panel[0][1] = None
    return panel, covariates


def renamed(values):
    """A sequence of `simulated_panel` with two states swapped, which then has other transitions."""
    return [{"rest": "walk", "walk": "rest"}.get(x, x) for x in values]


def assert_draws_follow(distribution, outcomes, size=40_000):
    probabilities = np.exp(np.asarray(distribution.log_prob(outcomes), float))
    assert probabilities.sum() == pytest.approx(1, abs=1e-5)
    draws = distribution.sample(jax.random.key(0), (size,))
    assert fit_of_draws(draws, outcomes, probabilities) > 1e-4


def fit_of_draws(draws, outcomes, probabilities):
    """The p-value of Pearson's test for independent draws, with the rare outcomes pooled."""
    distinct, times = np.unique(np.asarray(draws), axis=0, return_counts=True)
    counts = times @ (distinct[:, None] == outcomes).all(axis=-1)
    if counts[probabilities > 0].sum() < len(draws):
        return 0.0
    expected = len(draws) * probabilities / probabilities.sum()
    order = np.argsort(expected)
    rare = order[: max((expected < 5).sum(), np.searchsorted(expected[order].cumsum(), 5) + 1)]
    pooled = [np.r_[x[rare].sum(), np.delete(x, rare)] for x in (counts, expected)]
    return stats.chisquare(*pooled).pvalue


def assert_same_draws(one, other):
    for name, values in one.idata.posterior.items():
        np.testing.assert_array_equal(values, other.idata.posterior[name], err_msg=name)
    cases = one._laws.data.cases[:50]
    np.testing.assert_array_equal(*(fit._laws.table(cases) for fit in (one, other)))
    if one.model == "tensor":
        for mine, theirs in zip(one._laws.arrays, other._laws.arrays, strict=True):
            np.testing.assert_array_equal(mine, theirs)


def log_urn(urns, balls, shapes, strength):
    """Of balls drawn in turn from Pólya urns, in each of which all the shapes sum to `strength`."""
    seen, total = Counter(), 0.0
    for urn, ball in zip(urns, balls, strict=True):
        total += np.log((shapes[ball] + seen["ball", urn, ball]) / (strength + seen["urn", urn]))
        seen.update([("ball", urn, ball), ("urn", urn)])
    return total

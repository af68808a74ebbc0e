"""The model written out slowly in NumPy, sharing no code with the package."""

import itertools

import jax
import numpy as np

from homc_jax.modeling.law import Law


def random_law(rng, predictor, num_classes, num_states=3, capacity=16, num_kernels=5):
    weights = np.full((len(predictor), num_states, num_states), -np.inf)
    for slot, k in enumerate(num_classes):
        weights[slot, :, :k] = np.log(rng.dirichlet(np.ones(k), num_states))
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


def noisy_xor(length, seed, noise=0.1):
    """y_t = y_t-2 xor y_t-5, flipped with probability `noise`."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=length)
    flips = rng.random(length) < noise
    for t in range(5, length):
        y[t] = y[t - 2] ^ y[t - 5] ^ flips[t]
    return y

"""Gradient steps on the penalised likelihood, with a penalty that falls until held-out loss rises.

objective = sum of log P(y | w) over positions - penalty / 2 * weighted sum of squared parameters
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Float, Int

from .batches import Batches
from .core import Origin, Parameters, block_log_likelihoods

PENALTIES = tuple(2.0**power for power in range(5, -8, -1))
STEPS = 40
PATIENCE = 2
# Gradients are in nats for the whole data. With this `eps`, a parameter that rests on a few
# positions moves slowly, where plain Adam would fit their noise at full speed.
OPTIMISER = optax.adam(0.15, b1=0.8, b2=0.95, eps=1.0)


class Progress(NamedTuple):
    parameters: Parameters
    optimiser: optax.OptState


class Stage(NamedTuple):
    """Where the steps ended, their mean over the later half, and that mean's held-out loss."""

    progress: Progress
    mean: Parameters
    losses: Float[Array, " batch"]


class Stop(NamedTuple):
    """The penalty at which the held-out positions had the least mean loss."""

    penalty: float
    loss: float
    num_held_out: int


@jax.jit
def stage(
    progress: Progress,
    origin: Origin,
    batches: Batches,
    held_out: Int[Array, "batch block row"],
    penalties: Parameters,
    order: Int[Array, " step"],
) -> Stage:
    """A step on each batch in `order`, at one penalty, without the held-out counts."""
    num_batches = len(held_out)

    def loss(parameters: Parameters, batch: Array, count: Array) -> Array:
        logs = block_log_likelihoods(
            origin, parameters, batches.levels[batch], batches.response[batch]
        )
        return -(count.astype(logs.dtype) * logs).sum()

    def step(
        carry: tuple[Progress, Parameters], now: tuple[Array, Array]
    ) -> tuple[tuple[Progress, Parameters], None]:
        ((parameters, optimiser), mean), (batch, share) = carry, now
        count = (batches.count[batch] - held_out[batch]) * num_batches
        gradient = jax.grad(loss)(parameters, batch, count)
        gradient = jax.tree.map(lambda g, a, x: g + a * x, gradient, penalties, parameters)
        updates, optimiser = OPTIMISER.update(gradient, optimiser)
        parameters = optax.apply_updates(parameters, updates)
        mean = optax.tree.add_scale(mean, share, parameters)
        return (Progress(parameters, optimiser), mean), None

    is_late = np.arange(len(order)) >= len(order) // 2
    carry = progress, optax.tree.zeros_like(progress.parameters)
    (progress, mean), _ = jax.lax.scan(step, carry, (order, is_late / is_late.sum()))
    losses = jax.lax.map(lambda x: loss(mean, *x), (jnp.arange(num_batches), held_out))
    return Stage(progress, mean, losses)


def ascend(
    origin: Origin,
    parameters: Parameters,
    weights: Parameters,
    batches: Batches,
    folds: Int[np.ndarray, "fold batch block row"],
    on_stage: Callable[[], object],
) -> tuple[Parameters, Stop]:
    """Find the stage at which the folds predict best, and repeat the way there on all positions."""
    origin, parameters, batches = jax.device_put((origin, parameters, batches))
    first = Progress(parameters, jax.jit(OPTIMISER.init)(parameters))
    num_batches = len(batches.count)
    num_steps = max(STEPS, num_batches)

    def advance(progress: Progress, held_out: np.ndarray, number: int) -> Stage:
        order = (number * num_steps + np.arange(num_steps)) % num_batches
        penalties = jax.tree.map(lambda weight: PENALTIES[number] * weight, weights)
        return stage(progress, origin, batches, held_out, penalties, order)

    runs, losses, best = [first] * len(folds), [], 0
    for number in range(len(PENALTIES)):
        stages = [advance(run, fold, number) for run, fold in zip(runs, folds, strict=True)]
        runs = [done.progress for done in stages]
        total = np.sum(jax.device_get([done.losses for done in stages]), dtype=np.float64)
        losses.append(float(total / folds.sum()))
        on_stage()
        best = int(np.argmin(losses))
        if number - best >= PATIENCE:
            break
    progress = first
    for number in range(best + 1):
        done = advance(progress, np.zeros_like(folds[0]), number)
        progress, parameters = jax.block_until_ready((done.progress, done.mean))
        on_stage()
    return parameters, Stop(PENALTIES[best], losses[best], int(folds.sum()))

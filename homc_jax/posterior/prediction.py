"""Averages of the transition law over the draws: predictions, scores and effects."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import (
    Observations,
    distinct_columns,
    level_counts,
    pad_last_axis,
    padded_size,
    systematic_rows,
)
from homc_jax.errors import check_probability
from homc_jax.modeling.arrays import matmul, replace_row, take
from homc_jax.modeling.law import (
    Law,
    mix_kernels,
    per_predictor,
    row_class_weights,
    transition_probabilities,
)
from homc_jax.posterior.law_batches import affordable, batches, evenly, in_use

MAX_ROWS = 2048
MAX_WEIGHTS = 2**23  # cells x rows for one law
EFFECT_DRAWS = 2000


@dataclass(frozen=True)
class Score:
    """One-step predictions against what happened.

    Attributes:
        log_loss: The mean of -log P(the observed state), in nats.
        error_rate: How often the most probable state was not the observed one.
        count: The number of positions scored.
    """

    log_loss: float
    error_rate: float
    count: int


def log_losses(
    probabilities: Float[np.ndarray, "position state"], response: Int[np.ndarray, " position"]
) -> Float[np.ndarray, " position"]:
    observed = probabilities[np.arange(len(response)), response]
    return -np.log(np.maximum(observed, np.finfo(np.float32).tiny))


def score_predictions(
    probabilities: Float[np.ndarray, "position state"], response: Int[np.ndarray, " position"]
) -> Score:
    return Score(
        log_loss=float(log_losses(probabilities, response).mean()),
        error_rate=float((probabilities.argmax(axis=1) != response).mean()),
        count=len(response),
    )


_probabilities = jax.jit(jax.vmap(transition_probabilities, (0, None)))


def probability_blocks(
    laws: Law, levels: Int[np.ndarray, "predictor row"]
) -> Iterator[tuple[np.ndarray, slice, Float[np.ndarray, "law state row"]]]:
    """P(y | w) for every law and every column w of `levels`, as (laws, columns, values)."""
    size = min(padded_size(levels.shape[1]), MAX_ROWS, MAX_WEIGHTS // laws.capacity)
    for batch, index in batches(laws, size):
        for start in range(0, levels.shape[1], size):
            rows = levels[:, start : start + size].astype(np.int16)
            values = np.asarray(_probabilities(batch, pad_last_axis(rows, size)))
            yield index, slice(start, start + size), values[: len(index), :, : rows.shape[1]]


def distinct_histories(
    laws: Law, levels: Int[np.ndarray, "predictor position"]
) -> tuple[Int[np.ndarray, "predictor row"], Int[np.ndarray, " position"]]:
    """The columns that these laws can tell apart, and which of them each column is."""
    used = np.union1d(in_use(laws), [0])
    columns, inverse, _ = distinct_columns(levels[used].astype(np.int16))
    distinct = np.zeros((len(levels), columns.shape[1]), np.int16)
    distinct[used] = columns
    return distinct, inverse


def mean_probabilities(
    laws: Law, levels: Int[np.ndarray, "predictor position"]
) -> Float[np.ndarray, "position state"]:
    """The posterior mean of P(y | w) for each column w of `levels`."""
    distinct, inverse = distinct_histories(laws, levels)
    totals = np.zeros((laws.log_kernels.shape[-1], distinct.shape[1]))
    for _, columns, values in probability_blocks(evenly(laws), distinct):
        totals[:, columns] += values.sum(axis=0, dtype=np.float64)
    return (totals / totals.sum(axis=0)).T[inverse]


def central_interval(draws: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """The mean over the first axis, and the ends of its central interval."""
    tail = (1 - check_probability("prob", prob)) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return {"mean": draws.mean(axis=0, dtype=np.float64), "lower": lower, "upper": upper}


def _effects_of(
    law: Law,
    levels: Int[Array, "predictor row"],
    share: Float[Array, " row"],
    frequencies: Float[Array, "predictor level"],
) -> Float[Array, " predictor"]:
    factors = row_class_weights(law, levels)
    prediction = mix_kernels(law, factors)

    def effect(slot: Array) -> Array:
        # The law is linear in each predictor's class weights, so averaging those averages it.
        weights = jnp.exp(law.log_class_weights[slot])
        average = matmul(take(frequencies, law.predictor[slot]), weights)
        blind = mix_kernels(law, replace_row(factors, slot, average[:, None]))
        return (jnp.abs(prediction - blind) * share).sum() / 2

    return per_predictor(law, jax.lax.map(effect, jnp.arange(len(factors))), len(levels), 0.0)


_effects = jax.jit(jax.vmap(_effects_of, (0, None, None, None)))


def effect_draws(laws: Law, data: Observations) -> Float[np.ndarray, "draw predictor"]:
    """How far a prediction moves, in total variation, when one predictor is averaged out.

    The mean is over the fitted positions, or over a sample of them where they have many rows.
    """
    levels, share = systematic_rows(data, MAX_ROWS)
    frequencies = level_counts(data) / data.count.sum()
    laws = affordable(laws, len(share) * len(in_use(laws)) + 1, EFFECT_DRAWS)
    effects = np.zeros((len(laws.predictor), len(levels)))
    for batch, index in batches(laws, len(share)):
        effects[index] = np.asarray(_effects(batch, levels, share, frequencies))[: len(index)]
    return effects

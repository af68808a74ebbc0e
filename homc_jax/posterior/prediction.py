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
)
from homc_jax.modeling.arrays import matmul, replace_row, take
from homc_jax.modeling.law import (
    Law,
    mix_kernels,
    per_predictor,
    row_class_weights,
    transition_probabilities,
)

MAX_ROWS = 2048
BATCH_ELEMENTS = 2**21  # draws x cells x rows in one call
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


def score_predictions(
    probabilities: Float[np.ndarray, "position state"], response: Int[np.ndarray, " position"]
) -> Score:
    observed = probabilities[np.arange(len(response)), response]
    return Score(
        log_loss=float(-np.log(np.maximum(observed, np.finfo(np.float32).tiny)).mean()),
        error_rate=float((probabilities.argmax(axis=1) != response).mean()),
        count=len(response),
    )


def _batches(laws: Law, num_rows: int, most: int | None = None) -> Iterator[tuple[Law, int]]:
    """Laws of (chain, draw) in batches of one size, with how many of each batch are not padding."""
    num_chains, num_draws = laws.num_classes.shape[:2]
    total = num_chains * num_draws
    chosen = np.linspace(0, total - 1, min(most or total, total)).round().astype(int)
    size = max(BATCH_ELEMENTS // (laws.capacity * num_rows), 1)
    for start in range(0, len(chosen), size):
        index = chosen[start : start + size]
        where = np.divmod(pad_last_axis(index, size), num_draws)
        yield Law(*(leaf[where] for leaf in laws)), len(index)


_probabilities = jax.jit(jax.vmap(transition_probabilities, (0, None)))


def mean_probabilities(
    laws: Law, levels: Int[np.ndarray, "predictor position"]
) -> Float[np.ndarray, "position state"]:
    """The posterior mean of P(y | w) for each column w of `levels`."""
    distinct, inverse, _ = distinct_columns(levels.astype(np.int16))
    size = min(padded_size(distinct.shape[1]), MAX_ROWS)
    parts = []
    for start in range(0, distinct.shape[1], size):
        rows = pad_last_axis(distinct[:, start : start + size], size)
        parts.append(
            sum(
                np.asarray(_probabilities(batch, rows))[:count].sum(axis=0, dtype=np.float64)
                for batch, count in _batches(laws, size)
            )
        )
    totals = np.concatenate(parts, axis=1).T[inverse]
    return totals / totals.sum(axis=1, keepdims=True)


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
    levels, share = data.levels, data.count / data.count.sum()
    if len(share) > MAX_ROWS:
        rows = np.searchsorted(share.cumsum(), (np.arange(MAX_ROWS) + 0.5) / MAX_ROWS)
        levels, share = levels[:, rows], np.full(MAX_ROWS, 1 / MAX_ROWS)
    frequencies = level_counts(data) / data.count.sum()
    return np.concatenate(
        [
            np.asarray(_effects(batch, levels, share, frequencies), np.float64)[:count]
            for batch, count in _batches(laws, len(share), EFFECT_DRAWS)
        ]
    )

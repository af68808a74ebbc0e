"""Averages of the transition law over the draws: predictions, scores and intervals."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.observations import distinct_columns
from homc_jax.errors import check_probability
from homc_jax.modeling.law import Law
from homc_jax.posterior.evaluation import probability_blocks
from homc_jax.posterior.law_batches import evenly, in_use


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

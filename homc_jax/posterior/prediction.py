"""Averages of the transition law over the draws: predictions, scores and intervals."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from homc_jax.errors import check_probability
from homc_jax.models.interface import Laws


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


def mean_probabilities(
    laws: Laws, levels: Int[np.ndarray, "predictor position"]
) -> Float[np.ndarray, "position state"]:
    """The posterior mean of P(y | w) for each column w of `levels`."""
    distinct, inverse = laws.distinct(levels)
    return laws.mean(distinct)[inverse]


def central_interval(draws: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """The mean over the first axis, and the ends of its central interval."""
    tail = (1 - check_probability("prob", prob)) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return {"mean": draws.mean(axis=0, dtype=np.float64), "lower": lower, "upper": upper}

"""One-step predictions, and how well they did."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int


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
    converged: ClassVar[bool] = True


class UnconvergedScore(Score):
    """The score of a fit whose chains have not converged."""

    converged = False


def log_losses(
    probabilities: Float[np.ndarray, "position state"], response: Int[np.ndarray, " position"]
) -> Float[np.ndarray, " position"]:
    observed = probabilities[np.arange(len(response)), response]
    return -np.log(np.maximum(observed, np.finfo(np.float32).tiny))


def score_predictions(
    probabilities: Float[np.ndarray, "position state"],
    response: Int[np.ndarray, " position"],
    weights: Float[np.ndarray, " position"] | None = None,
    times: Float[np.ndarray, " position"] | None = None,
) -> Score:
    """Each position has a survey weight, and occurs so many times."""
    if times is not None:
        weights = times if weights is None else times * weights
    return Score(
        log_loss=float(np.average(log_losses(probabilities, response), weights=weights)),
        error_rate=float(np.average(probabilities.argmax(axis=1) != response, weights=weights)),
        count=len(response) if times is None else int(times.sum()),
    )

"""What `fit_map` returns: one law, which predicts as a `Fit` does but has no uncertainty."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from homc_jax.errors import InputError
from homc_jax.estimation.ascent import Stop
from homc_jax.modeling.law import Law
from homc_jax.posterior.predictive import Predictive
from homc_jax.posterior.setup import Setup
from homc_jax.report.reading import describe_sequences, joined, paragraph, plural, shown


class PointEstimate(Predictive):
    """One transition law, from `homc.fit_map`. Print it for a summary."""

    def __init__(self, setup: Setup, law: Law, stop: Stop | None, num_available: int) -> None:
        super().__init__(setup, jax.tree.map(lambda leaf: leaf[None, None], law))
        self._stop, self._num_available = stop, num_available
        self._num_cells = int(law.num_classes.prod())
        self._used = np.sort(law.predictor[law.active]).tolist()

    @property
    def lags_used(self) -> list[int]:
        """The candidate lags that the predictions depend on."""
        return [lag for j, lag in enumerate(self.lags) if j in self._used]

    @property
    def covariates_used(self) -> list[str]:
        """The covariates that the predictions depend on."""
        return [name for j, name in enumerate(self.covariates, len(self.lags)) if j in self._used]

    def forecast(
        self, steps: int, history: Any = None, *, covariates: Any = None, prob: float | None = None
    ) -> pd.DataFrame:
        """The distribution of each of the next `steps` values, as from `Fit.forecast`.

        One law has no intervals, so `prob` is refused.
        """
        if prob is not None:
            raise InputError(
                "A point estimate has no uncertainty, so it gives no intervals. Leave out prob, "
                "or use homc.fit."
            )
        return super().forecast(steps, history, covariates=covariates)

    def __repr__(self) -> str:
        lags = joined(map(str, self.lags_used)) or "none"
        return f"<PointEstimate on {plural(self.num_positions, 'position')}; lags used: {lags}>"

    def __str__(self) -> str:
        lines = [_choice("Lags", self.lags_used, len(self.lags))]
        if self.covariates:
            lines.append(_choice("Covariates", self.covariates_used, len(self.covariates)))
        lines += [
            self._how_fitted(),
            "This is one law, with no uncertainty. The search can miss a weak effect, or pick a "
            "stand-in for one. For probabilities and intervals, use homc.fit.",
        ]
        estimate = "\n".join(["Point estimate", *map(paragraph, lines)])
        return f"{describe_sequences(self._setup.sequences)}\n\n{estimate}"

    def _how_fitted(self) -> str:
        positions = plural(self.num_positions, "position")
        if self.num_positions < self._num_available:
            positions += f", drawn at random from {self._num_available:,}"
        if self._stop is None:
            return f"It predicts with the frequencies of the states at {positions}."
        return (
            f"A core of {self._num_cells:,} cells was fitted to {positions}. Its penalty, "
            f"{self._stop.penalty:.3g}, gave the least log loss on {self._stop.num_held_out:,} of "
            f"them when they were held out: {self._stop.loss:.4f} nats. That figure is optimistic, "
            "because those positions guided the fit."
        )


def _choice(kind: str, used: list[Any], num_candidates: int) -> str:
    names = joined(map(shown, used)) or "none"
    return f"{kind} used, of {plural(num_candidates, 'candidate')}: {names}."

"""What `fit_map` returns: one law, which predicts as a `Fit` does but has no uncertainty."""

from typing import Any

import pandas as pd

from homc_jax.errors import InputError
from homc_jax.models.point.result import PointResult
from homc_jax.posterior.predictive import Predictive
from homc_jax.report.reading import describe_sequences, joined, paragraph, plural, shown


class PointEstimate(Predictive):
    """One transition law, from `homc.fit_map`. Print it for a summary."""

    def __init__(self, result: PointResult) -> None:
        super().__init__(result)
        self._how_fitted, self._used = result.how_fitted, result.laws.in_use.tolist()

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
            self._how_fitted,
            "This is one law, with no uncertainty. The search can miss a weak effect, or pick a "
            "stand-in for one. For probabilities and intervals, use homc.fit.",
        ]
        estimate = "\n".join(["Point estimate", *map(paragraph, lines)])
        return f"{describe_sequences(self._setup.sequences)}\n\n{estimate}"


def _choice(kind: str, used: list[Any], num_candidates: int) -> str:
    names = joined(map(shown, used)) or "none"
    return f"{kind} used, of {plural(num_candidates, 'candidate')}: {names}."

"""`fit_map` and its result: one law, which predicts as a `Fit` does but has no uncertainty."""

from collections.abc import Hashable, Iterable, Mapping

import pandas as pd

from homc_jax.api.preparing import incomplete_for, prepared
from homc_jax.api.result import FittedModel
from homc_jax.data.aliases import (
    Bins,
    Covariates,
    Outcomes,
    PerSequence,
    SequenceData,
    States,
    Steps,
)
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.setup import set_up
from homc_jax.errors import InputError
from homc_jax.models.choice import refuse_unsuited
from homc_jax.models.point.model import PointModel
from homc_jax.models.point.result import PointResult
from homc_jax.models.run import Run
from homc_jax.report.estimate import summarise_estimate
from homc_jax.words import joined, plural


class PointEstimate(FittedModel):
    """One transition law, from `homc.fit_map`. Print it for a summary."""

    def __init__(self, result: PointResult) -> None:
        super().__init__(result)
        self._estimate, self._used = result, result.laws.in_use.tolist()

    @property
    def lags_used(self) -> list[int]:
        """The candidate lags that the predictions depend on."""
        return [lag for j, lag in enumerate(self.lags) if j in self._used]

    @property
    def covariates_used(self) -> list[str]:
        """The covariates that the predictions depend on."""
        return [name for j, name in enumerate(self.covariates, len(self.lags)) if j in self._used]

    def forecast(
        self,
        steps: int,
        history: SequenceData | None = None,
        *,
        covariates: Covariates | None = None,
        prob: float | None = None,
    ) -> pd.DataFrame:
        """The distribution of each of the next `steps` values, as from `Fit.forecast`.

        One law has no intervals, so `prob` is refused.

        Returns:
            A row for each step, from 1, and a column for each state.

        Examples:
            >>> estimate = homc.fit_map("aabb" * 100, max_order=2)
            >>> estimate.forecast(3, history="aa").idxmax(axis=1).tolist()
            ['b', 'b', 'a']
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
        return summarise_estimate(self._estimate, self.lags_used, self.covariates_used)


def fit_map(
    data: SequenceData,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    states: Iterable[Hashable] | None = None,
    covariates: Covariates | None = None,
    derived: Iterable[str] | None = None,
    bins: Bins | None = None,
    covariate_lags: Mapping[str, Iterable[int]] | None = None,
    counts: PerSequence | None = None,
    weights: PerSequence | None = None,
    end: bool = False,
    outcome: Outcomes | None = None,
    absorbing: States | None = None,
    forbidden: Steps | None = None,
    incomplete: str | None = None,
    seed: int = 0,
    progress_bar: bool | None = None,
) -> PointEstimate:
    """Estimate one transition law quickly, for sequences too long to sample. It has no uncertainty.

    A search picks the lags and covariates. Gradient steps then raise the likelihood, with the
    allocations marginalised, less a ridge penalty whose size is chosen on held-out positions.
    The arguments that are not listed here are those of `homc.fit`.

    Args:
        seed: Picks the held-out positions and the batches. On one machine's CPU, a seed always
            gives the same result.

    Returns:
        An object with `predict_proba`, `score`, `forecast`, `simulate` and `save` as a `Fit` has
            them, and with `lags_used` and `covariates_used`. Print it for a summary.

    Raises:
        InputError: The data or an option cannot be used.

    Examples:
        >>> estimate = homc.fit_map("aabb" * 100, max_order=2)
        >>> estimate.lags_used
        [2]
    """
    candidates = candidate_lags(max_order, lags)
    model = PointModel(seed=seed)
    sequences = prepared(
        data,
        candidates,
        incomplete,
        states=states,
        covariates=covariates,
        derived=derived,
        bins=bins,
        covariate_lags=covariate_lags,
        counts=counts,
        weights=weights,
        end=end,
        outcome=outcome,
        absorbing=absorbing,
        forbidden=forbidden,
    )
    setup = set_up(sequences, candidates, incomplete_for(sequences, incomplete, "drop"))
    refuse_unsuited(model, setup)
    return PointEstimate(model.fit(setup, Run(progress_bar)))

"""`Fit`: the one result object."""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.data.lagged import distinct_lags
from homc_jax.data.observations import distinct_columns
from homc_jax.errors import (
    ConvergenceWarning,
    InputError,
    check_probability,
    is_iterable,
    warn,
    whole_number,
)
from homc_jax.files import check_page, write_whole
from homc_jax.models.diagnostics import Diagnostics
from homc_jax.models.interface import Posterior
from homc_jax.posterior.descriptive import Descriptive, indices_of
from homc_jax.posterior.held_out import held_out_at, score_table
from homc_jax.posterior.hypotheses import Evidence, Hypothesis, weigh
from homc_jax.posterior.inference_data import arviz_groups, as_arviz, maximal_order
from homc_jax.posterior.overlap import unfitted
from homc_jax.posterior.pointwise import is_small, pointwise_groups
from homc_jax.posterior.prediction import central_interval
from homc_jax.posterior.transitions import combinations, transition_draws


class Fit(Descriptive):
    """The posterior of a higher-order Markov chain, from `homc.fit`. Print it for a summary."""

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._posterior, self._lags = posterior, posterior.setup.predictors.lags
        # Predictor axes hold the lags and then the covariates.
        self._of_lags, self._of_covariates = slice(len(self._lags)), slice(len(self._lags), None)
        self._included = posterior.trace["lag_included"]

    @cached_property
    def idata(self) -> Any:
        """The draws, as ArviZ `InferenceData` (a `DataTree` on ArviZ 1.x).

        Past about 4,000 values, the groups for `loo` and for predictive checks are left out, and
        `homc.to_arviz` gives them.
        """
        groups = arviz_groups(self._posterior)
        if is_small(self._setup):
            groups |= pointwise_groups(self._posterior)
        return as_arviz(groups)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """`.converged`, `.max_r_hat`, `.min_ess`, and the `.reasons` if it has not converged."""
        return self._posterior.assessment[0]

    def lag_inclusion(self) -> pd.Series:
        """The probability that each lag matters.

        In the tensor a lag matters when its allocations occupy several classes, and in the
        hierarchical model when it is among the predictors in use.
        """
        return pd.Series(self._inclusion[self._of_lags], self._lag_index(), name="probability")

    def covariate_inclusion(self) -> pd.Series:
        """The probability that each covariate matters, in the same sense as a lag."""
        values = self._inclusion[self._of_covariates]
        return pd.Series(values, self._covariate_index(), name="probability")

    def lag_effects(self, prob: float = 0.9) -> pd.DataFrame:
        """How much each lag matters, from 0 to 1, with a central interval of probability `prob`.

        The effect is the mean total-variation distance between a prediction and the same
        prediction with that lag averaged over its observed frequencies. The columns are `mean`,
        `lower` and `upper`.
        """
        draws = self._effects[:, self._of_lags]
        return pd.DataFrame(central_interval(draws, prob), self._lag_index())

    def covariate_effects(self, prob: float = 0.9) -> pd.DataFrame:
        """How much each covariate matters, as `lag_effects` measures it."""
        draws = self._effects[:, self._of_covariates]
        return pd.DataFrame(central_interval(draws, prob), self._covariate_index())

    def order_probabilities(self) -> pd.Series:
        """The probability that each lag is the largest that matters. Order 0 is independence."""
        orders = pd.Series(maximal_order(self._included[..., self._of_lags], self._lags).ravel())
        index = pd.Index([0, *self._lags], name="order")
        return (
            orders.value_counts(normalize=True).reindex(index, fill_value=0.0).rename("probability")
        )

    def lag_sets(self) -> pd.Series:
        """The probability of each set of lags that was visited, most probable first.

        The index holds tuples: `fit.lag_sets()[(1, 2, 4)]`.
        """
        included = self._included[..., self._of_lags].reshape(-1, len(self._lags))
        sets, _, counts = distinct_columns(included.T)
        order = np.argsort(-counts, kind="stable")
        labels = [tuple(np.array(self._lags)[sets[:, i] > 0].tolist()) for i in order]
        index = pd.Index(labels, name="lags", tupleize_cols=False)
        return pd.Series(counts[order] / counts.sum(), index, name="probability")

    def test(self, hypothesis: Hypothesis, against: Hypothesis | None = None) -> Evidence:
        """Weigh a hypothesis against another, or by default against its being false."""
        return weigh(
            hypothesis,
            against,
            self._included[..., self._of_lags],
            self._lags,
            self._posterior.inclusion_prior.log_probability,
            self.diagnostics.min_ess,
        )

    def transition_table(
        self,
        lags: Iterable[int] | None = None,
        *,
        covariates: Iterable[str] | None = None,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """Transition probabilities, with a row for each combination of some lags and covariates.

        Four tables stand side by side, each with a column for each next state: `["mean"]`,
        `["lower"]` and `["upper"]` of a central interval of probability `prob`, and the observed
        `["count"]`. Predictors that are left out are averaged over the fitted positions.

        Args:
            lags: By default, those more likely to matter than not.
            covariates: Their names. By default, those more likely to matter than not, or none if
                `lags` is given.
        """
        check_probability("prob", prob)
        chosen = self._chosen(lags, covariates)
        draws, counts = transition_draws(self._laws, self._setup.data, chosen)
        rows = combinations(self._setup.predictors, chosen)
        return self._side_by_side(central_interval(draws, prob) | {"count": counts}, rows)

    def extend(self, num_samples: int, *, progress_bar: bool | None = None) -> "Fit":
        """A new fit, with this one's draws and `num_samples` more from each chain."""
        num_samples = whole_number("num_samples", num_samples, 1)
        return judged(Fit(self._posterior.extended(num_samples).completed(progress_bar)))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        holdout: Any = None,
        start: int | None = None,
        covariates: Any = None,
    ) -> None:
        """Write one HTML page, which needs neither Python nor a network to be read.

        Args:
            title: The page's heading.
            holdout: Data to score, with `start` and `covariates` as in `score`, less what can be
                seen to repeat the fitted data. By default, what `homc fit --holdout` kept back.
        """
        from homc_jax.report.page import render_page

        check_page(path)
        if isinstance(holdout, int):
            raise InputError(
                "holdout takes data, not a count. Fit the first N values, and then give all of "
                "them, as in holdout=data, start=N."
            )
        if holdout is not None:
            sequences, index = self._scored(holdout, start, covariates)
            index = unfitted(self._laws, self._setup, sequences, index)
            held_out = held_out_at(sequences, self._setup.predictors, index)
            scores = score_table(self._laws, self._setup.sequences, held_out)
        elif start is not None or covariates is not None:
            raise InputError("start and covariates describe the data to score. Give holdout too.")
        else:
            scores = self._held_out_scores
        write_whole(path, render_page(self, title, scores).encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        from homc_jax.report.summary import summarise_fit

        return summarise_fit(self)

    def _repr_html_(self) -> str:
        from homc_jax.report.card import render_card

        return render_card(self)

    def _chosen(self, lags: Iterable[int] | None, covariates: Iterable[str] | None) -> list[int]:
        """The predictors that `transition_table`'s arguments name."""
        likely = np.flatnonzero(self._inclusion >= 0.5)
        chosen = likely[likely < len(self._lags)].tolist()
        if lags is not None:
            chosen = indices_of("candidate lags", distinct_lags(lags), self.lags)
        if covariates is None:
            return likely.tolist() if lags is None else chosen
        single = isinstance(covariates, str) or not is_iterable(covariates)
        names = [covariates] if single else list(covariates)
        found = indices_of("covariates", names, list(self.covariates))
        return chosen + [len(self._lags) + number for number in dict.fromkeys(found)]

    @property
    def _doubts(self) -> list[str]:
        return self._posterior.problems()

    @cached_property
    def _state_counts(self) -> np.ndarray:
        return np.array(list(self._setup.sequences.counts.values()))

    @cached_property
    def _held_out_scores(self) -> pd.DataFrame | None:
        sequences, held_out = self._setup.sequences, self._setup.held_out
        return None if held_out is None else score_table(self._laws, sequences, held_out)

    @property
    def _inclusion(self) -> np.ndarray:
        return self._included.mean(axis=(0, 1))

    @cached_property
    def _effects(self) -> np.ndarray:
        return self._laws.effects(self._setup.data)

    def _lag_index(self) -> pd.Index:
        return pd.Index(self._lags, name="lag")

    def _covariate_index(self) -> pd.Index:
        return pd.Index(list(self.covariates), name="covariate")


def judged(fit: Fit) -> Fit:
    """The fit, after a warning for each reason to doubt it."""
    for message in fit._doubts:
        warn(message, ConvergenceWarning)
    return fit

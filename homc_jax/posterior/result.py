"""`Fit`: the one result object."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import histories, locate, with_history
from homc_jax.data.observations import Observations, distinct_columns, level_counts
from homc_jax.data.sequences import Sequences, as_sequences
from homc_jax.errors import InputError, check_probability, whole_number
from homc_jax.modeling.prior import Hyperparameters, log_prior_inclusion
from homc_jax.posterior.diagnostics import Diagnostics, diagnose
from homc_jax.posterior.hypotheses import Evidence, Hypothesis, weigh
from homc_jax.posterior.inference_data import inference_data, maximal_order
from homc_jax.posterior.prediction import Score, effect_draws, mean_probabilities, score_predictions
from homc_jax.sampler.run import Run, is_truncated


class Fit:
    """The posterior of a higher-order Markov chain, from `homc.fit`. Print it for a summary."""

    def __init__(
        self,
        sequences: Sequences,
        lags: tuple[int, ...],
        data: Observations,
        prior: Hyperparameters,
        run: Run,
    ) -> None:
        self._sequences, self._lags, self._data, self._run = sequences, lags, data, run
        self._included = run.draws.trace["lag_included"]
        self._log_prior_inclusion = log_prior_inclusion(prior, level_counts(data))

    @property
    def states(self) -> list[Hashable]:
        """The labels, in the order of every state axis."""
        return list(self._sequences.states)

    @property
    def lags(self) -> list[int]:
        """The candidate lags."""
        return list(self._lags)

    @property
    def num_positions(self) -> int:
        """How many positions were fitted: those observed, with a full history."""
        return int(self._data.count.sum())

    @cached_property
    def idata(self) -> Any:
        """The draws, as ArviZ `InferenceData` (a `DataTree` on ArviZ 1.x)."""
        return inference_data(self._run, self._sequences, self._lags)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """`.converged`, `.max_r_hat`, `.min_ess`, and the `.reasons` if it has not converged."""
        trace = self._run.draws.trace
        return diagnose(trace, self._lags, is_truncated(trace, self._run.settings.thinning))

    def lag_inclusion(self) -> pd.Series:
        """The probability that each lag matters: that its allocations occupy several classes."""
        return pd.Series(self._included.mean(axis=(0, 1)), self._lag_index(), name="probability")

    def lag_effects(self, prob: float = 0.9) -> pd.DataFrame:
        """How much each lag matters, from 0 to 1, with a central interval of probability `prob`.

        The effect is the mean total-variation distance between a prediction and the same
        prediction with that lag averaged over its observed frequencies. The columns are `mean`,
        `lower` and `upper`.
        """
        tail = (1 - check_probability("prob", prob)) / 2
        lower, upper = np.quantile(self._effects, [tail, 1 - tail], axis=0)
        columns = {"mean": self._effects.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self._lag_index())

    def order_probabilities(self) -> pd.Series:
        """The probability that each lag is the largest that matters. Order 0 is independence."""
        orders = pd.Series(maximal_order(self._included, self._lags).ravel())
        index = pd.Index([0, *self._lags], name="order")
        return (
            orders.value_counts(normalize=True).reindex(index, fill_value=0.0).rename("probability")
        )

    def lag_sets(self) -> pd.Series:
        """The probability of each set of lags that was visited, most probable first.

        The index holds tuples: `fit.lag_sets()[(1, 2, 4)]`.
        """
        sets, _, counts = distinct_columns(self._included.reshape(-1, len(self._lags)).T)
        order = np.argsort(-counts, kind="stable")
        labels = [tuple(np.array(self._lags)[sets[:, i] > 0].tolist()) for i in order]
        index = pd.Index(labels, name="lags", tupleize_cols=False)
        return pd.Series(counts[order] / counts.sum(), index, name="probability")

    def test(self, hypothesis: Hypothesis, against: Hypothesis | None = None) -> Evidence:
        """Weigh a hypothesis against another, or by default against its being false."""
        return weigh(
            hypothesis,
            against,
            self._included,
            self._lags,
            self._log_prior_inclusion,
            self.diagnostics.min_ess,
        )

    def predict_proba(self, data: Any, start: int | None = None) -> pd.DataFrame:
        """One-step predictions: a column for each state, a row for each position of `data`.

        Positions count from 0 within each sequence. Those before `start`, or without a full
        history, have no row. Several sequences are indexed by (sequence, position).
        """
        sequences, index = self._positions(data, start)
        sequence, position = locate(sequences)
        rows = pd.Index(position[index], name="position")
        if sequences.num_sequences > 1:
            rows = pd.MultiIndex.from_arrays(
                [sequence[index], rows], names=["sequence", "position"]
            )
        columns = pd.Index(self.states, name="state", tupleize_cols=False)
        return pd.DataFrame(self._predict(sequences, index), rows, columns)

    def score(self, data: Any, start: int | None = None) -> Score:
        """The log loss and error rate of `predict_proba`, over the positions that are observed.

        For a held-out score, pass the whole sequence and set `start` to the length fitted.
        """
        return self._score(*self._positions(data, start))

    def __repr__(self) -> str:
        from homc_jax.report.summary import summarise_fit

        return summarise_fit(self)

    @cached_property
    def _effects(self) -> np.ndarray:
        return effect_draws(self._run.draws.laws, self._data)

    def _lag_index(self) -> pd.Index:
        return pd.Index(self._lags, name="lag")

    def _positions(self, data: Any, start: int | None) -> tuple[Sequences, np.ndarray]:
        first = 0 if start is None else whole_number("start", start, 0)
        sequences = as_sequences(data, self._sequences.states)
        index = with_history(sequences, self._lags, first)
        if not len(index):
            raise InputError(
                f"No position from {first:,} on has a full history up to lag {self._lags[-1]:,}: "
                f"the longest sequence has {sequences.lengths.max():,} values. Include the values "
                "that come before those to be predicted, and count `start` from 0."
            )
        return sequences, index

    def _predict(self, sequences: Sequences, index: np.ndarray) -> np.ndarray:
        return mean_probabilities(
            self._run.draws.laws, histories(sequences.codes, index, self._lags)
        )

    def _score(self, sequences: Sequences, index: np.ndarray) -> Score:
        index = index[sequences.codes[index] != MISSING]
        if not len(index):
            raise InputError("Every value to be scored is missing.")
        return score_predictions(self._predict(sequences, index), sequences.codes[index])

    def _next_value(self) -> np.ndarray | None:
        """The prediction for the value after the last sequence, if its history is complete."""
        codes = self._sequences.codes
        if self._sequences.lengths[-1] < self._lags[-1] or MISSING in codes[-np.array(self._lags)]:
            return None
        return self._predict(self._sequences, np.array([len(codes)]))[0]

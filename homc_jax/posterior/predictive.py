"""What comes next under a collection of transition laws, in the user's own labels."""

import os
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.data.continuation import Continuation, Obstacle, continuations, excerpt
from homc_jax.data.covariates import with_covariates
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import locate
from homc_jax.data.reading import read_like
from homc_jax.data.sequences import Sequences, as_sequences, is_frame
from homc_jax.errors import InputError, check_probability, warn, whole_number
from homc_jax.models.interface import Result
from homc_jax.posterior.forecasting import forecast_draws
from homc_jax.posterior.prediction import (
    Score,
    central_interval,
    mean_probabilities,
    score_predictions,
)
from homc_jax.posterior.storage import write_result

MAX_STEPS = 10_000
MAX_LENGTH = 10_000_000


class Predictive:
    """The methods of a fit that predict."""

    def __init__(self, result: Result) -> None:
        self._result, self._setup, self._laws = result, result.setup, result.laws

    @property
    def model(self) -> str:
        """The model that was fitted: `"tensor"`, `"hierarchical"`, or `"point"` from `fit_map`."""
        return self._result.model

    @property
    def states(self) -> list[Hashable]:
        """The labels, in the order of every state axis."""
        return list(self._setup.sequences.states)

    @property
    def lags(self) -> list[int]:
        """The candidate lags."""
        return list(self._setup.predictors.lags)

    @property
    def covariates(self) -> dict[str, list[Hashable]]:
        """Each covariate's levels."""
        return {name: list(levels) for name, levels in self._setup.predictors.covariates.items()}

    @property
    def num_positions(self) -> int:
        """How many positions were fitted."""
        return self._result.num_positions

    def predict_proba(
        self, data: Any, start: int | None = None, *, covariates: Any = None
    ) -> pd.DataFrame:
        """One-step predictions: a column for each state, a row for each position of `data`.

        Positions count from 0 within each sequence. Those before `start` have no row, and nor do
        those without a full history, unless the fit has `incomplete="level"`. Several sequences
        are indexed by (sequence, position). `covariates` are given as to `fit`. A DataFrame is
        read with those of the fit's columns and covariates that it has.
        """
        sequences, index = self._positions(data, start, covariates)
        rows = row_index(sequences, *locate(sequences, index), "position")
        return pd.DataFrame(self._predict(sequences, index), rows, self._state_index())

    def score(self, data: Any, start: int | None = None, *, covariates: Any = None) -> Score:
        """The log loss and error rate of `predict_proba`, over the positions that are observed.

        For a held-out score, pass the whole sequence and set `start` to the length fitted.
        """
        sequences, index = self._scored(data, start, covariates)
        return score_predictions(self._predict(sequences, index), sequences.codes[index])

    def forecast(
        self, steps: int, history: Any = None, *, covariates: Any = None, prob: float | None = None
    ) -> pd.DataFrame:
        """The distribution of each of the next `steps` values: a row for each step, from 1.

        Args:
            steps: How far to look ahead.
            history: What came before. By default the fitted data, or its last sequence. Several
                sequences give rows indexed by (sequence, step).
            covariates: For the steps ahead: by name, one value, or one for each step. Values that
                differ by sequence take a dict by id or a nested list. A covariate that is fixed
                within each sequence keeps the history's own value by default.
            prob: Add central intervals of this probability. The result then has three tables side
                by side: `["mean"]`, `["lower"]` and `["upper"]`.
        """
        steps = whole_number("steps", steps, 1, MAX_STEPS)
        level = 0.9 if prob is None else check_probability("prob", prob)
        fitted = self._setup.sequences
        history = excerpt(fitted, -1) if history is None else self._sequences(history)
        found = self._continuations(history, history, steps, covariates)
        summaries = [self._forecast(ahead, level, 1 / len(found)) for ahead in found.values()]
        numbers, step = np.repeat(list(found), steps), np.tile(np.arange(steps) + 1, len(found))
        columns = {name: np.concatenate([x[name] for x in summaries]) for name in summaries[0]}
        table = self._side_by_side(columns, row_index(history, numbers, step, "step"))
        return table["mean"] if prob is None else table

    def simulate(
        self, length: int, seed: int = 0, *, history: Any = None, covariates: Any = None
    ) -> list[Hashable]:
        """A posterior predictive sequence: `length` new labels from one draw of the law.

        It follows `history`, or else the values that come before the first fitted position of a
        sequence picked at random. `covariates` are given as to `forecast`.
        """
        length = whole_number("length", length, 1, MAX_LENGTH)
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        fitted, predictors = self._setup.sequences, self._setup.predictors
        if history is None:
            whole, history = self._opening(rng)
        else:
            whole = history = self._sequences(history)
        if history.num_sequences > 1:
            raise InputError(f"simulate follows one history, not {history.num_sequences:,}.")
        (ahead,) = self._continuations(history, whole, length, covariates).values()
        path = self._laws[rng.integers(len(self._laws), size=1)].path(predictors.lags, ahead, rng)
        return [fitted.states[code] for code in path[ahead.gap :].tolist()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `homc.load` and ArviZ open. It holds the data too.

        A file that is already there is replaced only once the new one is complete.
        """
        write_result(path, self._result)

    def _sequences(self, data: Any) -> Sequences:
        fitted = self._setup.sequences
        return read_like(fitted, data) if is_frame(data) else as_sequences(data, fitted.states)

    def _state_index(self) -> pd.Index:
        return pd.Index(self.states, name="state", tupleize_cols=False)

    def _side_by_side(self, tables: dict[str, np.ndarray], rows: pd.Index) -> pd.DataFrame:
        frames = {name: pd.DataFrame(x, rows, self._state_index()) for name, x in tables.items()}
        return pd.concat(frames, axis=1)

    def _positions(
        self, data: Any, start: int | None, covariates: Any
    ) -> tuple[Sequences, np.ndarray]:
        first = 0 if start is None else whole_number("start", start, 0)
        predictors = self._setup.predictors
        sequences = self._sequences(data)
        sequences = with_covariates(sequences, covariates, predictors.covariates)
        index = predictors.covered(sequences, first)
        if not len(index) and predictors.incomplete == "level":
            also = " has every covariate" if sequences.lengths.max() > first else " exists"
            raise InputError(
                f"No position from {first:,} on{also}: the longest sequence has "
                f"{sequences.lengths.max():,} values. Give any covariate's values, and count "
                "`start` from 0."
            )
        if not len(index):
            also = " and every covariate" if predictors.covariates else ""
            raise InputError(
                f"No position from {first:,} on has a full history up to lag {self.lags[-1]:,}"
                f"{also}: the longest sequence has {sequences.lengths.max():,} values. Include the "
                "values that come before those to be predicted, and count `start` from 0."
            )
        return sequences, index

    def _predict(self, sequences: Sequences, index: np.ndarray) -> np.ndarray:
        return mean_probabilities(self._laws, self._setup.predictors.levels(sequences, index))

    def _scored(
        self, data: Any, start: int | None, covariates: Any
    ) -> tuple[Sequences, np.ndarray]:
        sequences, index = self._positions(data, start, covariates)
        index = index[sequences.codes[index] != MISSING]
        if not len(index):
            raise InputError("Every value to be scored is missing.")
        return sequences, index

    def _continuations(
        self, history: Sequences, carrier: Sequences, steps: int, covariates: Any
    ) -> dict[int, Continuation]:
        """By sequence, for those that can be continued. `carrier` has their fixed covariates."""
        fitted, predictors = self._setup.sequences, self._setup.predictors
        each = continuations(history, carrier, fitted, predictors, steps, covariates)
        found, skipped = {}, defaultdict(list)
        for number, ahead in enumerate(each):
            if isinstance(ahead, Obstacle):
                skipped[ahead].append(number if history.ids is None else history.ids[number])
            else:
                found[number] = ahead
        if not found:
            raise InputError(" ".join(f"The {cause}. {cure}." for cause, cure in skipped))
        for (cause, _), names in skipped.items():
            warn(f"No forecast for the sequences {listed(names)}: in each, the {cause}.")
        return found

    def _forecast(self, ahead: Continuation, prob: float, share: float) -> dict[str, np.ndarray]:
        if len(ahead.covariates) > 2 * MAX_STEPS:
            raise InputError(f"The history ends in {ahead.gap:,} missing values. Remove them.")
        draws = forecast_draws(self._laws, self._setup.predictors.lags, ahead, share)
        parts = [central_interval(part, prob) for part in draws]
        return {name: np.concatenate([x[name] for x in parts])[ahead.gap :] for name in parts[0]}

    def _opening(self, rng: np.random.Generator) -> tuple[Sequences, Sequences]:
        """A fitted sequence picked at random, and its part before the first fitted position."""
        fitted = self._setup.sequences
        sequence, position = locate(fitted, self._setup.index)
        numbers, firsts = np.unique(sequence, return_index=True)
        pick = rng.integers(len(numbers))
        whole, opening = excerpt(fitted, numbers[pick]), int(position[firsts[pick]])
        return whole, excerpt(whole, 0, opening)

    def _next_value(self) -> np.ndarray | None:
        """The prediction for the value after the last sequence, if its predictors are known."""
        try:
            return self.forecast(1).to_numpy()[0]
        except InputError:
            return None


def row_index(sequences: Sequences, number: np.ndarray, within: np.ndarray, name: str) -> pd.Index:
    if sequences.num_sequences == 1:
        return pd.Index(within, name=name)
    ids = number if sequences.ids is None else pd.Index(sequences.ids, tupleize_cols=False)[number]
    return pd.MultiIndex.from_arrays([ids, within], names=["sequence", name])

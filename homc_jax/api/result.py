"""What any fitted model offers: its data's labels, its predictions, and a file."""

import os
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from homc_jax.analysis.ahead import forecast_table, simulated_labels
from homc_jax.analysis.frames import row_index, state_index
from homc_jax.analysis.scores import Score, UnconvergedScore, score_predictions
from homc_jax.data.aliases import Covariates, SequenceData
from homc_jax.data.amounts import weights_at
from homc_jax.data.derived.making import like_fitted
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import locate
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError, whole_number
from homc_jax.models.posterior import Posterior, Result
from homc_jax.models.rules import ruled
from homc_jax.readers.objects import as_new, history_in
from homc_jax.storage.results import write_result

Method = TypeVar("Method", bound=Callable[..., pd.DataFrame | pd.Series])


def marked(method: Method) -> Method:
    """Have a method's table say, in its `attrs`, whether the fit converged."""

    @wraps(method)
    def call(self: "FittedModel", *args: Any, **kwargs: Any) -> Any:
        table = method(self, *args, **kwargs)
        if self._converged is not None:
            table.attrs["converged"] = self._converged
        return table

    return cast(Method, call)


class FittedModel:
    """The members that a `Fit` and a point estimate share."""

    def __init__(self, result: Result) -> None:
        self._result, self._setup, self._laws = result, result.setup, ruled(result.laws)

    @property
    def model(self) -> str:
        """The model that was fitted, as `homc.fit` names it, or `"point"` from `fit_map`."""
        return self._result.model.name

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

    @marked
    def predict_proba(
        self, data: SequenceData, start: int | None = None, *, covariates: Covariates | None = None
    ) -> pd.DataFrame:
        """One-step predictions, at each position of `data`.

        `covariates` are given as to `fit`. A DataFrame is read with those of the fit's columns and
        covariates that it has.

        Returns:
            A column for each state, and a row for each position, counted from 0 within its
                sequence. Those before `start` have no row, and nor do those without a full history,
                unless the fit has `incomplete="level"`. Several sequences are indexed by (sequence,
                position).

        Examples:
            >>> table = fit.predict_proba("aabba", covariates={"bird": "wren"})
            >>> table["b"].round(1).to_dict()
            {2: 1.0, 3: 1.0, 4: 0.0}
        """
        sequences, index = self._positions(data, start, covariates)
        rows = row_index(sequences, *locate(sequences, index), "position")
        return pd.DataFrame(self._predict(sequences, index), rows, state_index(self._setup))

    def score(
        self, data: SequenceData, start: int | None = None, *, covariates: Covariates | None = None
    ) -> Score:
        """How well `predict_proba` does, over the positions that are observed.

        For a held-out score, pass the whole sequence and set `start` to the length fitted. Any
        counts or weights that were read with the data weight its positions.

        Returns:
            The `log_loss` in nats, the `error_rate`, and the `count` of positions scored.

        Examples:
            >>> score = fit.score("aabbab", covariates={"bird": "wren"})  # the last value is a slip
            >>> score.error_rate, score.count
            (0.25, 4)
        """
        sequences, index = self._scored(data, start, covariates)
        repeats = sequences.repeats
        times = None if repeats is None else repeats[locate(sequences, index)[0]]
        outcomes = self._predict(sequences, index), sequences.codes[index]
        score = score_predictions(*outcomes, weights_at(sequences, index), times)
        return UnconvergedScore(**vars(score)) if self._converged is False else score

    @marked
    def forecast(
        self,
        steps: int,
        history: SequenceData | None = None,
        *,
        covariates: Covariates | None = None,
        prob: float | None = None,
    ) -> pd.DataFrame:
        """The distribution of each of the next `steps` values.

        Args:
            steps: How far to look ahead.
            history: What came before. By default the fitted data, or its last sequence. Where
                sequences end, it is by default the start of a new one.
            covariates: For the steps ahead: by name, one value, or one for each step. Values that
                differ by sequence take a dict by id or a nested list. A covariate that is fixed
                within each sequence keeps the history's own value by default.
            prob: Add central intervals of this probability.

        Returns:
            A row for each step, from 1, and a column for each state. Several sequences give rows
                indexed by (sequence, step). With `prob`, three such tables stand side by side:
                `["mean"]`, `["lower"]` and `["upper"]`.

        Examples:
            >>> table = fit.forecast(3, history="aa", covariates={"bird": "wren"})
            >>> table["b"].round(1).to_dict()
            {1: 1.0, 2: 1.0, 3: 0.0}
        """
        return forecast_table(
            self._laws, steps, history_in(self._setup.sequences, history), covariates, prob
        )

    def simulate(
        self,
        length: int,
        seed: int = 0,
        *,
        history: SequenceData | None = None,
        covariates: Covariates | None = None,
    ) -> list[Hashable]:
        """A posterior predictive sequence, from one draw of the law.

        It follows `history`, or else the values that come before the first fitted position of a
        sequence picked at random. `covariates` are given as to `forecast`.

        Returns:
            `length` new labels.

        Examples:
            >>> song = fit.simulate(50, history="aa", covariates={"bird": "wren"})
            >>> len(song), sorted(set(song))
            (50, ['a', 'b'])
        """
        return simulated_labels(
            self._laws, length, seed, history_in(self._setup.sequences, history), covariates
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `homc.load` and ArviZ open. It holds the data too.

        A file that is already there is replaced only once the new one is complete.

        Examples:
            >>> fit.save("songs.nc")
            >>> homc.load("songs.nc").lag_inclusion().equals(fit.lag_inclusion())
            True
        """
        write_result(path, self._result)

    @property
    def _converged(self) -> bool | None:
        """None for a point estimate, which has no chains."""
        return self._result.diagnostics.converged if isinstance(self._result, Posterior) else None

    def _sequences(self, data: Any) -> Sequences:
        return as_new(self._setup.sequences, data)

    def _positions(
        self, data: Any, start: int | None, covariates: Any
    ) -> tuple[Sequences, np.ndarray]:
        first = 0 if start is None else whole_number("start", start, 0)
        predictors = self._setup.predictors
        sequences = self._sequences(data)
        sequences = like_fitted(self._setup.sequences, sequences, covariates)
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
        return self._laws.mean(self._setup.predictors.cases(sequences, index))

    def _scored(
        self, data: Any, start: int | None, covariates: Any
    ) -> tuple[Sequences, np.ndarray]:
        sequences, index = self._positions(data, start, covariates)
        index = index[sequences.codes[index] != MISSING]
        if not len(index):
            raise InputError("Every value to be scored is missing.")
        return sequences, index

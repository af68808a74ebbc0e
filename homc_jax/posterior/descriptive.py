"""What the laws say of the process as a whole, in the user's own labels."""

from typing import Any

import numpy as np
import pandas as pd

from homc_jax.data.labels import listed
from homc_jax.errors import ConvergenceWarning, InputError, check_probability, warn, whole_number
from homc_jax.models.interface import Result
from homc_jax.posterior import predictive_checks as checks
from homc_jax.posterior.effects import level_distances
from homc_jax.posterior.long_run import LongRun, long_run_draws
from homc_jax.posterior.population import held_levels
from homc_jax.posterior.prediction import central_interval
from homc_jax.posterior.predictive import Predictive
from homc_jax.posterior.surprises import Surprises


class Descriptive(Predictive):
    """The methods of a fit that describe the process, and check the model against the data."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._long_runs: dict[frozenset[tuple[str, int]], LongRun] = {}

    def long_run_frequencies(self, *, covariates: Any = None, prob: float = 0.9) -> pd.DataFrame:
        """The share of the time that the process would spend in each state, if it ran for ever.

        The columns are `mean`, `lower` and `upper` of a central interval of probability `prob`,
        and `simulation_error`: the noise in one draw's value, which is 0 where all are exact.

        Args:
            covariates: By name, the value at which to hold each. One that varies in time needs a
                value. The others are by default averaged over the fitted positions.
        """
        return self._long_run(covariates, prob).iloc[:-1].set_axis(self._state_index())

    def entropy_rate(self, *, covariates: Any = None, prob: float = 0.9) -> pd.Series:
        """How unpredictable the next value is in the long run, in nats. For bits, divide by log 2.

        The entries and the arguments are those of `long_run_frequencies`.
        """
        return self._long_run(covariates, prob).iloc[-1].rename("entropy rate")

    def surprising_positions(
        self,
        data: Any = None,
        start: int | None = None,
        *,
        covariates: Any = None,
        top: int = 10,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The `top` positions whose value was least probable, the most surprising first.

        The columns are the `state` observed, the state most `expected`, and `mean`, `lower` and
        `upper` of the probability of what was observed. Data from a table with times also has its
        `time`, as text. `data` is by default the fitted data, and is otherwise read as `score`
        reads it.
        """
        check_probability("prob", prob)
        return self._surprises(top, data, start, covariates).positions(prob)

    def surprising_sequences(
        self,
        data: Any = None,
        start: int | None = None,
        *,
        covariates: Any = None,
        top: int = 10,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The `top` sequences with the largest log loss, the most surprising first.

        The columns are the `count` of positions scored, and `mean`, `lower` and `upper` of the
        loss in nats for each position. The arguments are those of `surprising_positions`.
        """
        check_probability("prob", prob)
        return self._surprises(top, data, start, covariates).sequences(prob)

    def state_distances(self, lag: int) -> pd.DataFrame:
        """Which states a lag treats alike: a table of states by states, from 0 (alike) to 1.

        An entry is the mean total-variation distance between the predictions with one state and
        with the other at that lag, and everything else as it was at the fitted positions.
        """
        (number,) = indices_of("candidate lags", [whole_number("lag", lag, 1)], self.lags)
        table = level_distances(self._laws, self._setup.data, number, np.arange(len(self.states)))
        return pd.DataFrame(table, self._state_index(), self._state_index())

    def check_runs(self, *, prob: float = 0.9, seed: int = 0) -> pd.DataFrame:
        """A posterior predictive check on how long each state lasts.

        Rows are indexed by (statistic, state). The columns are the `observed` value; `mean`,
        `lower` and `upper` over copies of the data drawn from the fit; the two-sided `p_value`;
        and `p_adjusted`, which allows for the number of rows.
        """
        return self._checked([checks.runs(self._setup.sequences)], prob, seed)[0]

    def check_patterns(
        self, length: int | None = None, *, prob: float = 0.9, seed: int = 0
    ) -> pd.DataFrame:
        """A posterior predictive check on how often each pattern of consecutive values occurs.

        The index holds tuples of `length` states, by default 3, or 2 past 34 states. The worst
        matched come first, and the columns are those of `check_runs`.
        """
        check = checks.patterns(self._setup.sequences, length)
        return checks.worst_first(self._checked([check], prob, seed)[0])

    def _long_run(self, covariates: Any, prob: float) -> pd.DataFrame:
        check_probability("prob", prob)
        held = held_levels(self._setup, covariates)
        if (key := frozenset(held.items())) not in self._long_runs:
            self._long_runs[key] = long_run_draws(self._laws, self._setup, held)
        values, variances, is_settled = self._long_runs[key]
        if not is_settled:
            warn(
                "The process forgets its start more slowly than it could be simulated, so its "
                "long-run figures lean toward the data's, by more than their intervals show.",
                ConvergenceWarning,
            )
        noise = {"simulation_error": np.sqrt(variances.mean(axis=0))}
        return pd.DataFrame(central_interval(values, prob) | noise)

    def _surprises(
        self, top: int, data: Any = None, start: int | None = None, covariates: Any = None
    ) -> Surprises:
        top = whole_number("top", top, 1)
        if isinstance(data, int):
            raise InputError(f"The first argument is the data. To list {data}, give top={data}.")
        data = self._setup.sequences if data is None else data
        sequences, index = self._scored(data, start, covariates)
        return Surprises(self._laws, self._setup.predictors, sequences, index, top)

    def _checked(self, wanted: list[checks.Check], prob: float, seed: int) -> list[pd.DataFrame]:
        prob, seed = check_probability("prob", prob), whole_number("seed", seed, 0)
        return checks.tables(self._laws, self._setup, wanted, prob, seed)


def indices_of(kind: str, wanted: list[Any], available: list[Any]) -> list[int]:
    if absent := [item for item in wanted if item not in available]:
        raise InputError(
            f"{listed(absent)} is not among the fit's {kind} ({listed(available, 10) or 'none'})."
        )
    return [available.index(item) for item in wanted]

"""A posterior's tables, each worked out once. `Fit`, the plots and the page all read these."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, singledispatch, wraps
from itertools import compress
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from homc_jax.analysis.ahead import forecast_table, usual_history, warn_of_dead_ends
from homc_jax.analysis.contrasts import Contrast
from homc_jax.analysis.curves import curve_draws
from homc_jax.analysis.frames import side_by_side, state_index
from homc_jax.analysis.held_out import score_table
from homc_jax.analysis.individuals import Differences, SmallGroups, differences, small_groups
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import PAGE_LAWS, PAGE_SHARE
from homc_jax.analysis.long_run.draws import LongRun, long_run_draws
from homc_jax.analysis.long_run.population import held_levels
from homc_jax.analysis.passage.tables import Passages
from homc_jax.analysis.transitions import Held, laws_for
from homc_jax.data.amounts import weights_at
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.columns import column_of
from homc_jax.data.covariates import recoded
from homc_jax.data.ends.dead_ends import dead_ends
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import distinct_lags
from homc_jax.data.observations import systematic_rows
from homc_jax.errors import ConvergenceWarning, InputError, check_probability, is_iterable, warn
from homc_jax.models.diagnostics import Diagnostics
from homc_jax.models.draws import maximal_order
from homc_jax.models.findings import AdditiveTerms
from homc_jax.models.laws import Laws
from homc_jax.models.posterior import Posterior
from homc_jax.models.rules import ruled

Kind = Literal["lag", "covariate"]
Value = TypeVar("Value")
LIKELY = 0.9
UNCERTAINTY_LAWS, UNCERTAINTY_ROWS = 32, 1024  # it only sets a scale


class FitTables:
    """An axis of predictors holds the lags and then the covariates."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.setup, self.laws = posterior, posterior.setup, ruled(posterior.laws)
        self.sequences, predictors = self.setup.sequences, self.setup.predictors
        self.states, self.lags = self.sequences.states, predictors.lags
        self.covariates, self.num_positions = list(predictors.covariates), posterior.num_positions
        # A covariate with no prior chance only describes the data, so it is given no effect.
        logs = posterior.inclusion_prior.log_inclusion[len(self.lags) :]
        self.candidates = list(compress(self.covariates, logs > -np.inf))
        self.of_lags = slice(len(self.lags))
        self.of_covariates = len(self.lags) + np.flatnonzero(logs > -np.inf)
        self.included = posterior.trace["lag_included"]
        self._long_runs: dict[frozenset[tuple[str, int]], LongRun] = {}
        self.known: dict[Any, Any] = {}  # see `once`
        self.share = 1.0  # of the usual work
        self.passages = Passages(self.laws)

    def for_page(self) -> "FitTables":
        """The same tables, from fewer laws where each is costly. What is known already is kept."""
        if self.share == PAGE_SHARE:
            return self
        brief = copy.copy(self)
        count = int(PAGE_SHARE * self.laws.num_affordable(UNCERTAINTY_ROWS))
        brief.laws, brief.share = self.laws.evenly(max(count, PAGE_LAWS)), PAGE_SHARE
        brief._long_runs, brief.passages = dict(self._long_runs), Passages(self.laws, PAGE_SHARE)
        return brief

    @property
    def diagnostics(self) -> Diagnostics:
        return self.posterior.diagnostics

    @cached_property
    def state_counts(self) -> np.ndarray:
        """Under any survey weights."""
        index = np.flatnonzero((codes := self.sequences.codes) != MISSING)
        return np.bincount(codes[index], weights_at(self.sequences, index), len(self.states))

    @property
    def inclusion(self) -> np.ndarray:
        return self.included.mean(axis=(0, 1))

    @cached_property
    def effects(self) -> np.ndarray:
        """By law and predictor."""
        return self.laws.effects()

    @cached_property
    def uncertainty(self) -> float:
        """The chance that two values, drawn from the prediction at a fitted position, differ."""
        rows, share = systematic_rows(self.laws.data, UNCERTAINTY_ROWS)
        predictions = self.laws.evenly(UNCERTAINTY_LAWS).mean(self.laws.data.cases[rows])
        return float(1 - share @ np.square(predictions).sum(axis=1))

    @cached_property
    def differences(self) -> Differences:
        likely = np.setdiff1d(np.flatnonzero(self.inclusion >= 0.5), self.setup.predictors.smooth)
        return differences(self.setup, likely.tolist())

    @property
    def confounded(self) -> list[int]:
        """The likely predictors that may only tell the sequences apart."""
        has_own_laws = self.setup.predictors.individual is not None
        explained = () if has_own_laws else self.differences.explained
        unproven = (j for j, x in self.small_groups.items() if x.most < LIKELY <= self.inclusion[j])
        return sorted({*explained, *unproven})

    @cached_property
    def small_groups(self) -> dict[int, SmallGroups]:
        return small_groups(self.setup, np.exp(self.posterior.inclusion_prior.log_inclusion))

    @property
    def with_id(self) -> str:
        """The cure for sequences that differ."""
        model = self.posterior.model
        name = model.name if model.limits.takes_id else "hierarchical"
        return (
            f'To allow for that, fit with derived=["id"] and model="{name}" '
            f"(--derived id --model {name})."
        )

    def ignores_individuals(self, predictor: int) -> bool:
        """Whether this is a group whose members differ, and the fit takes them to be alike."""
        is_pooled = self.setup.predictors.individual is None and predictor in self.setup.of_groups
        return is_pooled and self.differences.do_differ

    def laws_for(self, chosen: list[int]) -> Laws:
        return laws_for(self.laws, chosen)

    def contrast(
        self, name: Any, level: Any, other: Any, chosen: list[int], most: int | None = None
    ) -> Contrast:
        (number,) = self.chosen([], [name])
        if number not in (*self.of_covariates, self.setup.predictors.latent):
            raise InputError(
                f"The {self.posterior.model.name} model does not predict from {name!r}, so it has "
                'no contrast for it. Fit model="additive" or "hierarchical" to compare its levels.'
            )
        contrast = Contrast(self.laws, chosen, number, (level, other), most)
        if self.ignores_individuals(number):
            warn(
                f"The sequences differ from one another, so the intervals for {name!r} are too "
                f"narrow. {self.with_id}"
            )
        return contrast

    @cached_property
    def held_out_scores(self) -> pd.DataFrame | None:
        held_out = self.setup.held_out
        return None if held_out is None else score_table(self.laws, held_out)

    def probabilities(self, kind: Kind) -> pd.Series:
        part, index = self._axis(kind)
        return pd.Series(self.inclusion[part], index, name="probability")

    def effect_intervals(self, kind: Kind, prob: float = 0.9) -> pd.DataFrame:
        part, index = self._axis(kind)
        return pd.DataFrame(central_interval(self.effects[:, part], prob), index)

    def terms(self) -> pd.DataFrame:
        if (terms := self.posterior.finding(AdditiveTerms)) is None:
            raise InputError(
                f"The {self.posterior.model.name} model is no sum of terms. Fit the additive "
                'model, with model="additive" (--model additive).'
            )
        return term_table(terms)

    def smooth_number(self, name: Any) -> int:
        smooth = {self.covariates[j - len(self.lags)]: j for j in self.setup.predictors.smooth}
        if not isinstance(name, str) or name not in smooth:
            raise InputError(
                f"{name!r} is not among the fit's smooth covariates ({listed(smooth) or 'none'}). "
                'Name it in smooth (--smooth), with model="additive".'
            )
        return smooth[name]

    def curve(self, name: Any, prob: float) -> pd.DataFrame:
        check_probability("prob", prob)
        values, draws = curve_draws(self.laws, self.smooth_number(name))
        return side_by_side(central_interval(draws, prob), pd.Index(values, name=name), self.setup)

    def order_probabilities(self) -> pd.Series:
        orders = pd.Series(maximal_order(self.included[..., self.of_lags], self.lags).ravel())
        index, shares = pd.Index([0, *self.lags], name="order"), orders.value_counts(normalize=True)
        return shares.reindex(index, fill_value=0.0).rename("probability")

    def lag_sets(self) -> pd.Series:
        included = self.included[..., self.of_lags].reshape(-1, len(self.lags))
        sets, _, counts = distinct_columns(included.T)
        order = np.argsort(-counts, kind="stable")
        labels = [tuple(np.array(self.lags)[sets[:, i] > 0].tolist()) for i in order]
        index = pd.Index(labels, name="lags", tupleize_cols=False)
        return pd.Series(counts[order] / counts.sum(), index, name="probability")

    def next_value(self) -> np.ndarray | None:
        """The prediction for the value after the last sequence, if its predictors are known."""
        last = usual_history(self.setup).codes
        if np.isin(last[last != MISSING][-1:], dead_ends(self.sequences)).any():
            return None
        try:
            return forecast_table(ruled(self.posterior.laws), 1, None, None, None).to_numpy()[0]
        except InputError:
            return None

    def long_run(self, covariates: Any, prob: float) -> tuple[pd.DataFrame, pd.Series]:
        """The state frequencies and the entropy rate."""
        check_probability("prob", prob)
        if stops := [self.states[code] for code in self.sequences.rules.stops]:
            raise InputError(
                f"These sequences end, in {listed(stops)}, so they have no long run. Use reach, "
                "time_to, expected_visits or removal_effects."
            )
        held = held_levels(self.setup, covariates)
        warn_of_dead_ends(self.sequences)
        if (key := frozenset(held.items())) not in self._long_runs:
            self._long_runs[key] = long_run_draws(self.laws, held, self.share)
        values, variances, is_settled = self._long_runs[key]
        if not is_settled:
            warn(
                "The process forgets its start more slowly than it could be simulated, so its "
                "long-run figures lean toward the data's, by more than their intervals show.",
                ConvergenceWarning,
            )
        noise = {"simulation_error": np.sqrt(variances.mean(axis=0))}
        table = pd.DataFrame(central_interval(values, prob) | noise)
        shares, rate = table.iloc[:-1], table.iloc[-1]
        return shares.set_axis(state_index(self.setup)), rate.rename("entropy rate")

    def chosen(self, lags: Iterable[int] | None, covariates: Iterable[str] | None) -> list[int]:
        """The predictors that the arguments of `Fit.transition_table` name."""
        likely = np.flatnonzero(self.inclusion >= 0.5)
        likely = likely[likely != self.setup.predictors.individual]
        likely = likely[~np.isin(likely, self.setup.predictors.smooth)]
        chosen = likely[likely < len(self.lags)].tolist()
        if lags is not None:
            chosen = _indices_of("candidate lags", distinct_lags(lags), list(self.lags))
        if covariates is None:
            return likely.tolist() if lags is None else chosen
        single = isinstance(covariates, str) or not is_iterable(covariates)
        names = [covariates] if single else list(covariates)
        numbers = _indices_of("covariates", names, self.covariates)
        return chosen + [len(self.lags) + number for number in dict.fromkeys(numbers)]

    def held(self, covariates: Any) -> Held:
        """The levels that a dict gives each covariate, unless it gives none or all of them."""
        held, known = {}, self.setup.predictors.covariates
        for name, given in covariates.items() if isinstance(covariates, Mapping) else ():
            column = column_of(_labels_in(given, known[name]))
            codes = np.setdiff1d(recoded(name, column, known[name]).codes, MISSING)
            if 0 < len(codes) < len(known[name]):
                held[len(self.lags) + self.covariates.index(name)] = codes
        return held

    def _axis(self, kind: Kind) -> tuple[slice | np.ndarray, pd.Index]:
        if kind == "lag":
            return self.of_lags, pd.Index(self.lags, name=kind)
        return self.of_covariates, pd.Index(self.candidates, name=kind)


def once(function: Callable[[FitTables], Value]) -> Callable[[FitTables], Value]:
    """Work a value out once for a fit, however many kinds of report ask for it."""

    @wraps(function)
    def call(fit: FitTables) -> Value:
        if function.__qualname__ not in fit.known:
            fit.known[function.__qualname__] = function(fit)
        return fit.known[function.__qualname__]

    return call


@singledispatch
def tables_of(fit: Any) -> FitTables:
    """`Fit` registers itself here, so that a plot can take one without importing it."""
    raise InputError(
        f"This plot needs a Fit, from homc.fit or homc.load, not {type(fit).__name__}."
    )


def term_table(terms: AdditiveTerms) -> pd.DataFrame:
    return pd.DataFrame({"probability": terms.probability, "gain": terms.gain}).rename_axis("term")


def _labels_in(given: Any, levels: tuple[Any, ...]) -> list[Any]:
    """One label, or all those in any nest of lists and dicts."""
    is_level = isinstance(given, tuple) and given in levels
    if is_level or isinstance(given, str | bytes) or not is_iterable(given):
        return [given]
    parts = given.values() if isinstance(given, Mapping) else given
    return [label for part in parts for label in _labels_in(part, levels)]


def _indices_of(kind: str, wanted: list[Any], available: list[Any]) -> list[int]:
    if absent := [item for item in wanted if item not in available]:
        raise InputError(
            f"{listed(absent)} is not among the fit's {kind} ({listed(available, 10) or 'none'})."
        )
    return [available.index(item) for item in wanted]

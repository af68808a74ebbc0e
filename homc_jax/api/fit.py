"""`Fit`: the one result object."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from homc_jax.analysis import checks
from homc_jax.analysis.distances import level_distances
from homc_jax.analysis.fit_tables import FitTables, tables_of
from homc_jax.analysis.frames import side_by_side, state_index
from homc_jax.analysis.held_out import held_out_at, score_table, unfitted
from homc_jax.analysis.hypotheses import Evidence, Hypothesis, Names, weigh
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.surprises import Surprises
from homc_jax.analysis.transitions import all_combinations, combinations, is_held, transition_draws
from homc_jax.api.latent import LatentMembers
from homc_jax.api.passage import PassageMembers
from homc_jax.api.result import marked
from homc_jax.data.aliases import Covariates, SequenceData
from homc_jax.data.amounts import repeated
from homc_jax.data.derived.latent import without_latent
from homc_jax.errors import ConvergenceWarning, InputError, check_probability, warn, whole_number
from homc_jax.files import check_page, write_whole
from homc_jax.models.diagnostics import Diagnostics
from homc_jax.models.posterior import Posterior
from homc_jax.models.run import Run
from homc_jax.report.advice import doubts
from homc_jax.report.card import render_card
from homc_jax.report.summary import summarise_fit
from homc_jax.storage.fit_groups import with_every_draw
from homc_jax.storage.inference_data import as_arviz

if TYPE_CHECKING:
    from arviz import InferenceData
    from xarray import DataTree


class Fit(PassageMembers, LatentMembers):
    """The posterior of a higher-order Markov chain, from `homc.fit`. Print it for a summary.

    The other examples use the names that this one makes. In its songs, a tit repeats the note two
    back, and a wren sings the opposite of it.

    Examples:
        >>> import homc_jax as homc
        >>> songs = [list("aabb" * 10)] * 10 + [list("abab" * 10)] * 10
        >>> birds = ["wren"] * 10 + ["tit"] * 10
        >>> fit = homc.fit(songs, max_order=2, covariates={"bird": birds}, model="hierarchical")
        >>> fit.states, fit.lags, fit.covariates
        (['a', 'b'], [1, 2], {'bird': ['tit', 'wren']})
    """

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._posterior, self._tables = posterior, FitTables(posterior)

    @cached_property
    def idata(self) -> "InferenceData | DataTree":
        """The draws, as ArviZ `InferenceData` (a `DataTree` on ArviZ 1.x).

        Past about 4,000 values, the groups for `loo` and for predictive checks are left out, and
        `homc.to_arviz` gives them. For `loo` on a very long run, use that too.
        """
        return as_arviz(with_every_draw(self._tables))

    @property
    def diagnostics(self) -> Diagnostics:
        """`.converged`, `.max_r_hat`, `.min_ess`, and the `.reasons` if it has not converged."""
        return self._tables.diagnostics

    @marked
    def lag_inclusion(self) -> pd.Series:
        """The probability that each lag matters.

        In the tensor a lag matters when its allocations occupy several classes; in the
        hierarchical model when it is among the predictors in use; and in the additive model when
        any term that has it is in the model.

        Returns:
            A probability for each candidate lag.

        Examples:
            >>> (fit.lag_inclusion() > 0.5).to_dict()
            {1: False, 2: True}
        """
        return self._tables.probabilities("lag")

    @marked
    def covariate_inclusion(self) -> pd.Series:
        """The probability that each covariate matters, in the same sense as a lag.

        Returns:
            A probability for each covariate, by name.

        Examples:
            >>> fit.covariate_inclusion().round(2).to_dict()
            {'bird': 1.0}
        """
        return self._tables.probabilities("covariate")

    @marked
    def lag_effects(self, prob: float = 0.9) -> pd.DataFrame:
        """How much each lag matters, from 0 to 1.

        The effect is the mean total-variation distance between a prediction and the same prediction
        with that lag averaged over the values that go with the other lags and covariates in use.

        Returns:
            A row for each lag, with the `mean`, and `lower` and `upper` of a central interval of
                probability `prob`.

        Examples:
            >>> fit.lag_effects()["mean"].round(1).to_dict()
            {1: 0.0, 2: 0.5}
        """
        return self._tables.effect_intervals("lag", prob)

    @marked
    def covariate_effects(self, prob: float = 0.9) -> pd.DataFrame:
        """How much each covariate matters, as `lag_effects` measures it.

        Returns:
            A row for each covariate, with the columns of `lag_effects`.

        Examples:
            >>> fit.covariate_effects()["mean"].round(1).to_dict()
            {'bird': 0.5}
        """
        return self._tables.effect_intervals("covariate", prob)

    @marked
    def terms(self) -> pd.DataFrame:
        """For the additive model: what carries the memory.

        The terms are each lag, interactions such as `"lag 2 x lag 5"`, `"time in state"`, `"fading
        memory"`, `"heterogeneity"` and each covariate. A lag can matter through an interaction, and
        lag 1 through any term that depends on the last state, without its own term.

        Returns:
            A row for each term, with the `probability` that it is in the model, and its `gain`: the
                nats for each value that are lost without it, once the likely others are refitted.

        Examples:
            >>> additive = homc.fit(songs, 2, covariates={"bird": birds}, model="additive")
            >>> additive.terms()["gain"].idxmax()
            'lag 2 x bird'
        """
        return self._tables.terms()

    @marked
    def curve(self, name: str, prob: float = 0.9) -> pd.DataFrame:
        """Each next state's probability along a smooth covariate, averaged over fitted histories.

        Returns:
            A row for each of 49 evenly spaced values, over the covariate's range or its period.
                Three tables stand side by side, each with a column for each state: `["mean"]`, and
                `["lower"]` and `["upper"]` of a central interval of probability `prob`.

        Examples:
            >>> hours = [hour % 24 for hour in range(480)]
            >>> sleep = ["asleep" if hour < 7 else "awake" for hour in hours]
            >>> options = {"covariates": {"hour": hours}, "smooth": {"hour": 24}, "lags": [12]}
            >>> table = homc.fit(sleep, **options, model="additive").curve("hour")
            >>> table["mean"].loc[[3.0, 15.0]].idxmax(axis=1).to_dict()
            {3.0: 'asleep', 15.0: 'awake'}
        """
        return self._tables.curve(name, prob)

    @marked
    def order_probabilities(self) -> pd.Series:
        """The probability that each lag is the largest that matters.

        Returns:
            A probability for each candidate lag, and for order 0, which is independence.

        Examples:
            >>> fit.order_probabilities().round(2).to_dict()
            {0: 0.0, 1: 0.0, 2: 1.0}
        """
        return self._tables.order_probabilities()

    @marked
    def lag_sets(self) -> pd.Series:
        """The probability that each set of lags is the one that matters.

        Returns:
            The sets that were visited, most probable first. The index holds tuples, as in
                `fit.lag_sets()[(1, 2, 4)]`.

        Examples:
            >>> fit.lag_sets().index.tolist()
            [(2,), (1, 2)]
        """
        return self._tables.lag_sets()

    def test(self, hypothesis: Hypothesis, against: Hypothesis | None = None) -> Evidence:
        """Weigh a hypothesis against another, or by default against its being false.

        Hypotheses are joined by `&` and `|`, and denied by `~`: `LagMatters(4) | LagMatters(5)`.

        Returns:
            The `prior` and `posterior` probabilities and the `bayes_factor`, with their Monte Carlo
                errors. Print it for a sentence.

        Examples:
            >>> evidence = fit.test(homc.LagMatters(2) & homc.CovariateMatters("bird"))
            >>> round(evidence.prior, 2), round(evidence.posterior, 2)
            (0.25, 1.0)
        """
        tables, log_prior = self._tables, self._posterior.inclusion_prior.log_probability
        names: Names = (*tables.lags, *tables.candidates)
        size = tables.diagnostics.min_ess
        evidence = weigh(
            hypothesis, against, tables.included[..., : len(names)], names, log_prior, size
        )
        if not tables.diagnostics.converged:
            warn(doubts(self._posterior)[0], ConvergenceWarning)
        return replace(evidence, converged=tables.diagnostics.converged)

    @marked
    def transition_table(
        self,
        lags: Iterable[int] | None = None,
        *,
        covariates: Iterable[str] | None = None,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """Transition probabilities, with a row for each combination of some lags and covariates.

        Predictors that are left out are averaged over the fitted positions. With the derived id,
        the probabilities are the groups' unless `covariates` names the id.

        Args:
            lags: By default, those more likely to matter than not.
            covariates: Their names, or a dict of their values, which keeps only those rows. By
                default, those more likely to matter than not, or none if `lags` is given.

        Returns:
            Four tables side by side, each with a column for each next state: `["mean"]`,
                `["lower"]` and `["upper"]` of a central interval of probability `prob`, and the
                observed `["count"]`, without survey weights.

        Examples:
            >>> table = fit.transition_table([2], covariates=["bird"])
            >>> table["mean"]["b"].round(1).to_dict()
            {('a', 'tit'): 0.0, ('a', 'wren'): 1.0, ('b', 'tit'): 1.0, ('b', 'wren'): 0.0}
        """
        check_probability("prob", prob)
        chosen, held = self._tables.chosen(lags, covariates), self._tables.held(covariates)
        draws, counts = transition_draws(self._tables.laws_for(chosen), chosen)
        rows = combinations(self._setup.predictors, chosen)
        table = side_by_side(central_interval(draws, prob) | {"count": counts}, rows, self._setup)
        return table[is_held(all_combinations(self._setup.data, chosen), chosen, held)]

    @marked
    def contrast(
        self,
        name: str,
        level: Hashable,
        other: Hashable,
        lags: Iterable[int] | None = None,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The transition probabilities with a covariate at `level`, less those at `other`.

        The remaining predictors are held alike, at their values in the positions that have either.

        The hierarchical and the additive model estimate two levels without shrinking them toward
        each other, whether or not the covariate is likely to matter. The tensor model does shrink
        them, as the additive does two values of a smooth covariate, so those intervals can miss a
        difference that the fit is unsure of.

        Returns:
            Differences in the form of `transition_table`, whose `["count"]` covers both levels.

        Examples:
            >>> table = fit.contrast("bird", "wren", "tit", lags=[2])
            >>> table["mean"]["b"].round().to_dict()  # by the note two back
            {'a': 1.0, 'b': -1.0}
        """
        check_probability("prob", prob)
        chosen = self._tables.chosen(lags, [])
        contrast = self._tables.contrast(name, level, other, chosen)
        tables = central_interval(contrast.draws(), prob) | {"count": contrast.rows.counts}
        return side_by_side(tables, combinations(self._setup.predictors, chosen), self._setup)

    @marked
    def long_run_frequencies(
        self, *, covariates: Covariates | None = None, prob: float = 0.9
    ) -> pd.DataFrame:
        """The share of the time that the process would spend in each state, if it ran for ever.

        Args:
            covariates: By name, the value at which to hold each. One that varies in time needs a
                value. The others are by default averaged over the fitted positions.

        Returns:
            A row for each state. The columns are `mean`, `lower` and `upper` of a central interval
                of probability `prob`, and `simulation_error`: the noise in one draw's value, which
                is 0 where all are exact.

        Examples:
            >>> fit.long_run_frequencies(covariates={"bird": "wren"})["mean"].round(1).to_dict()
            {'a': 0.5, 'b': 0.5}
        """
        return self._tables.long_run(covariates, prob)[0]

    @marked
    def entropy_rate(self, *, covariates: Covariates | None = None, prob: float = 0.9) -> pd.Series:
        """How unpredictable the next value is in the long run.

        The arguments are those of `long_run_frequencies`.

        Returns:
            The `mean`, `lower`, `upper` and `simulation_error`, in nats. For bits, divide by log 2.

        Examples:
            >>> print(fit.entropy_rate()["mean"].round(1))  # a fair coin has 0.7
            0.0
        """
        return self._tables.long_run(covariates, prob)[1]

    @marked
    def surprising_positions(
        self,
        data: SequenceData | None = None,
        start: int | None = None,
        *,
        covariates: Covariates | None = None,
        top: int = 10,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The `top` positions whose value was least probable.

        `data` is by default the fitted data, and is otherwise read as `score` reads it.

        Returns:
            A row for each, the most surprising first. The columns are the `state` observed, the
                state most `expected`, and `mean`, `lower` and `upper` of the probability of what
                was observed. Data from a table with times also has its `time`, as text.

        Examples:
            >>> table = fit.surprising_positions("aabbaaba", covariates={"bird": "wren"}, top=1)
            >>> table[["state", "expected"]].to_dict("index")
            {7: {'state': 'a', 'expected': 'b'}}
        """
        check_probability("prob", prob)
        return self._surprises(top, data, start, covariates).positions(prob)

    @marked
    def surprising_sequences(
        self,
        data: SequenceData | None = None,
        start: int | None = None,
        *,
        covariates: Covariates | None = None,
        top: int = 10,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The `top` sequences with the largest log loss.

        The arguments are those of `surprising_positions`.

        Returns:
            A row for each, the most surprising first. The columns are the `count` of positions
                scored, and `mean`, `lower` and `upper` of the loss in nats for each position.

        Examples:
            >>> new = [list("aabbaabb"), list("abababab")]  # the second is a tit's song
            >>> fit.surprising_sequences(new, covariates={"bird": "wren"}).index.tolist()
            [1, 0]
        """
        check_probability("prob", prob)
        return self._surprises(top, data, start, covariates).sequences(prob)

    @marked
    def state_distances(self, lag: int) -> pd.DataFrame:
        """Which states a lag treats alike.

        Returns:
            A table of states by states, from 0 (alike) to 1. An entry is the mean total-variation
                distance between the predictions with one state and with the other at that lag, over
                the fitted histories that go with both.

        Examples:
            >>> [round(fit.state_distances(lag).loc["a", "b"]) for lag in (1, 2)]
            [0, 1]
        """
        (number,) = self._tables.chosen([whole_number("lag", lag, 1)], None)
        table = level_distances(self._laws, number, np.arange(len(self.states)))
        return pd.DataFrame(table, state_index(self._setup), state_index(self._setup))

    @marked
    def check_runs(
        self, *, by: str | None = None, prob: float = 0.9, seed: int = 0
    ) -> pd.DataFrame:
        """A posterior predictive check on how long each state lasts.

        `by` names a covariate, each of whose levels then has its own rows.

        Returns:
            Rows indexed by (statistic, state). The columns are the `observed` value; `mean`,
                `lower` and `upper` over copies of the data drawn from the fit; the two-sided
                `p_value`; and `p_adjusted`, which allows for the number of rows.

        Examples:
            >>> row = fit.check_runs().loc[("mean length", "a")]
            >>> print(round(row["observed"], 2), row["p_adjusted"] > 0.05)
            1.33 True
        """
        check = checks.runs(self._setup.sequences, by)
        return checks.check_tables(self._laws, [check], prob, seed)[0]

    @marked
    def check_patterns(
        self, length: int | None = None, *, by: str | None = None, prob: float = 0.9, seed: int = 0
    ) -> pd.DataFrame:
        """A posterior predictive check on how often each pattern of consecutive values occurs.

        A pattern has `length` states, by default 3, or 2 past 34 states. `by` is as in
        `check_runs`.

        Returns:
            A row for each pattern, the worst matched first, with the columns of `check_runs`. The
                index holds tuples of states.

        Examples:
            >>> row = fit.check_patterns(2).loc[[("a", "a")]].iloc[0]
            >>> print(row["observed"], row["p_adjusted"] > 0.05)
            100.0 True
        """
        check = checks.patterns(self._setup.sequences, length, by)
        (table,) = checks.check_tables(self._laws, [check], prob, seed)
        return checks.worst_first(table)

    def extend(self, num_samples: int, *, progress_bar: bool | None = None) -> "Fit":
        """Run the chains for longer.

        Returns:
            A new fit, with this one's draws and `num_samples` more from each chain.

        Examples:
            >>> longer = fit.extend(500)
            >>> fit.idata.posterior.sizes["draw"], longer.idata.posterior.sizes["draw"]
            (1000, 1500)
        """
        earlier, more = self._posterior, whole_number("num_samples", num_samples, 1)
        model = replace(earlier.model, num_samples=earlier.num_samples + more)
        run = Run(progress_bar, earlier=earlier)
        return with_warnings(Fit(model.fit(without_latent(self._setup), run)))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        holdout: SequenceData | None = None,
        start: int | None = None,
        covariates: Covariates | None = None,
    ) -> None:
        """Write one HTML page, which needs neither Python nor a network to be read.

        Args:
            title: The page's heading.
            holdout: Data to score, with `start` and `covariates` as in `score`, less what can be
                seen to repeat the fitted data. By default, what `homc fit --holdout` kept back.

        Examples:
            >>> from pathlib import Path
            >>> fit.report("songs.html", title="Two birds")
            >>> "<title>Two birds</title>" in Path("songs.html").read_text(encoding="utf-8")
            True
        """
        from homc_jax.report.page.assembly import render_page  # and with it matplotlib

        check_page(path)
        if isinstance(holdout, int):
            raise InputError(
                "holdout takes data, not a count. Fit the first N values, and then give all of "
                "them, as in holdout=data, start=N."
            )
        if holdout is not None:
            sequences, index = self._scored(repeated(self._sequences(holdout)), start, covariates)
            index = unfitted(self._setup.sequences, sequences, index)
            held_out = held_out_at(sequences, self._setup.predictors, index)
            scores = score_table(self._laws, held_out) if len(index) else None
        elif start is not None or covariates is not None:
            raise InputError("start and covariates describe the data to score. Give holdout too.")
        else:
            scores = self._tables.held_out_scores
        page = render_page(self._tables, title, scores)
        write_whole(path, page.encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return summarise_fit(self._tables)

    def _repr_html_(self) -> str:
        return render_card(self._tables)

    def _surprises(self, top: int, data: Any, start: int | None, covariates: Any) -> Surprises:
        top = whole_number("top", top, 1)
        if isinstance(data, int):
            raise InputError(f"The first argument is the data. To list {data}, give top={data}.")
        data = self._setup.sequences if data is None else data
        sequences, index = self._scored(data, start, covariates)
        return Surprises(self._laws, sequences, index, top)


tables_of.register(Fit, lambda fit: fit._tables)


def with_warnings(fit: Fit) -> Fit:
    """The fit, after a warning for each reason to doubt it."""
    for message in doubts(fit._posterior):
        warn(message, ConvergenceWarning)
    return fit

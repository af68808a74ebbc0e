"""The members of a `Fit` that say where a sequence goes, how soon, and through what."""

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.passage.tables import Question
from homc_jax.api.result import FittedModel, marked
from homc_jax.data.aliases import Covariates, SequenceData, States


class PassageMembers(FittedModel):
    _tables: FitTables

    @marked
    def reach(
        self,
        target: States,
        history: SequenceData | None = None,
        *,
        within: int | None = None,
        avoid: States | None = None,
        covariates: Covariates | None = None,
        prob: float = 0.9,
    ) -> pd.Series:
        """The probability of reaching a state, or any of several, from the next step on.

        Args:
            history: What came before. By default it is the start of a sequence where sequences
                end, and otherwise as for `forecast`.
            within: At most so many steps. By default there is no limit.
            avoid: States that must not come first.
            covariates: As for `forecast`. From the start of a sequence, those that are fixed for
                each are by default averaged over the fitted sequences.

        Returns:
            The `mean`, the `lower` and `upper` ends of a central interval of probability `prob`,
                and the `simulation_error` of the mean, which is 0 where the answer is exact. A
                target that cannot be reached gives a warning, and `attrs["reachable"]` is false.

        Examples:
            >>> chance = fit.reach("b", "aa", within=1, covariates={"bird": "wren"})
            >>> print(chance["mean"].round(1))
            1.0
        """
        question = Question(target, history, covariates, within, avoid, prob)
        return self._tables.passages.reach(question)

    @marked
    def time_to(
        self,
        target: States,
        history: SequenceData | None = None,
        *,
        covariates: Covariates | None = None,
        prob: float = 0.9,
    ) -> pd.Series:
        """The mean number of steps to a target, given that it is reached.

        The next value, or a sequence's first, is step 1. The arguments are those of `reach`.

        Returns:
            What `reach` does, and the `median` number of steps. They are NaN for a target that
                cannot be reached.

        Examples:
            >>> print(fit.time_to("a", "aa", covariates={"bird": "wren"})["median"])
            3.0
        """
        question = Question(target, history, covariates, prob=prob)
        return self._tables.passages.time_to(question)

    @marked
    def expected_visits(
        self,
        history: SequenceData | None = None,
        *,
        within: int | None = None,
        covariates: Covariates | None = None,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The number of steps that are still to be spent in each state.

        The arguments are those of `reach`. Where nothing ends, `within` is needed.

        Returns:
            A row for each state, with the columns of `reach`. Without `within`, a state that is
                never left has no row.

        Examples:
            >>> table = fit.expected_visits("aa", within=4, covariates={"bird": "wren"})
            >>> table["mean"].round().to_dict()
            {'a': 2.0, 'b': 2.0}
        """
        question = Question((), history, covariates, within, prob=prob)
        return self._tables.passages.expected_visits(question)

    @marked
    def removal_effects(
        self,
        target: States,
        *,
        within: int | None = None,
        history: SequenceData | None = None,
        covariates: Covariates | None = None,
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """The share of the chance of a target that is lost if all paths through a state fail.

        This describes the fitted chain, and is no experiment. The arguments are those of `reach`.
        Where nothing ends, `within` is needed.

        Returns:
            A row for each state that is neither a target nor an end, with the columns of `reach`.
                `share` is the mean, rescaled to sum to 1, which is how conversions are attributed.

        Examples:
            >>> paths = [["ad", "mail"], ["ad"], ["search"]] * 50
            >>> ends = ["bought", "left", "left"] * 50
            >>> shop = homc.fit(paths, max_order=1, outcome=ends, model="hierarchical")
            >>> shop.removal_effects("bought")["mean"].round(1).to_dict()
            {'ad': 1.0, 'mail': 1.0, 'search': 0.0}
        """
        question = Question(target, history, covariates, within, prob=prob)
        return self._tables.passages.removal_effects(question)

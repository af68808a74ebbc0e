"""The hierarchical model's posterior: draws of the predictors and the hyperparameters."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace
from homc_jax.models.draws import LEAST_DRAWS, POINTWISE_VALUES
from homc_jax.models.findings import (
    DepthLimit,
    Finding,
    PitmanYorPrior,
    Search,
    SelfCheck,
    ShortIndividuals,
)
from homc_jax.models.posterior import REFITTED_DRAWS, Posterior
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored

from . import stored_form
from .chains.run import Draws, tuple_prior
from .contexts import Counts
from .dirichlet import child_names
from .laws import HierarchicalLaws
from .model import MAX_DEPTH, HierarchicalModel
from .passes import Passes
from .prior import TuplePrior
from .prior_draws import log_prior, prior_draws
from .self_check import self_check
from .trees import Forest

NUM_LAWS = 1000  # about so many of the draws give the tables their laws
LEAST_VISITS = 5  # to each entry of an individual's table, on average
AT_LIMIT = 0.05  # the share of draws at the greatest depth from which the limit matters


@dataclass(frozen=True, kw_only=True, eq=False)
class HierarchicalPosterior(Posterior):
    laws: HierarchicalLaws
    inclusion_prior: TuplePrior
    draws: Draws

    def stored(self) -> Stored:
        """On long data, neither the tables nor ArviZ by default use the laws of all the draws."""
        effort, check = self.finding(Search), self.finding(SelfCheck)
        assert effort
        assert check
        is_long = len(self.setup.sequences.codes) * LEAST_DRAWS > POINTWISE_VALUES
        laws = self.laws if is_long else self.laws_of(self.law_draws)
        return stored_form.stored(self.draws, laws, effort, check)

    def laws_of(self, kept: Int[np.ndarray, " draw"]) -> HierarchicalLaws:
        return _laws_of(self.laws.counts, self.draws, kept)

    def refitted(self, setup: Setup) -> HierarchicalLaws:
        kept = np.unique(np.linspace(0, self.num_samples - 1, REFITTED_DRAWS).astype(int))
        return _laws_of(Counts(setup, self.model.seed), self.draws, kept)

    def from_prior(
        self, kept: Int[np.ndarray, " draw"], seed: int
    ) -> tuple[Trace, HierarchicalLaws, dict[str, np.ndarray]]:
        prior, laws = self.inclusion_prior, self.laws_of(kept)
        return *prior_draws(self.setup, prior, len(laws), seed), log_prior(prior, laws)


def posterior_of(
    model: HierarchicalModel, counts: Counts, draws: Draws, effort: Search, check: SelfCheck
) -> HierarchicalPosterior:
    prior = tuple_prior(counts.setup, model)
    trace = draws.trace(prior.num_predictors)
    findings: list[Finding] = [PitmanYorPrior(prior.chance), effort]
    if (
        prior.num_predictors > MAX_DEPTH
        and (trace["num_predictors"] == MAX_DEPTH).mean() > AT_LIMIT
    ):
        findings.append(DepthLimit(MAX_DEPTH))
    setup = counts.setup
    num_transitions = sum(map(bool, setup.sequences.counts.values())) ** 2
    if prior.individual is not None and setup.usual_length <= LEAST_VISITS * num_transitions:
        findings.append(ShortIndividuals(setup.usual_length, num_transitions))
    stride = max(model.num_chains * model.num_samples // NUM_LAWS, 1)
    return HierarchicalPosterior(
        model=model,
        laws=_laws_of(counts, draws, np.arange(0, model.num_samples, stride)),
        trace=trace,
        inclusion_prior=prior,
        findings=(*findings, check),
        draws=draws,
    )


def restored(
    model: HierarchicalModel, setup: Setup, stored: Stored
) -> HierarchicalPosterior | Checkpoint:
    if stored_form.JOURNAL in stored.groups:
        return Checkpoint(model, setup, stored)
    draws, effort, check = stored_form.restored(stored)
    check = check or self_check(setup, Passes(Forest.of(setup), model.seed), *draws.commonest)
    counts = Counts(setup, model.seed, stored_form.counts_in(stored))
    return posterior_of(model, counts, draws, effort, check)


def _laws_of(counts: Counts, draws: Draws, kept: Int[np.ndarray, " draw"]) -> HierarchicalLaws:
    tuples, shrinkage, mode, _ = (np.concatenate(x[:, kept]) for x in draws)
    seed, chains = np.array([[counts.seed]], np.uint64), np.arange(len(draws.used))
    names = child_names(child_names(seed, chains[:, None]), kept).ravel()
    return HierarchicalLaws(counts.setup, counts, tuples, shrinkage, mode, names)

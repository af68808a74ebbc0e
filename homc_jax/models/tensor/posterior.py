"""The tensor's posterior, with the state of its chains, from which they can go on."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import are_alike
from homc_jax.data.observations import level_counts
from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace, is_uncertain
from homc_jax.models.findings import Finding, FullCore, Sweeps, TensorPrior, Unmoved
from homc_jax.models.posterior import Posterior
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored

from .law import MAX_CAPACITY
from .model import NAMED_PRIORS, TensorModel
from .prior.hyperparameters import Hyperparameters, hyperparameters
from .prior.odds import InclusionPrior
from .prior.options import Prior, as_prior
from .prior_draws import log_prior, prior_draws
from .run.runner import Snapshot, is_truncated
from .saved import stored_form
from .saved.laws import TensorLaws


@dataclass(frozen=True, kw_only=True, eq=False)
class TensorPosterior(Posterior):
    prior: Hyperparameters
    snapshot: Snapshot

    def stored(self) -> Stored:
        return stored_form.stored(self.prior, self.snapshot)

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        draws = self.snapshot.draws
        return draws.first + draws.stride * np.arange(draws.laws.predictor.shape[1])

    def from_prior(
        self, kept: Int[np.ndarray, " draw"], seed: int
    ) -> tuple[Trace, TensorLaws, dict[str, np.ndarray]]:
        laws, data = self.laws_of(kept), self.setup.data
        assert isinstance(laws, TensorLaws)
        own = {k: np.concatenate(x[:, self.law_draws[kept]]) for k, x in self.trace.items()}
        trace, drawn = prior_draws(self.prior, data, len(laws), seed)
        return trace, TensorLaws(self.setup, drawn), log_prior(self.prior, data, laws.arrays, own)


def posterior_of(
    model: TensorModel, setup: Setup, prior: Hyperparameters, snapshot: Snapshot
) -> TensorPosterior:
    progress, trace, capacity = snapshot.progress, snapshot.draws.trace, snapshot.capacity
    findings: list[Finding] = [
        TensorPrior(_name_of(prior, setup)),
        Sweeps(model.sampler, progress.num_warmup, model.thinning, progress.sweep_cap, capacity),
    ]
    if model.sampler == "paper" and not is_uncertain(trace["lag_included"]).any():
        findings.append(Unmoved())
    if is_truncated(trace, model.thinning):
        findings.append(FullCore(capacity, int(trace["refused"].sum()), capacity < MAX_CAPACITY))
    return TensorPosterior(
        model=model,
        laws=TensorLaws(setup, snapshot.draws.laws),
        trace=trace,
        inclusion_prior=InclusionPrior(prior, level_counts(setup.data)),
        findings=tuple(findings),
        prior=prior,
        snapshot=snapshot,
    )


def restored(model: TensorModel, setup: Setup, stored: Stored) -> TensorPosterior | Checkpoint:
    prior, snapshot = stored_form.restored(stored)
    model = replace(model, prior=_name_of(prior, setup) or prior)
    if not snapshot.progress.finished:
        return Checkpoint(model, setup, stored)
    return posterior_of(model, setup, prior, snapshot)


def prior_arrays(prior: Prior, setup: Setup) -> Hyperparameters:
    predictors = setup.predictors
    names = predictors.lags, tuple(predictors.covariates)
    return hyperparameters(prior, len(predictors.states), *names, predictors.num_levels)


def _name_of(prior: Hyperparameters, setup: Setup) -> str | None:
    """The prior is kept as arrays, so a named one is known by its values."""
    names = (x for x in NAMED_PRIORS if are_alike(prior, prior_arrays(as_prior(x), setup)))
    return next(names, None)

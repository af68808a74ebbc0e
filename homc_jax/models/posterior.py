"""What a model has made of some data: finished, and plain values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.models.diagnostics import (
    Diagnostics,
    Measures,
    Trace,
    assess,
    assess_exact,
    assess_partition,
    assess_search,
)
from homc_jax.models.findings import (
    Changes,
    Finding,
    Partition,
    Search,
    Sweeps,
    Truncation,
    is_fault,
)
from homc_jax.models.laws import Laws
from homc_jax.models.model import BayesianModel, Model
from homc_jax.models.run import Run
from homc_jax.models.stored import Stored

Kind = TypeVar("Kind")
REFITTED_DRAWS = 10  # of each chain, where only their mean prediction is wanted


class InclusionPrior(Protocol):
    """The prior probabilities that predictors matter, in logs."""

    @property
    def log_inclusion(self) -> Float[np.ndarray, " predictor"]: ...

    def log_probability(
        self, on: Bool[np.ndarray, " first"], off: Bool[np.ndarray, " first"]
    ) -> float:
        """That those `on` matter and those `off` do not. Later predictors may do either."""


class IndependentPrior(NamedTuple):
    """An `InclusionPrior` under which each predictor has its own chance."""

    log_inclusion: Float[np.ndarray, " predictor"]

    def log_probability(
        self, on: Bool[np.ndarray, " first"], off: Bool[np.ndarray, " first"]
    ) -> float:
        logs = self.log_inclusion[: len(on)]
        return float(logs[on].sum() + np.log1p(-np.exp(logs[off])).sum())


class Rival(NamedTuple):
    """Logits for each fitted value from the data before it, to compete as one additive term.

    One with no name is a plain table of its predictors.
    """

    name: str | None
    predictors: tuple[int, ...]
    logits: Float[np.ndarray, "position state"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(ABC):
    model: Model
    laws: Laws

    @abstractmethod
    def stored(self) -> Stored:
        """All that its answers are computed from, besides the data and the options."""

    @property
    def setup(self) -> Setup:
        return self.laws.setup

    @property
    def num_positions(self) -> int:
        return len(self.setup.index)


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior(Result):
    """Its laws run chain after chain.

    The trace has summaries of every draw whose labels cannot switch: at least `lag_included`, by
    predictor, and `log_likelihood_total`. A third axis runs over the predictors.
    """

    model: BayesianModel
    trace: Trace
    inclusion_prior: InclusionPrior
    findings: tuple[Finding, ...] = ()

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        """Which of each chain's draws have laws."""
        return np.arange(self.trace["lag_included"].shape[1])

    def laws_of(self, kept: Int[np.ndarray, " draw"]) -> Laws:
        """The laws at these places among each chain's `law_draws`."""
        firsts = len(self.law_draws) * np.arange(self.model.num_chains)
        return self.laws[(firsts[:, None] + kept).ravel()]

    def from_prior(
        self, kept: Int[np.ndarray, " draw"], seed: int
    ) -> tuple[Trace, Laws, dict[str, Float[np.ndarray, " law"]]]:
        """One chain of as many independent draws from the prior as `laws_of(kept)` has.

        With them come the terms of the log prior density of `laws_of(kept)`.
        """
        raise InputError(f"The {self.model.name} model cannot draw from its prior.")

    def rivals(self) -> list[Rival]:
        """What it has found that may make a lag seem to matter."""
        return []

    def refitted(self, setup: Setup) -> Laws:
        """Laws from a part of its positions. A model may keep the predictors that it has chosen."""
        return self.model.unchecked(setup, Run(progress_bar=False)).laws

    def finding(self, kind: type[Kind]) -> Kind | None:
        return next((x for x in self.findings if isinstance(x, kind)), None)

    @property
    def num_samples(self) -> int:
        """Of each chain, before any thinning."""
        sweeps = self.finding(Sweeps)
        return self.trace["lag_included"].shape[1] * (sweeps.thinning if sweeps else 1)

    @cached_property
    def assessment(self) -> tuple[Diagnostics, Measures]:
        names = self.setup.predictors.lags, tuple(self.setup.predictors.covariates)
        is_truncated = any(isinstance(x, Truncation) for x in self.findings)
        diagnostics, measures = assess(self.trace, *names, is_truncated)
        if search := self.finding(Search):
            diagnostics = assess_search(self.trace, diagnostics, search.lost_mass)
        partition = self.finding(Partition)
        if self.finding(Changes) or (partition and not self.trace["lag_included"][..., -1].any()):
            diagnostics = assess_exact(self.trace, diagnostics)
        if partition:
            diagnostics = assess_partition(diagnostics, partition.agreement)
        return diagnostics, measures

    @property
    def diagnostics(self) -> Diagnostics:
        return self.assessment[0]

    @property
    def is_in_doubt(self) -> bool:
        return any(map(is_fault, self.findings)) or not self.diagnostics.converged

"""Which lags hold against their rivals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from homc_jax.analysis.fit_tables import LIKELY, FitTables, term_table
from homc_jax.data.setup import Setup
from homc_jax.models.findings import Contest
from homc_jax.models.model import BayesianModel
from homc_jax.models.posterior import Posterior

MATTERS, EXPLAINED, UNCLEAR, NO_EVIDENCE = "matters", "explained", "unclear", "no evidence"


@dataclass(frozen=True, eq=False)
class Explained:
    """`fits` has the hierarchical model's first. `scores` is None where the data is too short."""

    setup: Setup
    additive: BayesianModel
    fits: dict[str, Posterior]
    contest: Contest
    scores: pd.DataFrame | None

    @cached_property
    def tables(self) -> dict[str, FitTables]:
        return {name: FitTables(posterior) for name, posterior in self.fits.items()}

    @property
    def converged(self) -> bool:
        """Whether both of a lag's probabilities come from chains that did."""
        return not self.contest.reasons and self.fits["hierarchical"].diagnostics.converged

    @property
    def terms(self) -> pd.DataFrame:
        return term_table(self.contest.terms)

    @property
    def lags(self) -> pd.DataFrame:
        alone = self.tables["hierarchical"].probabilities("lag")
        among = np.array(self.contest.inclusion[: len(alone)])
        verdict = verdicts(alone.to_numpy(), among)
        by = np.array(self.contest.restorers, object)
        by[verdict != EXPLAINED] = None
        table = pd.DataFrame({"alone": alone, "among_rivals": among, "verdict": verdict})
        return table.assign(explained_by=pd.Series(by, alone.index, object))

    @property
    def covariates(self) -> pd.Series:
        """Each one's probability among the rivals."""
        predictors = self.setup.predictors
        index = pd.Index(list(predictors.covariates), name="covariate")
        return pd.Series(self.contest.inclusion[len(predictors.lags) :], index, float)


def verdicts(alone: np.ndarray, among: np.ndarray) -> np.ndarray:
    tests = among >= LIKELY, (alone >= LIKELY) & (among < 0.5), np.maximum(alone, among) < 0.5
    return np.select(tests, [MATTERS, EXPLAINED, NO_EVIDENCE], UNCLEAR)

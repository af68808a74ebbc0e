"""The posterior of clusters, and what they predict from a sequence's own past."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from homc_jax.data.derived.latent import with_latent, without_latent
from homc_jax.data.lagged import whole_sequences
from homc_jax.data.sequences import CLUSTER
from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace
from homc_jax.models.findings import CLUSTERS, Partition
from homc_jax.models.latent import GROUP, LatentPosterior, stacked
from homc_jax.models.pooling import Candidates, Selection, narrowings, shrunk, strides
from homc_jax.models.posterior import REFITTED_DRAWS, IndependentPrior, Rival
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored, arrays_in

from .laws import ClusterLaws
from .mixtures import SHARE_PRIOR, STRENGTHS, Mixtures, Panel, shrinkages
from .model import ClusterModel


@dataclass(frozen=True, kw_only=True, eq=False)
class ClusterPosterior(LatentPosterior):
    laws: ClusterLaws
    partition: Partition

    @cached_property
    def memberships(self) -> Float[np.ndarray, "sequence cluster"]:
        return self.laws.memberships(whole_sequences(self.setup.sequences))

    @property
    def _used(self) -> Selection:
        return tuple(np.intersect1d(self.laws.mostly_used, self.laws.tabled).tolist())

    def rivals(self) -> list[Rival]:
        if self.laws.shares.shape[1] == 1:
            return []
        panel = Panel.of(without_latent(self.setup))
        given = self.memberships[panel.numbers], self.partition.strength
        each = narrowings(self._used)
        return [Rival(CLUSTERS, x, log_gains(Mixtures(panel, x), *given)) for x in each]

    def refitted(self, setup: Setup) -> ClusterLaws:
        mixtures, count = Mixtures(Panel.of(setup), self._used), self.laws.shares.shape[1]
        first = self.memberships[mixtures.panel.numbers, :, None]
        members = (
            [mixtures.climbed(first, np.ones(20))[..., 0]] * REFITTED_DRAWS * self.model.num_chains
        )
        place = abs(STRENGTHS * self.laws.num_states - self.partition.strength).argmin()
        setup = with_latent(setup, CLUSTER, count, self.setup.sequences.covariates[CLUSTER].codes)
        rng = np.random.default_rng(self.model.seed)
        return laws_of(setup, [mixtures] * len(members), members, np.full(len(members), place), rng)


def log_gains(
    mixtures: Mixtures, memberships: Float[np.ndarray, "sequence cluster"], strength: float
) -> Float[np.ndarray, "position state"]:
    """The log of what the clusters predict, over what the pooled table does.

    A sequence's cluster is judged from its own past, and its tables are counted from the sequences
    before it. Tables from all the others give a little of it away beside a pooled table, which
    would make lags seem needed. So only those of one lag, which are small, are counted so.
    """
    (_, _, owner, weight), pool = mixtures.panel, mixtures.pool

    def counted(mass: np.ndarray) -> np.ndarray:
        counts = pool.counted_before(owner, mass)
        if len(pool.used) < 2:
            counts += pool.counted_before(owner.max() - owner, mass)
        return counts

    pooled = shrunk(counted(weight[owner]), pool.prior)
    masses = (weight[:, None] * memberships)[owner].T
    tables = np.array([shrunk(counted(x), strength * pooled) for x in masses])
    steps = np.log(tables[:, np.arange(len(owner)), pool.state[pool.cell]])
    before, firsts = steps.cumsum(axis=1) - steps, np.unique(owner, return_index=True)[1]
    logs = before - before[:, firsts[owner]] + np.log(weight @ memberships + SHARE_PRIOR)[:, None]
    return np.log(np.einsum("kp,kps->ps", softmax(logs, axis=0), tables) / pooled)


def laws_of(
    setup: Setup,
    mixtures: list[Mixtures],
    members: Iterable[Float[np.ndarray, "sequence cluster"]],
    strengths: Int[np.ndarray, " law"],
    rng: np.random.Generator,
) -> ClusterLaws:
    """A law for each draw of the lags, of the sequences' clusters and of the strength."""
    count, tables, shares = len(setup.sequences.covariates[CLUSTER].levels), [], []
    priors = cache(lambda own: shrinkages(own.pool, count))
    for own, weights, strength in zip(mixtures, members, strengths, strict=True):
        weights = weights * own.panel.weight[:, None]
        tables.append(own.pool.draw(own.tallies(weights).T, priors(own)[strength], rng))
        shares.append(rng.dirichlet(weights.sum(axis=0) + SHARE_PRIOR))
    steps = np.array([strides(setup, x.pool.used) for x in mixtures])
    classes = np.tile(np.arange(count), (len(steps), 1))
    return ClusterLaws(setup, stacked(tables), steps, classes, np.array(shares))


def candidates_of(model: ClusterModel, setup: Setup) -> Candidates:
    """The lags alone. A covariate that predicted would hide the clusters that go with it."""
    count = len(setup.predictors.lags)
    return Candidates(setup, count, min(model.expected_lags / count, 0.5))


def posterior_of(
    model: ClusterModel, laws: ClusterLaws, trace: Trace, kept: np.ndarray, partition: Partition
) -> ClusterPosterior:
    _, count, chance = candidates_of(model, laws.setup)
    logs = np.where(np.arange(laws.strides.shape[1]) < count, np.log(chance), -np.inf)
    return ClusterPosterior(
        model=model,
        laws=laws,
        trace=trace,
        inclusion_prior=IndependentPrior(logs),
        findings=(partition,),
        kept=kept,
        partition=partition,
    )


def restored(model: ClusterModel, setup: Setup, stored: Stored) -> ClusterPosterior | Checkpoint:
    if GROUP not in stored.groups:
        return Checkpoint(model, setup, stored)
    arrays, partition = arrays_in(stored.groups[GROUP]), Partition(**stored.record["partition"])
    kept = arrays.pop("law_draws")
    return posterior_of(model, ClusterLaws(setup, **arrays), stored.trace, kept, partition)

"""Mixtures fitted by EM, many at once. They choose the number of clusters, and start the chains."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import entr, logsumexp

from homc_jax.data.lagged import locate
from homc_jax.data.setup import Setup
from homc_jax.data.stretches import sequence_ranks
from homc_jax.models.pooling import Pool, Selection, Shrinkage, log_rising

SHARE_PRIOR = 2.0  # of each cluster, in the Dirichlet prior of their shares
STRENGTHS = 0.5 * 4.0 ** np.arange(4)  # for each state. They are equally probable.
START_WORK = 2e6  # starts x clusters x the counts that are not 0

Memberships = Float[np.ndarray, "sequence cluster start"]


class Panel(NamedTuple):
    """The sequences that have a fitted position, in an order that their values alone set."""

    setup: Setup
    numbers: Int[np.ndarray, " sequence"]  # in the data
    owner: Int[np.ndarray, " position"]
    weight: Float[np.ndarray, " sequence"]

    @classmethod
    def of(cls, setup: Setup) -> "Panel":
        sequence = locate(setup.sequences, setup.index)[0]
        ranks = sequence_ranks(setup.sequences)[sequence]
        _, firsts, owner = np.unique(ranks, return_index=True, return_inverse=True)
        weight = np.ones(len(firsts)) if setup.weights is None else setup.weights[firsts]
        return cls(setup, sequence[firsts], owner, weight)

    def first(self, num_sequences: int, num_positions: float = np.inf) -> "Panel":
        """A sample of at most so many sequences, which past the first 20 has so many positions."""
        count = max(np.bincount(self.owner).cumsum().searchsorted(num_positions), 20)
        if (is_kept := self.owner < min(count, num_sequences)).all():
            return self
        return Panel.of(replace(self.setup, index=self.setup.index[is_kept]))


class Mixtures:
    """A start's `weights` say how much each sequence counts in its tables."""

    def __init__(self, panel: Panel, used: Selection) -> None:
        self.panel, self.pool = panel, Pool(panel.setup, used)
        ones = np.ones(len(panel.owner), np.float32)
        shape = (len(panel.weight), len(self.pool.keys))
        self.counts = sparse.csr_array((ones, (panel.owner, self.pool.cell)), shape)

    @cached_property
    def _by_cell(self) -> sparse.csr_array:
        return self.counts.T.tocsr()

    @cached_property
    def _simpler(self) -> "Mixtures":
        return Mixtures(self.panel, self.pool.used[:1])

    def tallies(self, shares: np.ndarray) -> np.ndarray:
        """From a first axis of sequences to one of cells."""
        return (self._by_cell @ shares.reshape(len(shares), -1)).reshape(-1, *shares.shape[1:])

    def log_joint(
        self, memberships: Memberships, weights: np.ndarray, strength: float | None = None
    ) -> Memberships:
        """Of each sequence and cluster, under the tables that these memberships give.

        By default the strength grows with the lags, or a sequence would predict itself.
        """
        strength = strength or STRENGTHS.take(len(self.pool.used), mode="clip")
        pool, weighted = self.pool, memberships * weights[:, None]
        counts, prior = self.tallies(weighted), pool.prior.astype(np.float32)
        totals, strength = pool.totals(counts), float(strength * pool.num_states)
        shared = counts.sum(axis=1) + prior[pool.state, None]
        shared /= (totals.sum(axis=1) + prior.sum())[pool.context]
        tables = (counts + strength * shared[:, None]) / (totals + strength)[pool.context]
        sizes = weighted.sum(axis=0) + SHARE_PRIOR
        logs = (self.counts @ np.log(tables).reshape(len(tables), -1)).reshape(weighted.shape)
        return logs + np.log(sizes / sizes.sum(axis=0))

    def climbed(
        self, memberships: Memberships, heats: np.ndarray, weights: np.ndarray | None = None
    ) -> Memberships:
        """A step of EM for each of `heats`, which divides the log likelihood."""
        weights = self.panel.weight[:, None] if weights is None else weights
        memberships, weights = memberships.astype(np.float32), weights.astype(np.float32)
        for heat in heats.astype(np.float32):
            logs = self.log_joint(memberships, weights)
            # The floor keeps subnormal numbers out, which are slow.
            memberships = np.exp(np.maximum((logs - logs.max(axis=1, keepdims=True)) / heat, -30))
            memberships /= memberships.sum(axis=1, keepdims=True)
        return memberships

    def started(
        self,
        shape: tuple[int, int],
        num_steps: int,
        rng: np.random.Generator,
        weights: np.ndarray | None = None,
    ) -> Memberships:
        """So many clusters, from so many random starts.

        A long sequence would hold on to its first cluster, so the steps begin hot, and by a
        different amount for each start (Ueda and Nakano, 1998). With several lags, every other
        start begins from the clusters of the first lag alone, which are easier to find.
        """
        num_sequences, (num_clusters, num_starts) = len(self.panel.weight), shape
        # Each cluster begins from one sequence: a share of many would have the pooled table.
        seeds = rng.random((num_sequences, num_starts)).argsort(axis=0)[:num_clusters]
        memberships = np.full((num_sequences, *shape), 1 / num_sequences, np.float32)
        memberships[seeds, np.arange(num_clusters)[:, None], np.arange(num_starts)] = 1
        hottest = (1 + len(self.panel.owner) / num_sequences / 8) ** rng.random(num_starts)
        heats = hottest ** np.linspace(1, -0.5, num_steps).clip(0)[:, None]
        if len(self.pool.used) > 1:
            some = None if weights is None else weights[:, ::2]
            memberships[..., ::2] = self._simpler.climbed(
                memberships[..., ::2], heats[:, ::2], some
            )
            heats[:, ::2] = 1
        return self.climbed(memberships, heats, weights)

    def log_evidence(self, memberships: Memberships) -> Float[np.ndarray, " start"]:
        """A variational lower bound, summed over the strengths."""
        if (num_clusters := memberships.shape[1]) == 1:
            return np.full(memberships.shape[2], self.pool.log_evidence)
        weight = self.panel.weight[:, None, None]
        counts, sizes = self.tallies(memberships * weight), (memberships * weight).sum(axis=0)
        priors = shrinkages(self.pool, num_clusters)
        tables = logsumexp([self.pool.log_own(counts, x).sum(axis=0) + x.offset for x in priors], 0)
        shares = log_rising(SHARE_PRIOR, sizes).sum(axis=0)
        shares -= log_rising(SHARE_PRIOR * num_clusters, sizes.sum(axis=0))
        return tables + shares + (entr(memberships) * weight).sum(axis=(0, 1))

    def found(self, count: int, rng: np.random.Generator) -> Memberships:
        """The best of many starts, of which the more promising climb for longer."""
        if count == 1:
            return np.ones((len(self.panel.weight), 1, 1), np.float32)
        num_starts = int(np.clip(START_WORK / (count * self.counts.nnz), 4, 64))
        memberships = self.started((count, num_starts), 30, rng)
        for size, num_steps in (max(num_starts // 4, 2), 40), (1, 60):
            best = np.argsort(-self.log_evidence(memberships))[:size]
            memberships = self.climbed(memberships[..., best], np.ones(num_steps))
        return memberships


def shrinkages(pool: Pool, count: int) -> list[Shrinkage]:
    """For each strength. An offset has its prior probability too."""
    priors = (pool.shrinkage(x, count) for x in STRENGTHS.tolist())
    return [x._replace(offset=x.offset - np.log(len(STRENGTHS))) for x in priors]


def rand_index(one: Int[np.ndarray, " sequence"], other: Int[np.ndarray, " sequence"]) -> float:
    """Hubert and Arabie's (1985) adjusted index: 1 for equal partitions, and about 0 by chance."""

    def pairs(labels: np.ndarray) -> float:
        return float((counts := np.bincount(labels)) @ (counts - 1.0))

    both, first, second = pairs(one * (other.max() + 1) + other), pairs(one), pairs(other)
    expected, most = first * second / (len(one) * (len(one) - 1)), (first + second) / 2
    return (both - expected) / (most - expected) if most > expected else 1.0

"""A fit of clusters: their number, chains of draws, and tables under one set of labels."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from homc_jax.data.derived.latent import with_latent
from homc_jax.data.lagged import whole_sequences
from homc_jax.data.sequences import CLUSTER
from homc_jax.data.setup import Setup
from homc_jax.models.devices import one_device
from homc_jax.models.diagnostics import is_enough
from homc_jax.models.findings import Partition
from homc_jax.models.latent import draws_with_laws, trace_of
from homc_jax.models.pooling import Candidates
from homc_jax.models.run import Run
from homc_jax.models.stored import Stored

from .chains import BATCH, Chains, problem_of
from .choosing import Choice, chosen, searched
from .mixtures import STRENGTHS, Mixtures, Panel, rand_index
from .model import ClusterModel
from .posterior import ClusterPosterior, candidates_of, laws_of, posterior_of

# Of each chain, in a run of no set length. A hurried one does a part of the work.
FIRST_DRAWS, GROWTH, MOST_DRAWS, SWEEP_WORK, HURRY = 250, 1.5, 6000, 2.5e7, 0.2
SETTLED = 0.99  # the adjusted Rand index between two halves of the chains, at which it may stop
CLUSTER_LAWS = 4000  # the memberships are their mean, and a close call needs many
STARTED_APART = 8  # chains that each search for their own start. Any others share those.


class Draws(NamedTuple):
    cluster: Int[np.ndarray, "chain draw sequence"]
    lags: Int[np.ndarray, "chain draw"]
    strength: Int[np.ndarray, "chain draw"]
    log_likelihood: Float[np.ndarray, "chain draw"]


def fitted(model: ClusterModel, setup: Setup, run: Run) -> ClusterPosterior:
    one_device(run.devices, model.name)
    panel, candidates = Panel.of(setup), candidates_of(model, setup)
    with run.underway(unit=" sweeps") as bar:

        def announce(stage: str, sweeps: int = 0, total: int | None = None) -> None:
            bar.total = total
            bar.set_description_str(stage)
            bar.update(sweeps)
            run.keep(lambda: Stored({}))  # a run is short, so one that is resumed begins again

        choice = chosen(panel, candidates, model.num_clusters, announce)
        mixtures, count = [Mixtures(panel, x) for x in choice.sets], choice.memberships.shape[1]
        *rngs, rng = np.random.default_rng(model.seed).spawn(model.num_chains + 1)
        if count == 1:
            draws = _listed(choice, model.num_samples or 4 * FIRST_DRAWS, rngs)
        else:
            draws = _sampled(model, candidates, choice, mixtures, rngs, run, announce)

        announce("aligning the labels")
        kept = draws_with_laws(
            [x.pool for x in mixtures],
            count,
            mixtures[0].counts.nnz,
            CLUSTER_LAWS,
            draws.lags.shape,
        )
        cluster, lags, strength = (np.concatenate(x[:, kept]) for x in draws[:3])
        members = (np.eye(count, dtype=np.float32)[x] for x in aligned(cluster, count))
        unsorted = with_latent(setup, CLUSTER, count, np.zeros_like(setup.sequences.codes))
        laws = laws_of(unsorted, [mixtures[x] for x in lags], members, strength, rng)
        whole = whole_sequences(setup.sequences)
        by_chain = np.array([x.memberships(whole) for _, x in laws.parts(len(kept))])
        labels = by_chain[:, panel.numbers].argmax(axis=2)
        agreement = min((rand_index(*x) for x in combinations(labels[:64], 2)), default=1.0)
        memberships = by_chain.mean(axis=0)
        order = np.argsort(-memberships.sum(axis=0), kind="stable")
        codes = memberships[:, order].argmax(axis=1).repeat(setup.sequences.lengths)
        laws.setup = with_latent(setup, CLUSTER, count, codes)
        laws.tables, laws.shares = laws.tables[:, order], laws.shares[:, order]
    usual = float(STRENGTHS[np.bincount(strength).argmax()] * len(setup.predictors.states))
    trace = _trace(setup, choice, draws)
    return posterior_of(model, laws, trace, kept, Partition(agreement, choice.losses, usual))


def _trace(setup: Setup, choice: Choice, draws: Draws) -> dict[str, np.ndarray]:
    has_clusters, size = choice.memberships.shape[1] > 1, len(setup.predictors.num_levels)
    return trace_of(list(choice.sets), draws.lags, has_clusters, draws.log_likelihood, size)


def _listed(choice: Choice, size: int, rngs: list[np.random.Generator]) -> Draws:
    """With one cluster, the sets' weights are exact."""
    logs = np.array(list(choice.sets.values()))
    lags = softmax(logs).cumsum()[:-1].searchsorted([rng.random(size) for rng in rngs])
    cluster = np.broadcast_to(np.int8(0), (*lags.shape, len(choice.memberships)))
    return Draws(cluster, lags, np.zeros_like(lags), logs[lags])


def _sampled(
    model: ClusterModel,
    candidates: Candidates,
    choice: Choice,
    mixtures: list[Mixtures],
    rngs: list[np.random.Generator],
    run: Run,
    announce: Any,
) -> Draws:
    announce("starting the chains")
    count, setup, pools = choice.memberships.shape[1], candidates.setup, [x.pool for x in mixtures]
    found = searched(mixtures[0], choice.memberships, rngs[:STARTED_APART])
    starts = np.resize(found, (len(rngs), len(found[0])))
    problem = problem_of(mixtures[0].panel, candidates, pools, list(choice.sets.values()), count)
    chains = Chains(problem, starts, count, rngs, one_device(run.devices, model.name))
    batches = list[tuple[np.ndarray, ...]]()
    work = count * (mixtures[0].counts.nnz / 4 + starts.shape[1] + 4 * problem.context.shape[1])
    most = max(min(SWEEP_WORK / work, MOST_DRAWS) * (HURRY if run.is_hurried else 1), FIRST_DRAWS)
    size = model.num_samples or FIRST_DRAWS
    names = (setup.predictors.lags, (*setup.predictors.covariates, CLUSTER))
    while True:
        while BATCH * len(batches) < size:
            batches.append(chains.advance())
            announce("sampling", BATCH, BATCH * math.ceil(size / BATCH))
        draws = Draws(*(np.concatenate(x, axis=1)[:, :size] for x in zip(*batches, strict=True)))
        if model.num_samples or size >= most:
            return draws
        if is_enough(_trace(setup, choice, draws), *names) and _is_settled(draws.cluster, count):
            return draws
        size = BATCH * math.ceil(min(GROWTH * size, most) / BATCH)


def _is_settled(clusters: Int[np.ndarray, "chain draw sequence"], count: int) -> bool:
    halves = np.array_split(aligned(np.concatenate(clusters), count), 2)
    labels = (np.argmax([(x == label).sum(axis=0) for label in range(count)], 0) for x in halves)
    return rand_index(*labels) >= SETTLED


def aligned(clusters: Int[np.ndarray, "draw sequence"], count: int) -> np.ndarray:
    """Each draw relabelled to agree most with the first, and then with the mean of all."""
    clusters, one_hot = clusters.copy(), np.eye(count, dtype=np.float32)
    reference = one_hot[clusters[0]]
    for _ in range(2):
        total = np.zeros_like(reference)
        for own in clusters:
            own[:] = linear_sum_assignment(one_hot[own].T @ reference, maximize=True)[1][own]
            total += one_hot[own]
        reference = total
    return clusters

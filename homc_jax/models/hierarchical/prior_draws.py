"""Draws from the hierarchical model's prior, and its density at the posterior's draws."""

import math

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace
from homc_jax.models.laws import UNUSED

from .chains.run import Draws
from .contexts import NoCounts
from .dirichlet import child_names
from .laws import HierarchicalLaws
from .passes import Job, Passes
from .prior import MAX_DEPTH, SPREAD, TuplePrior, centre, log_density
from .trees import Forest


def prior_draws(
    setup: Setup, prior: TuplePrior, count: int, seed: int
) -> tuple[Trace, HierarchicalLaws]:
    """One chain of independent draws."""
    rng, passes = np.random.default_rng(seed), Passes(Forest.of(setup), seed)
    slots, shrinkage = (
        np.full((count, MAX_DEPTH), UNUSED, np.int16),
        np.zeros((count, MAX_DEPTH, 2)),
    )
    logs, middle = np.zeros(count), centre(len(setup.predictors.states))
    tuples = [prior.sample(rng) for _ in range(count)]
    for draw in sorted(range(count), key=tuples.__getitem__):  # like tuples share their trees
        used = tuples[draw]
        slots[draw, : len(used)] = used
        shrinkage[draw, : len(used)] = own = rng.normal(middle, SPREAD, (len(used), 2))
        logs[draw] = passes.logs(Job(used, own[None], ())).sum()
    draws = Draws(slots[None], shrinkage[None], np.zeros_like(shrinkage)[None], logs[None])
    names = child_names(rng.integers(2**63, size=1, dtype=np.uint64), np.arange(count))
    laws = HierarchicalLaws(setup, NoCounts(setup, seed), slots, shrinkage, draws.mode[0], names)
    return draws.trace(prior.num_predictors), laws


def log_prior(prior: TuplePrior, laws: HierarchicalLaws) -> dict[str, np.ndarray]:
    """Of the tuple, and of its log strengths and logit discounts."""
    is_used = laws.used != UNUSED
    tuples = [tuple(own[own != UNUSED].tolist()) for own in laws.used]
    chances = {used: prior.log_chance(used) for used in set(tuples)}
    shrinkage = np.where(is_used[..., None], laws.shrinkage, centre(laws.num_states))
    scale = is_used.sum(axis=1) * math.log(2 * math.pi * SPREAD**2)
    return {
        "predictors": np.array([chances[used] for used in tuples]),
        "shrinkage": log_density(shrinkage, laws.num_states) - scale,
    }

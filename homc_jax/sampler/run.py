"""Warm-up and sampling, for a set length or until the chains have converged."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from homc_jax.data.observations import Observations
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler import budget
from homc_jax.sampler.chains import Chains
from homc_jax.sampler.store import Draws, DrawStore

WARMUP = 500
WARMUP_STAGE = 100
FIRST_SAMPLES = 1000
GROWTH = 1.25
# However much it is thinned, a growing run may keep this many draws, or it could never converge.
LEAST_CAP = 250
MAX_THINNING = 200
# A growing run keeps at least this share as warm-up: a chain that mixes slowly also settles slowly.
WARMUP_SHARE = 0.1


class Settings(NamedTuple):
    sampler: str
    num_chains: int
    num_warmup: int | None
    num_samples: int | None
    thinning: int
    seed: int


class Run(NamedTuple):
    """The kept draws, and how they were made. Sweeps are counted for each chain."""

    draws: Draws
    settings: Settings
    num_warmup: int
    num_samples: int
    capacity: int
    capacity_limit: int
    sweep_cap: int


def run_chains(
    data: Observations,
    prior: Hyperparameters,
    settings: Settings,
    is_enough: Callable[[dict[str, np.ndarray]], bool],
    progress_bar: bool | None,
) -> Run:
    """Run the chains. Without `num_samples`, go on until `is_enough(trace)` or the cap."""
    if progress_bar is None:
        progress_bar = "ipykernel" in sys.modules or (
            sys.stderr is not None and sys.stderr.isatty()
        )
    warmup = WARMUP if settings.num_warmup is None else settings.num_warmup
    with tqdm(
        total=warmup, desc="compiling", unit=" sweeps", disable=not progress_bar, leave=False
    ) as bar:
        chains = Chains(data, prior, settings.sampler, settings.num_chains, warmup, settings.seed)
        _warm_up(chains, warmup, bar)
        cap = budget.sweep_cap(chains.work)
        if settings.num_samples is None:
            draws, warmup = _sample_until(is_enough, cap, chains, settings, warmup, bar)
        else:
            store = DrawStore()
            _sample(
                chains, store, settings.num_samples // settings.thinning, settings.thinning, bar
            )
            draws = store.draws()
    num_samples = draws.trace["refused"].shape[1] * settings.thinning
    return Run(draws, settings, warmup, num_samples, chains.capacity, chains.limit, cap)


def is_truncated(trace: dict[str, np.ndarray], thinning: int) -> bool:
    """Whether the capacity refused enough moves during these draws to matter."""
    refused, accepted = trace["refused"], trace["accepted"]
    return budget.refusals_matter(int(refused.sum()), int(accepted.sum()), refused.size * thinning)


def _warm_up(chains: Chains, num_sweeps: int, bar: tqdm) -> None:
    refused = accepted = 0
    for done in range(0, num_sweeps, WARMUP_STAGE):
        for trace, _ in chains.advance(min(WARMUP_STAGE, num_sweeps - done)):
            refused += int(trace["refused"].sum())
            accepted += int(trace["accepted"].sum())
            bar.set_description("warm-up", refresh=False)
            bar.update(trace["refused"].shape[1])
        sweeps = max(num_sweeps, FIRST_SAMPLES) * chains.num_chains
        if budget.refusals_matter(refused, accepted, sweeps) and chains.grow():
            bar.set_description("compiling for a larger core")
            refused = accepted = 0


def _sample(chains: Chains, store: DrawStore, size: int, thinning: int, bar: tqdm) -> None:
    """Fill the store up to `size` draws."""
    bar.total = bar.n + (size - store.size) * thinning
    for trace, laws in chains.advance(size - store.size, thinning):
        store.add(trace, laws)
        bar.set_description("sampling", refresh=False)
        bar.update(trace["refused"].shape[1] * thinning)


def _sample_until(
    is_enough: Callable[[dict[str, np.ndarray]], bool],
    sweep_cap: int,
    chains: Chains,
    settings: Settings,
    warmup: int,
    bar: tqdm,
) -> tuple[Draws, int]:
    """The draws of a growing run, and how many sweeps came before them."""
    thinning, store = settings.thinning, DrawStore()
    cap = max(sweep_cap // thinning, min(sweep_cap, LEAST_CAP))
    while True:
        size = max(math.ceil(store.size * GROWTH), FIRST_SAMPLES // thinning, 4)
        _sample(chains, store, min(size, cap), thinning, bar)
        shortfall = WARMUP_SHARE * store.size - warmup / thinning
        skip = max(int(shortfall), 0) if settings.num_warmup is None else 0
        trace = store.trace(skip)
        if is_truncated(trace, thinning) and chains.grow():
            # These draws came from a truncated prior, so they become warm-up.
            bar.set_description("compiling for a larger core")
            warmup, store = warmup + store.size * thinning, DrawStore()
        elif store.size >= cap or is_enough(trace):
            return store.draws(skip), warmup + skip * thinning

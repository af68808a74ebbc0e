"""A run of the hierarchical model's chains, on the CPU's threads."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, warn
from homc_jax.machine import count_cores
from homc_jax.models.devices import check_devices
from homc_jax.models.findings import Search
from homc_jax.models.run import Run

from . import stored_form
from .chains.run import Draws, run_chains
from .contexts import Counts
from .model import HierarchicalModel
from .passes import Passes
from .posterior import HierarchicalPosterior, posterior_of
from .self_check import self_check
from .tasks import Workers
from .trees import Forest

THREAD_POSITIONS = 2**23  # threads x positions, which bounds the memory of the trees being built


def search(model: HierarchicalModel, setup: Setup, run: Run) -> HierarchicalPosterior:
    """Further draws come from a run of their own, with new shuffles and new searches."""
    cpus, own, earlier = _cpus_in(run.devices), model, run.earlier
    if earlier is not None:
        seed = int(np.random.SeedSequence([model.seed, earlier.num_samples]).generate_state(1)[0])
        own = replace(model, num_samples=model.num_samples - earlier.num_samples, seed=seed)
    journal = {} if run.checkpoint is None else stored_form.journal_in(run.checkpoint)
    num_threads = min(len(cpus) or count_cores(), max(THREAD_POSITIONS // len(setup.index), 2))
    passes = Passes(Forest.of(setup), own.seed, num_threads, *cpus[:1])

    def announce(stage: str, num_requests: int = 0) -> None:
        """The time left is for this stage. Without a figure, it is as long as all before it."""
        bar.total = bar.n + (num_requests or bar.n)
        bar.set_description_str(stage)

    def after_batch(size: int, waiting: int) -> None:
        bar.total = max(bar.total, bar.n + size + waiting)
        bar.update(size)
        run.keep(lambda: stored_form.checkpoint(journal))

    with (
        run.underway(unit=" passes", initial=len(journal)) as bar,
        ThreadPoolExecutor(num_threads) as threads,
    ):
        workers = Workers(passes, threads, num_threads, journal, after_batch)
        draws, effort = run_chains(setup, passes.forest, own, workers, announce, run.is_hurried)
        counts = Counts(setup, model.seed)
        if isinstance(earlier, HierarchicalPosterior) and (first := earlier.finding(Search)):
            draws = Draws(*map(np.hstack, zip(earlier.draws, draws, strict=True)))
            sizes = earlier.num_samples, own.num_samples
            lost = np.average([first.lost_mass, effort.lost_mass], weights=sizes)
            effort, counts = effort._replace(lost_mass=float(lost)), earlier.laws.counts
        announce("checking", 1)
        check = self_check(setup, passes, *draws.commonest)
    return posterior_of(model, counts, draws, effort, check)


def _cpus_in(devices: Any) -> tuple[Any, ...]:
    """The CPU devices that were asked for, if any were."""
    chosen = () if devices is None else check_devices(devices)
    if len({device.process_index for device in chosen}) > 1:
        raise InputError("The hierarchical model runs in one process. Leave devices out.")
    if chosen and chosen[0].platform != "cpu":
        warn("The hierarchical model always runs on the CPU, so devices is not used.")
        return ()
    return chosen

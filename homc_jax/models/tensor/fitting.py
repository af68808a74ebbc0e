"""A run of the tensor's sampler, from its start, from a checkpoint or from an earlier fit."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.errors import warn
from homc_jax.models.devices import check_devices
from homc_jax.models.run import Run

from .model import TensorModel
from .posterior import TensorPosterior, posterior_of, prior_arrays
from .prior.hyperparameters import Hyperparameters
from .prior.odds import log_chance_of_classes
from .prior.options import as_prior
from .run.budget import count_threads
from .run.chains import Chains
from .run.placement import Placement
from .run.runner import Runner, Snapshot
from .saved import stored_form

NEGLIGIBLE_PRIOR = 1e-6


def sample(model: TensorModel, setup: Setup, run: Run) -> TensorPosterior:
    prior, start = _start(model, setup, run)
    names = setup.predictors.lags, tuple(setup.predictors.covariates)
    with run.underway(desc="compiling", unit=" sweeps") as bar:
        num_threads = count_threads(setup.data) if run.devices is None else 1
        placement = Placement(model.num_chains, check_devices(run.devices), num_threads)
        placement.require_same(
            setup.data, prior, vars(model) | {"prior": None}, start and start[:2]
        )
        runner = Runner(Chains(setup.data, prior, model.sampler, placement), model, start, names)
        bar.n = bar.initial = bar.last_print_n = runner.sweeps[0]
        while not runner.progress.finished:
            runner.step()
            done, bar.total = runner.sweeps
            bar.set_description_str("sampling" if runner.progress.target else "warm-up", False)
            bar.update(done - bar.n)
            if not runner.progress.finished:
                run.keep(lambda: stored_form.stored(prior, runner.snapshot))
    return posterior_of(model, setup, prior, runner.snapshot)


def _start(model: TensorModel, setup: Setup, run: Run) -> tuple[Hyperparameters, Snapshot | None]:
    if run.checkpoint is not None:
        return stored_form.restored(run.checkpoint)
    if isinstance(earlier := run.earlier, TensorPosterior):
        assert model.num_samples is not None
        # Making it refuses an addition of which thinning would keep nothing.
        replace(model, num_samples=model.num_samples - earlier.num_samples)
        return earlier.prior, earlier.snapshot.extended(model.num_samples // model.thinning)
    if len(setup.index) > (usual := model.limits.usual_positions):
        # Logged, since a long fit may be sound, and a program may make warnings errors.
        logging.getLogger("homc_jax").warning(
            f"There are {len(setup.index):,} positions, and the tensor seldom converges on more "
            f'than {usual:,}. Consider model="hierarchical" (--model hierarchical).'
        )
    return checked_prior(model, setup), None


def checked_prior(model: TensorModel, setup: Setup) -> Hyperparameters:
    """Its arrays, after a warning of any lags that it all but rules out."""
    prior, lags = as_prior(model.prior), setup.predictors.lags
    arrays = prior_arrays(prior, setup)
    is_faint = log_chance_of_classes(arrays)[: len(lags)] < np.log(NEGLIGIBLE_PRIOR)
    if faint := [lag for lag in compress(lags, is_faint) if lag not in (prior.penalties or {})]:
        cure = (
            "At full order a lag also pays for every nearer one: lower lag_decay, or set "
            "expected_lags."
            if prior.full_order
            else "The penalty follows a lag's rank among the candidates: name fewer, as in "
            "lags=[1, 2, 7, 364], or use prior='adaptive'."
        )
        warn(
            f"From lag {faint[0]} on, the prior gives a lag less than one chance in a million, so "
            f"only a very strong effect will be found there. {cure}"
        )
    return arrays

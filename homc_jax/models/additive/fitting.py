"""A fit of the additive model: chains of the scales, and then draws of the coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from homc_jax.data.setup import Setup
from homc_jax.machine import one_blas_thread
from homc_jax.models.devices import one_device
from homc_jax.models.diagnostics import Trace, is_enough
from homc_jax.models.findings import AdditiveTerms
from homc_jax.models.posterior import Rival
from homc_jax.models.run import Run
from homc_jax.models.stored import Stored

from .gains import term_table
from .gaussian import Gaussian, draw_coefficients
from .likelihood import Likelihood
from .model import AdditiveModel
from .posterior import AdditivePosterior, laws_of, posterior_of, prior_of, trace_of
from .prior import SCALES
from .reference import approximated
from .sampler.chains import BATCH, Chains
from .sampler.reduction import reduced
from .screening import Selection

FIRST_SWEEPS, GROWTH, MOST_SWEEPS = 250, 1.4, 6000  # of each chain, in a run of no set length
MOST_LAWS, FEWEST_LAWS = 1000, 200
# Between those, there are as many laws as are quick to draw, and to evaluate on the data.
FACTOR_WORK, LOGIT_WORK = 1e10, 2e7


class Sampled(NamedTuple):
    likelihood: Likelihood
    gaussian: Gaussian
    places: Int[np.ndarray, "chain draw block"]
    trace: Trace
    table: AdditiveTerms


def sampled(
    model: AdditiveModel,
    setup: Setup,
    run: Run,
    rivals: Sequence[Rival] = (),
    leads: Sequence[Selection] = (),
) -> Sampled:
    """The chains of the scales."""
    device, chance = one_device(run.devices, model.name), model.predictor_chance(setup)
    with one_blas_thread(), run.underway(unit=" sweeps") as bar:

        def announce(stage: str) -> None:
            bar.set_description_str(stage)
            run.keep(lambda: Stored({}))  # a run is short, so one that is resumed begins again

        likelihood, gaussian = approximated(
            setup, chance, model.seed, device, announce, rivals, leads
        )
        announce("sampling")
        terms, prior = gaussian.terms, prior_of(model, setup, gaussian.terms)
        chains = Chains(reduced(gaussian, prior), model.num_chains, [model.seed, 1], device)
        batches, size = list[tuple[np.ndarray, np.ndarray]](), model.num_samples or FIRST_SWEEPS
        while True:
            bar.total = BATCH * -(-size // BATCH)
            while BATCH * len(batches) < size:
                batches.append(chains.advance())
                bar.update(BATCH)
                announce("sampling")
            places, logs = (np.concatenate(x, axis=1)[:, :size] for x in zip(*batches, strict=True))
            trace = trace_of(terms, places, logs)
            names = setup.predictors.lags, tuple(setup.predictors.covariates)
            if model.num_samples or size == MOST_SWEEPS or is_enough(trace, *names):
                break
            size = min(BATCH * round(GROWTH * size / BATCH), MOST_SWEEPS)

        announce("weighing the terms")
        total = float(setup.positions.mass.sum())
        table = term_table(likelihood, gaussian, np.concatenate(places) > 0, total)
    return Sampled(likelihood, gaussian, places, trace, table)


def fitted(model: AdditiveModel, setup: Setup, run: Run) -> AdditivePosterior:
    _, gaussian, places, trace, table = sampled(model, setup, run)
    each = min(-(-_num_laws(setup, gaussian) // model.num_chains), size := places.shape[1])
    kept = np.arange(each) * size // each
    of_laws, rng = np.concatenate(places[:, kept]), np.random.default_rng([model.seed, 2])
    with one_blas_thread():
        values = draw_coefficients(gaussian, SCALES[of_laws], rng)
        laws = laws_of(setup, gaussian.terms, of_laws, values, rng)
    return posterior_of(model, laws, trace, kept, table)


def _num_laws(setup: Setup, gaussian: Gaussian) -> int:
    num_groups, size, _ = gaussian.shared.free.shape
    by_factors = FACTOR_WORK / (num_groups * size**3)
    by_logits = LOGIT_WORK / (len(setup.index) * len(setup.predictors.states))
    return int(np.clip(min(by_factors, by_logits), FEWEST_LAWS, MOST_LAWS))

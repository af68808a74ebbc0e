"""A fit of the additive model: chains of the scales, and then draws of the coefficients."""

from typing import Any

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.machine import one_blas_thread
from homc_jax.models.devices import check_devices
from homc_jax.models.diagnostics import is_enough
from homc_jax.models.run import Run
from homc_jax.models.stored import Stored

from .chains import BATCH, Chains
from .gains import term_table
from .gaussian import Gaussian, draw_coefficients
from .model import AdditiveModel
from .posterior import AdditivePosterior, laws_of, posterior_of, prior_of, trace_of
from .prior import SCALES
from .reduction import reduced
from .reference import approximated

FIRST_SWEEPS, GROWTH, MOST_SWEEPS = 250, 1.4, 6000  # of each chain, in a run of no set length
MOST_LAWS, FEWEST_LAWS = 1000, 200
# Between those, there are as many laws as are quick to draw, and to evaluate on the data.
FACTOR_WORK, LOGIT_WORK = 1e10, 2e7


def fitted(model: AdditiveModel, setup: Setup, run: Run) -> AdditivePosterior:
    device, chance = _device(run.devices), model.predictor_chance(setup)
    with one_blas_thread(), run.bar(unit=" sweeps") as bar:

        def announce(stage: str) -> None:
            bar.set_description_str(stage)
            run.keep(lambda: Stored({}))  # a run is short, so one that is resumed begins again

        likelihood, gaussian = approximated(setup, chance, model.seed, device, announce)
        announce("sampling")
        terms, prior = gaussian.terms, prior_of(model, setup, gaussian.terms)
        chains = Chains(reduced(gaussian, prior), model.num_chains, [model.seed, 1], device)
        batches, size = list[tuple[np.ndarray, np.ndarray]](), model.num_samples or FIRST_SWEEPS
        while True:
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

        announce("drawing coefficients")
        each = min(-(-_num_laws(setup, gaussian) // model.num_chains), size)
        kept = np.arange(each) * size // each
        of_laws, rng = np.concatenate(places[:, kept]), np.random.default_rng([model.seed, 2])
        values = draw_coefficients(gaussian, SCALES[of_laws], rng)
        laws = laws_of(setup, terms, of_laws, values, rng)
        total = float(setup.positions.mass.sum())
        table = term_table(likelihood, gaussian, np.concatenate(places) > 0, total)
    return posterior_of(model, laws, trace, kept, table)


def _device(devices: Any) -> Any:
    chosen = check_devices(devices)
    if len({device.process_index for device in chosen}) > 1:
        raise InputError("The additive model runs in one process. Leave devices out.")
    return chosen[0]


def _num_laws(setup: Setup, gaussian: Gaussian) -> int:
    num_groups, size, _ = gaussian.shared.free.shape
    by_factors = FACTOR_WORK / (num_groups * size**3)
    by_logits = LOGIT_WORK / (len(setup.index) * len(setup.predictors.states))
    return int(np.clip(min(by_factors, by_logits), FEWEST_LAWS, MOST_LAWS))

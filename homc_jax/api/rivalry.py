"""The fits behind an explanation, side by side on threads, and then their contest."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.analysis.rivals.ranking import predicted, ranked, split
from homc_jax.analysis.scores import log_losses
from homc_jax.data.derived.latent import without_covariates, without_latent
from homc_jax.data.first_order import first_order, previous_values
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError
from homc_jax.machine import one_blas_thread
from homc_jax.models.additive.model import AdditiveModel, Refit
from homc_jax.models.choice import refuse_unsuited
from homc_jax.models.findings import SEGMENTS
from homc_jax.models.model import BayesianModel
from homc_jax.models.posterior import Posterior, Rival
from homc_jax.models.run import Run

ALONE, HELD_OUT = "hierarchical", 0.2


def explained(
    setup: Setup, models: Mapping[str, BayesianModel], additive: AdditiveModel, run: Run
) -> Explained:
    """Each of the `models` is given the covariates that it can take."""
    setups = {name: _within_limits(model, setup) for name, model in models.items()}
    refuse_unsuited(additive, setup)
    for name, own in setups.items():
        refuse_unsuited(models[name], own)

    with (
        run.underway(total=len(setups) + 2, unit=" steps") as bar,
        _threads(replace(run, progress_bar=False, is_hurried=True)) as (threads, quiet),
        one_blas_thread(),
    ):

        def fit(name: str) -> tuple[Posterior, list[Rival]]:
            posterior = models[name].unchecked(setups[name], quiet)
            rivals = [_renumbered(x, posterior.setup, setup) for x in posterior.rivals()]
            bar.update()
            return posterior, rivals

        bar.set_description_str(f"fitting {', '.join(setups)}")
        found = dict(zip(setups, threads.map(fit, setups), strict=True))
        fits = {name: posterior for name, (posterior, _) in found.items()}
        rivals = [rival for _, own in found.values() for rival in own]
        trial = Trial(setup, additive.seed)
        others = threads.submit(trial.of_fits, fits)

        bar.set_description_str("letting them compete")
        likely = np.flatnonzero(fits[ALONE].trace["lag_included"].mean(axis=(0, 1)) >= 0.5)
        context = _numbers(likely.tolist(), fits[ALONE].setup, setup)
        contest, refit = additive.contest(setup, rivals, context, quiet)
        bar.update()
        bar.set_description_str("scoring their predictions")
        scores = trial.table(others.result(), refit)
    if contest.gradual:
        fits[SEGMENTS] = replace(
            fits[SEGMENTS], findings=(*fits[SEGMENTS].findings, contest.gradual)
        )
    return Explained(setup, additive, fits, contest, scores)


@contextmanager
def _threads(run: Run) -> Iterator[tuple[ThreadPoolExecutor, Run]]:
    """With a run that ends at its next chance once the block does, as after Ctrl-C."""
    has_ended = threading.Event()

    def keep(_: Callable[[], Any]) -> None:
        if has_ended.is_set():
            raise InterruptedError

    with ThreadPoolExecutor(3) as threads:
        try:
            yield threads, replace(run, keep=keep)
        finally:
            has_ended.set()


def _within_limits(model: BayesianModel, setup: Setup) -> Setup:
    predictors, names = setup.predictors, list(setup.predictors.covariates)
    beyond = predictors.smooth + [predictors.individual] * (not model.limits.takes_id)
    return without_covariates(setup, [x for x in names if predictors.number_of(x) in beyond])


def _numbers(numbers: Any, own: Setup, whole: Setup) -> tuple[int, ...]:
    """Some predictors of one setup, as another with more covariates numbers them."""
    every = [
        *range(len(own.predictors.lags)),
        *map(whole.predictors.number_of, without_latent(own).predictors.covariates),
    ]
    return tuple(every[number] for number in numbers)


def _renumbered(rival: Rival, own: Setup, whole: Setup) -> Rival:
    return rival._replace(predictors=_numbers(rival.predictors, own, whole))


class Trial:
    """The models' tables refitted to a part of the data, and scored on the rest."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self._scored = setup, np.zeros(0, int)
        try:
            self._kept, self._scored, _ = split(setup, HELD_OUT, seed)
        except InputError:  # there is too little data
            self._kept = setup

    def of_fits(self, fits: Mapping[str, Posterior]) -> dict[str, np.ndarray]:
        """A fit with one cluster or one segment is no rival, and is left out."""
        predictions = {}
        for name, fit in fits.items():
            part = replace(without_latent(fit.setup), index=self._kept.index)
            latent = fit.setup.predictors.latent
            has_classes = latent is None or fit.setup.predictors.num_levels[latent] > 1
            if len(self._scored) and has_classes:
                predictions[name] = predicted(fit.refitted(part), self._scored)
        return predictions

    def table(self, predictions: dict[str, np.ndarray], additive: Refit) -> pd.DataFrame | None:
        if not len(scored := self._scored):
            return None
        sequences, kept = self._setup.sequences, self._kept.index
        is_kept, num_states = np.isin(self._setup.index, kept), len(sequences.states)
        simple = first_order(
            previous_values(sequences, kept), sequences.codes[kept], num_states, self._kept.weights
        )
        predictions["additive"] = additive(is_kept)[~is_kept]
        predictions["first order"] = simple[previous_values(sequences, scored)]
        losses = {name: log_losses(x, sequences.codes[scored]) for name, x in predictions.items()}
        return ranked(losses, sequences, scored)

"""The tensor's posterior: its prior, and a run of its sampler."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import are_alike
from homc_jax.data.observations import level_counts
from homc_jax.data.setup import Setup
from homc_jax.errors import warn
from homc_jax.models.devices import check_devices
from homc_jax.models.interface import Pause, Posterior, Stored, Trace, Wording
from homc_jax.models.limits import TENSOR_POSITIONS
from homc_jax.progress import new_bar
from homc_jax.words import plural

from . import advice
from .prior.hyperparameters import Hyperparameters, hyperparameters
from .prior.odds import InclusionPrior, log_chance_of_classes
from .prior.options import Prior, as_prior
from .prior_draws import log_prior, prior_draws
from .run.runner import Run, Runner, Settings, is_truncated
from .saved import stored_form
from .saved.batches import laws_at
from .saved.laws import TensorLaws

NEGLIGIBLE_PRIOR = 1e-6


@dataclass(frozen=True, eq=False)
class TensorPosterior(Posterior):
    model: ClassVar[str] = "tensor"
    option_names: ClassVar[tuple[str, ...]] = ("prior", *Settings._fields)
    trace_axes: ClassVar[Mapping[str, str]] = {
        "lag_included": "predictor",
        "num_classes": "predictor",
        "learned_kernel_shape": "state",
    }
    sample_stats: ClassVar[tuple[str, ...]] = ("accepted", "refused")
    plotted: ClassVar[Mapping[str, str]] = {
        "log_likelihood_given_allocations": "log p(y | z)",
        "num_kernels": "kernels",
        "num_cells": "cells",
    }

    setup: Setup
    prior: Hyperparameters
    start: Settings | Run

    @classmethod
    def check(cls, prior: str | Prior = "paper", **settings: Any) -> None:
        Settings(**settings).checked()
        as_prior(prior)

    @classmethod
    def planned(
        cls, setup: Setup, prior: str | Prior = "paper", **settings: Any
    ) -> "TensorPosterior":
        arrays = _arrays_of(prior := as_prior(prior), setup)
        _warn_of_negligible_lags(prior, arrays, setup.predictors.lags)
        return cls(setup, arrays, Settings(**settings).checked())

    def completed(
        self, progress_bar: bool | None = None, devices: Any = None, pause: Pause | None = None
    ) -> "TensorPosterior":
        names = self.setup.predictors.lags, tuple(self.setup.predictors.covariates)
        if isinstance(self.start, Settings) and self.num_positions > TENSOR_POSITIONS:
            # Logged, since a long fit may be sound, and a program may make warnings errors.
            logging.getLogger("homc_jax").warning(
                f"There are {self.num_positions:,} positions, and the tensor seldom converges on "
                f'more than {TENSOR_POSITIONS:,}. Consider model="hierarchical" '
                "(--model hierarchical)."
            )
        with new_bar(progress_bar, desc="compiling", unit=" sweeps") as bar:
            data, devices = self.setup.data, check_devices(devices)
            runner = Runner(data, self.prior, self.start, names, devices)
            bar.n = bar.initial = bar.last_print_n = runner.sweeps[0]
            while not runner.progress.finished:
                runner.step()
                done, bar.total = runner.sweeps
                stage = "sampling" if runner.progress.target else "warm-up"
                bar.set_description_str(stage, refresh=False)
                bar.update(done - bar.n)
                if pause is not None and not runner.progress.finished:
                    pause(lambda: replace(self, start=runner.run))
        return replace(self, start=runner.run)

    def extended(self, num_samples: int) -> "TensorPosterior":
        return replace(self, start=self.run.extended(num_samples))

    @property
    def run(self) -> Run:
        assert isinstance(self.start, Run)
        return self.start

    @property
    def settings(self) -> Settings:
        return self.start.settings if isinstance(self.start, Run) else self.start

    @property
    def is_finished(self) -> bool:
        return isinstance(self.start, Run) and self.start.progress.finished

    @cached_property
    def laws(self) -> TensorLaws:
        return TensorLaws(self.run.draws.laws)

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        draws = self.run.draws
        return draws.first + draws.stride * np.arange(draws.laws.predictor.shape[1])

    def prior_draws(self, count: int, seed: int) -> tuple[Trace, TensorLaws]:
        trace, laws = prior_draws(self.prior, self.setup.data, count, seed)
        return trace, TensorLaws(laws)

    def log_prior(self, kept: Int[np.ndarray, " draw"]) -> dict[str, np.ndarray]:
        trace = {k: np.concatenate(x[:, self.law_draws[kept]]) for k, x in self.trace.items()}
        laws = TensorLaws(laws_at(self.run.draws.laws, np.s_[:, kept]))
        return log_prior(self.prior, self.setup.data, laws.arrays, trace)

    @property
    def trace(self) -> Trace:
        return {} if self.run.kept is None else self.run.kept.trace

    @cached_property
    def inclusion_prior(self) -> InclusionPrior:
        return InclusionPrior(self.prior, level_counts(self.setup.data))

    @property
    def is_truncated(self) -> bool:
        return is_truncated(self.trace, self.settings.thinning)

    def problems(self, lead: str = "The chains have not converged:") -> list[str]:
        return advice.problems(self.assessment[0], self.run, lead)

    @property
    def options(self) -> dict[str, Any]:
        return self.settings._asdict() | {"the prior": self._prior_name}

    @property
    def attributes(self) -> dict[str, Any]:
        named = {name: getattr(self.settings, name) for name in ("sampler", "seed", "thinning")}
        return named | {"num_warmup": self.run.progress.num_warmup, "capacity": self.run.capacity}

    @property
    def record(self) -> dict[str, Any]:
        run = {
            "num_chains": self.settings.num_chains,
            "num_warmup": self.run.progress.num_warmup,
            "num_samples": self.run.num_samples,
            "seed": self.settings.seed,
        }
        return {"run": run}

    @property
    def wording(self) -> Wording:
        sweeps, warmup = self.run.num_samples, self.run.progress.num_warmup
        return Wording(
            model="the tensor model",
            prior=self._prior_name,
            prior_in_full=self._prior_name.replace("the paper's", "Sarkar and Dunson's"),
            chain="run of the sampler",
            length=f"{plural(sweeps, 'sweep')} after {warmup:,} of warm-up",
            credit="The model is from Abhra Sarkar and David B. Dunson, Bayesian Nonparametric "
            "Modeling of Higher Order Markov Chains.",
        )

    @cached_property
    def _prior_name(self) -> str:
        """The prior is kept as arrays, so a named one is known by its values."""
        for option, name in ("paper", "the paper's prior"), ("adaptive", "the adaptive prior"):
            if are_alike(self.prior, _arrays_of(as_prior(option), self.setup)):
                return name
        return "a custom prior"

    def stored(self) -> Stored:
        return stored_form.stored(self.prior, self.run)

    @classmethod
    def restored(cls, setup: Setup, stored: Stored, trace: Trace) -> "TensorPosterior":
        return cls(setup, *stored_form.restored(stored, trace))


def _arrays_of(prior: Prior, setup: Setup) -> Hyperparameters:
    predictors = setup.predictors
    names = predictors.lags, tuple(predictors.covariates)
    return hyperparameters(prior, len(predictors.states), *names, predictors.num_levels)


def _warn_of_negligible_lags(prior: Prior, arrays: Hyperparameters, lags: tuple[int, ...]) -> None:
    is_faint = log_chance_of_classes(arrays)[: len(lags)] < np.log(NEGLIGIBLE_PRIOR)
    faint = [lag for lag in compress(lags, is_faint) if lag not in (prior.penalties or {})]
    if not faint:
        return
    cure = (
        "At full order a lag also pays for every nearer one: lower lag_decay, or set expected_lags."
        if prior.full_order
        else "The penalty follows a lag's rank among the candidates: name fewer, as in "
        "lags=[1, 2, 7, 364], or use prior='adaptive'."
    )
    warn(
        f"From lag {faint[0]} on, the prior gives a lag less than one chance in a million, so only "
        f"a very strong effect will be found there. {cure}"
    )

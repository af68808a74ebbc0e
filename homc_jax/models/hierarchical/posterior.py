"""The hierarchical model's posterior: how a run is started, judged, described and stored."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Int

from homc_jax.data.arrays import distinct_columns
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, number_between, warn, whole_number
from homc_jax.machine import count_cores
from homc_jax.models.devices import check_devices
from homc_jax.models.diagnostics import MIN_ESS, Diagnostics, Measures, assess
from homc_jax.models.interface import UNUSED, Pause, Posterior, Stored, Trace, Wording
from homc_jax.models.limits import check_hierarchical
from homc_jax.progress import new_bar
from homc_jax.words import plural

from . import advice, stored_form
from .chains.run import (
    MAX_ERROR,
    MAX_LOST,
    Draws,
    Settings,
    is_unanimous,
    numerical_errors,
    run,
    tuple_prior,
)
from .contexts import Counts
from .dirichlet import child_names
from .laws import HierarchicalLaws
from .passes import Passes
from .prior import MAX_DEPTH, TuplePrior
from .prior_draws import log_prior, prior_draws
from .self_check import SelfCheck, self_check
from .stored_form import Outcome
from .tasks import Journal, Workers
from .trees import Forest

NUM_LAWS = 1000  # about so many of the draws give the tables their laws
THREAD_POSITIONS = 2**23  # threads x positions, which bounds the memory of the trees being built
AT_LIMIT = 0.05  # the share of draws at the greatest depth from which the limit matters


@dataclass(frozen=True, eq=False)
class HierarchicalPosterior(Posterior):
    model: ClassVar[str] = "hierarchical"
    option_names: ClassVar[tuple[str, ...]] = Settings._fields
    trace_axes: ClassVar = {"lag_included": "predictor", "lag_depth": "predictor"}
    plotted: ClassVar[Mapping[str, str]] = {
        "log_likelihood_total": "log p(y | predictors)",
        "num_inversions": "pairs out of order",
        "num_predictors": "predictors",
    }

    setup: Setup
    settings: Settings
    outcome: Outcome | None = None
    journal: Journal = field(default_factory=dict)  # of an unfinished run

    @classmethod
    def check(cls, **options: Any) -> None:
        _checked(Settings(**options))

    @classmethod
    def planned(cls, setup: Setup, **options: Any) -> "HierarchicalPosterior":
        settings = _checked(Settings(**options))
        _check_size(setup, settings)
        return cls(setup, settings)

    def completed(
        self, progress_bar: bool | None = None, devices: Any = None, pause: Pause | None = None
    ) -> "HierarchicalPosterior":
        """Further draws come from a run of their own, with new shuffles and new searches."""
        cpus, settings, journal = _cpus_in(devices), self.settings, dict(self.journal)
        if self.outcome is not None:
            seed = int(np.random.SeedSequence([settings.seed, self._size]).generate_state(1)[0])
            settings = settings._replace(num_samples=settings.num_samples - self._size, seed=seed)
        num_threads = min(
            len(cpus) or count_cores(), max(THREAD_POSITIONS // self.num_positions, 2)
        )
        forest = Forest.of(self.setup)
        passes = Passes(forest, settings.seed, num_threads, *cpus[:1])

        def after_batch(size: int) -> None:
            bar.update(size)
            if pause is not None:
                pause(lambda: replace(self, journal=journal))

        with (
            new_bar(progress_bar, unit=" passes", initial=len(journal)) as bar,
            ThreadPoolExecutor(num_threads) as threads,
        ):
            workers = Workers(passes, threads, num_threads, journal, after_batch)
            draws, effort = run(self.setup, forest, settings, workers, bar.set_description_str)
            if self.outcome is not None:
                draws = Draws(*map(np.hstack, zip(self.outcome.draws, draws, strict=True)))
                masses = self.outcome.effort.lost_mass, effort.lost_mass
                lost = np.average(masses, weights=[self._size, settings.num_samples])
                effort = effort._replace(lost_mass=float(lost))
            bar.set_description_str("checking")
            check = self_check(self.setup, passes, *_commonest(draws))
        return replace(self, outcome=Outcome(draws, effort, check), journal={})

    def extended(self, num_samples: int) -> "HierarchicalPosterior":
        settings = self.settings._replace(num_samples=self._size + num_samples)
        _check_size(self.setup, settings)
        return replace(self, settings=settings)

    @property
    def _found(self) -> Outcome:
        assert self.outcome is not None
        return self.outcome

    @property
    def _size(self) -> int:
        return 0 if self.outcome is None else self.outcome.draws.used.shape[1]

    @property
    def is_finished(self) -> bool:
        return self._size == self.settings.num_samples

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        return np.arange(self._size)

    @cached_property
    def laws(self) -> HierarchicalLaws:
        stride = max(self.settings.num_chains * self._size // NUM_LAWS, 1)
        return self.laws_of(self.law_draws[::stride])

    @cached_property
    def _counts(self) -> Counts:
        return Counts(self.setup, self.settings.seed)

    def laws_of(self, kept: Int[np.ndarray, " draw"]) -> HierarchicalLaws:
        used, shrinkage, mode, _ = (np.concatenate(x[:, kept]) for x in self._found.draws)
        seed, chains = np.array([[self.settings.seed]], np.uint64), np.arange(self.num_chains)
        names = child_names(child_names(seed, chains[:, None]), kept).ravel()
        return HierarchicalLaws(self._counts, used, shrinkage, mode, names)

    def prior_draws(self, count: int, seed: int) -> tuple[Trace, HierarchicalLaws]:
        return prior_draws(self.setup, self.inclusion_prior, count, seed)

    def log_prior(self, kept: Int[np.ndarray, " draw"]) -> dict[str, np.ndarray]:
        return log_prior(self.inclusion_prior, self.laws_of(kept))

    @cached_property
    def trace(self) -> Trace:
        return {} if self.outcome is None else self.outcome.draws.trace(self._num_predictors)

    @property
    def _num_predictors(self) -> int:
        return len(self.setup.predictors.num_levels)

    @property
    def inclusion_prior(self) -> TuplePrior:
        return tuple_prior(self.setup, self.settings)

    @property
    def is_truncated(self) -> bool:
        share = (self.trace["num_predictors"] == MAX_DEPTH).mean()
        return bool(self._num_predictors > MAX_DEPTH and share > AT_LIMIT)

    @cached_property
    def _error(self) -> float:
        return float(numerical_errors(self.trace["lag_included"]).max())

    @cached_property
    def assessment(self) -> tuple[Diagnostics, Measures]:
        names = self.setup.predictors.lags, tuple(self.setup.predictors.covariates)
        found, measures = assess(self.trace, *names, self.is_truncated)
        size = self.num_chains * self._size
        if is_unanimous(self.trace) and self.num_chains > 1 and size >= MIN_ESS:
            found = Diagnostics(1.0, float(size), ())
        if self._error > MAX_ERROR:
            reason = f"an inclusion probability has a numerical error of {self._error:.3f}"
            found = replace(found, reasons=(*found.reasons, f"{reason}, above {MAX_ERROR}"))
        if (lost := self._found.effort.lost_mass) > MAX_LOST:
            reason = f"the draws leave out about {lost:.0%} of the posterior, above {MAX_LOST:.0%}"
            found = replace(found, reasons=(*found.reasons, reason))
        return found, measures

    @cached_property
    def _check(self) -> SelfCheck:
        if self._found.check is not None:
            return self._found.check
        passes = Passes(Forest.of(self.setup), self.settings.seed)
        return self_check(self.setup, passes, *_commonest(self._found.draws))

    @cached_property
    def _failure(self) -> list[str]:
        return advice.failure(self._check, self.setup)

    def problems(self, lead: str = "The chains have not converged:") -> list[str]:
        others = self._failure + advice.short_sequences(self.setup)
        return advice.problems(self.assessment[0], self.settings, others, lead)

    @property
    def remarks(self) -> list[str]:
        return advice.remarks(self._found.effort, self._error, self._check)

    @property
    def options(self) -> dict[str, Any]:
        return self.settings._asdict()

    @property
    def attributes(self) -> dict[str, Any]:
        effort = self._found.effort
        return {
            "seed": self.settings.seed,
            "num_shuffles": effort.num_shuffles,
            "description": advice.what_draws_measure(effort),
            "numerical_error": self._error,
            "lost_mass": effort.lost_mass,
        }

    @property
    def record(self) -> dict[str, Any]:
        effort, check = self._found.effort, self._check
        return {
            "run": self.options | {"num_warmup": 0} | effort._asdict(),
            "numerical_error": None if np.isnan(self._error) else self._error,
            "self_check": check.record | {"passed": not self._failure},
        }

    @property
    def wording(self) -> Wording:
        size, shuffles = self._size, self._found.effort.num_shuffles
        chance = self.inclusion_prior.chance
        prior = f"a Pitman-Yor prior that gives each candidate a chance of {chance:.2g}"
        return Wording(
            model="the hierarchical model",
            prior=prior,
            prior_in_full=prior,
            chain="search with its own shuffles of the data",
            length=f"{plural(size, 'draw')}, each chain with its own search and "
            f"{shuffles} shuffles",
            credit="The model is from Yee Whye Teh, A Hierarchical Bayesian Language Model Based "
            "on Pitman-Yor Processes, with a posterior over the predictors added.",
        )

    def stored(self) -> Stored:
        return stored_form.stored(self.settings, self.outcome, self.journal)

    @classmethod
    def restored(cls, setup: Setup, stored: Stored, trace: Trace) -> "HierarchicalPosterior":
        return cls(setup, *stored_form.restored(stored))


def _cpus_in(devices: Any) -> tuple[Any, ...]:
    """The CPU devices that were asked for, if any were."""
    chosen = () if devices is None else check_devices(devices)
    if len({device.process_index for device in chosen}) > 1:
        raise InputError("The hierarchical model runs in one process. Leave devices out.")
    if chosen and chosen[0].platform != "cpu":
        warn("The hierarchical model always runs on the CPU, so devices is not used.")
        return ()
    return chosen


def _checked(settings: Settings) -> Settings:
    return Settings(
        whole_number("num_chains", settings.num_chains, 1),
        whole_number("num_samples", settings.num_samples, 1, 10**9),
        whole_number("seed", settings.seed, 0, 2**32 - 1),
        number_between("expected_lags", settings.expected_lags, 1e-6, MAX_DEPTH),
    )


def _check_size(setup: Setup, settings: Settings) -> None:
    num_draws = settings.num_chains * settings.num_samples
    check_hierarchical(len(setup.index), len(setup.predictors.num_levels), num_draws)


def _commonest(draws: Draws) -> tuple[tuple[int, ...], np.ndarray]:
    """The tuple that is drawn most often, and its mode."""
    slots, modes = np.concatenate(draws.used), np.concatenate(draws.mode)
    _, which, counts = distinct_columns(slots.T)
    first = (which == counts.argmax()).argmax()
    is_used = slots[first] != UNUSED
    return tuple(slots[first, is_used].tolist()), modes[first, is_used].astype(float)

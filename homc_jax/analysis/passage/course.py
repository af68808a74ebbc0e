"""Where some paths begin, the covariates along them, and the states at which they stop."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from homc_jax.analysis.ahead import MAX_STEPS, continued, usual_history
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.columns import starts_of
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import POSITION, Sequences, parts_of
from homc_jax.errors import InputError, is_iterable
from homc_jax.models.laws import Laws

MOST_OPENINGS = 200

States = Bool[np.ndarray, " state"]
# What is wanted of each law, along a last axis. A path counts up to its stop, and with it.
# "visits": to each state, and then the sum of the steps at which they come.
# "through": the probability of passing each state and arriving, and then that of arriving.
# "steps": the probability of having arrived by each step.
Wanted = Literal["visits", "through", "steps"]


class Course(NamedTuple):
    """Paths from one history. An opening is one case of the covariates, whose last step goes on."""

    ahead: Continuation  # the first opening's
    covariates: Int[np.ndarray, "opening step covariate"]
    shares: Float[np.ndarray, " opening"]
    stops: States
    within: int | None

    @property
    def last(self) -> int:
        """The history's last value, which is `MISSING` at a sequence's start."""
        return int(np.append(MISSING, self.ahead.codes)[-1])

    @property
    def key(self) -> tuple[Any, ...]:
        arrays = self.ahead.codes, self.covariates, self.shares, self.stops
        return (*(x.tobytes() for x in arrays), self.ahead.gap, self.within)


def course_of(laws: Laws, history: Sequences | None, given: Any, within: int | None) -> Course:
    """With no stops yet. From a start, fixed covariates that are not `given` are averaged over."""
    setup, fitted = laws.setup, laws.setup.sequences
    history, shares = usual_history(setup) if history is None else history, np.ones(1)
    if history.num_sequences > 1:
        raise InputError(f"Give one history, not {history.num_sequences:,}.")
    carrier, steps = history, _num_steps(fitted, given, within)
    if setup.has_starts and not len(history.codes):
        numbers, shares = _population(laws)
        carrier = parts_of(fitted, numbers, np.ones_like(numbers))
        history = replace(parts_of(fitted, numbers, 0 * numbers), ids=None)
    futures = continued(setup, history, carrier, steps, given)
    ahead = next(iter(futures.values()))
    covariates = np.array([x.covariates for x in futures.values()])
    if ahead.gap > MAX_STEPS:
        raise InputError(f"The history ends in {ahead.gap:,} missing values. Remove them.")
    if setup.predictors.time_in_state not in laws.in_use:
        ahead = ahead._replace(sojourn=None)
    covariates *= np.isin(len(setup.predictors.lags) + np.arange(covariates.shape[2]), laws.in_use)
    changes = np.flatnonzero(np.diff(covariates, axis=1).any(axis=(0, 2)))
    covariates = covariates[:, : changes.max(initial=-1) + 2]
    which = distinct_columns(covariates.reshape(len(covariates), -1).T)[1]
    totals = np.bincount(which, shares[list(futures)])
    covariates = covariates[np.unique(which, return_index=True)[1]]
    return Course(ahead, covariates, totals / totals.sum(), np.zeros(laws.num_states, bool), within)


def _num_steps(fitted: Sequences, given: Any, within: int | None) -> int:
    """Enough for every covariate to have taken its last value."""
    values = given.values() if isinstance(given, Mapping) else ()
    lists = [len(x) for x in values if is_iterable(x) and not isinstance(x, str | Mapping | tuple)]
    if lists:
        return max(lists)
    lags = [lag for _, lag in fitted.recipe.lagged.values()]
    longest = int(fitted.lengths.max()) * (POSITION in fitted.recipe.derived)
    return min(1 + max([longest, *lags]), within or MAX_STEPS)


def _population(laws: Laws) -> tuple[Int[np.ndarray, " opening"], Float[np.ndarray, " opening"]]:
    """A fitted sequence for each case of the groups in use, with its share of the sequences."""
    setup, fitted = laws.setup, laws.setup.sequences
    numbers = np.flatnonzero(fitted.lengths)
    levels = setup.predictors.levels(fitted, starts_of(fitted.lengths)[numbers])
    which = distinct_columns(levels[np.intersect1d(setup.of_groups, laws.in_use).astype(int)])[1]
    shares = np.bincount(which, None if fitted.weights is None else fitted.weights[numbers])
    if len(shares) > MOST_OPENINGS:  # a systematic sample
        points = (np.arange(MOST_OPENINGS) + 0.5) * shares.sum() / MOST_OPENINGS
        shares = np.bincount(shares.cumsum().searchsorted(points), minlength=len(shares))
    return numbers[np.unique(which, return_index=True)[1]][shares > 0], 1.0 * shares[shares > 0]


def leading_to(target: States, allowed: Bool[np.ndarray, "last state"], stops: States) -> States:
    """The target, and the states from which some path leads to it before it stops."""
    found = target
    while (more := found | (allowed[:-1, found].any(axis=1) & ~stops)).sum() > found.sum():
        found = more
    return found

"""The probability of reaching some states, the time that it takes, and what lies on the way."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from homc_jax.analysis.ahead import MAX_STEPS, warn_of_dead_ends
from homc_jax.analysis.frames import state_index
from homc_jax.analysis.limits import PAGE_SHARE
from homc_jax.analysis.passage.course import Course, States, course_of, leading_to
from homc_jax.analysis.passage.draws import Draws, Passage
from homc_jax.data.ends.dead_ends import never_left
from homc_jax.data.labels import codes_of, listed
from homc_jax.errors import InputError, check_probability, warn, whole_number
from homc_jax.models.laws import Laws
from homc_jax.readers.objects import history_in

KEPT_PASSAGES, MOST_CURVE_STEPS = 3, 500


class Question(NamedTuple):
    """The arguments of `Fit.reach`."""

    target: Any = ()
    history: Any = None
    covariates: Any = None
    within: int | None = None
    avoid: Any = None
    prob: float = 0.9


class Aim(NamedTuple):
    """Its course stops at the target, and at every state from which no path leads there."""

    course: Course
    target: States
    is_reachable: bool


class Passages:
    """`share` is the part of the usual work that each table may take."""

    def __init__(self, laws: Laws, share: float = 1.0) -> None:
        self._laws, self._share, self._fitted = laws, share, laws.setup.sequences
        self._states, self._size = state_index(laws.setup), laws.num_states
        self._allowed = self._fitted.rules.allowed(self._size)
        self._ends = np.isin(range(self._size), self._fitted.rules.stops)
        self._kept: dict[Any, Passage] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Passages, (self._laws, self._share)

    def reach(self, question: Question) -> pd.Series:
        aim = self._aim(question)
        return self._row(aim, self._probability(aim), question.prob, "probability")

    def mean_time(self, question: Question) -> pd.Series:
        aim = self._aim(question)
        return self._row(aim, self._time(aim), question.prob, "steps")

    def time_to(self, question: Question) -> pd.Series:
        """By Markov's inequality, the median is at most twice the mean."""
        aim, median = self._aim(question), math.nan
        row = self._row(aim, time := self._time(aim), question.prob, "steps")
        if np.isfinite(row["mean"]):
            within = int(min(2 * row["mean"] + 1, MAX_STEPS))
            arrived = self._curve(aim, within, PAGE_SHARE).values.mean(axis=0)
            passed = np.flatnonzero(arrived >= self._probability(aim).values.mean() / 2)
            median = passed[0] + 1 if len(passed) else math.nan
        elif aim.is_reachable and np.isnan(time.values).all():
            warn("The target is so unlikely that no simulated path reached it, so it has no time.")
        row["median"] = median
        return row

    def curve(self, question: Question) -> pd.DataFrame:
        """The probability of having arrived by each step. By default, of three times the mean."""
        aim, within = self._aim(question), question.within
        if within is None:
            mean = np.nan_to_num(self._time(aim).values.mean())
            within = int(np.clip(3 * mean, 10, MOST_CURVE_STEPS))
        draws = self._curve(aim, within, self._share)
        columns = draws._replace(values=draws.values.clip(0, 1)).columns(question.prob)
        return pd.DataFrame(columns, pd.RangeIndex(1, within + 1, name="step"))

    def expected_visits(self, question: Question) -> pd.DataFrame:
        """A path that has stopped stays in its last state for the steps that are left."""
        course, size = self._course(question)._replace(stops=self._ends), self._size
        within = course.within
        self._require_an_end("expected_visits", course, self._ends)
        self._doubt_passing(~self._ends)

        def visits(totals: np.ndarray) -> tuple[np.ndarray, float]:
            once, timed = totals[:, :size], totals[:, size:]
            return np.where(self._ends, ((within or 0) + 1) * once - timed, once), 1.0

        draws = self._passage(course).draws("visits", self._ends, visits)
        table = pd.DataFrame(draws.columns(question.prob), self._states)
        return table if within else table[~self._ends]

    def removal_effects(self, question: Question) -> pd.DataFrame:
        aim = self._aim(question)
        self._require_an_end("removal_effects", aim.course, aim.course.stops)
        draws = Draws(np.full((1, self._size), np.nan), np.zeros(self._size))
        if aim.is_reachable:
            passage = self._passage(aim.course)
            draws = passage.draws("through", aim.target, lambda x: (x[:, :-1], x[:, -1:]))
        columns = draws._replace(values=draws.values.clip(0, 1)).columns(question.prob)
        table = pd.DataFrame(columns, self._states)[~(aim.target | self._ends)]
        table["share"] = table["mean"] / (table["mean"].sum() or math.nan)
        table.attrs["reachable"] = aim.is_reachable
        return table

    def _course(self, question: Question) -> Course:
        check_probability("prob", question.prob)
        within = question.within
        within = None if within is None else whole_number("within", within, 1, MAX_STEPS)
        return course_of(
            self._laws, history_in(self._fitted, question.history), question.covariates, within
        )

    def _mask(self, option: str, labels: Any) -> States:
        return np.isin(range(self._size), codes_of(option, labels, self._fitted.states))

    def _aim(self, question: Question) -> Aim:
        target, states = self._mask("target", question.target), self._states
        avoided = self._mask("avoid", [] if question.avoid is None else question.avoid)
        if not target.any():
            raise InputError(f"target names no state. Give some of {listed(states, 20)}.")
        if (target & avoided).any():
            raise InputError(
                f"{listed(states[target & avoided])} is both a target and to be avoided."
            )
        course, leads = self._course(question), leading_to(target, self._allowed, avoided)
        first = self._allowed[course.last]
        for _ in range(min(course.ahead.gap, self._size)):
            first = first | self._allowed[:-1][first].any(axis=0)
        if not (is_reachable := bool((first & leads).any())):
            has_ended = course.last in self._fitted.rules.stops
            warn(
                f"{listed(states[target])} cannot be reached, so it has probability 0 and no time."
                + f" The history has ended, in {states[course.last]!r}. Give another." * has_ended
            )
        self._doubt_passing(leads & ~target)
        return Aim(course._replace(stops=target | ~leads), target, is_reachable)

    def _doubt_passing(self, states: States) -> None:
        warn_of_dead_ends(self._fitted, states)
        if labels := [self._states[x] for x in never_left(self._fitted) if states[x]]:
            warn(
                f"The data never leaves {listed(labels)}, but the fit gives that a small chance at "
                "each step, which adds up. If it cannot happen, fit with "
                f"absorbing=[{listed(labels)}] (--absorbing)."
            )

    def _require_an_end(self, name: str, course: Course, stops: States) -> None:
        if course.within:
            return
        if not self._ends.any():
            raise InputError(
                f"Nothing ends in this fit, so {name} needs within (--within), a number of steps. "
                "If the sequences do end, fit with end, outcome or absorbing."
            )
        if (is_trapped := ~leading_to(stops, self._allowed, stops)).any():
            raise InputError(
                f"No path ends once it is at {listed(self._states[is_trapped])}, so {name} needs "
                "within (--within), a number of steps."
            )

    def _passage(self, course: Course) -> Passage:
        passage = self._kept.pop(course.key, None) or Passage(self._laws, course, self._share)
        self._kept = dict([*self._kept.items(), (course.key, passage)][-KEPT_PASSAGES:])
        return passage

    def _arrivals(self, aim: Aim, totals: np.ndarray) -> np.ndarray:
        """Their probability, and that times their mean step."""
        return totals.reshape(len(totals), 2, -1)[..., aim.target].sum(axis=2).T[..., None]

    def _probability(self, aim: Aim) -> Draws:
        if not aim.is_reachable:
            return Draws(np.zeros((1, 1)), np.zeros(1))
        passage = self._passage(aim.course)
        draws = passage.draws("visits", aim.target, lambda x: (self._arrivals(aim, x)[0], 1.0))
        return draws._replace(values=draws.values.clip(0, 1))

    def _time(self, aim: Aim) -> Draws:
        def ratio(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chance, timed = self._arrivals(aim, totals)
            return timed, chance

        if not aim.is_reachable:
            return Draws(np.full((1, 1), np.nan), np.zeros(1))
        return self._passage(aim.course).draws("visits", aim.target, ratio)

    def _curve(self, aim: Aim, within: int, share: float) -> Draws:
        passage = Passage(self._laws, aim.course._replace(within=within), share)
        return passage.draws("steps", aim.target, lambda x: (x, 1.0))

    def _row(self, aim: Aim, draws: Draws, prob: float, name: str) -> pd.Series:
        row = pd.Series({key: x[0] for key, x in draws.columns(prob).items()}, name=name)
        row.attrs["reachable"] = aim.is_reachable
        return row

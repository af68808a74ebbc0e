"""What a fit found, in the data's own terms: which histories lead where, and how often."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import count, groupby, takewhile

import numpy as np

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.forks import Fork, forks, forks_in_time
from homc_jax.data.labels import number_in
from homc_jax.report.markup import in_words, inline

MAX_FORKS, MAX_NAMED = 3, 8
_TIMES = ["", "", "twice", *(f"{x} times" for x in ("three", "four", "five", "six", "seven"))]


def earlier(lags: list[int]) -> str:
    """As in "the last 2 values, and on what happened 7 steps back"."""
    run, lags = _unbroken(lags), sorted(lags)
    if run == len(lags) or run > 1:
        rest = f", and on {earlier(lags[run:])}" if lags[run:] else ""
        return ("the last value" if run == 1 else f"the last {run} values") + rest
    if len(lags) > MAX_NAMED:
        return f"what happened at {len(lags)} distances from {min(lags)} to {max(lags)} steps back"
    return f"what happened {in_words(lags, MAX_NAMED)} steps back"


def _unbroken(lags: Iterable[int]) -> int:
    return len(list(takewhile(set(lags).__contains__, count(1))))


def _then(labels: Iterable[Hashable]) -> str:
    runs = ((inline(label), len(list(run))) for label, run in groupby(labels))
    each = (f"{x} {_TIMES[n]}" if n < len(_TIMES) else f"{x} ({n} times)" for x, n in runs)
    return " then ".join(map(str.rstrip, each))


def after(history: Mapping[int, Hashable]) -> str:
    """As in "after b then a, with c at lag 5". The history is by lag, the oldest first."""
    run = _unbroken(history)
    near = f"after {_then(x for lag, x in history.items() if lag <= run)}" * bool(run)
    far = [f"{inline(x)} at lag {lag}" for lag, x in reversed([*history.items()]) if lag > run]
    return ", ".join(filter(None, [near, f"with {' and '.join(far)}" * bool(far)]))


def _name(state: Hashable) -> str:
    """A state that is a number is called a state, to part it from the figures around it."""
    return "state " * (number_in(state) is not None) + inline(state)


def step(history: Mapping[int, Hashable], state: Hashable) -> str:
    return (
        f"{after(history)}, {_name(state)} follows"
        if history
        else f"the state {inline(state)} comes"
    )


def percents(*shares: float) -> list[str]:
    """With a decimal where they are close, or where one would be rounded to none or all."""
    is_fine = np.ptp(shares) < 0.05 or any(0 < min(x, 1 - x) <= 0.005 for x in shares)
    texts = (f"{x:.{int(is_fine)}%}" for x in shares)
    ends = {"0.0%": "under 0.1%", "100.0%": "over 99.9%"}
    return [
        ends.get(text, text) if 0 < x < 1 else text for x, text in zip(shares, texts, strict=True)
    ]


def _sentence(start: str, fork: Fork, fit: FitTables) -> str:
    cases = "weighted shares of " * (fit.sequences.weights is not None) + "{:,} and {:,} cases"
    return f"{start[0].upper()}{start[1:]} ({cases.format(*fork.counts)})."


def distant_lines(fit: FitTables, holding: list[int], likely: list[int]) -> list[str]:
    """Where the `holding` lags change the next step most, given the nearer `likely` ones."""
    number = {lag: j for j, lag in enumerate(fit.lags)}
    each = (
        forks(fit.setup, number[lag], [number[x] for x in {*likely, *holding} if x < lag])
        for lag in holding
        if lag > 1 or holding == [1]
    )
    found = sorted((x for own in each for x in own[:MAX_FORKS]), key=lambda x: -x.size)
    return [_of_lag(fork, fit) for fork in found[:MAX_FORKS]]


def _of_lag(fork: Fork, fit: FitTables) -> str:
    lag = fit.lags[fork.predictor]
    (one, other), (high, low) = ({lag: x} | fork.given for x in fork.levels), percents(*fork.shares)
    instead = after(other if _unbroken(other) == len(other) else {lag: fork.levels[1]})
    return _sentence(f"{step(one, fork.state)} {high} of the time; {instead}, {low}", fork, fit)


def nearest_lag(fit: FitTables) -> list[int]:
    """The number of the nearest lag that is likely, if any is."""
    return np.flatnonzero(fit.inclusion[fit.of_lags] >= 0.5)[:1].tolist()


def largest_fork(fit: FitTables, name: str) -> Fork | None:
    """Between two levels of a covariate, given the nearest lag that is likely."""
    (number,) = fit.chosen([], [name])
    is_smooth = number in fit.setup.predictors.smooth
    return None if is_smooth else next(iter(forks(fit.setup, number, nearest_lag(fit))), None)


def level_lines(fit: FitTables, names: Iterable[str]) -> list[str]:
    """Where each of these covariates changes the next step most."""
    lines = []
    for name in names:
        if fork := largest_fork(fit, name):
            (one, other), (high, low) = map(inline, fork.levels), percents(*fork.shares)
            where = f"where {inline(name)} is {one}; where it is {other}, {low}"
            if fork.predictor == fit.setup.predictors.latent:
                where = f"in {name} {one}; in {name} {other}, {low}"
            lines.append(
                _sentence(f"{step(fork.given, fork.state)} {high} of the time {where}", fork, fit)
            )
    return lines[:MAX_FORKS]


def drift_lines(fit: FitTables) -> list[str]:
    """How one sequence's last third differs from its first: in its shares, or else in its steps."""
    lines = []
    for fork in (forks_in_time(fit.setup, []) or forks_in_time(fit.setup, [0]))[:1]:
        (one, other), (high, low) = fork.levels, percents(*fork.shares)
        where = f"in the {one} third of the data; in the {other}, {low}"
        lines.append(
            _sentence(f"{step(fork.given, fork.state)} {high} of the time {where}", fork, fit)
        )
    return lines

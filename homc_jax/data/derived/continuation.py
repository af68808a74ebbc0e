"""What is known of the steps after a sequence ends: its last values, and the covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from homc_jax.data.alignment import at_positions
from homc_jax.data.bands import Bands
from homc_jax.data.columns import starts_of
from homc_jax.data.covariates import as_read, fixed_covariates, recoded, sequence_codes
from homc_jax.data.labels import MISSING, decoded, listed
from homc_jax.data.lagged import Histories
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import ID, POSITION, TIME_IN_STATE, Covariate, Sequences, parts_of
from homc_jax.errors import InputError, warn

from .individuals import individuals_like
from .latent import latent_like
from .making import given_codes, given_values, lagged_series
from .positions import positions_like
from .runs import band_of_run


class Sojourn(NamedTuple):
    """How a path works out the time in its current state, at the steps where that is `MISSING`."""

    level: Int[np.ndarray, " length"]  # for each length of run from 0; the last serves longer ones
    before: Int[np.ndarray, " step"]  # the run before each step, or `MISSING` after a drawn value


class Continuation(NamedTuple):
    """A history, and the covariates of the steps after it.

    The first `gap` steps are missing values at the history's end, which must be passed through to
    reach the others.
    """

    codes: Int[np.ndarray, " value"]  # without those
    covariates: Int[np.ndarray, "step covariate"]
    gap: int
    sojourn: Sojourn | None = None


def path_histories(futures: Sequence[Continuation], shape: tuple[int, ...]) -> Histories:
    """The last axis has `shape[-1]` paths from each history in turn."""
    lengths = np.array([len(x.codes) for x in futures])
    codes = np.concatenate([*(x.codes for x in futures), [np.int16(MISSING)]])  # never empty
    starts = np.tile(starts_of(lengths).repeat(shape[-1]), (*shape[:-1], 1))
    return Histories(codes, starts, starts + lengths.repeat(shape[-1]))


def recent_levels(codes: np.ndarray, predictors: Predictors) -> Int[np.ndarray, " value"]:
    """The last values as the lags see them, after the level of whatever lies further back."""
    recent = np.concatenate([[MISSING], codes[-predictors.lags[-1] :]])
    return predictors.with_unknown(0, recent.astype(np.int16))


def band_levels(fitted: Sequences, predictors: Predictors) -> Int[np.ndarray, " length"]:
    """The `level` of a `Sojourn`."""
    return predictors.with_unknown(predictors.number_of(TIME_IN_STATE), band_of_run(fitted))


def excerpt(sequences: Sequences, number: int, length: int | None = None) -> Sequences:
    """One of the sequences, or its first `length` values."""
    length = int(sequences.lengths[number]) if length is None else length
    part = parts_of(sequences, np.array([number]), np.array([length]))
    # Without an id of its own, it could not be told from a new individual.
    if part.ids is None and ID in sequences.recipe.derived:
        return replace(part, ids=(number % sequences.num_sequences,))
    return part


class Obstacle(NamedTuple):
    """Why a history cannot be continued."""

    cause: str
    cure: str


def continuations(
    history: Sequences,
    carrier: Sequences,
    fitted: Sequences,
    predictors: Predictors,
    steps: int,
    given: Any,
) -> list[Continuation | Obstacle]:
    """One for each sequence of `history`. `carrier` has the fixed covariates that `given` lacks."""
    fixed = set(fixed_covariates(fitted)) & fitted.inputs.keys()
    future = _future_covariates(carrier, fitted, fixed, steps, given)
    made, futures = _made_covariates(history, fitted, predictors, future, steps), []
    is_carried = predictors.time_in_state is not None and TIME_IN_STATE not in future
    for number, start in enumerate(starts_of(history.lengths).tolist()):
        end = start + int(history.lengths[number])
        present = np.flatnonzero(history.codes[start:end] != MISSING)
        passes = (predictors.incomplete == "drop" or fitted.rules.stops) and len(present)
        gap = slice(start + int(present[-1]) + 1 if passes else end, end)
        ahead, during = {}, {}
        for name, levels in predictors.covariates.items():
            if name in made:
                own = made[name][gap.start + number * steps : end + (number + 1) * steps]
                during[name] = own[:-steps]
                ahead[name] = future[name][number] if name in future else own[-steps:]
            else:
                ahead[name] = future[name][number]
                held = ahead[name] if name in fixed else None
                during[name] = _in_gap(history, gap, name, levels, held)
        codes = history.codes[start:end]
        one = _continuation(predictors, codes, gap.stop - gap.start, during, ahead, steps)
        if is_carried and isinstance(one, Continuation):
            one = _with_sojourn(one, fitted, predictors)
        futures.append(one)
    return futures


def _future_covariates(
    history: Sequences, fitted: Sequences, fixed: set[str], steps: int, given: Any
) -> dict[str, Int[np.ndarray, "sequence step"]]:
    """Codes for the steps ahead: those `given`, or a history's own if they are `fixed`."""
    values, columns = given_values(fitted, given), {}
    for name in fixed & history.covariates.keys():
        levels, codes = history.covariates[name]
        if isinstance(fitted.inputs[name], Bands):
            levels, codes = fitted.inputs[name], _carried(history, fitted, name)
        own, constant = sequence_codes(codes, history.lengths)
        if constant:
            columns[name] = decoded(levels, np.repeat(own, steps))
    pasts = fitted.recipe.lagged.items()
    wanted = {source for name, (source, lag) in pasts if lag < steps and name not in values}
    wanted |= fitted.covariates.keys()
    if needed := [x for x in fitted.inputs if x in wanted and x not in {*columns, *values}]:
        raise InputError(
            f"The steps ahead need a value of the covariate {listed(needed)}, or one for each "
            f"step. Give covariates={{{needed[0]!r}: ...}} (--set {needed[0]}=...)."
        )
    lengths = np.full(history.num_sequences, steps)
    codes = np.full(lengths.sum(), MISSING, np.int16)
    blank = replace(history, codes=codes, lengths=lengths, times=None)
    columns |= {name: at_positions(name, some, blank, ahead=True) for name, some in values.items()}
    return {name: given_codes(fitted, name, x).reshape(-1, steps) for name, x in columns.items()}


def _carried(history: Sequences, fitted: Sequences, name: str) -> Int[np.ndarray, " position"]:
    """A covariate that the history may carry, in the fit's levels."""
    if name not in (carried := {**history.covariates, **history.series}):
        return np.full(len(history.codes), MISSING, np.int16)
    return given_codes(fitted, name, as_read(name, replace(history, covariates=carried)))


def _made_covariates(
    history: Sequences,
    fitted: Sequences,
    predictors: Predictors,
    future: dict[str, np.ndarray],
    steps: int,
) -> dict[str, Int[np.ndarray, " position"]]:
    """Along each history and the steps after it. The time in a state is left for later."""
    recipe, ends = fitted.recipe, history.lengths.cumsum().repeat(steps)
    if not (recipe.derived or recipe.lagged):
        return {}

    sources = {source for name, (source, _) in recipe.lagged.items() if name not in future}
    if lacking := sorted(sources - {*history.covariates, *history.series}):
        raise InputError(
            f"The history lacks the series {listed(lacking)}, whose past values are needed. "
            "Give it as a table with that column."
        )

    def lengthened(name: str) -> Covariate:
        ahead = np.ravel(future.get(name, MISSING))
        return Covariate(
            fitted.inputs[name], np.insert(_carried(history, fitted, name), ends, ahead)
        )

    longer = replace(
        history,
        codes=np.insert(history.codes, ends, MISSING),
        lengths=history.lengths + steps,
        series={name: lengthened(name) for name in fitted.series},
    )
    made = {name: x.codes for name, x in lagged_series(longer, recipe).items()}
    if POSITION in recipe.derived:
        made[POSITION] = positions_like(fitted, history, longer)
    if TIME_IN_STATE in recipe.derived:
        made[TIME_IN_STATE] = np.zeros(len(longer.codes), np.int16)
    if predictors.individual is not None:
        own = future[ID][:, 0] if ID in future else individuals_like(fitted, history)
        made[ID] = predictors.with_unknown(predictors.individual, own).repeat(longer.lengths)
    if recipe.latent:
        own = (
            future[recipe.latent][:, 0] if recipe.latent in future else latent_like(fitted, history)
        )
        made[recipe.latent] = predictors.with_unknown(-1, own).repeat(longer.lengths)
    return made


def _with_sojourn(
    ahead: Continuation, fitted: Sequences, predictors: Predictors
) -> Continuation | Obstacle:
    """Leave the time in the current state for each path to work out."""
    codes = ahead.codes
    last, level = codes[-1] if len(codes) else MISSING, band_levels(fitted, predictors)
    before = np.full(len(ahead.covariates), MISSING, np.int32)
    before[0] = (codes[::-1] == last).cumprod().sum() * (last != MISSING)
    if level[min(before[0], 1)] == MISSING:
        return Obstacle("history ends in a missing value", "Give one whose last state is known")
    earlier = codes[: len(codes) - before[0]]
    if 0 < before[0] < len(level) - 1 and (earlier != MISSING).any() and earlier[-1] == MISSING:
        warn(
            "The history's last state follows a missing value. Its time in state is counted from "
            "there, and may be longer."
        )
    ahead.covariates[:, predictors.number_of(TIME_IN_STATE) - len(predictors.lags)] = MISSING
    return ahead._replace(sojourn=Sojourn(level, before))


def _in_gap(
    history: Sequences, gap: slice, name: str, levels: tuple[Any, ...], ahead: np.ndarray | None
) -> np.ndarray:
    """A covariate's recorded codes. One that is fixed may take those `ahead` where it has none."""
    codes = np.full(gap.stop - gap.start, MISSING, np.int16)
    if len(codes) and name in history.covariates:
        codes = recoded(name, as_read(name, history)[gap], levels).codes
    if ahead is not None and (ahead == ahead[0]).all():
        codes = np.where(codes == MISSING, ahead[0], codes)
    return codes


def _continuation(
    predictors: Predictors,
    codes: np.ndarray,
    gap: int,
    during: dict[str, np.ndarray],
    ahead: dict[str, np.ndarray],
    steps: int,
) -> Continuation | Obstacle:
    """One history's continuation, from the covariates `during` its gap and those `ahead`."""
    numbered = enumerate(ahead.items(), len(predictors.lags))
    ahead = {name: predictors.with_unknown(j, x) for j, (name, x) in numbered}
    if absent := [name for name, x in ahead.items() if (x == MISSING).any()]:
        return Obstacle(
            f"covariate {listed(absent)} is missing in the steps ahead",
            f"Give one of its levels in covariates={{{absent[0]!r}: ...}} (--set {absent[0]}=...)",
        )
    # A gap that cannot be passed through does no harm if no lag looks into it.
    unrecorded = [name for name, x in during.items() if (x == MISSING).any()]
    gap = 0 if unrecorded else gap
    past = recent_levels(codes := codes[: len(codes) - gap], predictors)
    reads = (past[max(len(past) - lag, 0) :][: gap + steps] for lag in predictors.lags)
    if not any((values == MISSING).any() for values in reads):
        levels = [np.concatenate([during[name][:gap], x]) for name, x in ahead.items()]
        return Continuation(codes, np.array(levels, np.int16).reshape(-1, gap + steps).T, gap)
    level = 'or fit with incomplete="level" (--incomplete level)'
    if unrecorded:
        return Obstacle(
            "history ends in missing values, "
            f"where the covariate {listed(unrecorded)} is missing too",
            f"Give a table that has it there, or drop those values and forecast them too, {level}",
        )
    return Obstacle(
        f"history is too short for lag {predictors.lags[-1]:,}, "
        "or a value that is needed is missing",
        f"Give a complete history, {level}",
    )

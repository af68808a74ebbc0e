"""What is known of the steps after a sequence ends: its last values, and the covariates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from homc_jax.data.alignment import at_positions
from homc_jax.data.columns import starts_of
from homc_jax.data.covariates import by_name, recoded, sequence_codes
from homc_jax.data.labels import MISSING, decoded, listed
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError


class Continuation(NamedTuple):
    """The levels that predict the steps after a history.

    `past[0]` is the level of whatever lies further back than the rest of `past`. The first `gap`
    steps are missing values at the history's end, which must be passed through to reach the others.
    """

    past: Int[np.ndarray, " value"]
    covariates: Int[np.ndarray, "step covariate"]
    gap: int


def excerpt(sequences: Sequences, number: int, length: int | None = None) -> Sequences:
    """One of the sequences, or its first `length` values."""
    length = int(sequences.lengths[number]) if length is None else length
    part = slice(start := int(starts_of(sequences.lengths)[number]), start + length)
    return replace(
        sequences,
        codes=sequences.codes[part],
        lengths=np.array([length]),
        covariates={k: x._replace(codes=x.codes[part]) for k, x in sequences.covariates.items()},
        ids=None if sequences.ids is None else (sequences.ids[number],),
        _stamps=None,
    )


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
    fixed = {k for k, x in fitted.covariates.items() if sequence_codes(x.codes, fitted.lengths)[1]}
    future = _future_covariates(carrier, predictors, fixed, steps, given)
    found = []
    for number, start in enumerate(starts_of(history.lengths).tolist()):
        end = start + int(history.lengths[number])
        present = np.flatnonzero(history.codes[start:end] != MISSING)
        passes = predictors.incomplete == "drop" and len(present)
        gap = slice(start + int(present[-1]) + 1 if passes else end, end)
        ahead = {name: codes[number] for name, codes in future.items()}
        during = {
            name: _in_gap(history, gap, name, levels, ahead[name] if name in fixed else None)
            for name, levels in predictors.covariates.items()
        }
        codes = history.codes[start:end]
        found.append(_continuation(predictors, codes, gap.stop - gap.start, during, ahead, steps))
    return found


def _future_covariates(
    history: Sequences, predictors: Predictors, fixed: set[str], steps: int, given: Any
) -> dict[str, Int[np.ndarray, "sequence step"]]:
    """Codes for the steps ahead: those `given`, or a history's own if they are `fixed`."""
    values, columns = by_name(given, predictors.covariates), {}
    for name in fixed & history.covariates.keys():
        own, constant = sequence_codes(history.covariates[name].codes, history.lengths)
        if constant:
            columns[name] = decoded(history.covariates[name].levels, np.repeat(own, steps))
    if needed := [name for name in predictors.covariates if name not in {*columns, *values}]:
        raise InputError(
            f"The steps ahead need a value of the covariate {listed(needed)}, or one for each "
            f"step. Give covariates={{{needed[0]!r}: ...}} (--set {needed[0]}=...)."
        )
    lengths = np.full(history.num_sequences, steps)
    codes = np.full(lengths.sum(), MISSING, np.int16)
    blank = replace(history, codes=codes, lengths=lengths, _stamps=None)
    columns |= {name: at_positions(name, some, blank, ahead=True) for name, some in values.items()}
    return {
        name: recoded(name, columns[name], levels).codes.reshape(-1, steps)
        for name, levels in predictors.covariates.items()
    }


def _in_gap(
    history: Sequences, gap: slice, name: str, levels: tuple[Any, ...], ahead: np.ndarray | None
) -> np.ndarray:
    """A covariate's recorded codes. One that is fixed may take those `ahead` where it has none."""
    codes = np.full(gap.stop - gap.start, MISSING, np.int16)
    if len(codes) and name in history.covariates:
        own = history.covariates[name]
        codes = recoded(name, decoded(own.levels, own.codes[gap]), levels).codes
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
    recent = codes[: len(codes) - gap][-predictors.lags[-1] :]
    past = predictors.with_unknown(0, np.concatenate([[MISSING], recent]).astype(np.int16))
    reads = (past[max(len(past) - lag, 0) :][: gap + steps] for lag in predictors.lags)
    if not any((values == MISSING).any() for values in reads):
        levels = [np.concatenate([during[name][:gap], x]) for name, x in ahead.items()]
        return Continuation(past, np.array(levels, np.int16).reshape(-1, gap + steps).T, gap)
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

"""What is known of the steps after a sequence ends: its last values, and the covariates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from homc_jax.data.columns import starts_of
from homc_jax.data.covariates import sequence_codes, with_covariates
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Covariate, Sequences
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
    )


def future_covariates(
    history: Sequences, fitted: Sequences, steps: int, given: Any
) -> Mapping[str, Int[np.ndarray, "sequence step"]]:
    """Codes for the steps ahead: those `given`, or a history's own if fixed in the fitted data."""
    carried = {}
    for name, covariate in history.covariates.items():
        values, fixed = sequence_codes(covariate.codes, history.lengths)
        if name not in fitted.covariates or not fixed:
            continue
        if sequence_codes(fitted.covariates[name].codes, fitted.lengths)[1]:
            carried[name] = Covariate(covariate.levels, np.repeat(values, steps))
    named = set(map(str, given.keys())) if hasattr(given, "keys") else set()
    if needed := [name for name in fitted.covariates if name not in {*carried, *named}]:
        raise InputError(
            f"The steps ahead need a value of the covariate {listed(needed)}, or one for each "
            f"step. Give covariates={{{needed[0]!r}: ...}} (--set {needed[0]}=...)."
        )
    lengths = np.full(history.num_sequences, steps)
    blank = np.full(lengths.sum(), MISSING, np.int16)
    ahead = Sequences(history.states, blank, lengths, covariates=carried, ids=history.ids)
    known = {name: covariate.levels for name, covariate in fitted.covariates.items()}
    found = with_covariates(ahead, given, known).covariates
    return {name: covariate.codes.reshape(-1, steps) for name, covariate in found.items()}


def continuation(
    predictors: Predictors, codes: np.ndarray, ahead: list[np.ndarray], steps: int
) -> Continuation | None:
    """One history's continuation, or None where a predictor would have no level."""
    levels = [predictors.with_unknown(j, x) for j, x in enumerate(ahead, len(predictors.lags))]
    covariates = np.array(levels, np.int16).reshape(-1, steps).T
    present, gap = np.flatnonzero(codes != MISSING), 0
    # A covariate that varies is not known during the gap.
    if predictors.incomplete == "drop" and len(present) and (covariates == covariates[0]).all():
        gap = len(codes) - 1 - int(present[-1])
    recent = codes[: len(codes) - gap][-predictors.lags[-1] :]
    past = predictors.with_unknown(0, np.concatenate([[MISSING], recent]).astype(np.int16))
    reads = (past[max(len(past) - lag, 0) :][: gap + steps] for lag in predictors.lags)
    if any((values == MISSING).any() for values in reads) or (covariates == MISSING).any():
        return None
    return Continuation(past, np.concatenate([covariates[[0] * gap], covariates]), gap)

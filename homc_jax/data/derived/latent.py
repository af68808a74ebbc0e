"""A covariate that a fit finds and nobody observes: a sequence's cluster, or a position's segment.

The fitted data has its likeliest value. In new data it is unknown, and the laws work it out.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from homc_jax.data.labels import MISSING
from homc_jax.data.predictors import choose_predictors
from homc_jax.data.sequences import SEGMENT, Covariate, Sequences, as_bytes
from homc_jax.data.setup import Setup


def with_latent(setup: Setup, name: str, count: int, codes: Int[np.ndarray, " value"]) -> Setup:
    """It becomes the last predictor, and has `count` levels, numbered from 0."""
    old, held_out = setup.sequences, setup.held_out
    sequences = replace(
        old,
        covariates={**old.covariates, name: Covariate(tuple(range(count)), codes.astype(np.int16))},
        recipe=old.recipe._replace(derived=(*old.recipe.derived, name)),
    )
    if held_out:
        levels = np.pad(held_out.levels, [(0, 1), (0, 0)], constant_values=count)
        held_out = held_out._replace(levels=levels)
    predictors = choose_predictors(sequences, setup.predictors.lags, setup.predictors.incomplete)
    return Setup(sequences, predictors, setup.index, held_out)


def without_covariates(setup: Setup, names: Collection[str]) -> Setup:
    """The same positions are fitted."""
    old, lags, held_out = setup.sequences, setup.predictors.lags, setup.held_out
    if not names:
        return setup
    sequences = replace(
        old,
        covariates={name: x for name, x in old.covariates.items() if name not in names},
        recipe=old.recipe._replace(derived=tuple(x for x in old.recipe.derived if x not in names)),
    )
    if held_out:
        numbers = list(map(setup.predictors.number_of, names))
        held_out = held_out._replace(levels=np.delete(held_out.levels, numbers, axis=0))
    predictors = choose_predictors(sequences, lags, setup.predictors.incomplete)
    return Setup(sequences, predictors, setup.index, held_out)


def without_latent(setup: Setup) -> Setup:
    """As it was before a fit."""
    return without_covariates(setup, [name] if (name := setup.sequences.recipe.latent) else [])


def unlabelled(fitted: Sequences, data: Sequences) -> Sequences:
    """Data that has the fit's other covariates, with any latent one as `latent_like` has it."""
    if (name := fitted.recipe.latent) is None:
        return data
    own = fitted.covariates[name]._replace(codes=latent_like(fitted, data).repeat(data.lengths))
    return replace(data, covariates={**data.covariates, name: own})


def latent_like(fitted: Sequences, data: Sequences) -> Int[np.ndarray, " sequence"]:
    """Unknown, except that what does not begin as one fitted series does is in its last segment."""
    codes = np.full(data.num_sequences, MISSING, np.int16)
    if fitted.recipe.latent == SEGMENT and fitted.num_sequences == 1:
        (series,) = as_bytes(fitted)
        # A value that is to be predicted may be left missing, which is the byte 0.
        is_later = [not series.startswith(x[: len(series)].rstrip(b"\0")) for x in as_bytes(data)]
        codes[is_later] = len(fitted.covariates[SEGMENT].levels) - 1
    return codes

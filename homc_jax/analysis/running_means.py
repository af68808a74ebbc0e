"""Single transition probabilities, followed along each chain."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.limits import RUNNING_LAWS
from homc_jax.analysis.transitions import (
    Held,
    Mixtures,
    commonest,
    laws_for,
    level_labels,
    oldest_first,
    predictor_names,
)
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.labels import identity, listed
from homc_jax.errors import InputError, is_iterable
from homc_jax.models.draws import spaced_draws
from homc_jax.models.posterior import Posterior
from homc_jax.models.rules import ruled

USUAL_PANELS, MOST_PANELS = 4, 12


class TransitionDraws(NamedTuple):
    names: list[str]  # of the predictors that are given
    labels: list[list[Hashable]]  # the levels of each, and then the states
    codes: list[int]  # a place in each of those lists
    draws: Int[np.ndarray, " draw"]
    values: Float[np.ndarray, "chain draw"]
    reading_order: list[int]  # of the names: covariates, and then the lags from the oldest


def follow(
    posterior: Posterior, chosen: list[int], held: Held, transitions: Any, count: int = USUAL_PANELS
) -> list[TransitionDraws]:
    """The pairs of (row, next state) given, or the `count` commonest rows with their commonest."""
    predictors, data = posterior.setup.predictors, posterior.laws.data
    labels = [level_labels(predictors, number) for number in chosen] + [list(predictors.states)]
    names = [predictor_names(predictors)[number] for number in chosen]
    if transitions is None:
        wanted, states = commonest(data, chosen, count, held)[0], None
    else:
        codes = _codes(transitions, [*names, "the next state"], labels)
        wanted, states = codes[:-1], codes[-1]

    distinct, row_of, _ = distinct_columns(wanted)
    laws = laws_for(ruled(posterior.laws), chosen)
    rows = Mixtures(laws, data, chosen, distinct)
    num_chains, num_laws = posterior.model.num_chains, len(rows.affordable(laws, RUNNING_LAWS))
    kept = spaced_draws(num_chains, len(posterior.law_draws), 1, num_laws)
    tables = rows.tables(laws_for(ruled(posterior.laws_of(kept)), chosen))
    states = rows.counts[row_of].argmax(axis=1) if states is None else states
    return [
        TransitionDraws(
            names,
            labels,
            [*column, state],
            posterior.law_draws[kept],
            tables[:, row, state].reshape(num_chains, -1),
            list(map(chosen.index, oldest_first(predictors, chosen))),
        )
        for column, row, state in zip(wanted.T, row_of, states, strict=True)
    ]


def _codes(transitions: Any, names: list[str], labels: list[list[Hashable]]) -> np.ndarray:
    """A column for each pair: the levels of its row, and then its next state."""
    pairs = list(transitions) if is_iterable(transitions) else []
    row = ", ".join(names[:-1])
    malformed = InputError(
        f"transitions must list 1 to {MOST_PANELS} pairs of a row and a next state, where a row "
        f"is a tuple of values for ({row}). To name other lags, give lags too."
    )
    if not 1 <= len(pairs) <= MOST_PANELS:
        raise malformed
    columns = []
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise malformed
        history, state = pair
        is_row = isinstance(history, tuple | list)
        is_bare = not is_row or (len(names) == 2 and history in labels[0])
        values = [*([history][: len(names) - 1] if is_bare else history), state]
        if len(values) != len(names):
            raise malformed
        columns.append([_code(*each) for each in zip(names, values, labels, strict=True)])
    return np.array(columns, np.int16).T


def _code(name: str, value: Any, labels: list[Hashable]) -> int:
    known = [identity(label) for label in labels]
    if identity(value) not in known:
        raise InputError(f"{value!r} is not a value of {name}, which takes {listed(labels)}.")
    return known.index(identity(value))

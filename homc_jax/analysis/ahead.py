"""Forecasts and simulations after a history, in the user's own labels."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.analysis.forecasts.draws import distinct_futures, forecast_draws
from homc_jax.analysis.forecasts.panel import panel_draws
from homc_jax.analysis.frames import row_index, side_by_side
from homc_jax.analysis.intervals import central_interval
from homc_jax.data.derived.continuation import Continuation, Obstacle, continuations, excerpt
from homc_jax.data.ends.dead_ends import dead_end_warning
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import locate
from homc_jax.data.random_chain import MAX_LENGTH
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, check_probability, warn, whole_number
from homc_jax.models.laws import Laws

MAX_STEPS = 10_000
FEW_HISTORIES = 4  # each of so few is taken by itself, which is exact for more laws and steps
PASSED = 1e-3  # the probability from which a forecast counts as going through a state


def forecast_table(
    laws: Laws, steps: int, history: Sequences | None, covariates: Any, prob: float | None
) -> pd.DataFrame:
    steps, setup = whole_number("steps", steps, 1, MAX_STEPS), laws.setup
    level = 0.9 if prob is None else check_probability("prob", prob)
    history = usual_history(setup) if history is None else history
    futures = continued(setup, history, history, steps, covariates)
    if (gap := max(ahead.gap for ahead in futures.values())) + steps > 2 * MAX_STEPS:
        raise InputError(f"The history ends in {gap:,} missing values. Remove them.")
    distinct, which = distinct_futures(laws, futures.values())
    shape = len(distinct), steps, laws.num_states
    blocks: dict[str, np.ndarray] = defaultdict(lambda: np.empty(shape))
    for own, intervals in _intervals(laws, distinct, level):
        for name, values in intervals.items():
            blocks[name][own] = values[..., -steps:, :]
    numbers, step = np.repeat(list(futures), steps), np.tile(np.arange(steps) + 1, len(futures))
    columns = {name: x[which].reshape(-1, laws.num_states) for name, x in blocks.items()}
    table = side_by_side(columns, row_index(history, numbers, step, "step"), setup)
    is_passed = columns["mean"][step < steps - 1].max(axis=0, initial=0) > PASSED
    is_passed[[x for ahead in futures.values() for x in ahead.codes[-1:] if x != MISSING]] = True
    warn_of_dead_ends(setup.sequences, is_passed)
    return table["mean"] if prob is None else table


def _intervals(
    laws: Laws, futures: list[Continuation], prob: float
) -> Iterator[tuple[Any, dict[str, np.ndarray]]]:
    """Some of the histories, by number, and the intervals of their steps."""
    if len(futures) > FEW_HISTORIES:
        yield from ((own, central_interval(x, prob)) for own, x in panel_draws(laws, futures))
        return
    for number, ahead in enumerate(futures):
        parts = [central_interval(x, prob) for x in forecast_draws(laws, ahead, 1 / len(futures))]
        yield number, {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}


def usual_history(setup: Setup) -> Sequences:
    """The last fitted sequence; or where starts are modelled, a new one with no covariates yet."""
    if not setup.has_starts:
        return excerpt(setup.sequences, -1)
    return replace(excerpt(setup.sequences, -1, 0), ids=None, covariates={})


def warn_of_dead_ends(fitted: Sequences, is_passed: Any = slice(None)) -> None:
    if message := dead_end_warning(fitted, is_passed):
        warn(message)


def simulated_labels(
    laws: Laws, length: int, seed: int, history: Sequences | None, covariates: Any
) -> list[Hashable]:
    length, setup = whole_number("length", length, 1, MAX_LENGTH), laws.setup
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    whole, history = _opening(setup, rng) if history is None else (history, history)
    if history.num_sequences > 1:
        raise InputError(f"simulate follows one history, not {history.num_sequences:,}.")
    (ahead,) = continued(setup, history, whole, length, covariates).values()
    path = laws[rng.integers(len(laws), size=1)].path(ahead, rng)
    warn_of_dead_ends(setup.sequences, path[:-1])
    return [setup.sequences.states[code] for code in path[ahead.gap :].tolist()]


def continued(
    setup: Setup, history: Sequences, carrier: Sequences, steps: int, covariates: Any
) -> dict[int, Continuation]:
    """By sequence, for those that can be continued. `carrier` has their fixed covariates."""
    each = continuations(history, carrier, setup.sequences, setup.predictors, steps, covariates)
    futures, skipped = {}, defaultdict(list)
    for number, ahead in enumerate(each):
        if isinstance(ahead, Obstacle):
            skipped[ahead].append(number if history.ids is None else history.ids[number])
        else:
            futures[number] = ahead
    if not futures:
        raise InputError(" ".join(f"The {cause}. {cure}." for cause, cure in skipped))
    for (cause, _), names in skipped.items():
        warn(f"No forecast for the sequences {listed(names)}: in each, the {cause}.")
    return futures


def _opening(setup: Setup, rng: np.random.Generator) -> tuple[Sequences, Sequences]:
    """A fitted sequence picked at random, and its part before the first fitted position."""
    sequence, position = locate(setup.sequences, setup.index)
    numbers, firsts = np.unique(sequence, return_index=True)
    pick = rng.integers(len(numbers))
    whole = excerpt(setup.sequences, numbers[pick])
    return whole, excerpt(whole, 0, int(position[firsts[pick]]))

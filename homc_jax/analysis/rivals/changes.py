"""How many changes there are, and where."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.data.lagged import positions_in
from homc_jax.data.sequences import Sequences
from homc_jax.errors import InputError, check_probability
from homc_jax.models.findings import Changes


def changes_of(fit: FitTables) -> Changes:
    if (changes := fit.posterior.finding(Changes)) is None:
        raise InputError(
            f"The {fit.posterior.model.name} model has no change points. Use homc.segment "
            "(homc segment)."
        )
    return changes


def number_table(fit: FitTables) -> pd.Series:
    return pd.Series(changes_of(fit).by_number, name="probability").rename_axis("changes")


def place_table(fit: FitTables, prob: float) -> pd.DataFrame:
    """Each tail is as near its share as whole positions allow, but the likeliest is inside."""
    changes, tail = changes_of(fit), (1 - check_probability("prob", prob)) / 2
    position, ends = np.array(changes.positions, int), np.zeros((2, len(changes.positions)), int)
    for number, chances in enumerate(changes.of_each):
        passed = np.append(0, np.cumsum(chances))
        edges = np.interp(np.array([tail, 1 - tail]) * passed[-1], passed, changes.edges)
        ends[:, number] = np.rint(edges) - [0, 1]
    places = position, np.minimum(ends[0], position), np.maximum(ends[1], position)
    table = pd.DataFrame(dict(zip(["position", "lower", "upper"], places, strict=True)))
    times = times_at(fit.sequences, np.concatenate(places))
    if fit.sequences.times and None not in times:
        table[["time", "lower_time", "upper_time"]] = np.array(times, object).reshape(3, -1).T
    return table.rename_axis("change")


def chance_between(changes: Changes, edges: np.ndarray) -> Float[np.ndarray, " window"]:
    """The expected number of changes from each of these positions up to the next."""
    return np.diff(np.interp(edges, changes.edges, np.append(0, np.cumsum(changes.of_any))))


def times_at(sequences: Sequences, positions: Int[np.ndarray, " place"]) -> list[str | None]:
    """The time of each position, if all the sequences that have one there agree on it."""
    if not sequences.times:
        return [None] * len(positions)
    every, times = positions_in(sequences), list[str | None]()
    for position in positions:
        own = set(filter(None, sequences.times[np.flatnonzero(every == position)].tolist()))
        times.append(own.pop() if len(own) == 1 else None)
    return times

"""Run lengths and short patterns in the data, beside those in copies drawn from the laws."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import kl_div

from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import CHECK_LAWS
from homc_jax.analysis.replicates import replicates
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import follows_another
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, check_probability, whole_number
from homc_jax.models.draws import USUAL_VALUES
from homc_jax.models.interface import LEAST_LAWS, Laws

MAX_PATTERNS = 40_000
# Runs are counted in bands of length that end here, and in one more for longer runs.
BAND_ENDS = (1, 2, 4, 8, 16, 32)
RUN_STATISTICS = (
    "mean length",
    "longest",
    *("runs of 1", "runs of 2", "runs of 3-4", "runs of 5-8", "runs of 9-16", "runs of 17-32"),
    "runs of 33+",
)


class Check(NamedTuple):
    """Some quantities of a sequence of codes, and their names."""

    statistic: Callable[[Int[np.ndarray, " position"]], np.ndarray]
    rows: pd.Index
    is_whole: Bool[np.ndarray, " quantity"]


def runs(sequences: Sequences) -> Check:
    """`RUN_STATISTICS` by state. A gap or the end of a sequence ends a run."""
    breaks, num_states = ~follows_another(sequences), len(sequences.states)

    def statistic(codes: np.ndarray) -> np.ndarray:
        starts = np.flatnonzero(breaks | (codes != np.roll(codes, 1)))
        lengths, state = np.diff(starts, append=len(codes)), codes[starts]
        lengths, state = lengths[state != MISSING], state[state != MISSING]
        slot = np.searchsorted(BAND_ENDS, lengths) * num_states + state
        bands = np.bincount(slot, minlength=(len(BAND_ENDS) + 1) * num_states)
        count = np.maximum(np.bincount(state, minlength=num_states), 1)
        longest = np.zeros(num_states, lengths.dtype)
        np.maximum.at(longest, state, lengths)
        return np.concatenate([np.bincount(state, lengths, num_states) / count, longest, bands])

    states = pd.Index(sequences.states, tupleize_cols=False)
    rows = pd.MultiIndex.from_product([RUN_STATISTICS, states], names=["statistic", "state"])
    return Check(statistic, rows, rows.get_level_values("statistic") != "mean length")


def patterns(sequences: Sequences, length: int | None) -> Check:
    """How often each pattern occurs, overlaps included. The last value varies fastest."""
    follows, num_states = follows_another(sequences), len(sequences.states)
    longest = max(n for n in range(1, 20) if num_states**n <= MAX_PATTERNS)
    size = min(3, longest) if length is None else whole_number("length", length, 1)
    if size > longest:
        raise InputError(
            f"With {num_states} states, length can be at most {longest}, which keeps the patterns "
            f"within the limit of {MAX_PATTERNS:,}."
        )
    whole = sequences.codes != MISSING
    for back in range(size - 1):
        whole &= np.roll(follows, back)
    ends = np.flatnonzero(whole)

    def statistic(codes: np.ndarray) -> np.ndarray:
        pattern = np.zeros(len(ends), np.int32)
        for back in reversed(range(size)):
            pattern = pattern * num_states + codes[ends - back]
        return np.bincount(pattern, minlength=num_states**size)

    rows = pd.Index([*product(sequences.states, repeat=size)], name="pattern", tupleize_cols=False)
    return Check(statistic, rows, np.ones(len(rows), bool))


def check_tables(
    laws: Laws, setup: Setup, checks: Sequence[Check], prob: float, seed: int
) -> list[pd.DataFrame]:
    """Several checks on one set of copies. A quantity that is always 0 has no row."""
    prob, seed = check_probability("prob", prob), whole_number("seed", seed, 0)
    codes = setup.sequences.codes
    laws = laws.evenly(int(np.clip(USUAL_VALUES // len(codes), LEAST_LAWS, CHECK_LAWS)))
    found = [[check.statistic(codes).astype(np.float32)] for check in checks]
    for _, copies in replicates(laws, setup, seed):
        for values, check in zip(found, checks, strict=True):
            values += [check.statistic(copy).astype(np.float32) for copy in copies]

    def table(check: Check, values: np.ndarray) -> pd.DataFrame:
        occurs = values.any(axis=0)
        columns = tail_probabilities(values[:, occurs], check.is_whole[occurs], prob)
        return pd.DataFrame(columns, check.rows[occurs])

    return [table(check, np.array(values)) for check, values in zip(checks, found, strict=True)]


def tail_probabilities(
    values: Float[np.ndarray, "data_and_copies quantity"], is_whole: np.ndarray | bool, prob: float
) -> dict[str, np.ndarray]:
    """The data among its copies, with tail probabilities for each quantity alone and among all.

    The second is the share of rows whose largest gap is as large as this quantity's (Westfall and
    Young's maximum). A gap is a Poisson deviance over the quantity's dispersion. For a large count
    that is its squared z-score, by which the rarest counts would give every copy its largest gap.
    """
    observed, copies = values[0], values[1:]
    tails = np.minimum((values <= observed).mean(axis=0), (values >= observed).mean(axis=0))
    # The prior unit keeps a whole number that hardly varies from being far out at every step.
    mean, prior = values.mean(axis=0, dtype=float), np.where(is_whole, 1, 1e-12)
    gaps = kl_div(values, mean) * (mean + prior) / (values.var(axis=0, dtype=float) + prior)
    alone = np.minimum(2 * tails, 1)
    among_all = (gaps.max(axis=1, keepdims=True, initial=0) >= gaps[0]).mean(axis=0)
    return (
        {"observed": observed.astype(float)}
        | central_interval(copies.astype(float), prob)
        | {"p_value": alone, "p_adjusted": np.maximum(among_all, alone)}
    )


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    gap = (table["observed"] - table["mean"]).abs() / (table["upper"] - table["lower"] + 1)
    return table.iloc[np.lexsort([-gap, table["p_value"], table["p_adjusted"]])]

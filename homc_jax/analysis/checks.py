"""Run lengths and short patterns in the data, beside those in copies drawn from the laws."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import kl_div

from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import CHECK_LAWS
from homc_jax.data.amounts import weights_at
from homc_jax.data.arrays import TINY
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.lagged import follows_another
from homc_jax.data.sequences import TIME_IN_STATE, Sequences
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, check_probability, whole_number
from homc_jax.models.draws import USUAL_VALUES
from homc_jax.models.laws import LEAST_LAWS, Copies, Laws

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


class Groups(NamedTuple):
    """Each position's group and survey weight. Positions in no group have a weight of 0."""

    names: pd.Index | None
    of_position: Int[np.ndarray, " position"]
    weights: Float[np.ndarray, " position"] | None

    @classmethod
    def by(cls, sequences: Sequences, name: Any) -> "Groups":
        index = np.arange(len(sequences.codes))
        weights = weights_at(sequences, index)
        if name is None:
            return cls(None, np.zeros_like(index), weights)
        if not isinstance(name, str) or name not in sequences.covariates:
            known = listed(sequences.covariates) or "none"
            raise InputError(f"by must name one of the fit's covariates ({known}), not {name!r}.")
        if name == TIME_IN_STATE and name in sequences.recipe.derived:
            raise InputError(f"{name!r} differs in each copy of the data. Give another covariate.")
        levels, codes = sequences.covariates[name]
        weights = (codes != MISSING) * (1.0 if weights is None else weights)
        names = pd.Index(list(levels), name=name, tupleize_cols=False)
        return cls(names, np.maximum(codes, 0).astype(int), weights)

    @property
    def size(self) -> int:
        return 1 if self.names is None else len(self.names)

    def totals(
        self, index: np.ndarray, kind: np.ndarray, num_kinds: int, values: Any = None
    ) -> Float[np.ndarray, "group kind"]:
        """Counts of some positions, or the sums of their `values`."""
        if self.weights is not None:
            values = self.weights[index] * (1 if values is None else values)
        slots = kind if self.names is None else self.of_position[index] * num_kinds + kind
        return (
            np.bincount(slots, values, self.size * num_kinds).reshape(-1, num_kinds).astype(float)
        )

    def check(self, statistic: Callable[..., np.ndarray], is_whole: Any, *axes: pd.Index) -> Check:
        axes = axes if self.names is None else (self.names, *axes)
        if (size := math.prod(map(len, axes))) > MAX_PATTERNS:
            raise InputError(
                f"The check would have {size:,} rows, beyond the limit of {MAX_PATTERNS:,}. "
                "Give a covariate with fewer levels, or a shorter length."
            )
        rows = pd.MultiIndex.from_product(axes) if len(axes) > 1 else axes[0]
        return Check(statistic, rows, np.resize(is_whole, size))


def runs(sequences: Sequences, by: Any = None) -> Check:
    """By state. A gap or a sequence's end ends a run. Its start gives its group."""
    if sequences.rules.stops:
        raise InputError(
            "Where sequences end, a copy of the data could end elsewhere, so runs are not checked. "
            "Use check_patterns."
        )
    breaks, num_states = ~follows_another(sequences), len(sequences.states)
    groups = Groups.by(sequences, by)

    def statistic(codes: np.ndarray) -> np.ndarray:
        starts = np.flatnonzero(breaks | (codes != np.roll(codes, 1)))
        lengths, is_run = np.diff(starts, append=len(codes)), codes[starts] != MISSING
        if groups.weights is not None:
            is_run &= groups.weights[starts] > 0
        starts, lengths = starts[is_run], lengths[is_run]
        state, band = codes[starts], np.searchsorted(BAND_ENDS, lengths)
        bands = groups.totals(starts, band * num_states + state, (len(BAND_ENDS) + 1) * num_states)
        count = np.maximum(groups.totals(starts, state, num_states), TINY)
        longest = np.zeros(count.shape, lengths.dtype)
        np.maximum.at(longest.ravel(), groups.of_position[starts] * num_states + state, lengths)
        mean = groups.totals(starts, state, num_states, lengths) / count
        return np.hstack([mean, longest, bands]).ravel()

    names = pd.Index(RUN_STATISTICS, name="statistic")
    states = pd.Index(sequences.states, name="state", tupleize_cols=False)
    return groups.check(statistic, (names != "mean length").repeat(num_states), names, states)


def patterns(sequences: Sequences, length: int | None, by: Any = None) -> Check:
    """How often each pattern occurs, overlaps included. Its last value has its group.

    Where sequences end, each value of a copy follows the data's own past.
    """
    follows, num_states = follows_another(sequences), len(sequences.states)
    groups = Groups.by(sequences, by)
    longest = max(
        (n for n in range(1, 20) if groups.size * num_states**n <= MAX_PATTERNS), default=1
    )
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
            source = sequences.codes if back and sequences.rules.stops else codes
            pattern = pattern * num_states + source[ends - back]
        return groups.totals(ends, pattern, num_states**size).ravel()

    rows = pd.Index([*product(sequences.states, repeat=size)], name="pattern", tupleize_cols=False)
    return groups.check(statistic, True, rows)


def replicates(laws: Laws, seed: int, part: Setup | None = None) -> Copies:
    """A copy of the data from each law, with the data's gaps, a batch of laws at a time."""
    codes, rng = (part or laws.setup).sequences.codes, np.random.default_rng(seed)
    for members, copies in laws.copies(rng, part):
        yield members, np.where(codes == MISSING, MISSING, copies).astype(codes.dtype)


def check_tables(
    laws: Laws, checks: Sequence[Check], prob: float, seed: int, part: Setup | None = None
) -> list[pd.DataFrame]:
    """Several checks on one set of copies. A quantity that is always 0 has no row."""
    prob, seed = check_probability("prob", prob), whole_number("seed", seed, 0)
    codes = (part or laws.setup).sequences.codes
    laws = laws.evenly(int(np.clip(USUAL_VALUES // len(codes), LEAST_LAWS, CHECK_LAWS)))
    statistics = [[check.statistic(codes).astype(np.float32)] for check in checks]
    for _, copies in replicates(laws, seed, part):
        for values, check in zip(statistics, checks, strict=True):
            values += [check.statistic(copy).astype(np.float32) for copy in copies]

    def table(check: Check, values: np.ndarray) -> pd.DataFrame:
        occurs = values.any(axis=0)
        columns = tail_probabilities(values[:, occurs], check.is_whole[occurs], prob)
        return pd.DataFrame(columns, check.rows[occurs])

    return [
        table(check, np.array(values)) for check, values in zip(checks, statistics, strict=True)
    ]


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

"""Sequences of codes with their labels."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column, column_of, starts_of
from homc_jax.data.labels import MAX_STATES, MISSING, encode, listed, refuse_non_categories
from homc_jax.errors import InputError

ID, POSITION, TIME_IN_STATE = "id", "position", "time_in_state"  # the derived covariates
CLUSTER, SEGMENT = "cluster", "segment"  # the latent ones, which a fit adds to those
LAST_FIELD = "last"  # as the column of counts, where no column has that name


class ReadOptions(NamedTuple):
    """The arguments of `homc.read` that say where the values are. A fit keeps them."""

    id: Any = None
    time: Any = None
    column: Any = None
    wide: Any = None
    covariates: tuple[Any, ...] = ()
    levels: Mapping[Any, Sequence[Any]] = {}  # of the covariates whose levels are listed
    bins: Mapping[Any, Any] = {}  # of those that are to be cut
    repeats: Any = None
    weight: Any = None
    split: str | None = None
    spells: Any = None
    duration: Any = None
    step: Any = None
    collapse: bool = False
    ties: str | None = None
    where: tuple[tuple[Any, tuple[Any, ...]], ...] = ()  # columns, each with the values to keep
    sep: str | None = None
    sheet: Any = None
    encoding: str | None = None
    rename: tuple[tuple[Any, Any], ...] = ()
    outcome: Any = None
    outcome_counts: tuple[tuple[Any, Any], ...] = ()  # outcomes, each with its column
    events: bool = False
    transitions: bool = False
    transpose: bool = False

    @property
    def names_columns(self) -> bool:
        single = (
            self.id,
            self.time,
            self.column,
            self.wide,
            self.weight,
            self.spells,
            self.duration,
            self.outcome,
        )
        is_named = self.repeats not in (None, LAST_FIELD)
        return (
            bool(self.covariates or self.where or self.outcome_counts)
            or (self.transitions or self.transpose)
            or is_named
            or any(name is not None for name in single)
        )


class Covariate(NamedTuple):
    """`codes` index `levels`, one for each position, and are -1 where a value is missing."""

    levels: tuple[Hashable, ...]
    codes: np.ndarray


class Recipe(NamedTuple):
    """Which covariates were made from the data."""

    derived: tuple[str, ...] = ()
    lagged: Mapping[str, tuple[str, int]] = {}  # by name: another series, and a lag
    column_names: tuple[str, ...] = ()  # of a wide table, where they name the positions

    @property
    def latent(self) -> str | None:
        return next((name for name in self.derived if name in (CLUSTER, SEGMENT)), None)


class Rules(NamedTuple):
    """Which steps cannot be taken, by the codes of their states."""

    ends: tuple[int, ...] = ()  # the last states, which were added after the data's own values
    stops: tuple[int, ...] = ()  # those, and any others that are never left
    forbidden: tuple[tuple[int, ...], ...] = ()
    is_complete: bool = False  # whether new data ends too, with no outcome given
    can_be_empty: bool = False  # whether an end may come first

    def allowed(self, num_states: int) -> np.ndarray:
        """By state and next state. One more row is for the start."""
        table, stops = np.ones((num_states + 1, num_states), bool), list(self.stops)
        table[stops], table[-1, list(self.ends)] = (
            np.eye(num_states, dtype=bool)[stops],
            self.can_be_empty,
        )
        for pair in self.forbidden:
            table[pair] = False
        return table


class Provenance(NamedTuple):
    """How some sequences were read. No model depends on it, but messages and later reading do."""

    notes: tuple[str, ...] = ()
    dropped: tuple[Hashable, ...] = ()  # the labels that were read as missing
    missing: tuple[Hashable, ...] = ()  # those that the user listed as missing
    layout: ReadOptions = ReadOptions()
    is_rearranged: bool = False  # whether the positions differ from the rows of their table
    is_resorted: bool = False  # whether their table first lists the ids in another order


@dataclass(frozen=True, eq=False, repr=False)
class Sequences:
    """One or more sequences, laid end to end. It comes from `homc.read`, and is not built by hand.

    Only the attributes below are public. The others may change in any release.

    Attributes:
        states: The labels, in order.
        codes: Each value's index in `states`, or -1 where it is missing.
        lengths: How many values each sequence has.
        ids: The sequences' names, where a table has a column for them, or else None.
        notes: The guesses that were made in reading.
        counts: How often each state occurs, as a dict.
        num_sequences: How many sequences there are.
        num_missing: How many values are missing.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"bird": [1, 1, 1, 2, 2], "note": ["a", None, "b", "b", "a"]})
        >>> data = homc.read(table, id="bird", column="note")
        >>> data.states, data.codes.tolist(), data.lengths.tolist()
        (('a', 'b'), [0, -1, 1, 1, 0], [3, 2])
    """

    states: tuple[Hashable, ...]
    codes: np.ndarray
    lengths: np.ndarray
    ids: tuple[Hashable, ...] | None = None
    times: Column | None = None  # of each position, where a table gives them
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)
    series: Mapping[str, Covariate] = field(default_factory=dict)  # those whose lags are covariates
    measured: Mapping[str, Column] = field(default_factory=dict)  # covariates before they were cut
    repeats: np.ndarray | None = None  # how many times each sequence occurred
    weights: np.ndarray | None = None  # each sequence's survey weight
    outcomes: Covariate | None = None  # with a code for each sequence, until it is fitted
    rules: Rules = field(default_factory=Rules)
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.provenance.notes

    @property
    def inputs(self) -> dict[str, tuple[Hashable, ...]]:
        """The levels of the covariates that new data must bring with it."""
        made = {*self.recipe.derived, *self.recipe.lagged}
        return {k: x.levels for k, x in {**self.covariates, **self.series}.items() if k not in made}

    @property
    def column_names(self) -> tuple[str, ...]:
        """For a wide table with a header, each position's name. A skipped step has its number."""
        if self.provenance.layout.wide is None or self.times is None:
            return ()
        longest = int(self.lengths.argmax())
        names = self.times[starts_of(self.lengths)[longest] :][: self.lengths[longest]]
        return tuple(name or f"({number})" for number, name in enumerate(names.tolist()))

    @property
    def num_sequences(self) -> int:
        return len(self.lengths)

    @property
    def num_missing(self) -> int:
        return int((self.codes == MISSING).sum())

    @property
    def counts(self) -> dict[Hashable, int]:
        """How often each state occurs."""
        counts = np.bincount(self.codes[self.codes != MISSING], minlength=len(self.states))
        return dict(zip(self.states, counts.tolist(), strict=True))

    def __repr__(self) -> str:
        return (
            f"<Sequences: {self.num_sequences:,} with {len(self.codes):,} values "
            f"of {len(self.states)} states, {self.num_missing:,} missing>"
        )


def with_provenance(sequences: Sequences, **changes: Any) -> Sequences:
    return replace(sequences, provenance=sequences.provenance._replace(**changes))


def with_notes(sequences: Sequences, *notes: str) -> Sequences:
    return with_provenance(sequences, notes=(*sequences.notes, *notes))


def require_two_states(sequences: Sequences) -> None:
    seen = [state for state, count in sequences.counts.items() if count]
    if len(seen) < 2:
        raise InputError(
            f"The data has only one state, {listed(seen)}, so there is nothing to predict. "
            "At least two states must occur."
        )


def time_span(sequences: Sequences) -> list[str]:
    """The times of the first and last values, or none where the data has no times."""
    ends = np.flatnonzero(sequences.codes != MISSING)[[0, -1]]
    return sequences.times[ends].tolist() if sequences.times else []


def first_values(sequences: Sequences, count: int) -> Sequences:
    """The first `count` values, counted through the sequences in order."""
    starts = starts_of(sequences.lengths)
    lengths = np.minimum(sequences.lengths, count - starts)[starts < count]
    return parts_of(sequences, np.arange(len(lengths)), lengths)


def parts_of(sequences: Sequences, numbers: np.ndarray, lengths: np.ndarray) -> Sequences:
    """The first so many values of each of these sequences."""
    shifts = starts_of(sequences.lengths)[numbers] - starts_of(lengths)
    return values_at(sequences, np.arange(lengths.sum()) + shifts.repeat(lengths), numbers, lengths)


def values_at(
    sequences: Sequences, index: np.ndarray, numbers: np.ndarray, lengths: np.ndarray
) -> Sequences:
    """The values at some indices, which are so many from each of these sequences."""
    ids, outcomes = sequences.ids, sequences.outcomes

    def cut(covariates: Mapping[str, Covariate]) -> dict[str, Covariate]:
        return {name: x._replace(codes=x.codes[index]) for name, x in covariates.items()}

    return replace(
        sequences,
        codes=sequences.codes[index],
        lengths=lengths,
        covariates=cut(sequences.covariates),
        series=cut(sequences.series),
        measured={name: x[index] for name, x in sequences.measured.items()},
        ids=None if ids is None else tuple(ids[number] for number in numbers.tolist()),
        repeats=None if sequences.repeats is None else sequences.repeats[numbers],
        weights=None if sequences.weights is None else sequences.weights[numbers],
        times=sequences.times and sequences.times[index],
        outcomes=outcomes and outcomes._replace(codes=outcomes.codes[numbers]),
    )


def as_bytes(sequences: Sequences) -> list[bytes]:
    """Each sequence's values, a byte for each."""
    parts = np.split((sequences.codes + 1).astype(np.uint8), starts_of(sequences.lengths)[1:])
    return [part.tobytes() for part in parts]


def joined_column(parts: Sequence[Any]) -> Column:
    """The values of several lists, arrays or Series, end to end."""
    if len(parts) == 1:
        return column_of(parts[0])
    if all(isinstance(part, str) for part in parts):
        return column_of("".join(parts))
    if isinstance(parts, np.ndarray) and parts.ndim == 2:
        return column_of(parts.ravel())
    if set(map(type, parts)) == {np.ndarray} and len({(x.dtype, x.ndim) for x in parts}) == 1:
        return column_of(np.concatenate(parts))
    return column_of(chain.from_iterable(map(_listed_values, parts)))


def _listed_values(part: Any) -> Iterable[Any]:
    """A list of Python values, unless that would change how they print."""
    exact = type(part) is np.ndarray and part.dtype.kind in "fMm"
    return part.tolist() if hasattr(part, "tolist") and not exact else part


def from_column(
    column: Column,
    lengths: np.ndarray,
    states: Iterable[Any] | None = None,
    missing: Collection[Any] = (),
    notes: Sequence[str] = (),
) -> Sequences:
    """Encode the values of sequences that are laid end to end."""
    if not len(column):
        raise InputError("The data is empty. Give a sequence of categories.")
    encoding = encode(column, states, missing)
    if (encoding.codes == MISSING).all():
        raise InputError(
            "Every value is missing. If a label such as NA is a state, list it in `states`."
        )
    provenance = Provenance((*notes, *encoding.notes), encoding.dropped)
    return Sequences(encoding.states, encoding.codes, lengths, provenance=provenance)


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def kinds_in(values: Any) -> list[Any]:
    """One value of each type, if the container can hold more than plain labels."""
    if getattr(values, "dtype", np.dtype(object)) != np.dtype(object):
        return list(values[:1]) if values.ndim > 1 else []
    return list(dict(zip(map(type, values), values, strict=True)).values())


def declared_states(categories: list[Any] | None, total: int) -> list[Any] | None:
    """The states that the categories of `total` values declare, or None for other data."""
    if categories is None or len(categories) < 2:
        return None
    if len(categories) > MAX_STATES or any(isinstance(x, float) and x % 1 for x in categories):
        refuse_non_categories(categories, total)
    return categories


def collapsed(sequences: Sequences) -> Sequences:
    """Each run of one state, or of missing values, as its first value."""
    is_first = sequences.codes != np.roll(sequences.codes, 1)
    is_first[starts_of(sequences.lengths)[sequences.lengths > 0]] = True
    before = np.append(0, is_first.cumsum())
    lengths = np.diff(before[np.append(0, sequences.lengths.cumsum())])
    runs = values_at(sequences, np.flatnonzero(is_first), np.arange(len(lengths)), lengths)
    return with_provenance(with_notes(runs, "Each run of a state counts once."), is_rearranged=True)

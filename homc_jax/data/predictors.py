"""Lags and covariates as predictors: which positions they cover, and their levels there."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from homc_jax.data.amounts import weights_at
from homc_jax.data.grids import Grid
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import histories_at, lagged, locate
from homc_jax.data.observations import Cases, Observations, tabulate
from homc_jax.data.sequences import ID, TIME_IN_STATE, Recipe, Sequences, require_two_states
from homc_jax.errors import InputError, warn

MAX_TABLE = 500_000_000  # positions x predictors


@dataclass(frozen=True, eq=False)
class Predictors:
    """What predicts a position: the lags, and after them the covariates at that same position.

    A predictor that `has_unknown` takes one more level, its last, where its value is missing.
    """

    lags: tuple[int, ...]
    states: tuple[Hashable, ...]
    covariates: Mapping[str, tuple[Hashable, ...]]
    has_unknown: Bool[np.ndarray, " predictor"]
    derived: tuple[str, ...] = ()

    @property
    def made(self) -> list[int]:
        """The id and the cluster or segment, which the fit makes and the data does not give."""
        return [number for number in (self.individual, self.latent) if number is not None]

    def number_of(self, covariate: str) -> int:
        return len(self.lags) + list(self.covariates).index(covariate)

    @property
    def individual(self) -> int | None:
        """The derived id, which is the last predictor. Its unknown level is a new individual."""
        return self.number_of(ID) if ID in self.derived else None

    @property
    def latent(self) -> int | None:
        """A cluster or a segment, which is the last predictor. No table has its unknown level."""
        return self.number_of(name) if (name := Recipe(self.derived).latent) else None

    @property
    def time_in_state(self) -> int | None:
        """The time in the current state, which a simulation must work out as it goes."""
        return self.number_of(TIME_IN_STATE) if TIME_IN_STATE in self.derived else None

    @property
    def smooth(self) -> list[int]:
        return [number for number, levels in enumerate(self.labels) if isinstance(levels, Grid)]

    @property
    def incomplete(self) -> str:
        return "level" if self.has_unknown[0] else "drop"

    @property
    def labels(self) -> list[tuple[Hashable, ...]]:
        """Each predictor's levels, without the unknown one."""
        return [self.states] * len(self.lags) + list(self.covariates.values())

    @property
    def num_levels(self) -> Int[np.ndarray, " predictor"]:
        has_more = self.has_unknown & (np.arange(len(self.has_unknown)) != self.latent)
        return np.array([len(labels) for labels in self.labels]) + has_more

    def covered(self, sequences: Sequences, start: int = 0) -> np.ndarray:
        """Indices of the values, from position `start` on, at which every predictor has a level."""
        first = max(start, 0 if self.incomplete == "level" else self.lags[-1])
        size = int(np.maximum(sequences.lengths - first, 0).sum())
        check_table(size, len(self.has_unknown))
        index = np.arange(len(sequences.codes))
        index = index[locate(sequences, index)[1] >= first]
        known = np.ones(len(index), bool)
        if sequences.rules.stops:  # so that an unknown lag 1 means the start, and nothing else
            known = (locate(sequences, index)[1] == 0) | (sequences.codes[index - 1] != MISSING)
        for levels in self._each(sequences, index):
            known &= levels != MISSING
        return index[known]

    def observed(self, sequences: Sequences, start: int = 0) -> np.ndarray:
        """The covered indices whose own value is present."""
        index = self.covered(sequences, start)
        return index[sequences.codes[index] != MISSING]

    def levels(self, sequences: Sequences, index: np.ndarray) -> Int[np.ndarray, "predictor n"]:
        """Each predictor's level at each index."""
        table = np.empty((len(self.has_unknown), len(index)), np.int16)
        for row, levels in zip(table, self._each(sequences, index), strict=True):
            row[:] = levels
        return table

    def cases(self, sequences: Sequences, index: np.ndarray) -> Cases:
        return Cases(self.levels(sequences, index), histories_at(sequences, index))

    def with_unknown(self, predictor: int, codes: np.ndarray) -> np.ndarray:
        """Codes as one predictor's levels. They stay missing if it has no level for that."""
        if not self.has_unknown[predictor]:
            return codes
        return np.where(codes == MISSING, np.int16(len(self.labels[predictor])), codes)

    def _each(self, sequences: Sequences, index: np.ndarray) -> Iterator[np.ndarray]:
        position = locate(sequences, index)[1]
        for predictor, lag in enumerate(self.lags):
            yield self.with_unknown(predictor, lagged(sequences.codes, index, position, lag))
        for predictor, name in enumerate(self.covariates, len(self.lags)):
            yield self.with_unknown(predictor, sequences.covariates[name].codes[index])


def check_table(positions: int, predictors: int) -> None:
    if positions * predictors > MAX_TABLE:
        raise InputError(
            f"{positions:,} positions with {predictors:,} predictors each are beyond the "
            f"limit of {MAX_TABLE:,} lagged values. Use fewer lags or less data."
        )


def check_incomplete(incomplete: object) -> None:
    if not isinstance(incomplete, str) or incomplete not in ("drop", "level"):
        raise InputError(f"incomplete must be 'drop' or 'level', not {incomplete!r}.")


def choose_predictors(
    sequences: Sequences, lags: tuple[int, ...], incomplete: str = "drop"
) -> Predictors:
    """The lags, and the covariates that the sequences carry."""
    check_incomplete(incomplete)
    if any(sequences.rules) and lags[0] != 1:
        raise InputError(
            "Ends, absorbing states and forbidden steps depend on the last value. Add 1 to lags."
        )
    if sequences.rules.ends and incomplete == "drop":
        raise InputError(
            "Where sequences end, their first values are modelled too, so no position is dropped. "
            "Leave out incomplete (--incomplete)."
        )
    observed = sequences.codes != MISSING
    gaps = [(x.codes[observed] == MISSING).any() for x in sequences.covariates.values()]
    has_unknown = np.array([True] * len(lags) + gaps) & (incomplete == "level")
    has_unknown[-1] |= ID in sequences.recipe.derived or bool(sequences.recipe.latent)
    return Predictors(
        lags,
        sequences.states,
        {name: covariate.levels for name, covariate in sequences.covariates.items()},
        has_unknown,
        sequences.recipe.derived,
    )


def observations_at(
    sequences: Sequences, predictors: Predictors, index: np.ndarray
) -> Observations:
    """The table of the values at these indices, in their order."""
    levels = predictors.levels(sequences, index)
    data = tabulate(levels, sequences.codes[index], predictors.num_levels)
    if (weights := weights_at(sequences, index)) is None:
        return data
    return data._replace(weighted=np.bincount(data.row[: len(index)], weights, len(data.count)))


def positions_to_fit(sequences: Sequences, predictors: Predictors) -> np.ndarray:
    """The indices to fit, with a warning about what they leave out, or an error if too few."""
    require_two_states(sequences)
    largest, longest = predictors.lags[-1], int(sequences.lengths.max())
    subject = "the sequence" if sequences.num_sequences == 1 else "the longest sequence"
    too_short = f"The largest lag is {largest:,}, but {subject} has only {longest:,} values"
    if predictors.incomplete == "level":
        if longest <= predictors.lags[0]:
            raise InputError(f"{too_short}, and no lag ever has one. Give longer sequences.")
        if longest <= largest:
            warn(f"{too_short}, so the data says nothing about lags from {longest:,} on.")
        return predictors.observed(sequences)

    cure = 'Lower max_order (or the lags), or set incomplete="level" (--incomplete level)'
    if longest <= largest:
        raise InputError(f"{too_short}, so it is too short for that order. {cure}.")
    if short := int((sequences.lengths <= largest).sum()):
        warn(
            f"{short:,} of {sequences.num_sequences:,} sequences were skipped, being no longer "
            f"than the largest lag, {largest:,}. {cure}, to keep them."
        )
    index = predictors.observed(sequences)
    given = {name: x for name, x in sequences.covariates.items() if name in sequences.inputs}
    given |= sequences.series
    gaps = [name for name, x in given.items() if (x.codes == MISSING).any()]
    if len(index) < 2:
        where = f" (in {', '.join(gaps)}, for one)" if gaps else ""
        cut = f"missing values{where} cut the others'"
        cause = cut if sequences.num_missing or gaps else "the data is too short"
        raise InputError(
            f"Fewer than two positions have a full history up to lag {largest:,}: {cause}. {cure}."
        )
    for name in gaps:
        lost = (given[name].codes == MISSING) & (sequences.codes != MISSING)
        if lost.any():
            which = "whose successors" if name in sequences.series else "which"
            warn(
                f"The covariate {name!r} is missing at {lost.sum():,} observed positions, {which} "
                'were not fitted. Set incomplete="level" (--incomplete level) to keep them.'
            )
    return index

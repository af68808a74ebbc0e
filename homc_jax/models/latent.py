"""What the models of clusters and of segments share: a table for each class, over some predictors.

The class is the last predictor. Where it is unknown, each model works it out from the history.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.lagged import Histories
from homc_jax.data.observations import Cases, Observations
from homc_jax.models.diagnostics import Trace
from homc_jax.models.laws import AT_ONCE, LEAST_LAWS, UNUSED, Blocks, Laws
from homc_jax.models.pooling import Pool, Selection
from homc_jax.models.posterior import Posterior
from homc_jax.models.stored import Stored, as_group
from homc_jax.models.windows import Window

GROUP = "homc_classes"
LAW_VALUES, LAW_WORK = 2**22, 2**25  # laws x the values in a table, and x those it is counted from
PREDICTING_LAWS = 500
_AXES = {
    "tables": ("law", "class", "context", "state"),
    "strides": ("law", "predictor"),
    "classes": ("law", "level"),
    "shares": ("law", "class"),
    "starts": ("law", "class"),
    "law_draws": ("draw",),
}


class Memory(NamedTuple):
    window: Window
    shape: tuple[int, ...]
    clues: Any  # to the class


@dataclass(eq=False)
class LatentLaws(Laws):
    tables: Float[np.ndarray, "law class context state"]
    strides: Int[np.ndarray, "law predictor"]  # 0 for the class, and for a predictor not in use
    classes: Int[np.ndarray, "law level"]  # each law's own class for each level of the covariate

    @abstractmethod
    def clues(self, histories: Histories) -> Any:
        """What each history says of its class."""

    @abstractmethod
    def more_clues(self, memory: Memory, values: Int[np.ndarray, "#law row"]) -> Any: ...

    @abstractmethod
    def unlabelled(
        self, clues: Any, contexts: Int[np.ndarray, "law row"]
    ) -> Float[np.ndarray, "law row state"]:
        """The distribution of the next value where the class is not given."""

    @property
    def used(self) -> Int[np.ndarray, "law slot"]:
        is_used = self.strides > 0
        is_used[:, -1] = np.ptp(self.classes, axis=1) > 0
        return np.where(is_used, np.arange(is_used.shape[1]), UNUSED)

    @property
    def data(self) -> Observations:
        """A fitted position has its class, and so needs no history."""
        return self.setup.data

    def start(self, histories: Histories) -> Memory:
        predictors = self.setup.predictors
        # The window must tell a missing value from a state, even where no table does.
        with_gaps = replace(predictors, has_unknown=np.ones_like(predictors.has_unknown))
        reach = max((x for j, x in enumerate(predictors.lags) if j in self.tabled), default=1)
        window = Window(histories, with_gaps, reach)
        return Memory(window, histories.end.shape, self.clues(histories))

    def advance(self, memory: Memory, values: np.ndarray) -> Memory:
        clues = self.more_clues(memory, values)
        return Memory(memory.window.appended(values), memory.shape, clues)

    def probabilities(self, memory: Memory, covariates: np.ndarray) -> np.ndarray:
        contexts = np.maximum(self.contexts(self.levels(memory, covariates)), 0)
        is_given = covariates[..., -1] < self.classes.shape[1]
        given = self._given(np.where(is_given, covariates[..., -1], 0), contexts)
        if is_given.all():
            return given
        return np.where(is_given[..., None], given, self.unlabelled(memory.clues, contexts))

    def levels(self, memory: Memory, covariates: np.ndarray) -> Int[np.ndarray, "#law used row"]:
        every = np.broadcast_to(self.tabled, (memory.shape[0], len(self.tabled)))
        return memory.window.levels(every, np.arange(len(every)), covariates)

    def contexts(self, levels: Int[np.ndarray, "#law used row"]) -> Int[np.ndarray, "law row"]:
        """Negative where a law needs a missing value, and has no level for that."""
        contexts = np.zeros((len(self), levels.shape[2]), int)
        for j, own in zip(self.tabled, levels.swapaxes(0, 1), strict=True):
            known = own < self.setup.predictors.num_levels[j]
            contexts += self.strides[:, j, None] * np.where(known, own, -self.tables.shape[2])
        return contexts

    @property
    def tabled(self) -> Int[np.ndarray, " used"]:
        return np.flatnonzero(self.strides.any(axis=0))

    def rows(
        self, classes: np.ndarray | int, contexts: np.ndarray
    ) -> Float[np.ndarray, "law row state"]:
        num_laws, num_classes, num_contexts, num_states = self.tables.shape
        places = (num_classes * np.arange(num_laws)[:, None] + classes) * num_contexts + contexts
        return self.tables.reshape(-1, num_states).take(places, axis=0)

    def _given(self, levels: Int[np.ndarray, "#law row"], contexts: np.ndarray) -> np.ndarray:
        return self.rows(np.take_along_axis(self.classes, levels.astype(int), 1), contexts)

    def _is_labelled(self, cases: Cases) -> bool:
        return bool((cases.levels[-1] < self.classes.shape[1]).all())

    def distinct(self, cases: Cases) -> tuple[Cases, Int[np.ndarray, " row"]]:
        if not self._is_labelled(cases):
            return super().distinct(cases)
        return cases.distinct_in([*self.tabled, len(cases.levels) - 1])

    def mean(self, cases: Cases) -> Float[np.ndarray, "row state"]:
        return Laws.mean(self.evenly(PREDICTING_LAWS), cases)

    def blocks(self, cases: Cases) -> Blocks:
        if not self._is_labelled(cases):
            yield from super().blocks(cases)
            return
        for members, laws in self.parts(AT_ONCE // (max(len(cases), 1) * self.num_states)):
            contexts = laws.contexts(cases.levels[None, laws.tabled])
            table = laws._given(cases.levels[None, -1], contexts)
            yield members, slice(0, len(cases)), table.swapaxes(1, 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class LatentPosterior(Posterior):
    laws: LatentLaws
    kept: Int[np.ndarray, " draw"]

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        return self.kept

    def stored(self) -> Stored:
        arrays = {x.name: getattr(self.laws, x.name) for x in fields(self.laws)[1:]}
        record = {type(x).__name__.lower(): x._asdict() for x in self.findings}
        return Stored({GROUP: as_group(arrays | {"law_draws": self.kept}, _AXES)}, record)


def draws_with_laws(
    pools: Sequence[Pool], num_classes: int, work: int, most: int, shape: tuple[int, ...]
) -> Int[np.ndarray, " draw"]:
    """As many of each chain's as are quick to draw and small to keep, up to `most` in all."""
    num_chains, num_draws = shape
    size = num_classes * max(pool.num_keys * pool.num_states for pool in pools)
    count = np.clip(min(LAW_VALUES / size, LAW_WORK / work), LEAST_LAWS, most)
    each = min(int(-(-count // num_chains)), num_draws)
    return np.arange(each) * num_draws // each


def stacked(tables: Sequence[np.ndarray]) -> Float[np.ndarray, "law class context state"]:
    """A law's spare classes and contexts are never read."""
    whole = np.ones((len(tables), *np.max([x.shape for x in tables], axis=0)), np.float32)
    for place, table in zip(whole, tables, strict=True):
        place[: len(table), : table.shape[1]] = table
    return whole


def trace_of(
    sets: Sequence[Selection],
    which: Int[np.ndarray, "chain draw"],
    has_classes: np.ndarray | bool,
    logs: Float[np.ndarray, "chain draw"],
    num_predictors: int,
) -> Trace:
    """`which` numbers the `sets`, and `num_predictors` does not count the class."""
    included = np.array([np.isin(range(num_predictors + 1), x) for x in sets], np.int8)[which]
    included[..., -1] = has_classes
    return {"lag_included": included, "log_likelihood_total": logs}

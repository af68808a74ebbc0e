"""What the checks go by. Each part is worked out once, and is empty where it does not apply."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.data.sequences import Sequences, first_values
from homc_jax.errors import InputError
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.table import Field, Table
from homc_jax.readers.times.amounts import amounts_of
from homc_jax.readers.times.timeline import in_row_order

JUDGED_VALUES, JUDGED_COLUMNS = 20_000, 12
_NONE = np.zeros(0, np.int32)
_NO_DRAFT, _NO_SEQUENCES = Draft(Column(_NONE, _NONE), _NONE), Sequences((), _NONE, _NONE)


class Rows:
    """The first rows of a long table."""

    def __init__(self, plan: Plan) -> None:
        roles, options = plan.roles, plan.request.options
        column = roles.column if options.split is None else None
        self.time = roles.time if column else None
        self.free = roles.free(plan.table)[:JUDGED_COLUMNS] if column else []
        self.states = column.head.groups if column else _NONE
        self.groups = roles.id.head.groups if roles.id and column else np.zeros_like(self.states)
        self.order = in_row_order(self.groups).rows
        self.inner = np.diff(self.groups[self.order]) == 0
        is_expanded = roles.spells or roles.duration
        self.lack_order = not (roles.time or is_expanded or plan.doubt)
        self.may_be_spells = not (is_expanded or options.collapse or options.ties or options.events)
        self.amounts: dict[Field, np.ndarray] = {}
        for field in filter(None, [*self.free, self.time]):
            with suppress(InputError):
                self.amounts[field] = amounts_of([field.head.values], [field])[0].values[0]

    def steps(self, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        """From the end of each row to the beginning of the next."""
        order = np.lexsort([begin, self.groups])
        return (begin[order][1:] - end[order][:-1])[self.inner]

    @cached_property
    def is_regular(self) -> bool:
        """Whether the time gives the rows one step each, which no other column then overrules."""
        if self.time is None or self.time not in self.amounts:
            return False
        steps = self.steps(self.amounts[self.time], self.amounts[self.time])
        return bool(len(steps) and np.isclose(steps, steps.min()).mean() >= 0.8 and steps.min())


@dataclass(frozen=True)
class Evidence:
    plan: Plan
    draft: Draft = _NO_DRAFT
    sequences: Sequences = _NO_SEQUENCES

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.plan)

    @cached_property
    def timed_rows(self) -> Rows:
        """Of a shuffled table the first in time, since its first rows do not follow one another."""
        plan, order = self.plan, self.draft.rows
        if order is None or plan.roles.time is None or plan.table.num_rows <= len(self.rows.states):
            return self.rows
        if (np.diff(first := order[order >= 0][: len(self.rows.states)]) > 0).all():
            return self.rows
        own = {k: x.rows(first) for k in ("id", "time", "column") if (x := getattr(plan.roles, k))}
        source = replace(plan.source, table=Table())
        return Rows(replace(plan, source=source, roles=plan.roles._replace(**own)))

    @cached_property
    def head(self) -> Sequences:
        return first_values(self.sequences, JUDGED_VALUES)

    @property
    def wide(self) -> Sequence[Field]:
        """The columns of a wide table with a header, where each row is a sequence."""
        plan = self.plan
        is_other = plan.request.options.transpose or plan.saved.get("transitions")
        return () if is_other or not plan.table.has_header else plan.roles.wide

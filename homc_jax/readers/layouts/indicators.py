"""A long table whose state is one-hot: each row marks the one column that is named after it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, objects
from homc_jax.data.labels import MAX_STATES, is_missing, plain
from homc_jax.errors import InputError
from homc_jax.readers.layouts import long
from homc_jax.readers.plans import Plan
from homc_jax.readers.table import Field

_MARKS = {"0": 0, "0.0": 0, "false": 0, "1": 1, "1.0": 1, "true": 1}
_OTHER = 2


def fit(plan: Plan) -> Plan | None:
    """Numbered columns may be times, so they are states only where those are listed."""
    table, given, request = plan.table, plan.given, plan.request
    if given.column or request.options.transpose or not (table.has_header or given.wide):
        return None
    free = given.free(table)[: MAX_STATES + 3]
    fields = given.wide or [x for x in free if not (x.role == "id" or x.looks_like_time)]
    if not 2 <= len(fields) <= MAX_STATES:
        return None
    states, listed = state_names(fields), request.states is not None
    is_meant = request.declares(states) if listed else not any(x.shape for x in fields)
    if not (is_meant and is_one_hot(fields, 1 if listed and not request.declares([0]) else 8)):
        return None
    marks = np.array([_marks(x.values) for x in fields])
    if (is_bad := marks.sum(axis=0) > 1).any():
        raise InputError(
            f"The columns {fields[0]} to {fields[-1]} are one-hot, but row {is_bad.argmax() + 1:,} "
            "of the data does not mark just one of them. Correct it."
        )
    codes = np.where(marks.any(axis=0), marks.argmax(axis=0), len(states))
    ends, column = (
        [str(fields[0].name), str(fields[-1].name)],
        Column(objects([*states, None]), codes),
    )
    joined = Field(":".join(ends), lambda: column, categories=states, parts=fields)
    roles = given._replace(wide=(), column=joined)
    note = f"The columns {fields[0]} to {fields[-1]} are one-hot, so their names are the states."
    table = replace(table, fields=[x for x in table.fields if x not in fields])
    source = replace(plan.source, table=table, remarks=[*plan.source.remarks, note])
    return long.fit(Plan(source, request, roles, roles, saved={"column": None, "wide": ends}))


def is_one_hot(fields: Sequence[Field], least: int = 8) -> bool:
    """Whether the first rows mark one column each, too often for chance. A few may mark none."""
    if _OTHER in map(_mark, fields[0].sample):
        return False
    marked = np.sum([_marks(x.head.values) for x in fields], axis=0)
    return bool(marked.max() == 1 and marked.sum() >= max(0.8 * len(marked), least))


def state_names(fields: Iterable[Field]) -> list[str]:
    """Without what they share, as `sky_sun` and `sky_rain` do."""
    names = [str(x.name) for x in fields]
    starts = (names[0][: x.end()] for x in re.finditer(r"[_.:= ]+", names[0]))
    shared = (x for x in starts if all(name.startswith(x) and name != x for name in names))
    size = max(map(len, shared), default=0)
    return [name[size:] for name in names]


def _mark(label: Any) -> int:
    return 0 if is_missing(label := plain(label)) else _MARKS.get(str(label).lower(), _OTHER)


def _marks(column: Column) -> np.ndarray:
    column = column.used()
    return np.array(list(map(_mark, column.labels)), np.int8)[column.codes]

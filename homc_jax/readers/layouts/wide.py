"""A row for each sequence, and a column for each time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from homc_jax.data.columns import Column, check_length, column_of
from homc_jax.data.labels import identity, is_missing, listed
from homc_jax.errors import InputError
from homc_jax.readers.findings import Finding
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles.guessing import Doubt, row_id
from homc_jax.readers.table import Field, block, placed
from homc_jax.readers.times.parsing import times_of
from homc_jax.readers.times.stamps import stamps_of
from homc_jax.readers.times.timeline import Timeline, in_row_order, in_time_order


def fit(plan: Plan) -> Plan | None:
    """Unless the columns are named, their names must count the times."""
    table, given = plan.table, plan.given
    is_long = given.column or given.time or given.duration or given.spells
    if given.wide and is_long:
        raise InputError(
            "wide is for a table with a column for each time, and column and time are for a "
            "table with a row for each time. Give one or the other."
        )
    if given.wide:
        return replace(plan, roles=given._replace(id=row_id(table, given)), arrange=_arrange)
    free = given.free(table)
    if is_long or not table.has_header or any(x.role == "column" for x in free):
        return None
    run = max(
        (list(x) for shape, x in groupby(free, lambda x: x.shape) if shape), key=len, default=[]
    )
    if len(run) < 2:
        return None
    roles = given._replace(
        wide=table.fields[table.fields.index(run[0]) : table.fields.index(run[-1]) + 1]
    )
    if len(run) < 4 and any(x.looks_like_time for x in (*roles.free(table), *given.covariates)):
        return None
    roles = roles._replace(id=row_id(table, roles))
    if roles.id and not roles.free(table):
        return replace(plan, roles=roles, arrange=_arrange)
    cause = f"The columns {run[0]} to {run[-1]} may be the times of a wide table"
    return replace(plan, roles=roles, doubt=str(Doubt(table, cause, roles.options())))


def _arrange(plan: Plan) -> Draft:
    table, fields = plan.table, plan.roles.wide
    if table.has_header:  # without one, an empty column is a time at which all values are missing
        fields = [x for x in fields if not x.is_ignored] or fields
    values, timeline = block(fields), _timeline(plan, fields)
    if plan.request.states is None:
        _refuse_ids_as_states(fields, values)
    check_length(len(timeline.rows) * table.num_rows)
    stamps = stamps_of(column_of([x.name for x in fields])) if table.has_header else None
    note = f"Read the columns {fields[0]} to {fields[-1]} as a sequence for each row."
    return Draft(
        placed(Column(values.labels, values.codes.T), timeline.rows),
        np.full(table.num_rows, len(timeline.rows)),
        [note, *timeline.remarks],
        times=stamps
        and Column(stamps.labels, np.tile(stamps.codes[timeline.rows], table.num_rows)),
        is_padded=True,
        spacing=timeline.spacing,
    )


def _refuse_ids_as_states(fields: Sequence[Field], values: Column) -> None:
    """Stop at a first or last column whose labels never repeat and are mostly its own."""
    for field, rest in (fields[0], values[1:]), (fields[-1], values[:-1]):
        spelt = {x for x in field.values.distinct() if not is_missing(x)}
        if len(labels := set(map(identity, spelt))) == len(field.values) > 2 and len(rest) > 1:
            others = set(map(identity, Column(rest.labels, rest.codes.ravel()).distinct()))
            if 2 * len(labels - others) > len(labels) >= 2 * len(others) / len(rest):
                raise InputError(
                    f"The column {field} looks like ids, not states: "
                    f"{listed(sorted(map(str, spelt)), 3)}. Leave it out of wide, or list the "
                    "states in `states`."
                )


def _timeline(plan: Plan, fields: Sequence[Field]) -> Timeline:
    """The columns in the order of the times that their names give, or else from left to right."""
    names, one = [x.name for x in fields], np.zeros(len(fields), np.int32)
    try:
        times = times_of(column_of(names), "The header")
        timeline = in_time_order(one, times, lambda at: repr(str(names[at])), plan.request.options)
    except InputError:
        if plan.request.asked.step is not None:
            raise
        return in_row_order(one)
    if len(timeline.rows) > 3 * len(fields) and plan.request.options.step is None:
        sign = (
            f"The numbers in the columns' names skip {len(timeline.rows) - len(fields):,} steps, "
            "so most values are gaps. The columns may simply follow one another"
        )
        doubt = Finding(sign, {"events": True}, {"step": "1"})
        timeline = timeline._replace(remarks=[*timeline.remarks, doubt])
    if (np.diff(timeline.rows[timeline.rows >= 0]) > 0).all():
        return timeline
    # Pivoting sorts names as text, so that t10 precedes t2. Hours from 22 to 6 are in order.
    if times.kind == "date" or list(map(str, names)) == sorted(map(str, names)):
        note = "The columns were put in the order of the times in their names."
        return timeline._replace(remarks=[note, *timeline.remarks])
    note = "The columns were read from left to right, although their names do not count up."
    return in_row_order(one)._replace(remarks=[note])

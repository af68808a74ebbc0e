"""A column for each sequence, with time running down the rows."""

from dataclasses import replace

import numpy as np

from homc_jax.data.columns import Column, check_length
from homc_jax.data.labels import number_in
from homc_jax.errors import InputError
from homc_jax.readers.layouts.long import rows_in_order
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles import timing
from homc_jax.readers.table import Field, block, placed

_FEW_ROWS = 5


def fit(plan: Plan) -> Plan | None:
    """Unless the columns are named, they are all but the time."""
    table, roles = plan.table, plan.given
    if not plan.request.options.transpose:
        return None
    if roles.column or roles.others - {
        roles.time,
        *roles.covariates,
        *getattr(roles.time, "parts", ()),
    }:
        raise InputError(
            "With transpose, each column is a sequence, so no column can hold an id, a count, a "
            "weight or an outcome. Name the sequences with wide, and at most a time and covariates."
        )
    if not roles.time:
        times = timing.candidates(table, [x for x in roles.free(table) if x.looks_like_time], roles)
        if not roles.wide and table.num_rows > _FEW_ROWS:  # a first column may count the rows
            times = [*times, *(x for x in roles.free(table)[:1] if _counts_up(x))]
        roles = roles._replace(time=next((x for x in times if not x.ties(None)), None))
    if not (wide := roles.wide or roles.free(table)):
        raise InputError("No column is left to hold a sequence. Name them with --wide FIRST:LAST.")
    saved = {"wide": [str(wide[0].name), str(wide[-1].name)]} if len(wide) > 1 else {"wide": None}
    return replace(plan, roles=roles._replace(wide=wide), arrange=_arrange, saved=saved)


def _counts_up(field: Field) -> bool:
    return field.mostly(lambda x: number_in(x) is not None) and bool((field.steps(None) > 0).all())


def _arrange(plan: Plan) -> Draft:
    fields, (timeline, stamps) = plan.roles.wide, rows_in_order(plan)
    check_length(len(timeline.rows) * len(fields))
    order = plan.roles.time or "the rows"
    note = (
        f"Read each column from {fields[0]} to {fields[-1]} as a sequence, in the order of {order}."
    )
    return Draft(
        placed(block(fields), timeline.rows),
        np.full(len(fields), len(timeline.rows)),
        [note, *timeline.remarks],
        rows=np.tile(timeline.rows, len(fields)),
        ids=tuple(x.name for x in fields),
        times=stamps and Column(stamps.labels, np.tile(stamps.codes, len(fields))),
        is_padded=True,
        spacing=timeline.spacing,
    )

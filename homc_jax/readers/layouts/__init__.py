"""The second stage: a table to sequences of labels.

Each layout has `fit(plan)`, which returns None where it does not fit, and otherwise the plan with
its roles and its way to arrange them. The plan has a doubt where it fits only poorly.
"""

from dataclasses import replace

from homc_jax.data.covariates import check_number
from homc_jax.errors import InputError
from homc_jax.readers.layouts import (
    column,
    indicators,
    lines,
    long,
    paths,
    transitions,
    transposed,
    wide,
)
from homc_jax.readers.layouts.shape import shaped
from homc_jax.readers.plans import Plan
from homc_jax.readers.request import Request, is_given
from homc_jax.readers.roles.defaults import with_defaults
from homc_jax.readers.roles.named import named_roles, wanted_rows
from homc_jax.readers.source import Source

# The first that fits is taken, and the last of each kind always does.
OF_CELLS = (column, lines)
OF_TABLES = (transitions, paths, indicators, transposed, wide, long)


def planned(source: Source, request: Request) -> Plan:
    source = shaped(source, request)
    implied = {
        k: x for k, x in source.implied.items() if x and not is_given(getattr(request.options, k))
    }
    request = replace(request.with_options(**implied), missing=(*request.missing, *source.missing))
    plan = _with_roles(source, request) if source.table.fields else Plan(source, request)
    layouts = OF_TABLES if source.table.fields else OF_CELLS
    plan = next(filter(None, (layout.fit(plan) for layout in layouts)))
    has_times = plan.doubt or any((plan.roles.time, plan.roles.duration, plan.roles.spells))
    if request.asked.step is not None and not (has_times or plan.roles.wide):
        raise InputError("step is the size of a step in time. Give time, spells or duration too.")
    return plan


def _with_roles(source: Source, request: Request) -> Plan:
    table, notes, usual = source.table, [], request.usual.where if request.usual else ()
    where = request.options.where or tuple(pair for pair in usual if table.matches(pair[0]))
    for name, values in where:
        table, note = wanted_rows(table, name, values)
        notes.append(note)
    request = replace(request, options=with_defaults(table, request)._replace(where=where))
    check_number(len(request.options.covariates))
    given = named_roles(table, request.options)
    return Plan(
        replace(source, table=table, remarks=[*source.remarks, *notes]), request, given, given
    )

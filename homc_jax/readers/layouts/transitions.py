"""Counts of transitions, as a matrix or as from, to and count. Each is a sequence of two values."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from homc_jax.data.columns import Column, column_of
from homc_jax.data.labels import MAX_STATES, identity, is_missing, number_in, plain
from homc_jax.errors import InputError
from homc_jax.readers.names import BEGIN, COUNT, END, has_word
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.table import Field, Table, block
from homc_jax.readers.times.parsing import plain_numbers

_MARGIN = re.compile(r"(row |grand )?(total|sum)s?|all", re.IGNORECASE)
_FROM, _TO = f"{BEGIN}|source|origin|prev\\w*|before", f"{END}|target|dest\\w*|next|after"


def fit(plan: Plan) -> Plan | None:
    options, given = plan.request.options, plan.given
    is_free = not (given.states or given.id or given.time or given.spells or options.split)
    is_usual = plan.request.setting("transitions")
    is_plain = is_free and plan.table.has_header and (is_usual or counts_transitions(plan.table))
    if not (options.transitions or is_plain):
        return None
    saved = dict.fromkeys(["id", "time", "column", "wide"]) | {"transitions": True}
    if matrix := _matrix(plan.table):
        if given.others - {given.id} or options.where:
            raise InputError("A matrix of transitions has no other column. Name none.")
        roles = Roles(wide=plan.table.fields)
        return replace(plan, roles=roles, arrange=partial(_from_matrix, *matrix), saved=saved)
    if pairs := _pairs(plan.table, given):
        return replace(plan, roles=pairs, arrange=_from_pairs, saved=saved)
    if not options.transitions:
        return None
    raise InputError(
        "Transitions must be a matrix of counts, with the states as its header and first column, "
        "or a table of from, to and count. Name those with --wide FROM:TO and --count."
    )


def counts_transitions(table: Table) -> bool:
    """Whether that is plain without any option."""
    if matrix := _matrix(table):
        first, fields = matrix
        if any(number_in(x.name) is None for x in fields):
            return len(_states(first)) >= len(fields) - 1
        # Numbered rows and columns may as well be ids and times, with states between them.
        largest = max((number_in(y) or 0 for x in fields for y in x.sample), default=0)
        is_square = len(_states(first)) == len(fields)
        return is_square and first.role != "id" and largest > max(9, len(fields))
    is_small = len(Roles().free(table)) == 3 and table.num_rows <= MAX_STATES**2
    if not (is_small and (roles := _pairs(table, Roles())) and roles.repeats):
        return False
    (first, second), name = roles.wide, roles.repeats.name
    are_words = any(number_in(x) is None for x in first.sample)
    is_named = are_words and has_word(first.name, _FROM) and has_word(second.name, _TO)
    return (is_named or has_word(name, f"{COUNT}|n")) and not first.ties(second)


def _states(field: Field) -> set[object]:
    return {identity(x) for x in field.sample if not _MARGIN.fullmatch(str(x))}


def _are_amounts(field: Field) -> bool:
    labels = plain_numbers(field.head.values).labels
    return all(is_missing(x) or number_in(plain(x)) is not None for x in labels)


def _matrix(table: Table) -> tuple[Field, list[Field]] | None:
    """The column that names the rows, and those of the counts. Margins are left out."""
    fields = [x for x in table.fields[: MAX_STATES + 3] if not _MARGIN.fullmatch(str(x.name))]
    if not 1 < table.num_rows <= MAX_STATES + 1 or not 1 < len(fields) <= MAX_STATES + 1:
        return None
    if len(fields) == table.num_rows and not table.has_header:
        first = Field("", partial(column_of, [x.name for x in fields]))
    else:
        first, *fields = fields
    names, own = {identity(plain(x.name)) for x in fields}, _states(first)
    fits = (
        len(fields) > 1 and len(first.levels) == table.num_rows and 2 * len(own & names) > len(own)
    )
    return (first, fields) if fits and all(map(_are_amounts, fields)) else None


def _pairs(table: Table, given: Roles) -> Roles | None:
    """The first two columns that share their labels, and the one column of numbers."""
    roles = given._replace(id=None, column=None, wide=())
    states = {x: _states(x) for x in roles.free(table)[:12]}
    sizes = ((x, len(states[x[0]] & states[x[1]])) for x in pairwise(states))
    alike = (pair for pair, size in sizes if 2 * size >= min(len(states[x]) for x in pair) > 0)
    if not (ends := [given.wide[0], given.wide[-1]] if given.wide else list(next(alike, ()))):
        return None
    if has_word(ends[0].name, _TO) and has_word(ends[1].name, _FROM):
        ends.reverse()
    counts = [x for x in states if x not in ends and x.role != "id" and _are_amounts(x)]
    counts = [x for x in counts if has_word(x.name, f"{COUNT}|n")] or counts
    if len(counts) > 1 and not roles.repeats:
        return None
    return roles._replace(wide=ends, repeats=roles.repeats or next(iter(counts), None))


def _from_pairs(plan: Plan) -> Draft:
    (first, second), values = plan.roles.wide, block(plan.roles.wide)
    counted = f", counted by {plan.roles.repeats}" if plan.roles.repeats else ""
    note = f"Read each row as a transition from {first} to {second}{counted}."
    lengths = np.full(plan.table.num_rows, 2)
    return Draft(Column(values.labels, values.codes.T.ravel()), lengths, [note])


def _from_matrix(first: Field, fields: list[Field], plan: Plan) -> Draft:
    rows = np.flatnonzero(~first.values.where(lambda label: _MARGIN.fullmatch(str(label))))
    values = block(fields)
    counts = plain_numbers(Column(values.labels, values.codes.T[rows].ravel()), are_whole=True)
    sizes = np.array([number_in(plain(x)) or 0 for x in counts.labels])[counts.codes]
    if (sizes != sizes.round()).any():
        raise InputError(
            "The matrix has fractions, such as probabilities, which do not say how much data there "
            "is. Give the counts of the transitions."
        )
    before, after = np.divmod(kept := np.flatnonzero(sizes), len(fields))
    labels = column_of([*first.values[rows].tolist(), *(x.name for x in fields)])
    pairs = labels[np.column_stack([before, len(rows) + after]).ravel()]
    note = "Read as a matrix of transitions, from the state of each row to that of each column."
    return Draft(pairs, np.full(len(kept), 2), [note], counts=counts[kept])

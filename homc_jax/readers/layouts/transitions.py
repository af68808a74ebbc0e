"""Counts of transitions, as a matrix or as from, to and count. Each is a sequence of two values."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, column_of
from homc_jax.data.labels import MAX_STATES, identity, is_missing, listed, number_in, plain
from homc_jax.errors import InputError
from homc_jax.readers.findings import LISTED, Finding, Remark
from homc_jax.readers.layouts.indicators import state_names
from homc_jax.readers.names import BEGIN, COUNT, END, folded, has_word
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.table import Field, Table, block
from homc_jax.readers.times.parsing import plain_numbers

_MARGIN = re.compile(r"(row |grand )?(total|sum)s?|all", re.IGNORECASE)
_COUNT = f"{COUNT}|n|weight"
_FROM, _TO = (
    f"{BEGIN}|source|origin|prev\\w*|before|last|lag\\w*",
    f"{END}|target|dest\\w*|next|after",
)


def fit(plan: Plan) -> Plan | None:
    options, given = plan.request.options, plan.given
    is_free = not (given.states or given.id or given.time or given.spells or options.split)
    is_usual = plan.request.setting("transitions")
    is_plain = is_free and plan.table.has_header and (is_usual or counts_transitions(plan.table))
    if not (options.transitions or is_plain):
        return None
    saved = dict.fromkeys(["id", "time", "column", "wide"]) | {"transitions": True}
    if matrix := _matrix(plan.table, bool(options.transitions and not given.wide)):
        matrix = matrix[0], [x for x in matrix[1] if x in (given.wide or [x])]
        if given.others - {given.id} or options.where:
            raise InputError("A matrix of transitions has no other column. Name none.")
        roles = Roles(wide=[matrix[0], *matrix[1]])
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
        first, fields = matrix[0], [x for x in matrix[1] if not _MARGIN.fullmatch(str(x.name))]
        if any(number_in(x) is None for x in _headings(fields, _states(first))):
            return len(_states(first)) >= len(fields) - 1
        # Numbered rows and columns may as well be ids and times, with states between them.
        largest = max((number_in(y) or 0 for x in fields for y in x.sample), default=0)
        is_square = len(_states(first)) == len(fields)
        return is_square and first.role != "id" and largest > max(9, len(fields))
    is_small = len(table.fields) <= 6 and table.num_rows <= MAX_STATES**2
    is_small = is_small and any(has_word(x.name, f"{_COUNT}|{_FROM}") for x in table.fields)
    if not (is_small and (roles := _pairs(table, Roles())) and roles.repeats):
        return False
    (first, second), is_count = roles.wide, has_word(roles.repeats.name, _COUNT)
    is_named = has_word(first.name, _FROM) and has_word(second.name, _TO)
    signs = is_count, is_named and not _are_amounts(first), not roles.free(table)
    return sum(signs) > 1 and not first.ties(second)


def _key(label: Any) -> Any:
    return identity(folded(label) if isinstance(label, str) else plain(label))


def _states(field: Field) -> set[Any]:
    return {_key(x) for x in set(field.sample) if not _MARGIN.fullmatch(str(x))}


def _are_amounts(field: Field) -> bool:
    labels = plain_numbers(field.head.values[:20]).tolist()
    return 2 * sum(is_missing(x) or number_in(plain(x)) is not None for x in labels) >= len(labels)


def _matrix(table: Table, is_asked: bool = False) -> tuple[Field, list[Field]] | None:
    """The column that names the rows, and those of the counts."""
    if not 1 < table.num_rows <= MAX_STATES + 1 or not 1 < len(table.fields) <= MAX_STATES + 3:
        return None
    columns = [x for x in table.fields if x is table.fields[0] or not x.is_ignored]
    fields = [x for x in columns if _are_amounts(x)]
    if len(fields) == len(table.fields) == table.num_rows and (is_asked or not table.has_header):
        return Field("", partial(column_of, [x.name for x in fields])), fields
    first = next((x for x in columns if x not in fields), columns[0])
    own, fields = _states(first), [x for x in fields if x is not first]
    is_alike = 2 * len(own & set(map(_key, _headings(fields, own)))) > len(own)
    fits = is_alike and len(fields) > 1 and len(first.levels) == table.num_rows
    return (first, fields) if fits else None


def _pairs(table: Table, given: Roles) -> Roles | None:
    """The first two columns that share their labels, and the one column of numbers."""
    roles = given._replace(id=None, column=None, wide=())
    states = {x: _states(x) for x in roles.free(table)[:12]}
    sizes = ((x, len(states[x[0]] & states[x[1]])) for x in pairwise(states))
    alike = (pair for pair, size in sizes if 2 * size >= min(len(states[x]) for x in pair) > 0)
    if not (ends := [given.wide[0], given.wide[-1]] if given.wide else list(next(alike, ()))):
        return None
    if _is_backwards(ends[0].name, ends[1].name):
        ends.reverse()
    counts = [x for x in states if x not in ends and x.role != "id" and _are_amounts(x)]
    counts = [x for x in counts if has_word(x.name, _COUNT)] or counts
    third = (x for x in given.wide or states if x in states and x not in (*ends, *counts))
    is_wide = any(2 * len(states[x] & _states(ends[0])) > len(states[x]) for x in third)
    if is_wide or (len(counts) > 1 and not roles.repeats):
        return None
    return roles._replace(wide=ends, repeats=roles.repeats or next(iter(counts), None))


def _is_backwards(first: Any, second: Any) -> bool:
    """Whether their names say that the second is the earlier."""
    signs = (has_word(x, _FROM) - has_word(x, _TO) for x in (first, second))
    return next(signs) < next(signs)


def _without_margins(sizes: np.ndarray, before: list[Any], after: list[Any]) -> list[Any]:
    """Set the rows and columns of totals to 0, and name them.

    A state's own counts may add up so by chance, but hardly in its row and its column both.
    """
    sums = [
        {_key(x): line for x, line in zip(names, lines, strict=True) if _is_sum(line, lines)}
        for names, lines in ((before, sizes), (after, sizes.T))
    ]
    found = []
    for own, other, across in (sums[0], sums[1], after), (sums[1], sums[0], before):
        for key, line in own.items():
            is_state = key in map(_key, across) and key not in other
            if _MARGIN.fullmatch(str(key)) or not (is_state or len(own) > 1):
                found.append((key, line))
    for _, line in found:
        line[:] = 0
    return [x for x in dict.fromkeys([*before, *after]) if _key(x) in dict(found)]


def _is_sum(line: np.ndarray, lines: np.ndarray) -> bool:
    return bool(line.any() and np.allclose(2 * line, lines.sum(axis=0)))


def _headings(fields: list[Field], rows: set[Any]) -> list[Any]:
    """Less a start that the rows' names lack, as in `to_a`, or `X1` as R writes it."""
    names = [x.name for x in fields]
    bare = [re.sub(r"^X(?=\d)", "", x) for x in state_names(fields)] if fields else []
    return max(names, bare, key=lambda own: len(rows & set(map(_key, own))))


def _from_pairs(plan: Plan) -> Draft:
    (first, second), values = plan.roles.wide, block(plan.roles.wide)
    counted = f", counted by {plan.roles.repeats}" if plan.roles.repeats else ""
    note = f"Read each row as a transition from {first} to {second}{counted}."
    lengths = np.full(plan.table.num_rows, 2)
    return Draft(Column(values.labels, values.codes.T.ravel()), lengths, [note])


def _from_matrix(first: Field, fields: list[Field], plan: Plan) -> Draft:
    values, before, after = block(fields), first.values.tolist(), _headings(fields, _states(first))
    counts = plain_numbers(Column(values.labels, values.codes.T.ravel()), are_whole=True)
    # What is no number is kept, to be named as a bad count.
    each = (0 if is_missing(x) or x == "-" else number_in(plain(x)) for x in counts.labels)
    sizes = np.array([1 if x is None else x for x in each])[counts.codes].reshape(len(before), -1)
    margins = _without_margins(sizes, before, after)
    if (sizes != sizes.round()).any():
        raise InputError(
            "The matrix has fractions, such as probabilities, which do not say how much data there "
            "is. Give the counts of the transitions."
        )
    rows, columns = np.nonzero(sizes)
    spelling = {_key(x): x for x in before}
    labels = column_of([*before, *(x if x in before else spelling.get(_key(x), x) for x in after)])
    corner = re.split(r"\s*[\\/|]\s*", str(first.name))
    way = -1 if len(corner) == 2 and _is_backwards(*corner) else 1
    pairs = labels[np.column_stack([rows, len(before) + columns][::way]).ravel()]
    note = "Read as a matrix of transitions, from the state of each {} to that of each {}."
    note = note.format(*("row", "column")[::way])
    note += f" Totals were left out: {listed(margins)}." * bool(margins)
    if blank := int(counts.where(is_missing).sum()):
        note += f" Cells that are empty or missing count as 0: {blank:,}."
    remarks: list[Remark] = [note]
    if (abs((totals := sizes.sum(axis=int(way == 1)))[totals > 0] - 100) <= len(after) / 2).all():
        sign = "The counts from each state add up to 100, so they may be percentages"
        remarks.append(Finding(f"{sign}, which do not say how much data there is", {}, LISTED))
    return Draft(pairs, np.full(len(rows), 2), remarks, counts=counts[np.flatnonzero(sizes)])

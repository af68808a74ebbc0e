"""A sequence on each line, perhaps followed by its count."""

from dataclasses import replace

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.data.labels import listed
from homc_jax.data.sequences import LAST_FIELD
from homc_jax.errors import InputError
from homc_jax.readers.cells import Cells
from homc_jax.readers.findings import LISTED, Finding, Remark
from homc_jax.readers.layouts.parts import with_runs_expanded, without_terminators
from homc_jax.readers.layouts.shape import SETTLE
from homc_jax.readers.names import role_of_name
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.request import Request
from homc_jax.readers.separators import CHARS, opens_with_sequence, split_at, split_values


def fit(plan: Plan) -> Plan:
    return replace(plan, arrange=_arrange)


def _arrange(plan: Plan) -> Draft:
    cells, separator, request = plan.source.cells, plan.source.separator, plan.request
    if separator == CHARS:  # the format has said how it was read
        return Draft(cells.values, cells.lengths, separator=CHARS)
    cells, counts = cells.keep(cells.lengths > 0), None
    if split := request.options.split:
        (cells, remarks), separator = _split(cells.column(0), split, request), split
    else:
        remarks = _lone_header(cells, request)
    if request.options.repeats == LAST_FIELD or _has_usual_counts(cells, request, remarks):
        cells, counts = _with_counts_apart(cells, bool(split))
    else:
        cells = without_terminators(cells, request.missing)
    cells, more = with_runs_expanded(cells, request)
    each = " on each line" * bool(len(cells) > 1 or split or counts)
    last = ", with its count last" * (counts is not None)
    note = f"Read as one sequence{each}, {split_at(' ' if separator is None else separator)}{last}."
    lengths, remarks = cells.lengths.astype(np.int64), [note, *remarks, *more]
    return Draft(cells.values, lengths, remarks, counts=counts, separator=separator)


def _split(lines: Column, separator: str, request: Request) -> tuple[Cells, list[Remark]]:
    """With a note if the first line is a header."""
    if len(lines) > 1 and len(title := lines[:1].tolist()[0]) > 1:
        is_listed = request.declares(split_values(lines[:1], separator).row(0))
        is_name = role_of_name(title) and separator == CHARS
        if not is_listed and (is_name or not opens_with_sequence(lines, separator)):
            note = f"Taken for a header: {listed([title])}. {SETTLE}"
            return split_values(lines[1:], separator), [note]
    return split_values(lines, separator), []


def _lone_header(cells: Cells, request: Request) -> list[Remark]:
    row = cells.values[:50_000].tolist() if len(cells) == 1 else []
    names = [x for x in row[:100] if len(x) > 1 and not request.declares([x])]
    roles = sum(bool(role_of_name(x)) for x in names) * (len(set(row)) == len(row))
    if roles > 1:
        raise InputError(f"The file has a header ({listed(row)}), but no rows below it.")
    sign = f"The only line ({listed(row)}) looks like a header with no rows"
    return [Finding(sign, otherwise=LISTED)] * roles


def _has_usual_counts(cells: Cells, request: Request, remarks: list[Remark]) -> bool:
    """Whether new data ends each line as the fitted data did."""
    if request.setting("repeats") != LAST_FIELD:
        return False
    are_states = request.declares(lasts := cells.last_fields()[1].distinct())
    if are_states and cells.width > 1 and all(map(str.isdigit, lasts)):
        sign = "These lines were read as ending in states, but may end in counts, as the fit's did"
        remarks.append(Finding(sign, {"count": LAST_FIELD}))
    return not are_states


def _with_counts_apart(cells: Cells, is_split: bool) -> tuple[Cells, Column]:
    cells = cells.keep(cells.lengths > 0)
    rest, counts = cells.last_fields()
    counts = counts.used()
    ends = [str(label).rpartition(" ") for label in counts.labels]
    if not (is_split and all(state for state, _, _ in ends)):
        return rest, counts
    # As in `a > b 12`
    labels = np.append(cells.values.labels.astype(object), [x.strip() for x, _, _ in ends])
    codes = cells.values.codes.copy()
    codes[cells.lengths.cumsum() - 1] = len(cells.values.labels) + counts.codes
    counts = Column(np.array([count for _, _, count in ends], object), counts.codes)
    return Cells(Column(labels, codes), cells.lengths), counts

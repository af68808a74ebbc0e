"""Parts of a split sequence that are not single states: terminators, and runs such as `rain/3`."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, check_length, objects, starts_of
from homc_jax.data.labels import is_missing, listed, outside
from homc_jax.readers.cells import Cells, without_padding
from homc_jax.readers.findings import LISTED, Finding, Remark
from homc_jax.readers.request import Request
from homc_jax.readers.separators import RUN

# These may be runs too: 1/3, (1,3), a3 and 3a.
_LOOSE_RUN = re.compile(r"\(?(\d+|\*)[/:,](\d{1,9})\)?|([A-Za-z]+)(\d{1,9})|(\d{1,9})([A-Za-z]+)")


def without_terminators(cells: Cells, missing: Collection[Any]) -> Cells:
    """A label that is listed as missing, and that only ever ends a sequence, is padding."""
    if not missing:
        return cells
    is_kept = ~cells.values.where(lambda label: not outside(missing, [label]))
    kept, lengths = without_padding(is_kept, cells.lengths)
    inner = cells.values[kept & ~is_kept].distinct()
    kept, lengths = without_padding(is_kept | cells.values.where(inner.__contains__), cells.lengths)
    return Cells(cells.values[kept], lengths)


def with_runs_expanded(cells: Cells, request: Request) -> tuple[Cells, list[Remark]]:
    """Where the bare states are listed, or the form is plain and no state follows itself."""
    if not all(is_missing(x) or _run(x) for x in cells.values[:20].tolist()):
        return cells, []
    values = cells.values.used()
    runs = [(None, 1) if is_missing(x) else _run(x) for x in values.labels]
    if None in runs or request.declares(values.labels):
        return cells, []
    states, sizes = objects(x[0] for x in runs if x), np.array([x[1] for x in runs if x])
    example = listed(values[:1].tolist())
    if not request.declares(states):
        codes = np.unique(states.astype(str), return_inverse=True)[1][values.codes]
        changes = np.diff(codes)[np.diff(np.arange(len(cells)).repeat(cells.lengths)) == 0]
        is_plain = all(is_missing(x) or RUN.fullmatch(x.replace("*/", "a/")) for x in values.labels)
        is_likely = len(changes) >= 8 and len(set(sizes)) > 3 and changes.all()
        mostly_changes = 4 * np.count_nonzero(changes) >= 3 * len(changes)
        if not (mostly_changes and np.ptp(sizes) and (is_plain or is_likely)) or request.states:
            return cells, []
        if not (is_plain and len(changes) >= 3 and changes.all()):
            sign = f"Labels such as {example} may be a state and the length of its run"
            return cells, [Finding(sign, {"states": sorted({*filter(None, states)})}, LISTED)]
    ends = np.append(0, sizes[values.codes].cumsum())
    check_length(int(ends[-1]))
    lengths = np.diff(ends[np.append(starts_of(cells.lengths), len(values))])
    note = f"Labels such as {example} were expanded, as a state and the length of its run."
    return Cells(Column(states, values.codes.repeat(sizes[values.codes])), lengths), [note]


def _run(label: str) -> tuple[str | None, int] | None:
    found = RUN.fullmatch(label) or _LOOSE_RUN.fullmatch(label)
    if not found:
        return None
    state, size = filter(None, found.groups())
    return (state.strip(), int(size)) if size.isdigit() else (size, int(state))

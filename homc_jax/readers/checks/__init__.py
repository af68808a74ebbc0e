"""The third stage: signs that the data was misread.

A check takes the `Evidence`, and yields a `Finding` with the options that settle it.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain

from homc_jax.errors import InputError
from homc_jax.readers.checks import columns, labels, marks, rows, spells, steps
from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.findings import LISTED, Finding

Check = Callable[[Evidence], Iterator[Finding]]

# Of each group, only the first finding is given, because it may well explain the others.
OF_COLUMNS: tuple[Check, ...] = (
    columns.transitions,
    columns.sequences_in_cells,
    columns.one_hot,
    columns.other_measures,
    columns.left_out,
    columns.time_down_the_rows,
    rows.twins,
    spells.ends,
    spells.durations,
    spells.changes,
    rows.ids,
    rows.times,
    rows.unread_times,
    steps.mostly_gaps,
    steps.uneven,
    steps.whole_periods,
)
OF_LABELS: tuple[Check, ...] = (
    labels.counts_between,
    labels.whole_sequences,
    labels.words_in_a_run,
    labels.undivided,
    labels.alternating,
    labels.counts_last,
    marks.split_codes,
    marks.missing_values,
)
GROUPS = OF_COLUMNS, OF_LABELS, [marks.lost_states], [columns.counts], [labels.alike_ids]


def findings(seen: Evidence) -> list[Finding]:
    """Listing the states ends every doubt that it can settle."""
    is_listed = seen.plan.request.states is not None
    each = (
        (x for x in _run(own, seen) if not (is_listed and x.otherwise == LISTED)) for own in GROUPS
    )
    return [first for found in each if (first := next(found, None))]


def cause_of_refusal(seen: Evidence) -> Finding | None:
    own = (x for x in seen.draft.remarks if isinstance(x, Finding) and x.options)
    return next(chain(own, _run([labels.whole_sequences, *OF_COLUMNS], seen)), None)


def _run(checks: Iterable[Check], seen: Evidence) -> Iterator[Finding]:
    for check in checks:
        with suppress(InputError):  # a column that cannot be read shows no sign
            yield from check(seen)

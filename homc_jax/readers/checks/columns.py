"""Signs that a table is not what its layout made of it."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from homc_jax.data.columns import column_of
from homc_jax.data.labels import MAX_STATES, listed, number_in
from homc_jax.readers.checks.evidence import JUDGED_COLUMNS, Evidence
from homc_jax.readers.findings import LISTED, Finding
from homc_jax.readers.layouts.indicators import is_one_hot, state_names
from homc_jax.readers.layouts.transitions import counts_transitions
from homc_jax.readers.names import COUNT, has_word, names_id, names_sequences
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.separators import CHARS, inner_separator, opens_with_sequence
from homc_jax.readers.table import Field, named
from homc_jax.readers.times.dates import month_number
from homc_jax.readers.times.parsing import is_time

_PERIOD = (
    r"(mon|tues?|wed|thu|thurs|fri|sat|sun)(nes|ur)?(day)?|[ap]m|morning|\w*noon|evening|night"
)
_COUNTER = "frame|sample|scan|tick|bin"
_PLACE = "site|station|plot|sensor|bird|rat|mouse|chain|run|rep(licate)?|traj(ectory)?"


def transitions(seen: Evidence) -> Iterator[Finding]:
    plan = seen.plan
    is_read = plan.saved.get("transitions") or plan.roles.repeats
    if (
        not is_read
        and (plan.table.has_header or not plan.given.column)
        and counts_transitions(plan.table)
    ):
        yield Finding("The table looks like counts of transitions", {"transitions": True}, LISTED)


def sequences_in_cells(seen: Evidence) -> Iterator[Finding]:
    """In a table whose columns could not be guessed."""
    table, given = seen.plan.table, seen.plan.given
    if not seen.plan.doubt or seen.plan.request.options.split:
        return
    for field in given.states or given.free(table)[:JUDGED_COLUMNS]:
        values, is_named = field.head.values, names_sequences(field.name)
        texts = sorted(x for x in values.distinct() if isinstance(x, str))
        is_key = names_id(field.name) or all(map(is_time, field.sample[:20]))
        if not texts or (is_key and not is_named):
            continue
        is_spelt = is_named and 2 * len(texts) > len(values) and max(map(len, texts)) > 3
        if split := inner_separator(texts, len(values)) or (is_spelt and CHARS):
            # The name may be the first sequence, in a table that has no header.
            is_data = not (given.column or is_named or table.is_typed)
            is_data = is_data and opens_with_sequence(column_of([str(field.name), *texts]), split)
            sign = f"Cells such as {listed([max(texts, key=len)])} look like whole sequences"
            yield Finding(
                sign, Roles(given.id, column=None if is_data else field).options(split=split)
            )


def one_hot(seen: Evidence) -> Iterator[Finding]:
    plan, cells = seen.plan, seen.plan.source.cells
    fields = plan.given.free(plan.table) if plan.doubt else plan.roles.wide
    if len(seen.sequences.states) == 2 and len(cells) and not np.ptp(cells.lengths):
        fields = [Field(str(x + 1), partial(cells.column, x)) for x in range(cells.width)[:300]]
    if 1 < len(fields) <= MAX_STATES and not plan.saved and is_one_hot(fields):
        sign = "Each row marks one column, so the table may be one-hot, with a state in each column"
        yield Finding(sign, Roles(wide=fields).options(states=state_names(fields)), LISTED)


def other_measures(seen: Evidence) -> Iterator[Finding]:
    """Numbered columns of one name, with others among them. Seasons would share their labels."""
    plan, fields = seen.plan, seen.wide
    if plan.doubt and not plan.given.column:
        fields = [x for x in plan.given.free(plan.table) if x.shape]
    if len(fields) < 3 or (shape := fields[0].shape) is None or shape == "date":
        return
    own = [x for x in fields if x.shape == shape]
    between = [x for x in fields[: fields.index(own[-1])] if x.shape != shape]
    ours, theirs = ({y for x in some[:JUDGED_COLUMNS] for y in x.sample} for some in (own, between))
    if between and (fields[-1] is own[-1] or plan.doubt or 2 * len(ours & theirs) <= len(theirs)):
        sign = f"The columns {named(between, 3)} lie between {named(own, 3)}, and may be no steps"
        yield Finding(sign, {"wide": shape.replace("#", "*")}, {} if plan.doubt else LISTED)


def left_out(seen: Evidence) -> Iterator[Finding]:
    """Steps that were sorted as text, so that t2 follows t12; or that came after the fit."""
    plan, fields = seen.plan, seen.wide
    if not fields or not (shape := (last := fields[-1]).shape):
        return
    alike = [x for x in plan.roles.free(plan.table) if x.shape == shape]
    after = plan.table.fields[plan.table.fields.index(last) + 1 :]
    if plan.request.asked.wide is None and after and after[0] in alike:
        sign = f"The states were read up to {last}, as in the fit, but {after[0]} follows as a step"
        yield Finding(sign, Roles(wide=[fields[0], alike[-1]]).options())
    if alike and shape != "date" and all(x.shape == shape for x in fields):
        number = {x: int(re.sub(r"\D", "", str(x.name))[:18]) for x in (*fields, *alike)}
        least, *_, most = sorted(number[x] for x in (*fields, last))
        if inside := [x for x in alike if least < number[x] < most]:
            sign = (
                f"The columns {named(inside, 10)} were left out, but their numbers make them steps"
            )
            yield Finding(sign, {"wide": shape.replace("#", "*")})


def time_down_the_rows(seen: Evidence) -> Iterator[Finding]:
    """A time for each row, beside columns whose names or states show that they are no steps."""
    plan, fields = seen.plan, seen.wide
    has_id = plan.given.id or (plan.roles.id and plan.roles.id.role == "id")
    if not fields or has_id or plan.table.num_rows < 3:
        return
    free = plan.roles.free(plan.table)[:JUDGED_COLUMNS]
    times = [x for x in free if x.looks_like_time or has_word(x.name, _COUNTER)]
    time = next((x for x in times if not x.head.ties(None)), None)
    if time and (not (_is_step(fields[0]) or _is_step(fields[-1])) or _stays_down(fields)):
        sign = f"Each row was read as a sequence, but time seems to run down the column {time}"
        timed = Roles(wide=fields, time=None if time.looks_like_time else time)
        yield Finding(sign, timed.options(transpose=True), {"id": time.name})


def _is_step(field: Field) -> bool:
    word = re.sub(r"[\W_]*\d+", "", str(field.name)).casefold()
    is_time = field.shape or field.role == "time" or month_number(word) or has_word(word, _PERIOD)
    return bool(is_time) and not (names_id(word) or has_word(word, _PLACE))


def _stays_down(fields: Sequence[Field]) -> bool:
    """Whether a state is the one above it clearly more often than the one to its left."""
    cells = np.array(
        [list(map(str, x.head.values[:500].tolist())) for x in fields[:JUDGED_COLUMNS]]
    )
    down, across = (cells[:, 1:] == cells[:, :-1]).mean(), (cells[1:] == cells[:-1]).mean()
    return bool(down - across > max(0.1, 3 / np.sqrt(cells.size)))


def counts(seen: Evidence) -> Iterator[Finding]:
    """An unused column of whole numbers, beside rows that are sequences."""
    plan, roles = seen.plan, seen.plan.roles
    if seen.draft.rows is not None or roles.repeats or roles.outcome_counts or plan.request.usual:
        return
    for field in roles.free(plan.table)[-JUDGED_COLUMNS:]:
        is_last = field is plan.table.fields[-1] and not (plan.table.has_header or roles.wide)
        if is_last or re.fullmatch(COUNT, str(field.name).lower()):
            numbers = set(map(number_in, field.sample))
            if len(numbers) > 1 and all(x is not None and x >= 0 and x % 1 == 0 for x in numbers):
                sign = f"The column {field} was not used, but may count each sequence"
                yield Finding(sign, {"count": field.name})

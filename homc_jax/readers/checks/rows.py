"""Signs that the rows of a long table are not single steps of the sequences that were read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, compress

import numpy as np

from homc_jax.data.labels import listed
from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.findings import Finding, commas
from homc_jax.readers.names import BEGIN, CALENDAR, END, TIME, has_word, names_id, names_order
from homc_jax.readers.times.parsing import lacks_time
from homc_jax.readers.times.parts import part_of
from homc_jax.readers.times.timeline import in_row_order, in_time_order

_CLEARLY = 2  # about so many standard errors of a difference in log likelihood
_UNIX_TIMES = 1e9, 1e12  # the year 2001, in seconds and milliseconds


def twins(seen: Evidence) -> Iterator[Finding]:
    """Two levels of a column with the same states, as a start and a stop have."""
    rows = seen.rows
    for field in rows.free:
        if len(labels := field.head.levels) > 5:
            continue
        level = field.head.groups[rows.order]
        each = [rows.states[rows.order][level == at] for at in range(len(labels))]
        # Where a stop is lacking, or a start, the fuller level has every value.
        ranked = sorted(range(len(each)), key=lambda at: (-len(each[at]), (level == at).argmax()))
        for first, second in combinations(ranked, 2):
            pair, one, other = [labels[first], labels[second]], each[first], each[second]
            are_ends = all(any(has_word(x, end) for x in pair) for end in (BEGIN, END))
            is_mixed = np.count_nonzero(np.diff(level)) >= len(other) / (1 + are_ends)
            if is_mixed and _are_paired(one, other, are_ends):
                is_kept = (at == first or np.isin(x, one).mean() < 0.5 for at, x in enumerate(each))
                where = f"{field.name}={commas(compress(labels, is_kept))}"
                sign = f"Each value comes twice, with {field} at {listed(pair)}, for one event"
                yield Finding(sign, seen.plan.roles.options(where=where))


def ids(seen: Evidence) -> Iterator[Finding]:
    """By its name; by words that each belong to a short stretch; or by the states' order."""
    rows, roles = seen.rows, seen.plan.roles
    for field in [] if roles.id or seen.plan.doubt else rows.free:
        labels, level = field.head.levels, field.head.groups
        if not 1 < len(labels) <= len(level) / 2:
            continue
        first, last = (np.unique(x, return_index=True)[1] for x in (level, level[::-1]))
        is_brief = len(labels) >= 5 and (len(level) - last - first)[level].mean() <= len(level) / 3
        is_word = field not in rows.amounts or str(labels[0])[:1].isalpha()
        is_period = rows.is_regular or has_word(field.name, "|".join(CALENDAR))
        if names_id(field.name) or (
            not is_period and ((is_brief and is_word) or _are_interleaved(rows.states, level))
        ):
            sign = f"The rows were read as one sequence, but the column {field} looks like an id"
            yield Finding(sign, roles._replace(id=field).options())


def times(seen: Evidence) -> Iterator[Finding]:
    """A time that would put the rows in another order, or leave gaps between them."""
    rows, plan = seen.rows, seen.plan
    for field, values in rows.amounts.items() if rows.lack_order else ():
        name, steps = field.name, np.diff(values[rows.order])[rows.inner]
        is_alone = len(rows.free) == 1 or not plan.table.has_header
        is_first = field is plan.table.fields[0] and is_alone
        is_named = has_word(name, TIME) and not has_word(name, END)
        is_stamp = any(x <= values.min() <= values.max() < 2 * x for x in _UNIX_TIMES)
        rises = (is_named or is_first) and (steps > 0).sum() >= 0.75 * len(steps)
        if not (rises or names_order(name) or (is_stamp and not names_id(name))):
            continue
        with suppress(InputError):
            options = ReadOptions(events=plan.request.options.events)
            order = in_time_order(rows.groups, field.head.times, str, options).rows
            if not np.array_equal(order, rows.order):
                how = "skips steps" if (order < 0).any() else "is out of order"
                sign = f"The rows were read as they stand, but {field} looks like a time that {how}"
                yield Finding(sign, plan.roles._replace(time=field).options())
            return


def unread_times(seen: Evidence) -> Iterator[Finding]:
    rows = seen.rows
    for field in rows.free if rows.lack_order else ():
        if field in rows.amounts or not (names_order(field.name) or part_of(field.name)):
            continue
        labels = sorted(map(str, field.head.values[~lacks_time(field.head.values)].distinct()))
        is_varied = 2 * len(labels) > np.bincount(rows.groups).max()
        if is_varied and all(re.search(r"\d", label) for label in labels):
            yield Finding(
                f"The column {field} looks like a time, but has empty cells or cannot be read "
                f"({listed(labels, 2)}), so the rows were read as they stand. To follow it, write "
                "every time as a number, or as in 2024-01-31 08:30"
            )


def _are_interleaved(states: np.ndarray, level: np.ndarray) -> bool:
    """Whether a state follows from the last one of its level, far more than from the row above."""
    period = level.max() + 1
    # A weekday, or a class of the states, would only be showing a longer memory.
    is_cycle = (level[period:] == level[:-period]).sum() >= 0.9 * (len(level) - period)
    if is_cycle or _surprise(level, states) < 1:
        return False
    order = in_row_order(level).rows
    is_later = np.diff(level[order]) == 0
    rows, before = order[1:][is_later], order[:-1][is_later]
    above, within = (
        _surprise(states[rows], level[rows] + period * states[x]) for x in (rows - 1, before)
    )
    return above - within > _CLEARLY * len(rows) ** 0.5


def _surprise(values: np.ndarray, given: np.ndarray) -> float:
    """The negative log likelihood of codes, under their frequencies at each code of `given`."""
    pairs = values + (values.max() + 1) * given.astype(np.int64)
    margins, cells = (np.unique(x, return_counts=True)[1] for x in (given, pairs))
    return float(margins @ np.log(margins) - cells @ np.log(cells))


def _are_paired(one: np.ndarray, other: np.ndarray, are_ends: bool) -> bool:
    """Whether each state is as common in both; and in step, unless they are starts and stops."""
    changes, size = np.count_nonzero(np.diff(one)), len(other)
    excess = abs(np.bincount(np.append(one, other), np.repeat([1, -1], [len(one), size])))
    if are_ends:
        return bool(size > 2 and excess[np.unique(other)].sum() <= 1 + size / 10)
    is_in_step = changes >= 4 and (one[:size] != other).sum() <= changes / 4
    return bool(size >= 6 and is_in_step and excess.sum() <= 1 + size / 100)

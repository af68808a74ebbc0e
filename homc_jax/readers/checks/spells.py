"""Signs that the rows of a long table are spells, although each was read as one step."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from homc_jax.errors import InputError
from homc_jax.readers.checks.evidence import Evidence, Rows
from homc_jax.readers.findings import Finding
from homc_jax.readers.names import BEGIN, END, TIME, has_word, names_length
from homc_jax.readers.times.amounts import amounts_of, common_step

_SHORT_SPELL = 60  # in whole steps. Longer ones with pauses between are events, in milliseconds.
_SHORT_STAY, _CHANCE = 12, 0.001


def _finding(seen: Evidence, sign: str, step: float, **option: str) -> Finding:
    steps = {"step": f"{step:g}"} if step not in (0, 1) else {}
    options = seen.plan.roles._replace(time=None).options(**option, **steps)
    otherwise = {"events": True} if seen.plan.roles.time else {}
    return Finding(f"Each row counts as one step, but {sign}", options, otherwise)


def ends(seen: Evidence) -> Iterator[Finding]:
    rows = seen.rows
    for first, last in product(rows.amounts, rows.free) if rows.may_be_spells else ():
        is_named = has_word(first.name, BEGIN) and has_word(last.name, END)
        if first is last or not (is_named or (last in rows.amounts and not rows.is_regular)):
            continue
        try:
            amounts = amounts_of([first.head.values, last.head.values], [first, last])[0]
        except InputError:
            continue
        (begin, end), unit = amounts.values, amounts.unit
        gaps, grain = rows.steps(begin, end), common_step(np.append(begin, end) - begin.min())
        is_faulty = (end < begin).sum() + (gaps < 0).sum() > len(gaps) / (2 if is_named else 10)
        if is_faulty or np.ptp(end - begin) < max(grain / 2, 1e-3):
            continue
        is_calendar = unit in ("day", "month")
        is_whole = not (unit or grain % 1) and np.median(end - begin) <= _SHORT_SPELL
        least = max(len(gaps) / 4, 1) if is_named else max(0.8 * len(gaps), 4)
        meet = np.isin(gaps, [0, grain if is_calendar else 1]).sum() >= least
        if meet or (is_named and (is_calendar or (is_whole and not rows.is_regular))):
            is_fine = ((gaps == 0).any() or unit == "second") and not is_calendar
            sign = f"the columns {first} and {last} look like the ends of spells"
            yield _finding(seen, sign, grain if is_fine else 1, spells=f"{first.name}:{last.name}")


def durations(seen: Evidence) -> Iterator[Finding]:
    """By its name, unless the rows are events with pauses between; or as the step of a time."""
    rows = seen.rows
    times = {k: x for k, x in rows.amounts.items() if k is rows.time or has_word(k.name, TIME)}
    for field in rows.free if rows.may_be_spells else ():
        if (lengths := rows.amounts.get(field)) is None or lengths.min() < 0:
            continue
        each = [rows.steps(x, x + lengths) for time, x in times.items() if time is not field]
        meets = any(len(x) > 3 and (abs(x) < 1e-6).mean() >= 0.8 for x in each)
        pauses = any(len(x) and (x > 1e-6).mean() > 0.5 for x in each)
        name = str(field.name)
        counts_runs = name.lower() in ("n", "count") and _always_change(rows, rows.order)
        is_named = (names_length(name) or counts_runs) and not (pauses or rows.is_regular)
        if (meets or is_named) and np.ptp(lengths):
            sign = f"the column {field} looks like a duration"
            yield _finding(seen, sign, common_step(lengths), duration=name)


def changes(seen: Evidence) -> Iterator[Finding]:
    """Uneven multiples of a step, at each of which the state changes.

    That is plain where the step is a round number, and otherwise it must be beyond chance.
    """
    rows = seen.timed_rows
    for field, times in rows.amounts.items() if rows.may_be_spells else ():
        order = np.lexsort([times, rows.groups]) if field is rows.time else rows.order
        steps = np.diff(times[order])[rows.inner]
        if not _always_change(rows, order) or (steps <= 0).any():
            continue
        unit, grain = amounts_of([field.head.values], [field])[0].unit, common_step(times)
        if not unit and grain > 1 and (steps > grain).mean() > 0.5:
            begins = has_word(field.name, BEGIN) or not times.min()
        else:
            grain, begins = common_step(steps), not has_word(field.name, END)
            chance = (1 - np.square(np.bincount(rows.states) / len(order)).sum()) ** len(steps)
            is_stamped = unit == "second" and grain < 60
            is_short = np.median(steps) <= (1 if is_stamped else _SHORT_STAY) * grain
            are_stays = is_short and (steps > 1.5 * grain).mean() > 0.2
            is_open = field is rows.time and seen.plan.request.options.step is None
            if not (is_open and are_stays and chance < _CHANCE):
                continue
        sign = f"no state follows itself, so {field} may be when each spell begins or ends"
        step = 1 if unit in ("day", "month") else grain
        yield _finding(seen, sign, step, spells=f"{field.name}:" if begins else f":{field.name}")


def _always_change(rows: Rows, order: np.ndarray) -> bool:
    return bool(rows.inner.sum() >= 5 and np.diff(rows.states[order])[rows.inner].all())

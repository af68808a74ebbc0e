"""Signs that a long table's unused columns look as though they should have been used."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, combinations, product

import numpy as np

from homc_jax.data.columns import column_of
from homc_jax.data.labels import is_missing, listed
from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.cells import opens_with_sequence
from homc_jax.readers.guessing import free_columns
from homc_jax.readers.names import (
    BEGIN,
    CALENDAR,
    END,
    has_word,
    names_id,
    names_length,
    names_order,
    names_sequences,
    role_of_name,
)
from homc_jax.readers.signs import commas, inner_separator
from homc_jax.readers.spells import amounts_of
from homc_jax.readers.tables import Roles, Table
from homc_jax.readers.times.amounts import common_step
from homc_jax.readers.times.parsing import is_time, lacks_time
from homc_jax.readers.times.parts import part_of
from homc_jax.readers.times.timeline import in_row_order, in_time_order

_JUDGED_ROWS, _JUDGED_COLUMNS = 5000, 12
_TIME = rf"time\w*|date\w*|{BEGIN}"
_SHORT_SPELL = 60  # in whole steps. Longer ones with pauses between are events, in milliseconds.
_CLEARLY = 2  # about so many standard errors of a difference in log likelihood
_UNIX_TIMES = 1e9, 1e12  # the year 2001, in seconds and milliseconds


def other_reading(table: Table, roles: Roles, options: ReadOptions) -> str | None:
    """The likeliest one, with the options that give it."""
    signs = _signs(table, roles, options)
    return next(chain(signs.of_layout(), signs.of_order()), None) if signs else None


def other_layout(table: Table, given: Roles, options: ReadOptions) -> str | None:
    """For a table whose columns could not be guessed, because its rows are not single steps."""
    if given.wide or given.has_whole_sequences:
        return None
    head = table.rows(np.arange(min(table.num_rows, _JUDGED_ROWS)))
    if sign := _whole_sequences(head, given):
        return sign
    for role in "id", "column":
        free = free_columns(table, given)
        named = [n for n in free if role_of_name(table.names[n]) == role]
        if role == "column" and not named:
            named = [n for n in free[:_JUDGED_COLUMNS] if not _are_times(head, n)]
        if getattr(given, role) is None and len(named) == 1:
            given = given._replace(**{role: named[0]})  # type: ignore[arg-type]
    signs = _signs(table, given, options)
    return next(signs.of_layout(), None) if signs else None


def _are_times(table: Table, number: int) -> bool:
    return all(is_missing(x) or is_time(x) for x in table.column(number)[:20].tolist())


def _whole_sequences(table: Table, given: Roles) -> str | None:
    columns = free_columns(table, given) if given.column is None else [given.column]
    for number in columns[:_JUDGED_COLUMNS]:
        name, labels = table.names[number], table.column(number).distinct()
        texts = sorted(x for x in labels if isinstance(x, str))
        is_named = names_sequences(name)
        if not texts or (not is_named and (names_id(name) or _are_times(table, number))):
            continue
        is_spelt = is_named and 2 * len(texts) > table.num_rows and max(map(len, texts)) > 3
        if split := inner_separator(texts, table.num_rows) or (is_spelt and "chars"):
            # The name may be the first sequence, in a table that has no header.
            is_data = given.column is None and not is_named and table.series is None
            is_data = is_data and opens_with_sequence(column_of([str(name), *texts]), split)
            roles = Roles(given.id, column=None if is_data else number)
            return (
                f"Cells such as {listed([max(texts, key=len)])} look like whole sequences. If they "
                f"are, give {table.command(roles, split=split)}."
            )
    return None


def _signs(table: Table, roles: Roles, options: ReadOptions) -> "_Signs | None":
    if roles.column is None or roles.has_whole_sequences or not free_columns(table, roles):
        return None
    return _Signs(table.rows(np.arange(min(table.num_rows, _JUDGED_ROWS))), roles, options)


class _Signs:
    def __init__(self, table: Table, roles: Roles, options: ReadOptions) -> None:
        self.table, self.roles, self.options = table, roles, options
        self.free = free_columns(table, roles)[:_JUDGED_COLUMNS]
        self.groups = np.zeros(table.num_rows, np.int32)
        if roles.id is not None:
            self.groups = table.groups(roles.id)[1]
        self.amounts: dict[int, np.ndarray] = {}
        for number in self.free + ([] if roles.time is None else [roles.time]):
            with suppress(InputError):
                self.amounts[number] = amounts_of(table, [number])[0].values[0]
        self.order = in_row_order(self.groups).rows
        self.inner = np.diff(self.groups[self.order]) == 0
        assert roles.column is not None
        self.states = table.groups(roles.column)[1]

    @property
    def is_expanded(self) -> bool:
        return bool(self.roles.spells) or self.roles.duration is not None

    @cached_property
    def is_regular(self) -> bool:
        """Whether the time gives the rows one step each, which no other column then overrules."""
        if self.roles.time not in self.amounts:
            return False
        steps = self.steps(self.amounts[self.roles.time], self.amounts[self.roles.time])
        return bool(len(steps) and np.isclose(steps, steps.min()).mean() >= 0.8 and steps.min())

    def of_layout(self) -> Iterator[str]:
        yield from self.twins()
        if not (self.is_expanded or self.options.collapse or self.options.ties):
            yield from self.spells()
            yield from self.durations()
            yield from self.changes()

    def of_order(self) -> Iterator[str]:
        if self.roles.id is None:
            yield from self.ids()
        if self.roles.time is None and not self.is_expanded:
            yield from self.times()
            yield from self.unread_times()

    def is_named(self, number: int, pattern: str) -> bool:
        return has_word(self.table.names[number], pattern)

    def steps(self, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        """From the end of each row to the beginning of the next."""
        order = np.lexsort([begin, self.groups])
        return (begin[order][1:] - end[order][:-1])[np.diff(self.groups[order]) == 0]

    def expand(self, cause: str, step: float, **option: str) -> str:
        steps = {"step": f"{step:g}"} if step not in (0, 1) else {}
        command = self.table.command(self.roles._replace(time=None), **option, **steps)
        return f"{cause}, but each row counts as one step. To expand the rows, give {command}."

    def twins(self) -> Iterator[str]:
        """Two levels of a column with the same states, as a start and a stop have."""
        for number in self.free:
            labels, level = self.table.groups(number)
            if len(labels) > 5:
                continue
            level, states = level[self.order], self.states[self.order]
            each = [states[level == at] for at in range(len(labels))]
            # Where a stop is lacking, or a start, the fuller level has every value.
            ranked = sorted(
                range(len(each)), key=lambda at: (-len(each[at]), (level == at).argmax())
            )
            for first, second in combinations(ranked, 2):
                pair, one, other = [labels[first], labels[second]], each[first], each[second]
                are_ends = all(any(has_word(x, end) for x in pair) for end in (BEGIN, END))
                is_mixed = np.count_nonzero(np.diff(level)) >= len(other) / (1 + are_ends)
                if is_mixed and _are_paired(one, other, are_ends):
                    kept = commas(
                        x
                        for at, x in enumerate(labels)
                        if at == first or np.isin(each[at], one).mean() < 0.5
                    )
                    where = f"{self.table.names[number]}={kept}"
                    yield (
                        f"Each value comes twice, once with {self.table.named([number])} at "
                        f"{pair[0]!r} and once at {pair[1]!r}. To count it once, give "
                        f"{self.table.command(self.roles, where=where)}."
                    )

    def spells(self) -> Iterator[str]:
        for pair in product(self.amounts, self.free):
            is_named = self.is_named(pair[0], BEGIN) and self.is_named(pair[1], END)
            if pair[0] == pair[1] or not (
                is_named or (pair[1] in self.amounts and not self.is_regular)
            ):
                continue
            try:
                amounts = amounts_of(self.table, list(pair))[0]
            except InputError:
                continue
            (begin, end), unit = amounts.values, amounts.unit
            gaps, grain = self.steps(begin, end), common_step(np.append(begin, end) - begin.min())
            faults = (end < begin).sum() + (gaps < 0).sum()
            if faults > len(gaps) / (2 if is_named else 10) or np.ptp(end - begin) < max(
                grain / 2, 1e-3
            ):
                continue
            is_calendar = unit in ("day", "month")
            is_whole = not (unit or grain % 1) and np.median(end - begin) <= _SHORT_SPELL
            meet = np.isin(gaps, [0, grain if is_calendar else 1]).sum()
            if (is_named and (is_calendar or (is_whole and not self.is_regular))) or meet >= (
                max(len(gaps) / 4, 1) if is_named else max(0.8 * len(gaps), 4)
            ):
                names = ":".join(str(self.table.names[number]) for number in pair)
                cause = f"The columns {self.table.named(pair)} look like the ends of spells"
                is_fine = (gaps == 0).any() or unit == "second"
                yield self.expand(cause, grain if is_fine and not is_calendar else 1, spells=names)

    def durations(self) -> Iterator[str]:
        """By its name, unless the rows are events with pauses between; or as the step of a time."""
        for number in self.free:
            if (lengths := self.amounts.get(number)) is None or lengths.min() < 0:
                continue
            times = [x for x in self.amounts if x == self.roles.time or self.is_named(x, _TIME)]
            each = [
                self.steps(self.amounts[x], self.amounts[x] + lengths) for x in times if x != number
            ]
            meets = any(len(x) > 3 and (abs(x) < 1e-6).mean() >= 0.8 for x in each)
            pauses = any(len(x) and (x > 1e-6).mean() > 0.5 for x in each)
            name = str(self.table.names[number])
            is_named = names_length(name) or (name.lower() in ("n", "count") and self.are_runs)
            if (meets or (is_named and not (pauses or self.is_regular))) and np.ptp(lengths):
                cause = f"The column {name!r} looks like a duration"
                yield self.expand(cause, common_step(lengths), duration=name)

    @property
    def are_runs(self) -> bool:
        """Whether the state changes at every row."""
        return bool(self.inner.sum() >= 5 and np.diff(self.states[self.order])[self.inner].all())

    def changes(self) -> Iterator[str]:
        """Uneven multiples of a step, at each of which the state changes."""
        for number, times in self.amounts.items() if self.are_runs else ():
            steps, grain = np.diff(times[self.order])[self.inner], common_step(times)
            is_plain = self.table.times(number).kind == "number" if (steps > 0).all() else False
            if is_plain and grain > 1 and (steps > grain).mean() > 0.5:
                name = str(self.table.names[number])
                cause = f"The column {name!r} looks like the times at which spells end or begin"
                begins = self.is_named(number, BEGIN) or not times.min()
                yield self.expand(cause, grain, spells=f"{name}:" if begins else f":{name}")

    def ids(self) -> Iterator[str]:
        """By its name; by words that each belong to a short stretch; or by the states' order."""
        rows = self.table.num_rows
        for number in self.free:
            labels, level = self.table.groups(number)
            if not 1 < len(labels) <= rows / 2:
                continue
            first, last = (np.unique(x, return_index=True)[1] for x in (level, level[::-1]))
            is_brief = len(labels) >= 5 and (rows - last - first)[level].mean() <= rows / 3
            is_word = number not in self.amounts or str(labels[0])[:1].isalpha()
            is_period = self.is_regular or self.is_named(number, "|".join(CALENDAR))
            if names_id(self.table.names[number]) or (
                not is_period and ((is_brief and is_word) or _are_interleaved(self.states, level))
            ):
                yield (
                    f"The column {self.table.named([number])} looks like an id, but all the rows "
                    "were read as one sequence. If it tells sequences apart, give "
                    f"{self.table.command(self.roles._replace(id=number))}."
                )

    def times(self) -> Iterator[str]:
        """A time that would put the rows in another order, or leave gaps between them."""
        for number, values in self.amounts.items():
            name, steps = self.table.names[number], np.diff(values[self.order])[self.inner]
            is_first = number == 0 and (self.free == [0] or not self.table.has_header)
            is_named = self.is_named(number, _TIME) and not self.is_named(number, END)
            is_stamp = any(x <= values.min() <= values.max() < 2 * x for x in _UNIX_TIMES)
            is_stamp &= not names_id(name)
            rises = (steps > 0).sum() >= 0.75 * len(steps)
            if not (names_order(name) or is_stamp or (rises and (is_named or is_first))):
                continue
            with suppress(InputError):
                rows = in_time_order(self.groups, self.table.times(number), str).rows
                if not np.array_equal(rows, self.order):
                    how = "skips steps" if (rows < 0).any() else "is out of order"
                    yield (
                        f"The column {self.table.named([number])} looks like a time that {how}, "
                        "but the rows were read as they stand. To follow it, give "
                        f"{self.table.command(self.roles._replace(time=number))}."
                    )
                return

    def unread_times(self) -> Iterator[str]:
        for number in self.free:
            name, column = self.table.names[number], self.table.column(number)
            if number in self.amounts or not (names_order(name) or part_of(name)):
                continue
            labels = sorted(map(str, column[~lacks_time(column)].distinct()))
            is_varied = 2 * len(labels) > np.bincount(self.groups).max()
            if is_varied and all(re.search(r"\d", label) for label in labels):
                yield (
                    f"The column {name!r} looks like a time, but has empty cells or cannot "
                    f"be read ({listed(labels, 2)}), so the rows were read as they stand. To "
                    "follow it, write every time as a number, or as in 2024-01-31 08:30."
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

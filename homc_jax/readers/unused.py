"""Signs that a long table's unused columns look as though they should have been used."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, combinations, permutations

import numpy as np

from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.guessing import free_columns, role_of_name, words_in
from homc_jax.readers.signs import commas
from homc_jax.readers.spells import amounts_of, common_step
from homc_jax.readers.tables import Roles, Table
from homc_jax.readers.times.timeline import in_row_order, in_time_order

_JUDGED_ROWS, _JUDGED_COLUMNS = 5000, 12
_BEGIN = re.compile(r"begin\w*|beg|start\w*|onset|from|entry")
_END = re.compile(r"end\w*|stop|offset|to|until|exit|finish")
_LASTS = re.compile(r"dur(ation)?s?|length|(days|weeks|months|years|epochs)")
_TIME = re.compile(rf"time\w*|date\w*|{_BEGIN.pattern}")


def other_reading(table: Table, roles: Roles, options: ReadOptions) -> str | None:
    """The likeliest one, with the options that give it."""
    signs = _signs(table, roles, options)
    return next(chain(signs.of_layout(), signs.of_order()), None) if signs else None


def other_layout(table: Table, given: Roles, options: ReadOptions) -> str | None:
    """For a table whose columns could not be guessed, because its rows are not single steps."""
    for role in "id", "column":
        named = [n for n in free_columns(table, given) if role_of_name(table.names[n]) == role]
        if getattr(given, role) is None and len(named) == 1:
            given = given._replace(**{role: named[0]})  # type: ignore[arg-type]
    signs = _signs(table, given, options)
    return next(signs.of_layout(), None) if signs else None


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
                self.amounts[number] = amounts_of(table, [number])[0][0]
        self.order = in_row_order(self.groups).rows
        assert roles.column is not None
        self.states = table.groups(roles.column)[1]

    @property
    def is_expanded(self) -> bool:
        return bool(self.roles.spells) or self.roles.duration is not None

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

    def is_named(self, number: int, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words_in(self.table.names[number])))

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
            for first, second in combinations(range(len(labels)) if len(labels) <= 5 else (), 2):
                one, other = self.states[level == first], self.states[level == second]
                size = min(len(one), len(other))
                is_cut = self.table.num_rows == _JUDGED_ROWS
                if size < 6 or not (is_cut or np.array_equal(np.sort(one), np.sort(other))):
                    continue
                agrees, changes = (
                    (one[:size] == other[:size]).mean(),
                    np.count_nonzero(np.diff(one)),
                )
                is_mixed = np.count_nonzero(np.diff(level)) >= size
                if is_mixed and changes >= 4 and 1 - agrees <= changes / size / 4:
                    later = (
                        first if (level == first).argmax() > (level == second).argmax() else second
                    )
                    kept = commas(x for at, x in enumerate(labels) if at != later)
                    where = f"{self.table.names[number]}={kept}"
                    yield (
                        f"Each value comes twice, once with {self.table.named([number])} at "
                        f"{labels[first]!r} and once at {labels[second]!r}. To count it once, give "
                        f"{self.table.command(self.roles, where=where)}."
                    )

    def spells(self) -> Iterator[str]:
        for pair in permutations(self.amounts, 2):
            if (self.amounts[pair[0]] > self.amounts[pair[1]]).mean() > 0.5:
                continue
            try:
                (begin, end), unit = amounts_of(self.table, list(pair))
            except InputError:
                continue
            is_named = self.is_named(pair[0], _BEGIN) and self.is_named(pair[1], _END)
            gaps, grain = self.steps(begin, end), common_step(np.append(begin, end) - begin.min())
            if (
                (end < begin).any()
                or (gaps < 0).any()
                or np.ptp(end - begin) < max(grain / 2, 1e-3)
            ):
                continue
            is_calendar = unit in ("day", "month")
            meet = np.isin(gaps, [0, grain if is_calendar else 1]).sum()
            if (is_named and is_calendar) or meet >= (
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
            is_length = meets or (self.is_named(number, _LASTS) and not pauses)
            if is_length and np.ptp(lengths):
                cause = f"The column {self.table.named([number])} looks like a duration"
                yield self.expand(
                    cause, common_step(lengths), duration=str(self.table.names[number])
                )

    def changes(self) -> Iterator[str]:
        """Uneven multiples of a step, at each of which the state changes."""
        inner = np.diff(self.groups[self.order]) == 0
        if inner.sum() < 5 or not np.diff(self.states[self.order])[inner].all():
            return
        for number, times in self.amounts.items():
            steps, grain = np.diff(times[self.order])[inner], common_step(times)
            is_plain = self.table.times(number).kind == "number" if (steps > 0).all() else False
            if is_plain and grain > 1 and (steps > grain).mean() > 0.5:
                name = str(self.table.names[number])
                cause = f"The column {name!r} looks like the times at which spells end or begin"
                yield self.expand(cause, grain, spells=f":{name}" if times.min() else f"{name}:")

    def ids(self) -> Iterator[str]:
        for number in self.free:
            labels, level = self.table.groups(number)
            roles = set(map(role_of_name, words_in(self.table.names[number])))
            in_blocks = np.count_nonzero(np.diff(level)) + 1 == len(labels) >= 5
            is_word = number not in self.amounts or str(labels[0])[:1].isalpha()
            is_id = "id" in roles or (in_blocks and is_word and "time" not in roles)
            if is_id and 1 < len(labels) <= self.table.num_rows / 2:
                yield (
                    f"The column {self.table.named([number])} looks like an id, but all the rows "
                    "were read as one sequence. If it tells sequences apart, give "
                    f"{self.table.command(self.roles._replace(id=number))}."
                )

    def times(self) -> Iterator[str]:
        """A time that would put the rows in another order, or leave gaps between them."""
        for number, values in self.amounts.items():
            rises = (np.diff(values[self.order])[np.diff(self.groups[self.order]) == 0] > 0).sum()
            is_first = number == 0 and (self.free == [0] or not self.table.has_header)
            is_named = self.is_named(number, _TIME) and not self.is_named(number, _END)
            if not (is_named or is_first) or rises < 0.75 * (len(values) - self.groups.max() - 1):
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

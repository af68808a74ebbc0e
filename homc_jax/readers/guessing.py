"""The roles of a table's columns where no option gives them: a stated guess, or a refusal."""

from functools import cache
from itertools import groupby, permutations
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.errors import InputError
from homc_jax.readers.names import (
    BEGIN,
    CALENDAR,
    has_word,
    names_length,
    names_sequences,
    role_of_name,
)
from homc_jax.readers.tables import Roles, Table, folded
from homc_jax.readers.times.dates import span
from homc_jax.readers.times.parsing import is_date, is_time, stem
from homc_jax.readers.times.parts import calendar_in, part_of

_MEANINGS = {"id": "the id", "time": "the time", "column": "the states"}
_NUMBER = "If the rows are one sequence, number them in order in a column, and make that the time."
_SAMPLE_ROWS, _SEARCHED_COLUMNS = 1000, 30


def complete(
    table: Table, given: Roles, split: str | None = None
) -> tuple[Table, Roles, list[str]]:
    """The table with any time joined, the roles of its columns, and notes on the guesses."""
    guess = _Guess(table, given)
    roles = guess.roles() if split is None else guess.whole_sequences(split)
    table = guess.table
    guesses = [
        f"{table.named([number])} for {meaning}"
        for role, meaning in _MEANINGS.items()
        if (number := getattr(roles, role)) is not None and getattr(given, role) is None
    ]
    notes = [f"Columns taken by guess: {', '.join(guesses)}."]
    unused = free_columns(table, roles)
    return (
        table,
        roles,
        notes[: len(guesses)] + ([f"Not used: {table.named(unused)}."] if unused else []),
    )


def free_columns(table: Table, roles: Roles) -> list[int]:
    taken = {roles.id, roles.time, roles.column, *(roles.wide or ()), *roles.covariates}
    taken |= {roles.repeats, roles.weight, roles.duration, *roles.spells}
    taken |= {roles.outcome, *roles.outcome_counts}
    return [n for n in range(len(table.names)) if n not in taken and n not in table.ignored]


class _Guess:
    """What is known of each column, worked out only when a rule asks for it."""

    def __init__(self, table: Table, given: Roles) -> None:
        self.table, self.given, self.free = table, given, free_columns(table, given)
        self.sample = cache(self._sample)
        self.instants = cache(self._instants)

    def _sample(self, number: int) -> list[Any]:
        """Values from all over the column, without the missing ones."""
        values = self.table.column(number)[:: max(self.table.num_rows // _SAMPLE_ROWS, 1)]
        return [x for x in map(rules.plain, values.tolist()) if not rules.is_missing(x)]

    def _instants(self, number: int) -> np.ndarray:
        """Numbers that are equal where the times are, and in their order if they can be read."""
        try:
            return self.table.times(number).values
        except InputError:
            return self.groups(number)

    def groups(self, number: int) -> np.ndarray:
        return self.table.groups(number)[1]

    def named(self, role: str, among: list[int]) -> list[int]:
        return [n for n in among if role_of_name(self.table.names[n]) == role]

    def mostly(self, test: Any, number: int) -> bool:
        values = self.sample(number)[:20]
        return 2 * sum(map(bool, map(test, values))) > len(values)

    def size(self, number: int) -> int:
        return int(self.groups(number).max()) + 1

    def repeats(self, time: int, id: int | None) -> int:
        """How many rows have the time of another row of their sequence."""
        keys = self.instants(time)
        if id is not None:
            keys = np.searchsorted(np.unique(keys), keys) + self.groups(id) * np.int64(len(keys))
        return int((np.diff(np.sort(keys)) == 0).sum())

    def refuse(self, cause: str, *readings: Roles, otherwise: str = "") -> InputError:
        frame = self.table.series is not None
        options = (
            "Name the DataFrame's columns with homc.read(frame, column=..., id=..., time=...), or "
            "with wide=... if each row is a sequence."
            if frame
            else "Name the columns with --column, --id and --time, or with --wide FIRST:LAST if "
            "each row is a sequence."
        )
        likely = " or ".join(map(self.table.command, readings))
        return InputError(
            " ".join(
                filter(None, [f"{cause}.", options, likely and f"Perhaps {likely}.", otherwise])
            )
        )

    def roles(self) -> Roles:
        given = self.given
        if given.wide:
            return given._replace(id=self.row_id(given.wide))
        is_long = given.spells or (given.column, given.time, given.duration) != (None,) * 3
        if not is_long and (wide := self.wide()):
            return wide
        is_open = given.time is None and not given.spells
        times = (
            self.times() if is_open else [n for n in (given.time, *given.spells) if n is not None]
        )
        roles = given._replace(id=self.named_id(times) if given.id is None else given.id)
        if is_open:
            lengths = [number for number in times if self.is_length(number, roles.id)]
            self.free = [number for number in self.free if number not in lengths]
            times = [number for number in times if number not in lengths]
            times += self.covariate_times(times, roles.id)
            times = self.with_calendar(times, roles.id)
            if len(times) == 1 and roles.id is not None and self.is_cycle(times[0], roles.id):
                self.free, times = [number for number in self.free if number != times[0]], []
        if not given.spells:
            roles = roles._replace(time=self.time(times, roles.id))
        states = self.states(roles, times) if given.column is None else [given.column]
        if roles.id is None:
            self.require_one_sequence(roles._replace(column=states[-1] if states else None), times)
        if len(states) != 1:
            among = self.table.named(states or range(len(self.table.names)))
            cause = (
                f"{'Several' if states else 'None'} of the columns could hold the states: {among}"
            )
            likely = [roles._replace(column=number) for number in states[-2:]]
            raise self.refuse(cause, *likely, *self.headerless_rows())
        return roles._replace(column=states[0])

    def whole_sequences(self, split: str) -> Roles:
        """Each row is a sequence, which is in the column that has the most parts."""
        if (column := self.given.column) is None:
            sizes = {
                n: sum(
                    len(x) if split == "chars" else x.count(split) for x in map(str, self.sample(n))
                )
                for n in self.free
                if role_of_name(name := self.table.names[n]) != "id" or names_sequences(name)
            }
            ranked = sorted(sizes, key=sizes.__getitem__, reverse=True)
            if not ranked or any(2 * sizes[n] >= sizes[ranked[0]] for n in ranked[1:]):
                raise InputError(
                    f"It is not plain which of {self.table.named(self.free)} holds the sequences. "
                    "Name it with --column (column= in homc.read)."
                )
            column = ranked[0]
        return self.given._replace(column=column, id=self.row_id(range(column, column + 1)))

    def with_calendar(self, times: list[int], id: int | None) -> list[int]:
        """Join parts such as a year, a month and a day, until they tell the rows apart."""
        columns = [*self.free, *self.given.covariates]
        parts = calendar_in({n: self.table.names[n] for n in columns if n != id})
        others = [n for n in times if part_of(self.table.names[n]) is None]
        if len(parts) < 2 or any(not self.repeats(n, id) for n in [parts[0], *others]):
            return times
        table, last = self.table, len(self.table.names)
        for size in range(2, len(parts) + 1):
            try:
                self.table = table.with_time(parts[:size], id)
            except InputError:
                self.table = table
                return times
            self.instants.cache_clear()
            if not self.repeats(last, id):
                break
        # Where each sequence lies within one day, its clock alone shows the steps that it skips.
        moves = (self.steps(number, id).any() for number in parts[: size - 1])
        if self.table.times(last).kind == "order" and parts[size - 1] in times and not any(moves):
            self.table = table
            return times
        self.free = [n for n in self.free if n not in (*parts, *times)]
        return [last]

    def steps(self, number: int, id: int | None) -> np.ndarray:
        """From each row to the next of its sequence."""
        if id is None:
            return np.diff(self.instants(number))
        order = np.argsort(groups := self.groups(id), kind="stable")
        return np.diff(self.instants(number)[order])[np.diff(groups[order]) == 0]

    def is_length(self, number: int, id: int | None) -> bool:
        """A column such as `months` is a time if it counts up, or is a shuffled panel's."""
        if not names_length(self.table.names[number]):
            return False
        if role_of_name(self.table.names[number]) != "time":
            return not self.is_monotonic(number, id)
        if self.repeats(number, id):
            return bool((self.steps(number, id) < 0).any())
        rows, ids = self.table.num_rows, 1 if id is None else self.size(id)
        is_shuffled = id is not None and np.count_nonzero(np.diff(self.groups(id))) >= ids
        whole = np.rint(np.clip(self.instants(number), -1e18, 1e18)).astype(np.int64)
        is_grid = ids * (span(whole) + 1) <= 1.25 * rows
        return not (self.is_monotonic(number, id) or is_shuffled or is_grid)

    def is_cycle(self, number: int, id: int) -> bool:
        """Whether it is the hour of rows that are in order already, and go on for days."""
        if part_of(self.table.names[number]) != "hour" or not self.repeats(number, id):
            return False
        steps = self.steps(number, id)
        return bool(
            steps.all() and (steps < 0).mean() < 1 / 3 and np.ptp(self.instants(number)) < 24
        )

    def row_id(self, wide: range) -> int | None:
        if self.given.id is not None:
            return self.given.id
        outside = [n for n in [*self.free, *self.given.covariates] if n not in wide]
        ids = self.named("id", outside)
        return ids[0] if len(ids) == 1 else None

    def wide(self) -> Roles | None:
        """The reading with a sequence in each row, if the columns' names count the times."""
        names = self.table.names
        shapes = {n: "date" if is_date(names[n]) else stem(names[n]) for n in self.free}
        runs = [list(run) for shape, run in groupby(self.free, shapes.get) if shape]
        run = max(runs, key=len, default=[])
        if not self.table.has_header or len(run) < 2 or self.named("column", self.free):
            return None
        wide = range(run[0], run[-1] + 1)
        others = [number for number in self.free if number not in wide]
        roles = self.given._replace(id=self.row_id(wide), wide=wide)
        if any(map(self.is_time, [*others, *self.given.covariates])) and len(run) < 4:
            return None
        if roles.id is None or set(others) - {roles.id}:
            ends = f"{self.table.named(run[:1])} to {self.table.named(run[-1:])}"
            raise self.refuse(f"The columns {ends} may be the times of a wide table", roles)
        return roles

    def headerless_rows(self) -> list[Roles]:
        """The reading with a sequence in each row, if the last columns share their labels."""
        run: list[int] = []
        seen: set[int] = set()
        for number in reversed(self.free):
            labels = set(self.sample(number))
            if seen and labels and (2 * len(labels & seen) < len(labels)):
                break
            run.append(number)
            seen |= labels
        if len(run) < 2 or self.given.time is not None:
            return []
        first = self.free[0] if self.free[0] not in run else None
        return [
            Roles(
                first if self.given.id is None else self.given.id, wide=range(run[-1], run[0] + 1)
            )
        ]

    def is_time(self, number: int) -> bool:
        by_name = role_of_name(self.table.names[number]) == "time"
        return self.mostly(is_time if by_name else is_date, number)

    def times(self) -> list[int]:
        times = [number for number in self.free if self.is_time(number)]
        if self.given.duration is not None:
            starts = (n for n in self.free if has_word(self.table.names[n], BEGIN))
            times = [n for n in starts if self.mostly(is_time, n)][:1] or times
        # Labels such as 1-2-3 can look like dates, and something must hold the states.
        return [] if self.given.column is None and times == self.free[:1] == self.free else times

    def covariate_times(self, times: list[int], id: int | None) -> list[int]:
        """Covariates that tell the time, where no other column does. A cycle of hours does not."""
        found = [
            number for number in self.given.covariates if number != id and self.is_time(number)
        ]
        if times and found:
            return found if all(self.repeats(number, id) for number in times) else []
        return [number for number in found if 10 * self.repeats(number, id) < self.table.num_rows]

    def named_id(self, times: list[int]) -> int | None:
        """The one column that its name makes the id. One that never repeats numbers the rows."""
        named = self.named("id", [*self.free, *self.given.covariates])
        if self.given.column is None and named == [n for n in self.free if n not in times]:
            named = named[:-1]
        ids = [number for number in named if self.size(number) < self.table.num_rows]
        ids = [number for number in ids if self.size(number) > 1] or ids[:1]
        if len(ids) > 1:
            cause = f"Several columns could be the id: {self.table.named(ids)}"
            raise self.refuse(cause, *(self.given._replace(id=number) for number in ids[:2]))
        if named and not ids and not (times or self.covariate_times([], None)):
            as_time = self.table.command(self.given._replace(time=named[0]))
            raise self.refuse(
                f"Each row has its own {self.table.named(named[:1])}, so the rows may not follow "
                "one another in time",
                *self.headerless_rows(),
                otherwise=f"If they do, give {as_time}.",
            )
        return ids[0] if ids else None

    def time(self, times: list[int], id: int | None) -> int | None:
        """The time among the candidates, or None where the rows keep their order."""
        if len(times) < 2:
            return times[0] if times else None
        exact = [number for number in times if not self.repeats(number, id)]
        if len(exact) == 1:
            return exact[0]
        if not exact and self.follow_calendar(times, id):
            return None
        cause = f"Several columns could be the time: {self.table.named(times)}"
        likely = [self.given._replace(id=id, time=number) for number in exact[:2]]
        raise self.refuse(
            cause,
            *likely,
            otherwise="If they are parts of one time, name them all, as in --time year,month,day.",
        )

    def follow_calendar(self, times: list[int], id: int | None) -> bool:
        """Whether the columns are a year, month and day, or the like, and are in order already."""
        names = {folded(self.table.names[number]): number for number in times}
        if not names.keys() <= set(CALENDAR):
            return False
        signs = np.zeros(1)
        for name in filter(names.__contains__, CALENDAR):
            signs = np.where(signs, signs, self.steps(names[name], id))
        return bool((signs > 0).all())

    def states(self, roles: Roles, times: list[int]) -> list[int]:
        free = [n for n in self.free if n not in (roles.id, *times)]
        if len(free) < 2:
            return free
        # Ragged sequences can pass for a table, in which any column may look the most categorical.
        is_numbered = self.table.has_header and self.size(free[0]) == self.table.num_rows > 9
        surely_table = (
            bool(times) or roles != Roles() or self.table.series is not None or is_numbered
        )
        categorical = [n for n in free if surely_table and self.is_categorical(n)]
        return self.named("column", free) or categorical or free

    def is_categorical(self, number: int) -> bool:
        values = self.sample(number)
        labels = set(values)
        scattered = rules.are_measurements(labels, len(values)) or len(labels) > rules.MAX_STATES
        return len(labels) > 1 and not (scattered or rules.seldom_repeat(labels, len(values)))

    def require_one_sequence(self, roles: Roles, times: list[int]) -> None:
        """Refuse to join rows where some column seems to tell sequences apart."""
        columns = [*self.given.covariates, *self.free]
        others = [n for n in columns if n not in (roles.column, *times)][:_SEARCHED_COLUMNS]
        time, rows = roles.time, self.table.num_rows
        if time is not None and (repeats := self.repeats(time, None)):
            candidates = others if 4 * repeats >= rows else []
            if ids := [number for number in candidates if not self.repeats(time, number)]:
                cause = f"The times in {self.table.named([time])} restart, as in several sequences"
                raise self.refuse(cause, roles._replace(id=min(ids, key=self.size)))
            return
        if time is None and not times and (pair := self.crossed(others)):
            cause = f"The values of {self.table.named(pair[1:])} restart, as in several sequences"
            raise self.refuse(cause, roles._replace(id=pair[0], time=pair[1]), otherwise=_NUMBER)
        if times and (time is None or self.is_monotonic(time)):
            return
        if blocks := [number for number in others if self.is_in_blocks(number)]:
            id = max(blocks, key=self.size)
            raise self.refuse(
                f"The rows come in blocks of equal {self.table.named([id])}, which may be an id",
                roles._replace(id=id),
                *(self.headerless_rows() if self.given.column is None else []),
                otherwise=_NUMBER,
            )

    def crossed(self, columns: list[int]) -> tuple[int, int] | None:
        """An id and a time of any names: each repeats, and they fill a grid without repeating."""
        rows = self.table.num_rows
        columns = [number for number in columns if 1 < self.size(number) < rows]
        for id, time in permutations(columns, 2):
            fits = rows <= self.size(id) * self.size(time) <= 2 * rows and self.size(time) > 2
            if fits and self.mostly(is_time, time) and not self.repeats(time, id):
                return id, time
        return None

    def is_monotonic(self, time: int, id: int | None = None) -> bool:
        steps = self.steps(time, id)
        return bool((steps > 0).all() or (steps < 0).all())

    def is_in_blocks(self, number: int) -> bool:
        runs = 1 + np.count_nonzero(np.diff(self.groups(number)))
        return bool(1 < runs == self.size(number) <= self.table.num_rows / 2)

"""The roles of a long table's columns where no option gives them: a guess, or a doubt."""

from itertools import permutations

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.errors import InputError
from homc_jax.readers.findings import Options, spelt
from homc_jax.readers.roles import timing
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.table import Field, Table, named
from homc_jax.readers.times.parsing import is_time
from homc_jax.readers.times.parts import part_of

_NUMBER = "If the rows are one sequence, number them in order in a column, and make that the time."
_SEARCHED_COLUMNS = 30


class Doubt(InputError):
    """No one reading of the columns is plain. The `readings` are the likeliest."""

    def __init__(self, table: Table, cause: str, *readings: Options, otherwise: str = "") -> None:
        options = (
            "Name the DataFrame's columns with homc.read(frame, column=..., id=..., time=...), or "
            "with wide=... if each row is a sequence."
            if table.is_frame
            else "Name the columns with --column, --id and --time, or with --wide FIRST:LAST if "
            "each row is a sequence."
        )
        likely = " or ".join(spelt(x, table.is_frame) for x in readings)
        parts = f"{cause}.", options, likely and f"Perhaps {likely}.", otherwise
        super().__init__(" ".join(filter(None, parts)))


def long_roles(table: Table, given: Roles) -> Roles:
    free, times = given.free(table), [x for x in (given.time, *given.spells) if x]
    is_open = not (times or table.is_in_order)
    spent = timing.timelike(free, given) if is_open else times
    roles = given._replace(id=given.id or _named_id(table, given, spent))
    if is_open:
        times = timing.candidates(table, spent, roles)
        roles = roles._replace(time=_one_time(table, roles, times))
    has_parts = bool(roles.time and roles.time.parts)
    free = [x for x in roles.free(table) if not (x in spent or (has_parts and part_of(x.name)))]
    states = [given.column] if given.column else _states(table, roles, free, times)
    if not roles.id:
        others = [x for x in (*given.covariates, *free) if x not in (*states[-1:], *times)]
        likeliest = roles._replace(column=next(reversed(states), None))
        _require_one_sequence(table, given, likeliest, times, others[:_SEARCHED_COLUMNS])
    if len(states) != 1:
        cause = f"{'Several' if states else 'None'} of the columns could hold the states"
        likely = [roles._replace(column=x).options() for x in states[-2:]]
        among = named(states or table.fields)
        raise Doubt(table, f"{cause}: {among}", *_as_block(table, given), *likely)
    return roles._replace(column=states[0])


def row_id(table: Table, roles: Roles) -> Field | None:
    """The id of a table whose rows are sequences."""
    ids = [x for x in (*roles.free(table), *roles.covariates) if x.role == "id"]
    return roles.id or (ids[0] if len(ids) == 1 else None)


def is_categorical(field: Field) -> bool:
    labels, total = set(field.sample), len(field.sample)
    scattered = rules.are_measurements(labels, total) or len(labels) > rules.MAX_STATES
    return len(labels) > 1 and not (scattered or rules.seldom_repeat(labels, total))


def _named_id(table: Table, given: Roles, times: list[Field]) -> Field | None:
    """The one column that its name makes the id. One that never repeats numbers the rows."""
    free = given.free(table)
    found = [x for x in (*free, *given.covariates) if x.role == "id"]
    if not given.column and found == [x for x in free if x not in times]:
        found = found[:-1]
    ids = [x for x in found if len(x.levels) < table.num_rows]
    ids = [x for x in ids if len(x.levels) > 1] or ids[:1]
    if len(ids) > 1:
        likely = (given._replace(id=x).options() for x in ids[:2])
        raise Doubt(table, f"Several columns could be the id: {named(ids)}", *likely)
    if found and not (ids or times or timing.covariate_times([], given)):
        as_time = spelt(given._replace(time=found[0]).options(), table.is_frame)
        cause = f"Each row has its own {found[0]}, so the rows may not follow one another in time"
        raise Doubt(
            table, cause, *_as_block(table, given), otherwise=f"If they do, give {as_time}."
        )
    return ids[0] if ids else None


def _one_time(table: Table, roles: Roles, times: list[Field]) -> Field | None:
    """None where the rows keep their order."""
    exact = times if len(times) < 2 else [x for x in times if not x.ties(roles.id)]
    if len(exact) == 1 or not times or (not exact and timing.follow_calendar(times, roles.id)):
        return next(iter(exact), None)
    raise Doubt(
        table,
        f"Several columns could be the time: {named(times)}",
        *(roles._replace(time=x).options() for x in exact[:2]),
        otherwise="If they are parts of one time, name them all, as in --time year,month,day.",
    )


def _states(table: Table, roles: Roles, free: list[Field], times: list[Field]) -> list[Field]:
    if len(free) < 2:
        return free
    # Ragged sequences can pass for a table, in which any column may look the most categorical.
    is_numbered = table.has_header and len(free[0].levels) == table.num_rows > 9
    surely_table = times or roles.others or table.is_typed or is_numbered
    categorical = [x for x in free if surely_table and is_categorical(x)]
    return [x for x in free if x.role == "column"] or categorical or free


def _as_block(table: Table, given: Roles) -> list[Options]:
    """The reading in which the last columns are all states, if they share their labels."""
    free, run, seen = given.free(table), list[Field](), set[object]()
    for field in reversed(free):
        labels = set(field.sample)
        if seen and labels and 2 * len(labels & seen) < len(labels):
            break
        run, seen = [field, *run], seen | labels
    first = given.time or next((x for x in free[:1] if x not in run), None)
    if len(run) < 2 or given.column:
        return []
    if first and first.looks_like_time and not (given.id or first.ties(None)):
        return [Roles(wide=run).options(transpose=True)]
    return [] if given.time else [Roles(given.id or first, wide=run).options()]


def _require_one_sequence(
    table: Table, given: Roles, roles: Roles, times: list[Field], others: list[Field]
) -> None:
    """Refuse to join rows where some column seems to tell sequences apart."""
    time, rows = roles.time, table.num_rows
    if time and (ties := time.ties(None)):
        if ids := [x for x in others if 4 * ties >= rows and not time.ties(x)]:
            reading = roles._replace(id=min(ids, key=lambda x: len(x.levels))).options()
            raise Doubt(table, f"The times in {time} restart, as in several sequences", reading)
        return
    if times and (not time or time.is_monotonic()):
        return
    # An id and a time of any names: each repeats, and they fill a grid without repeating.
    for id, step in permutations([x for x in others if not times and 1 < len(x.levels) < rows], 2):
        fits = rows <= len(id.levels) * len(step.levels) <= 2 * rows and len(step.levels) > 2
        if fits and step.mostly(is_time) and not step.ties(id):
            cause = f"The values of {step} restart, as in several sequences"
            raise Doubt(table, cause, roles._replace(id=id, time=step).options(), otherwise=_NUMBER)
    runs = {x: 1 + np.count_nonzero(np.diff(x.groups)) for x in others}
    if blocks := [x for x in others if 1 < runs[x] == len(x.levels) <= rows / 2]:
        id = max(blocks, key=runs.__getitem__)
        cause = f"The rows come in blocks of equal {id}, which may be an id"
        readings = roles._replace(id=id).options(), *_as_block(table, given)
        raise Doubt(table, cause, *readings, otherwise=_NUMBER)

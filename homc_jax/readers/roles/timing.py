"""Which columns of a long table could be its time, where no option says."""

import numpy as np

from homc_jax.errors import InputError
from homc_jax.readers.names import BEGIN, CALENDAR, folded, has_word, names_length
from homc_jax.readers.roles.named import Roles, joined_time
from homc_jax.readers.table import Field, Table
from homc_jax.readers.times.dates import span
from homc_jax.readers.times.parsing import is_time
from homc_jax.readers.times.parts import calendar_in, part_of


def timelike(free: list[Field], given: Roles) -> list[Field]:
    """By their names and their values alone."""
    times = [x for x in free if x.looks_like_time]
    if given.duration:
        times = [x for x in free if has_word(x.name, BEGIN) and x.mostly(is_time)][:1] or times
    # Labels such as 1-2-3 can look like dates, and something must hold the states.
    return [] if not given.column and times == free[:1] == free else times


def candidates(table: Table, times: list[Field], roles: Roles) -> list[Field]:
    """Without lengths and cycles, with any covariate that tells the time, and with parts joined."""
    id, times = roles.id, [x for x in times if not _is_length(x, roles.id)]
    times = _with_calendar(table, times + covariate_times(times, roles), roles)
    return [] if len(times) == 1 and id and _is_cycle(times[0], id) else times


def covariate_times(times: list[Field], roles: Roles) -> list[Field]:
    """Covariates that tell the time, where no other column does. A cycle of hours does not."""
    found = [x for x in roles.covariates if x is not roles.id and x.looks_like_time]
    if times and found:
        return found if all(x.ties(roles.id) for x in times) else []
    return [x for x in found if 10 * x.ties(roles.id) < len(x.values)]


def follow_calendar(times: list[Field], id: Field | None) -> bool:
    """Whether the columns are a year, month and day, or the like, and are in order already."""
    by_name, signs = {folded(x.name): x for x in times}, np.zeros(1)
    for name in filter(by_name.__contains__, CALENDAR):
        signs = np.where(signs, signs, by_name[name].steps(id))
    return by_name.keys() <= set(CALENDAR) and bool((signs > 0).all())


def _with_calendar(table: Table, times: list[Field], roles: Roles) -> list[Field]:
    """Join parts such as a year, a month and a day, until they tell the rows apart."""
    id, columns = roles.id, [*roles.free(table), *roles.covariates]
    columns = [x for x in columns if x is not id]
    parts = [columns[at] for at in calendar_in(dict(enumerate(x.name for x in columns)))]
    others = [x for x in times if part_of(x.name) is None]
    if len(parts) < 2 or not all(x.ties(id) for x in [parts[0], *others]):
        return times
    try:
        each = (joined_time(table, parts[:size], id) for size in range(2, len(parts) + 1))
        time = next(x for x in each if len(x.parts) == len(parts) or not x.ties(id))
        only_orders = time.times.kind == "order"
    except InputError:
        return times
    # Where each sequence lies within one day, its clock alone shows the steps that it skips.
    if (
        only_orders
        and time.parts[-1] in times
        and not any(x.steps(id).any() for x in time.parts[:-1])
    ):
        return times
    return [time]


def _is_length(field: Field, id: Field | None) -> bool:
    """A column such as `months` is a time if it counts up, or is a shuffled panel's."""
    if not names_length(field.name) or field.is_monotonic(id):
        return False
    if field.role != "time":
        return True
    if field.ties(id):
        return bool((field.steps(id) < 0).any())
    ids = len(id.levels) if id else 1
    is_shuffled = id and np.count_nonzero(np.diff(id.groups)) >= ids
    whole = np.rint(np.clip(field.instants, -1e18, 1e18)).astype(np.int64)
    return not (is_shuffled or ids * (span(whole) + 1) <= 1.25 * len(whole))


def _is_cycle(field: Field, id: Field) -> bool:
    """Whether it is the hour of rows that are in order already, and go on for days."""
    if part_of(field.name) != "hour" or not field.ties(id):
        return False
    steps = field.steps(id)
    return bool(steps.all() and (steps < 0).mean() < 1 / 3 and np.ptp(field.instants) < 24)

"""A row for each value, or for each spell."""

from dataclasses import replace

from homc_jax.data.columns import Column
from homc_jax.readers.layouts.spells import from_durations, from_spells
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles.guessing import Doubt, long_roles
from homc_jax.readers.table import placed
from homc_jax.readers.times.parsing import is_time, require_filled
from homc_jax.readers.times.stamps import stamps_of, texts_of
from homc_jax.readers.times.timeline import Timeline, in_row_order, in_time_order


def fit(plan: Plan) -> Plan:
    """With a doubt, the roles are those that the names suggest, for the checks to go on."""
    try:
        return replace(plan, roles=long_roles(plan.table, plan.given), arrange=arrange)
    except Doubt as error:
        roles, doubt = plan.given, str(error)
    for role in "id", "column":
        found = [x for x in roles.free(plan.table) if x.role == role]
        if role == "column" and not found:
            found = [x for x in roles.free(plan.table)[:12] if not all(map(is_time, x.sample[:20]))]
        if not getattr(roles, role) and len(found) == 1:
            roles = roles._replace(**{role: found[0]})  # type: ignore[arg-type]
    return replace(plan, roles=roles, doubt=doubt)


def arrange(plan: Plan) -> Draft:
    roles, id, (field,) = plan.roles, plan.roles.id, plan.roles.states
    if id and None in id.levels:
        require_filled(id.values, f"The column {id}", "an id", id.groups == id.levels.index(None))
    timeline, stamps = rows_in_order(plan)
    grouping = f"a sequence for each {id}" if id else "one sequence"
    order = next(filter(None, (roles.time, *roles.spells)), "the rows")
    note = f"Read the column {field} as {grouping}, in the order of {order}."
    return Draft(
        placed(field.values, timeline.rows),
        timeline.lengths,
        [note, *timeline.remarks],
        rows=timeline.rows,
        groups=plan.table.groups(id),
        ids=tuple(id.levels) if id else None,
        times=stamps,
        spacing=timeline.spacing,
    )


def rows_in_order(plan: Plan) -> tuple[Timeline, Column | None]:
    """With the time of each position."""
    roles, options = plan.roles, plan.request.options
    id, time, groups = roles.id, roles.time, plan.table.groups(roles.id)
    if roles.spells or roles.duration:
        return (from_spells if roles.spells else from_durations)(roles, groups, options.step), None
    if not time:
        return in_row_order(groups), None

    def place(row: int) -> str:
        fields = [*(time.parts or [time]), id or time]
        *when, who = (texts_of(x.values[row : row + 1].used().labels)[0] for x in fields)
        return repr(",".join(when)) + (f" of {id.name} {who!r}" if id else "")

    timeline, stamps = in_time_order(groups, time.times, place, options), stamps_of(time.values)
    return timeline, stamps and stamps[timeline.rows]

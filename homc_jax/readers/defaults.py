"""The columns of a fitted table, as defaults for reading another."""

from typing import Any

from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import warn
from homc_jax.readers.tables import Table, folded, names_in
from homc_jax.readers.times.parsing import is_date, stem


def with_defaults(table: Table, given: ReadOptions, usual: ReadOptions) -> ReadOptions:
    """The options `given`, and those `usual` ones that fit the table and do not contradict them."""
    options = given._replace(**_roles(table, given, usual))
    states = names_in(options._replace(id=None, time=None, covariates=()))
    named = set(map(folded, given.covariates))
    found = [x for x in usual.covariates if table.has(x) and folded(x) not in states]
    amounts = {role: getattr(usual, role) for role in ("repeats", "weight")}
    if (given.wide, given.split, given.spells, given.duration) == (None,) * 4:
        spells = names_in(ReadOptions(spells=usual.spells))
        has_spells = options.time is None and sum(map(table.has, spells)) >= max(
            min(len(spells), 2), 1
        )
        options = options._replace(
            spells=usual.spells if has_spells else None,
            duration=usual.duration if usual.duration and table.has(usual.duration) else None,
            split=usual.split if options.time is None and options.wide is None else None,
        )
    return options._replace(
        step=given.step or usual.step,
        ties=given.ties or usual.ties,
        **{k: x for k, x in amounts.items() if x and getattr(given, k) is None and table.has(x)},
        covariates=(*given.covariates, *(x for x in found if folded(x) not in named)),
        levels={**{name: usual.levels[name] for name in found}, **given.levels},
    )


def _roles(table: Table, given: ReadOptions, usual: ReadOptions) -> dict[str, Any]:
    names = {role: [getattr(usual, role)] for role in ("id", "time", "column")}
    names = {role: x for role, x in names.items() if x != [None]}
    names |= {"wide": list(usual.wide)} if usual.wide else {}
    found = {role for role, some in names.items() if all(map(table.has, some))}
    # Numbers say nothing of what a column holds, unless all of them fit.
    if found != names.keys() and all(x.isdigit() for some in names.values() for x in some):
        return {}
    if given.wide is not None:
        found -= {"time", "column"}
    if given.time is not None or given.column is not None:
        found -= {"wide"}
    taken = names_in(given._replace(covariates=()))
    free = [
        x for x in found if getattr(given, x) is None and taken.isdisjoint(map(folded, names[x]))
    ]
    return {role: getattr(usual, role) for role in free}


def warn_of_later_times(table: Table, options: ReadOptions) -> None:
    """A wide table that has grown since the fit would otherwise be cut short unnoticed."""
    after = table.span(options.wide).stop
    if after == len(table.names) or folded(table.names[after]) in names_in(options):
        return
    last, name = table.names[after - 1 : after + 1]
    if (is_date(last) and is_date(name)) or (stem(last) and stem(last) == stem(name)):
        warn(
            f"The states were read up to the column {last!r}, as in the fit, but {name!r} follows. "
            "To read on, give --wide FIRST:LAST (wide= in homc.read)."
        )
